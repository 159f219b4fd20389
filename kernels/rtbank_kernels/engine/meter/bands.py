"""The bands' mean squares, and the total's: exponential, summed and greatest.

Bands run in tiers, each at the input rate or at that rate halved a number of times. Squares are
summed in the bank's precision over one chunk only, then folded into the sums in float64. The
exponential average weights a chunk's squares alike: a chunk is about 1 % of its time constant.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.sums import (
    BLOCK,
    BLOCK_STRIDE,
    ENERGY,
    INTERVAL,
    LEVEL,
    ROWS,
    advance,
)
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline_plain
from rtbank_kernels.native.kernel import BATCH, LEAST_ROW_FRAMES, Kernel, Samples, call, pointer_to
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

HALVINGS, FIRST_COLUMN, IS_BATCHED = range(3)
"""The columns of `Bands.tiers`."""


class Bands(NamedTuple):
    """What is run. Each tier's outputs have whole vectors of the first columns of the sums."""

    weightings: list[Kernel]
    """None, or one for each channel; and so for `halvers`."""
    halvers: list[Kernel]
    kernels: list[Kernel]
    """For each channel, each tier's `Taps.squared`."""
    batches: list[Kernel]
    """For each whole `BATCH` of channels, the `Taps.batch` of each tier that `IS_BATCHED`."""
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
    weighted: Array
    """Room for a batch's blocks."""
    signals: Array
    """Room for a block at each lower rate."""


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


class Channels(NamedTuple):
    """One channel, or a batch of them."""

    first: int
    size: int
    first_slot: int
    first_batch: int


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


@inline_plain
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


@inline_plain
def measure(
    bands: Bands, pending: Chunks, channels: Channels, blocks: Samples, start: int, count: int
) -> None:
    """Add frames of the channels' blocks to `pending`. They lie in one chunk, or are whole ones."""
    chunk, slot_size = 1 << bands.chunk_shift, CHUNKS * pending.squares.shape[2]
    blocks, batch = pointer_to(blocks, channels.first * BLOCK_STRIDE), channels.first_batch
    inputs = pointer_to(bands.weighted, 0) if len(bands.weightings) else blocks
    for k in range(channels.size):
        channel, slot = channels.first + k, channels.first_slot + k
        block = pointer_to(inputs, k * BLOCK_STRIDE)
        if len(bands.weightings):
            call(bands.weightings[channel], pointer_to(blocks, k * BLOCK_STRIDE), block, count)
        if len(bands.halvers):
            call(bands.halvers[channel], block, pointer_to(bands.signals, 0), count)
        for first in range(0, count, chunk):
            squares = _sum_of_squares(
                pointer_to(block, start + first), min(chunk, count - first), pending.totals
            )
            pending.totals[slot, first >> bands.chunk_shift] += squares
        for tier in range(len(bands.tiers)):
            halvings = bands.tiers[tier, HALVINGS]
            signal = pointer_to(bands.signals, (halvings - 1) * BLOCK) if halvings else block
            rows = pointer_to(pending.squares, slot * slot_size + bands.tiers[tier, FIRST_COLUMN])
            if channels.size == 1 or not bands.tiers[tier, IS_BATCHED]:
                frames = (start + count >> halvings) - (start >> halvings)
                own = bands.kernels[channel * len(bands.tiers) + tier]
                call(own, pointer_to(signal, start >> halvings), rows, frames)
            elif k == BATCH - 1:
                rows = pointer_to(rows, -k * slot_size)
                call(bands.batches[batch], pointer_to(inputs, start), rows, count)
                batch += 1


@inline_plain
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


@inline_plain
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


@inline_plain
def clear(pending: Chunks, slot: int, chunks: int) -> None:
    """Forget what has been folded."""
    columns = pending.squares.shape[2]
    squares, index = pointer_to(pending.squares, slot * CHUNKS * columns), 0
    while index < chunks * columns:
        store(squares, index, splat(squares, 0.0))
        index += lanes(squares)
    for chunk in range(CHUNKS):
        pointer_to(pending.totals, slot * CHUNKS)[chunk] = 0.0
