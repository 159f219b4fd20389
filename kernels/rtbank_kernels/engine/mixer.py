"""Turns rows of taps into rows of bands: a sparse matrix product, planned for vectors.

A vector of bands is a sum of shifted tap vectors, one for each diagonal of the matrix. A
wide band is a dot product instead. The plan takes whichever is cheaper.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, Taps, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    fma,
    lane,
    lane_count,
    lanes,
    load,
    padded,
    registers,
    splat,
    store_first,
    totals,
)

TILE = 8
"""Frames mixed at once. Buffers hold whole tiles."""

BAND, IS_DOT, FIRST_TERM, END_TERM = range(4)
"""The columns of `Mix.steps`. A step gives the vector of bands from `BAND`, or that band alone."""

_TERMS_PER_DOT = 3  # what summing across lanes costs, in multiply-adds


class Mix(NamedTuple):
    """A planned matrix, and room for its result."""

    steps: Array
    offsets: Array
    weights: Array
    bands: Array
    """The result: (frames, bands in whole vectors)."""
    band_count: int


def plan(taps: Taps, weights: Array, frames: int) -> Mix:
    """Plan real `weights`, shape (the design's taps, bands), for up to `frames` rows."""
    dtype, band_count = taps.kernel.sink, weights.shape[1]
    vector, produced = lane_count(dtype), taps.columns >= 0
    if np.any(weights[~produced]):
        raise ValueError("the weights use a tap that the kernel does not produce")
    matrix = np.zeros((band_count, taps.width))
    matrix[:, taps.columns[produced]] = weights[produced].T

    steps, offsets, terms = [], [], []
    for first in range(0, band_count, vector):
        block = matrix[first : first + vector]
        pieces = block.reshape(len(block), -1, vector)
        used = np.count_nonzero(pieces, axis=2) > 0
        is_dot = _cheapest_dots(block, used.sum(axis=1) + _TERMS_PER_DOT)
        if not is_dot.all():
            bands, columns = np.nonzero(block * ~is_dot[:, None])
            diagonals, which = np.unique(columns - bands, return_inverse=True)
            vectors = np.zeros((len(diagonals), vector))
            vectors[which, bands] = block[bands, columns]
            offsets += diagonals.tolist()
            terms.append(vectors)
            steps.append((first, False, len(offsets) - len(diagonals), len(offsets)))
        for band in np.flatnonzero(is_dot):  # after the vector, whose zeros they overwrite
            offsets += (vector * np.flatnonzero(used[band])).tolist()
            terms.append(pieces[band, used[band]])
            steps.append((first + int(band), True, len(offsets) - len(terms[-1]), len(offsets)))
    return Mix(
        steps=np.array(steps, np.int64),
        offsets=np.array(offsets, np.int64),
        weights=memory.constant(np.concatenate(terms), dtype),
        bands=memory.scratch((frames, padded(band_count, dtype)), dtype),
        band_count=band_count,
    )


def _cheapest_dots(block: Array, dot_costs: Array) -> Array:
    """Which bands to make dot products: all that have more taps than the best limit."""
    bands, columns = np.nonzero(block)
    widths = np.bincount(bands, minlength=len(block))

    def cost(is_dot: Array) -> int:
        return len(set((columns - bands)[~is_dot[bands]].tolist())) + int(dot_costs[is_dot].sum())

    return min((widths > limit for limit in sorted({-1, *widths.tolist()})[::-1]), key=cost)


def tap_rows(taps: Taps, frames: int) -> Array:
    """Room for `frames` rows of taps. A diagonal may reach past either end, so both get a spare."""
    return memory.scratch((frames + 2, taps.width), taps.kernel.sink)


@inline
def apply(mix: Mix, rows: Array, frames: int) -> None:
    """Fill `mix.bands` from the taps that start at `rows[1]`."""
    apply_into(mix, rows, frames, pointer_to(mix.bands, 0), mix.bands.shape[1], mix.bands.shape[1])


@inline
def weigh(mix: Mix, rows: Array, tile: int, step: int, sums: Samples) -> None:
    """Add one step's terms, for the `TILE` frames from `tile`, to that many `registers`."""
    width = rows.shape[1]
    for term in range(mix.steps[step, FIRST_TERM], mix.steps[step, END_TERM]):
        weight = load(mix.weights, term * lanes(rows))
        taps = pointer_to(rows, (1 + tile) * width + mix.offsets[term])
        for frame in range(TILE):
            sums[frame] = fma(weight, load(taps, frame * width), sums[frame])


@inline
def apply_into(
    mix: Mix, rows: Array, frames: int, sink: Samples, stride: int, columns: int
) -> None:
    """As `apply`, into the first `columns` of rows that are `stride` apart, for whole tiles."""
    for tile in range(0, frames, TILE):
        for step in range(len(mix.steps)):
            sums = registers(splat(rows, 0.0), TILE)
            weigh(mix, rows, tile, step, sums)
            bands = pointer_to(sink, tile * stride + mix.steps[step, BAND])
            room = columns - mix.steps[step, BAND]
            if mix.steps[step, IS_DOT]:
                dots = totals(sums, TILE)
                for frame in range(TILE):
                    bands[frame * stride] = lane(dots, frame)
            else:
                for frame in range(TILE):
                    store_first(bands, frame * stride, sums[frame], room)
