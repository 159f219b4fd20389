"""The bands' mean squares, and the total's: exponential, summed and greatest.

Bands run in tiers, each at the input rate or at that rate halved a number of times. Squares are
summed in the bank's precision over one chunk only, then folded into the sums in float64. The
exponential average weights a chunk's squares alike: a chunk is about 1 % of its time constant.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.sums import BLOCK, ENERGY, INTERVAL, LEVEL, ROWS, advance
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import LEAST_ROW_FRAMES, Kernel, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    fma,
    lanes,
    load,
    maximum,
    splat,
    store,
    total,
    widened,
)

CHUNKS = 8
"""The most that are measured at once."""

HALVINGS, FIRST_COLUMN = range(2)
"""The columns of `Bands.tiers`."""


class Bands(NamedTuple):
    """What is run. Each tier's outputs have whole vectors of the first columns of the sums."""

    weightings: list[Kernel]
    """None, or one for each channel; and so for `halvers`."""
    halvers: list[Kernel]
    kernels: list[Kernel]
    """For each channel, each tier's `Taps.squared`."""
    tiers: Array
    scales: Array
    """What each column's squares are multiplied by."""
    total_column: int
    terms: Array
    """Rows of (from, to, link): powers to add to others, for merges."""
    term_gains: Array
    settled: Array
    """For each link that terms name, the position in the stream from which they count."""
    chunk_shift: int
    signals: Array
    """Room for a block at each rate."""


class Chunks(NamedTuple):
    """The chunks that have not been folded yet."""

    frames: Array
    """One number: the frames that each of them holds."""
    squares: Array
    """(slots, CHUNKS, columns). Each channel has a slot."""
    totals: Array
    """(slots, CHUNKS)."""
    powers: Array
    """Room for one channel's squares in float64."""
    averaging: Array
    """After 0, 1, ... frames: the average's decay, and the weight of their summed squares."""
    most_frames: int


def chunks_for(bands: Bands, channels: int, time_constant_frames: float) -> Chunks:
    """With none pending."""
    chunk, columns = 1 << bands.chunk_shift, len(bands.scales)
    frames = np.arange(chunk + 1)
    rises = -np.expm1(-frames / time_constant_frames)
    return Chunks(
        frames=memory.state(1, np.int64),
        squares=memory.state((channels, CHUNKS, columns), bands.signals.dtype),
        totals=memory.state((channels, CHUNKS)),
        powers=memory.scratch((CHUNKS, columns)),
        averaging=np.column_stack([1 - rises, rises / np.maximum(frames, 1)]),
        most_frames=CHUNKS * chunk if chunk >= LEAST_ROW_FRAMES else chunk,
    )


@inline
def _sum_of_squares(samples: Samples, count: int, like: Array) -> float:
    step = lanes(like)
    even = odd = splat(like, 0.0)
    for frame in range(0, count & -2 * step, 2 * step):
        first, second = widened(samples, frame), widened(samples, frame + step)
        even, odd = fma(first, first, even), fma(second, second, odd)
    result: float = total(even + odd)
    frame = count & -2 * step
    while frame < count:
        sample = np.float64(samples[frame])
        result, frame = result + sample * sample, frame + 1
    return result


@inline
def measure(
    bands: Bands, pending: Chunks, channel: int, slot: int, block: Samples, start: int, count: int
) -> None:
    """Add frames of a block to a slot of `pending`. They lie in one chunk, or start with one."""
    if len(bands.weightings):
        call(bands.weightings[channel], block, bands.signals, count)
        block = pointer_to(bands.signals, 0)
    if len(bands.halvers):
        call(bands.halvers[channel], block, pointer_to(bands.signals, BLOCK), count)
    chunk = 1 << bands.chunk_shift
    for first in range(0, count, chunk):
        squares = _sum_of_squares(
            pointer_to(block, start + first), min(chunk, count - first), pending.totals
        )
        pending.totals[slot, first >> bands.chunk_shift] += squares
    rows = pointer_to(pending.squares, slot * CHUNKS * pending.squares.shape[2])
    for tier in range(len(bands.tiers)):
        halvings = bands.tiers[tier, HALVINGS]
        signal = pointer_to(bands.signals, halvings * BLOCK) if halvings else block
        call(
            bands.kernels[channel * len(bands.tiers) + tier],
            pointer_to(signal, start >> halvings),
            pointer_to(rows, bands.tiers[tier, FIRST_COLUMN]),
            (start + count >> halvings) - (start >> halvings),
        )


@inline
def _find_powers(bands: Bands, pending: Chunks, slot: int, chunk: int, position: int) -> None:
    columns = len(bands.scales)
    squares = pointer_to(pending.squares, (slot * CHUNKS + chunk) * columns)
    powers, column = pointer_to(pending.powers, chunk * columns), 0
    while column < columns:
        store(powers, column, widened(squares, column) * load(bands.scales, column))
        column += lanes(powers)
    powers[bands.total_column] = pointer_to(pending.totals, slot * CHUNKS)[chunk]
    for term in range(len(bands.terms)):
        row = pointer_to(bands.terms, 3 * term)
        source, sink, link = row[0], row[1], row[2]
        if position >= bands.settled[link]:
            powers[sink] += bands.term_gains[term] * powers[source]


@inline
def fold(
    bands: Bands, pending: Chunks, channel: int, slot: int, chunks: int, position: int, sums: Array
) -> None:
    """Add the first `chunks` of a slot to `sums`. `position` is that of their first frame.

    They are added in order, so that rounding does not depend on how many are folded at once.
    """
    for chunk in range(chunks):
        _find_powers(bands, pending, slot, chunk, position + (chunk << bands.chunk_shift))
    columns, width, zero = len(bands.scales), sums.shape[3], splat(sums, 0.0)
    length = pending.frames[0]  # of each, as only whole chunks come several at a time
    decay, rise = (
        splat(zero, pending.averaging[length, 0]),
        splat(zero, pending.averaging[length, 1]),
    )
    for column in range(0, columns, lanes(sums)):
        whole = pointer_to(sums, channel * ROWS * width + column)
        interval = pointer_to(whole, (len(sums) - 1) * (sums.size >> 1))
        level, greatest = load(whole, LEVEL * width), zero
        energy, interval_energy = load(whole, ENERGY * width), load(interval, ENERGY * width)
        for chunk in range(CHUNKS):
            if chunk == chunks:
                break
            power = load(pending.powers, chunk * columns + column)
            level = fma(level, decay, power * rise)
            energy, interval_energy = energy + power, interval_energy + power
            greatest = maximum(greatest, level)
        store(whole, LEVEL * width, level)
        advance(whole, width, energy, greatest, chunks * length)
        if len(sums) > INTERVAL:
            advance(interval, width, interval_energy, greatest, chunks * length)


@inline
def clear(pending: Chunks, slot: int, chunks: int) -> None:
    """Forget what has been folded."""
    columns = pending.squares.shape[2]
    squares, index = pointer_to(pending.squares, slot * CHUNKS * columns), 0
    while index < chunks * columns:
        store(squares, index, splat(squares, 0.0))
        index += lanes(squares)
    for chunk in range(CHUNKS):
        pointer_to(pending.totals, slot * CHUNKS)[chunk] = 0.0
