"""Cosine-modulated analysis and synthesis with all-pass lattices at the subband rate.

Every M samples, lattice l takes x, the input from l samples ago. Here z^-1 is one such step:

    p, q = cos(t_0) x, sin(t_0) x
    for each section i:  q = (a_i - z^-2) / (1 - a_i z^-2) q
                         p, q = cos(t_i) p + sin(t_i) q, sin(t_i) p - cos(t_i) q
    U[l], U[M + l] = p, z^-1 q

Its mirror image filters p instead, and gives U[M - 1 - l] = q and U[2M - 1 - l] = z^-1 p. The bands
are the cosine modulation matrix times U. Synthesis is the transpose of all this.

A row is one sample of every band. Each lattice has a vector lane, and since the sections delay by
two rows, even and odd rows are independent and share the vectors as a pair. The 2M polyphase
components are folded to M by the modulation's symmetry, which halves its matrix.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import ROW_GROUP, copy, multiply, panels
from rtbank_kernels.native.vector import Vector, fma, lane_count, lanes, load, padded, splat, store


class _Design(Protocol):
    @property
    def allpass(self) -> Array: ...
    def rotations(self) -> tuple[Array, Array]: ...
    def modulation(self, synthesis: bool) -> Array: ...


class _Arguments(NamedTuple):
    bands: int
    allpass: Array
    cosines: Array
    """Shape (sections + 1, a pair's padded width), in the order of use."""
    sines: Array
    symmetry: float
    matrix: Array
    phase: Array
    history: Array
    """For each section, its latest pair of inputs and of outputs, then room for the next."""
    delayed: Array
    """The lower path's share of the next row."""
    samples: Array
    """Full-rate samples, starting with those of a row that is not finished."""
    upper: Array
    lower: Array
    folded: Array
    values: Array


def _reverse_lanes(typing_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        order = ir.VectorType(ir.IntType(32), vector.length)([*range(vector.length)][::-1])
        return builder.shuffle_vector(args[0], args[0], order)

    return vector(vector), generate


_reverse: Callable[[Vector], Vector] = intrinsic(_reverse_lanes)


@inline
def _rows(bank: _Arguments) -> tuple[Samples, Samples, Samples]:
    """The buffers that are read backwards, each past the vector of slack that this needs."""
    slack = lanes(bank.upper)
    return (
        pointer_to(bank.upper, slack),
        pointer_to(bank.lower, slack),
        pointer_to(bank.folded, slack),
    )


@inline
def _mirrored(rows: Samples, start: int, column: int, bands: int) -> Vector:
    """The vector at `column` of the row at `start`, if that row were reversed."""
    return _reverse(load(rows, start + bands - column - lanes(rows)))


@inline
def _section(
    upper: Samples, lower: Samples, index: int, weights: Any, last_in: Vector, last_out: Vector
) -> tuple[Vector, Vector]:
    """(a - z^-2) / (1 - a z^-2) on the lower path, then a rotation; Kim and Yoo's (9)."""
    allpass, cosine, sine = weights
    direct, entering = load(upper, index), load(lower, index)
    leaving = fma(allpass, last_out, allpass * entering - last_in)
    store(upper, index, fma(sine, leaving, cosine * direct))
    store(lower, index, sine * direct - cosine * leaving)
    return entering, leaving


@inline
def _run_sections(bank: _Arguments, rows: int) -> None:
    upper, lower, _ = _rows(bank)
    bands, width = bank.bands, bank.cosines.shape[1]
    for section in range(bank.allpass.size):
        history = pointer_to(bank.history, 4 * section * width)
        for column in range(0, width, lanes(upper)):
            at = (section + 1) * width + column
            allpass = splat(upper, bank.allpass[section])
            weights = allpass, load(bank.cosines, at), load(bank.sines, at)
            last_in, last_out = load(history, column), load(history, width + column)
            for pair in range(rows >> 1):
                index = pair * width + column
                last_in, last_out = _section(upper, lower, index, weights, last_in, last_out)
            store(history, column, last_in)
            store(history, width + column, last_out)
            if rows & 1:
                index = (rows >> 1) * width + column
                last_in, last_out = _section(upper, lower, index, weights, last_in, last_out)
                store(history, 2 * width + column, last_in)
                store(history, 3 * width + column, last_out)
        if rows & 1:  # the next block starts a new pair, so even and odd change places
            for side in (0, width):
                for band in range(side, side + bands):
                    history[band] = history[bands + band]
                    history[bands + band] = history[2 * width + band]


@inline
def _advance(bank: _Arguments, frames: int) -> tuple[int, int]:
    """The frames until a row is due, and the rows due in this block."""
    phase = bank.phase[0]
    wait = bank.bands - phase if phase else 0
    bank.phase[0] = (phase + frames) % bank.bands
    return wait, (frames - wait + bank.bands - 1) // bank.bands


def _analyze(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    bank = at[0]
    bands, width, row_width = bank.bands, bank.cosines.shape[1], bank.delayed.size
    upper, lower, folded = _rows(bank)
    wait, rows = _advance(bank, frames)
    pending = bands - 1 - wait
    copy(source, pointer_to(bank.samples, pending), frames)
    if rows == 0:
        return 0
    for column in range(0, width, lanes(upper)):
        cosine, sine = load(bank.cosines, column), load(bank.sines, column)
        for pair in range((rows + 1) >> 1):
            samples = load(bank.samples, 2 * pair * bands + column)
            store(upper, pair * width + column, cosine * samples)
            store(lower, pair * width + column, sine * samples)
    _run_sections(bank, rows)
    sign = splat(upper, bank.symmetry)
    for column in range(0, bands, lanes(upper)):
        delayed = load(bank.delayed, column)
        for row in range(rows):
            start = (row >> 1) * width + (row & 1) * bands
            prompt = fma(sign, _mirrored(upper, start, column, bands), load(upper, start + column))
            store(folded, row * row_width + column, prompt + delayed)
            delayed = load(lower, start + column) - sign * _mirrored(lower, start, column, bands)
        store(bank.delayed, column, delayed)
    count = rows * bands
    multiply(folded, row_width, bank.matrix, pointer_to(bank.values, 0), bands, rows)
    copy(pointer_to(bank.values, 0), sink, count)
    copy(pointer_to(bank.samples, count), pointer_to(bank.samples, 0), pending + frames - count)
    return count


def _synthesize(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    bank = at[0]
    bands, width, row_width = bank.bands, bank.cosines.shape[1], bank.delayed.size
    upper, lower, folded = _rows(bank)
    pending, rows = _advance(bank, frames)
    count = rows * bands
    if rows > 0:
        copy(source, pointer_to(bank.values, 0), count)
        multiply(pointer_to(bank.values, 0), bands, bank.matrix, folded, row_width, rows)
        sign = splat(upper, bank.symmetry)
        # Last column first: what it spills into the next row is then overwritten.
        for column in range(row_width - lanes(upper), -1, -lanes(upper)):
            cosine, sine = load(bank.cosines, column), load(bank.sines, column)
            delayed = load(bank.delayed, column)
            for row in range(rows):
                direct = load(folded, row * row_width + column)
                mirrored = sign * _mirrored(folded, row * row_width, column, bands)
                index = (row >> 1) * width + (row & 1) * bands + column
                store(upper, index, fma(cosine, direct + mirrored, sine * delayed))
                store(lower, index, sine * (direct + mirrored) - cosine * delayed)
                delayed = direct - mirrored
            store(bank.delayed, column, delayed)
        _run_sections(bank, rows)
        for pair in range((rows + 1) >> 1):
            for column in range(0, width, lanes(upper)):
                finished = load(upper, pair * width + column)
                store(bank.samples, pending + 2 * pair * bands + column, finished)
    copy(pointer_to(bank.samples, 0), sink, frames)
    copy(pointer_to(bank.samples, frames), pointer_to(bank.samples, 0), pending + count - frames)
    return count


def _arguments(design: _Design, dtype: DTypeLike, synthesis: bool) -> _Arguments:
    cosines, sines = (values.T for values in design.rotations())
    modulation, allpass = design.modulation(synthesis), design.allpass
    bands = len(modulation)
    prompt, late = modulation[:, :bands], modulation[:, bands:]
    symmetry = float(np.sign(np.sum(prompt * prompt[:, ::-1])))
    matrix = (prompt + late) / 2
    if synthesis:  # the transposed lattice: the same sections in reverse order
        cosines, sines, allpass = cosines[::-1], sines[::-1], allpass[::-1]
    else:  # a row of input is oldest first, but lattice l takes the sample from l frames ago
        cosines, sines, matrix = cosines[:, ::-1], sines[:, ::-1], matrix.T[::-1]
    width, row_width, slack = padded(2 * bands, dtype), padded(bands, dtype), lane_count(dtype)
    rows = MAX_FRAMES // bands + 1 + ROW_GROUP
    unused = np.zeros((len(cosines), width - 2 * bands))
    return _Arguments(
        bands,
        allpass=memory.constant(allpass, dtype),
        cosines=memory.constant(np.hstack([cosines, cosines, unused]), dtype),
        sines=memory.constant(np.hstack([sines, sines, unused]), dtype),
        symmetry=symmetry,
        matrix=panels(matrix, dtype),
        phase=memory.state(1, np.int64),
        history=memory.state((len(allpass), 4, width), dtype),
        delayed=memory.state(row_width, dtype),
        samples=memory.state(rows * bands + slack, np.float64 if synthesis else dtype),
        upper=memory.state((rows // 2 + 1) * width + slack, dtype),
        lower=memory.state((rows // 2 + 1) * width + slack, dtype),
        folded=memory.state(rows * row_width + slack, dtype),
        values=memory.state(rows * bands + slack, dtype),
    )


def build_analysis(design: _Design, dtype: DTypeLike) -> Kernel:
    """One channel's analysis. A row is due on the first frame of each period."""
    return Kernel(_analyze, _arguments(design, dtype, synthesis=False), sink=dtype)


def build_synthesis(design: _Design, dtype: DTypeLike) -> Kernel:
    """One channel's synthesis."""
    return Kernel(_synthesize, _arguments(design, dtype, synthesis=True), source=dtype)
