"""The critically sampled system, a period at a time.

    analysis     e = x - sum(s),  u = s + k e,  s <- z u;  every Nth u is a sample of the bands
    synthesis    y = P(z) sum_j c_j (1 + z_j / z + ... + (z_j / z)^(N - 1)) u_j, with zeros between

Only every Nth state of the loop is kept, and it is a linear map of the state before and the N
samples between. Synthesis is a linear map of two successive states. So each side is one matrix
product a period, with no feedback inside it. The arithmetic is float64 whatever the bands' dtype.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lane_count, lanes, load, registers, splat, store

_TILE = 4  # vectors of results summed together
_SUMS = 2 * _TILE


class Design(Protocol):
    """What these kernels read of a design."""

    @property
    def rotations(self) -> Array: ...
    @property
    def gains(self) -> Array: ...
    @property
    def synthesis_filters(self) -> Array: ...
    @property
    def complex_bands(self) -> tuple[bool, ...]: ...
    @property
    def period(self) -> int: ...


class _Product(NamedTuple):
    """results = newer @ matrix[:N] + older @ matrix[N:]"""

    matrix: Array
    """In tiles of columns: (tiles, 2 N, columns of a tile)."""
    newer: Array
    older: Array
    results: Array
    phase: Array


def build_analysis(design: Design, dtype: DTypeLike) -> Kernel:
    """The bands are m u, where m is 2 for a complex band, on each sample of phase 0."""
    count, gains = design.period, np.add(design.complex_bands, 1) * design.gains
    units = np.eye(len(gains))
    bands = np.r_[np.zeros((count, len(gains))), _by_value(design, units, 1j * units)]
    for inputs in np.eye(count, 2 * count):
        bands = bands * design.rotations
        bands += np.outer(inputs - bands.real.sum(axis=1), gains)
    matrix = _by_value(design, bands.real.T, bands.imag.T).T
    return Kernel(_analyze, _product(matrix), sink=dtype)


def build_synthesis(design: Design, dtype: DTypeLike) -> Kernel:
    """Each value starts a response of two periods."""
    responses = _by_value(design, design.synthesis_filters.real, -design.synthesis_filters.imag)
    return Kernel(_synthesize, _product(np.vstack(np.hsplit(responses, 2))), source=dtype)


def _by_value(design: Design, real_rows: Array, imaginary_rows: Array) -> Array:
    """Rows for the bands' two parts, in the order of the values in a period."""
    exists = np.column_stack([np.ones(len(real_rows), bool), design.complex_bands])
    rows: Array = np.stack([real_rows, imaginary_rows], axis=1)[exists]
    return rows


def _product(matrix: Array) -> _Product:
    count, tile = matrix.shape[1], _TILE * lane_count(np.float64)
    wide = np.pad(matrix, [(0, 0), (0, -count % tile)])
    tiles = memory.constant(np.hsplit(wide, wide.shape[1] // tile))
    vectors = memory.state(count), memory.state(count), memory.state(wide.shape[1])
    return _Product(tiles, *vectors, phase=memory.state(1, np.int64))


@inline
def _multiply(product: _Product) -> None:
    matrix, count, step = product.matrix, len(product.newer), lanes(product.matrix)
    for tile in range(len(matrix)):
        sums = registers(splat(matrix, 0.0), _SUMS)
        for row in range(count):
            newer, older = splat(matrix, product.newer[row]), splat(matrix, product.older[row])
            first = (2 * count * tile + row) * _TILE * step
            second = first + count * _TILE * step
            for k in range(_TILE):
                sums[k] = fma(newer, load(matrix, first + k * step), sums[k])
                sums[_TILE + k] = fma(older, load(matrix, second + k * step), sums[_TILE + k])
        for k in range(_TILE):
            store(product.results, (tile * _TILE + k) * step, sums[k] + sums[_TILE + k])


@inline
def _copy(source: Samples, sink: Samples, count: int) -> None:
    for index in range(count):
        sink[index] = source[index]


def _analyze(at: Pointer[_Product], source: Samples, sink: Samples, frames: int) -> int:
    product = at[0]
    count, results = len(product.newer), pointer_to(product.results, 0)
    filled = (product.phase[0] + count - 1) % count
    done = written = 0
    while done < frames:
        run = min(count - filled, frames - done)
        _copy(pointer_to(source, done), pointer_to(product.newer, filled), run)
        done, filled = done + run, filled + run
        if filled == count:
            _multiply(product)
            _copy(results, pointer_to(product.older, 0), count)
            _copy(results, pointer_to(sink, written), count)
            written, filled = written + count, 0
    product.phase[0] = (filled + 1) % count
    return written


def _synthesize(at: Pointer[_Product], source: Samples, sink: Samples, frames: int) -> int:
    product = at[0]
    count, newer = len(product.newer), pointer_to(product.newer, 0)
    phase = product.phase[0]
    done = read = 0
    while done < frames:
        if phase == 0:
            _copy(newer, pointer_to(product.older, 0), count)
            _copy(pointer_to(source, read), newer, count)
            _multiply(product)
            read += count
        run = min(count - phase, frames - done)
        _copy(pointer_to(product.results, phase), pointer_to(sink, done), run)
        done, phase = done + run, (phase + run) % count
    product.phase[0] = phase
    return read
