"""Lays a resonator design out in vectors, and builds the tables of `loop`."""

from functools import partial
from typing import Any

import numpy as np

from rtbank_kernels.families.resonator import batch, tables, tile
from rtbank_kernels.families.resonator import loop as recursion
from rtbank_kernels.families.resonator.loop import ABREAST, GROUP, WINDOW, Loop
from rtbank_kernels.families.resonator.tables import Resonators
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Taps
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import lane_count, padded

TIER_BANDS = tile.MOST_BANDS
"""A meter is fastest with tiers of this many bands, if it is not None."""


def build_taps(design: Resonators, dtype: np.dtype[Any], analytic: bool) -> Taps:
    """One channel's kernel. Its taps are every a + a', then every b, then the error."""
    all_taps = analytic or design.error_share != 0.5 or bool(np.any(design.gains.imag))
    if dtype == np.float32 and not all_taps and (small := tile.build_taps(design)):
        return small._replace(batch=partial(batch.build, design))
    vector = lane_count(dtype)
    columns, tiles = _arrange(design, vector)
    size = max(padded(int(columns.max()) + 1, dtype), ABREAST * tiles * vector)

    def in_vectors(values: Array) -> Array:
        spread = np.zeros((*values.shape[:-1], size))
        spread[..., columns] = values
        return memory.constant(
            np.moveaxis(spread.reshape(*spread.shape[:-1], -1, vector), -2, 0), dtype
        )

    feedback = tables.feedback(design.couplings, design.gains)
    loop = Loop(
        stiffnesses=in_vectors(-(design.couplings**2)),
        integrators=memory.state((size // vector, 2, vector), dtype),
        tiles=tiles,
        forecasts=in_vectors(tables.forecasts(feedback[GROUP:], float(np.finfo(dtype).eps))),
        solution=memory.constant(tables.solution(feedback[:, 0].sum(axis=1)), dtype),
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
    fused, squared = partial(_windowed, loop, columns), partial(_squared, loop, columns)
    return Taps(kernel, loop.stride, np.r_[columns, others], fused, squared)


def _squared(
    loop: Loop, columns: Array, weights: Array, stride: int, shift: int
) -> tuple[Kernel, Array] | None:
    """`Taps.squared`, if rows hold whole groups."""
    kernel = _windowed(loop, columns, weights, stride, shift) if 1 << shift >= GROUP else None
    return (kernel, np.ones(weights.shape[1])) if kernel else None


def _windowed(
    loop: Loop, columns: Array, weights: Array, stride: int, shift: int | None = None
) -> Kernel | None:
    """`Taps.fused`, if each band is a window that the loop applies in registers."""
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
