"""Lays a resonator design out in vectors, and builds the tables of `loop`."""

import functools
from typing import Any, Protocol

import numpy as np

from rtbank_kernels.families.resonator import loop as recursion
from rtbank_kernels.families.resonator.loop import ABREAST, GROUP, HALF_GROUP, WINDOW, Loop
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Taps
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import lane_count, padded

SPARE_LANES = 1
"""The top band's window reaches into the next lane."""


class Resonators(Protocol):
    """What the kernel reads of a design."""

    @property
    def couplings(self) -> Array: ...
    @property
    def gains(self) -> Array: ...
    @property
    def error_share(self) -> float: ...
    @property
    def window_starts(self) -> Array: ...
    @property
    def windows(self) -> Array: ...


def build_taps(design: Resonators, dtype: np.dtype[Any], analytic: bool) -> Taps:
    """One channel's kernel. Its taps are every a + a', then every b, then the error."""
    vector = lane_count(dtype)
    columns, tiles = _arrange(design, vector)
    size = max(padded(int(columns.max()) + 1, dtype), ABREAST * tiles * vector)
    all_taps = analytic or design.error_share != 0.5 or bool(np.any(design.gains.imag))

    def in_vectors(values: Array) -> Array:
        spread = np.zeros((*values.shape[:-1], size))
        spread[..., columns] = values
        return memory.constant(
            np.moveaxis(spread.reshape(*spread.shape[:-1], -1, vector), -2, 0), dtype
        )

    feedback = _feedback(design.couplings, design.gains)
    loop = Loop(
        stiffnesses=in_vectors(-(design.couplings**2)),
        integrators=memory.state((size // vector, 2, vector), dtype),
        tiles=tiles,
        forecasts=in_vectors(_forecasts(feedback[GROUP:], float(np.finfo(dtype).eps))),
        solution=memory.constant(_solution(feedback[:, 0].sum(axis=1)), dtype),
        errors=memory.state(GROUP, dtype),
        drives=memory.state(2 * GROUP, dtype),
        echoes=memory.state(GROUP, dtype),
        nyquist_lane=memory.constant(np.arange(vector) == columns[-1] % vector, dtype),
        nyquist_vector=columns[-1] // vector if design.couplings[-1] == 2 else -1,
        phase=memory.state(1, np.int64),
        output=Fixed(recursion.ALL_TAPS if all_taps else recursion.FIRST_TAPS),
        row_shift=0,
        stride=2 * size + vector if all_taps else size,
        windows=memory.scratch((0, WINDOW, vector), dtype),
        halves=memory.scratch((tiles, vector), dtype),
        band_count=0,
    )
    others = np.r_[size + columns, 2 * size] if all_taps else np.full(len(columns) + 1, -1)
    kernel = Kernel(recursion.run, loop, dtype, dtype)
    windowed = functools.partial(_windowed, loop, columns)
    return Taps(kernel, loop.stride, np.r_[columns, others], windowed, windowed)


def _windowed(
    loop: Loop, columns: Array, weights: Array, stride: int, shift: int | None = None
) -> Kernel | None:
    """`Taps.fused` and `squared`, if each band is a window that the loop applies in registers."""
    dtype, vector = loop.errors.dtype, loop.integrators.shape[2]
    taps, bands = np.nonzero(weights)
    span = loop.tiles * vector
    if np.any(taps >= len(columns)) or weights.shape[1] >= span:
        return None
    places, positions = np.divmod(columns[taps], span)
    ahead = positions - bands
    rows = places + ABREAST * ahead
    if np.any((places >= ABREAST) | (ahead < 0) | (rows >= WINDOW)):
        return None
    windows = np.zeros((WINDOW, span))
    windows[rows, positions] = weights[taps, bands]
    windowed = loop._replace(
        output=Fixed(recursion.BANDS if shift is None else recursion.SQUARES),
        row_shift=shift or 0,
        stride=stride,
        windows=memory.constant(windows.reshape(WINDOW, -1, vector).swapaxes(0, 1), dtype),
        band_count=weights.shape[1],
    )
    return Kernel(recursion.run, windowed, dtype, dtype)


def _arrange(design: Resonators, vector: int) -> tuple[Array, int]:
    """Each resonator's column, and the number of tiles.

    Sorted by place within the band, each place in whole vectors, windows are vertical sums.
    """
    starts, count = design.window_starts, len(design.gains)
    hop = int(starts[1] - starts[0]) if len(starts) > 1 else 1
    columns = np.arange(count)
    if hop > 1:
        used = np.arange(starts[0], starts[-1] + design.windows.shape[1])
        positions, places = np.divmod(used - used[0], hop)
        span = (positions[-1] // vector + 1) * vector
        columns[used] = places * span + positions
        spare = np.setdiff1d(np.arange(count), used)
        columns[spare] = np.setdiff1d(np.arange(hop * span + count), columns[used])[: len(spare)]
        if hop == ABREAST:
            return columns, int(span // vector)
    return columns, int(columns.max() // vector + 1) // ABREAST


def _feedback(couplings: Array, gains: Array) -> Array:
    """What each a and b adds to the error 0, 1, ... samples on, shape (2 GROUP, 2, resonators)."""
    squared, paired = couplings**2, (couplings > 0) & (couplings < 2)
    gains = np.where(paired, 2 * gains, gains)  # a pair stands for its mirror image too
    sines = couplings * np.sqrt(1 - squared / 4)
    from_a, from_b = -gains.real, gains.real * squared / 2 + gains.imag * sines
    rows = []
    for _ in range(2 * GROUP):
        rows.append((from_a, from_b))
        from_a = from_a + from_b
        from_b = from_b - squared * from_a
    return np.array(rows)


def _forecasts(feedback: Array, epsilon: float) -> Array:
    """Factor one group's `feedback` as `Loop.forecasts`. Its even and odd parts have rank one."""
    after, before = feedback[HALF_GROUP:], feedback[HALF_GROUP - 1 :: -1]
    parts = np.array([after + before, after - before]) / 2
    largest = np.abs(parts).sum(axis=2, keepdims=True).argmax(axis=1, keepdims=True)
    from_a, from_b = np.take_along_axis(parts, largest, axis=1).transpose(2, 0, 1, 3)
    # A part that hardly reads a is given a rounding error's worth of it, to keep p finite.
    least = epsilon * np.abs(from_b) + np.finfo(float).tiny
    p = from_b / np.copysign(np.maximum(np.abs(from_a), least), from_a)
    return np.concatenate([p, (parts[:, :, 0] + p * parts[:, :, 1]) / (1 + p * p)], axis=1)


def _solution(echoes: Array) -> Array:
    """`Loop.solution`, from what an error adds to the one 0, 1, ... samples on."""
    lags = np.arange(GROUP) - np.arange(-GROUP, GROUP)[:, None]
    from_last, from_own = np.split(np.where(lags > 0, echoes[lags], 0), 2)
    from_drives = np.triu(np.linalg.inv(np.eye(GROUP) - from_own))
    return np.array([from_drives, from_last @ from_drives])
