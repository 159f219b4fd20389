"""The meter's kernel: cuts the stream into pieces, runs each stage on them, and publishes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.meter import bands
from rtbank_kernels.engine.meter.bands import CHUNKS, Bands, Chunks
from rtbank_kernels.engine.meter.sums import BLOCK, ENERGY
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox, Snapshot
from rtbank_kernels.native.kernel import (
    LEAST_ROW_FRAMES,
    Kernel,
    Pointer,
    Samples,
    call,
    pointer_to,
)
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import copy
from rtbank_kernels.native.vector import every_other, lanes, load, maximum, splat, store, total

_NEVER = 2.0**60


class Input(NamedTuple):
    """How samples come in."""

    blocks: Array
    """(channels, BLOCK)."""
    position: Array
    piece_frames: int
    offsets: Array
    """What is taken from each channel's samples."""
    clip_level: Array
    correctors: list[Kernel]
    """None, or for each channel a filter that works in place."""


class Clock(NamedTuple):
    """When intervals end. Each end is rounded from the first's start, so that they do not drift."""

    interval_frames: float
    first_interval: int
    counts: Array
    """The frames and the intervals since these settings arrived."""
    closers: list[Kernel]
    """Run at the end of each interval."""


class Measurement(NamedTuple):
    """What is measured, and the state of that measurement."""

    bands: Bands
    pending: Chunks
    listeners: list[Kernel]
    """Further stages, which are given the blocks after the bands."""
    clock: Clock
    sums: Array
    """Its last column's energy is the number of clipped samples."""
    reading: Array
    snapshot: Snapshot


class _Arguments(NamedTuple):
    input: Input
    mailbox: Mailbox[Measurement]


def build_clock(interval_frames: float | None, first_interval: int, closers: list[Kernel]) -> Clock:
    """With None, no interval ever ends."""
    return Clock(interval_frames or _NEVER, first_interval, memory.state(2, np.int64), closers)


def build_input(
    channels: int,
    chunk_shift: int,
    position: Array,
    correctors: list[Kernel],
    dtype: DTypeLike,
    has_histograms: bool,
) -> Input:
    """Input with no offsets, which clips where a 16-bit converter does."""
    # Histograms count once a piece, and even the shortest interval must have a count.
    chunk, chunks = 1 << chunk_shift, CHUNKS // 2 if has_histograms else CHUNKS
    return Input(
        blocks=memory.state((channels, BLOCK), dtype),
        position=position,
        piece_frames=min(chunks * chunk, BLOCK) if chunk >= LEAST_ROW_FRAMES else chunk,
        offsets=memory.state(channels, dtype),
        clip_level=memory.constant([32_767 / 32_768], dtype),
        correctors=correctors,
    )


def measurement(
    own: Bands, time_constant_frames: float, listeners: list[Kernel], clock: Clock, sums: Array
) -> Measurement:
    """A measurement that goes on from `sums`, which is a state array."""
    channels, columns, dtype = sums.shape[1], len(own.scales), own.signals.dtype
    frames = np.arange(2**own.chunk_shift + 1)
    rises = -np.expm1(-frames / time_constant_frames)
    pending = Chunks(
        frames=memory.state(1, np.int64),
        squares=memory.state((channels, CHUNKS, columns), dtype),
        totals=memory.state((channels, CHUNKS)),
        powers=memory.scratch((CHUNKS, columns)),
        averaging=np.column_stack([1 - rises, rises / np.maximum(frames, 1)]),
    )
    return Measurement(
        own, pending, listeners, clock, sums, memory.scratch(sums.shape), Snapshot(sums)
    )


def build(given: Input, mailbox: Mailbox[Measurement]) -> Kernel:
    """A kernel that reads any number of frames, in the blocks' precision. It writes nothing."""
    return Kernel(_run, _Arguments(given, mailbox), given.blocks.dtype)


@inline
def _gather(given: Input, source: Samples, channel: int, samples: Samples, count: int) -> int:
    """Copy a channel's samples and return how many are clipped."""
    channels, offset, limit = len(given.blocks), given.offsets[channel], given.clip_level[0]
    step, own = lanes(samples), pointer_to(source, channel)
    whole = count & -step if channels <= 2 else 0
    offsets, near = splat(samples, offset), splat(samples, 0.99 * limit * limit)
    loudest, frame = near, 0
    while frame < whole:
        values = load(source, channels * frame)
        if channels == 2:
            later = load(source, 2 * frame + step)
            values = every_other(values, later, 1) if channel else every_other(values, later, 0)
        loudest = maximum(loudest, values * values)
        store(samples, frame, values - offsets)
        frame += step
    # The rest, or all again if any of them may be clipped.
    clipped = 0
    for frame in range(0 if total(loudest - near) > 0 else whole, count):
        clipped += abs(own[channels * frame]) >= limit
        samples[frame] = own[channels * frame] - offset
    return clipped


@inline
def _frames_left(clock: Clock) -> int:
    start = np.rint(clock.first_interval * clock.interval_frames)
    end = np.rint((clock.first_interval + clock.counts[1] + 1) * clock.interval_frames)
    return int(np.int64(end - start) - clock.counts[0])


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    given, mailbox = at[0]
    handover.receive(mailbox)
    now = handover.current(mailbox)
    pending, clock, channels = now.pending, now.clock, len(given.blocks)
    shift, chunk = now.bands.chunk_shift, 1 << now.bands.chunk_shift
    most = given.piece_frames
    done, result = 0, now.sums
    while done < frames:
        position, left = given.position[0], _frames_left(clock)
        start, size = position & (BLOCK - 1), chunk if position & (chunk - 1) else most
        count = min(frames - done, left, size - (position & (size - 1)))
        if count > chunk:
            count &= -chunk
        chunks = (count + chunk - 1) >> shift
        pending.frames[0] += min(count, chunk)
        # Part of a chunk is folded into a copy, so that the sums do not depend on calls.
        is_whole = count == left or (position + count) & (chunk - 1) == 0
        result = now.sums if is_whole else now.reading
        for channel in range(channels):
            block = pointer_to(given.blocks, channel * BLOCK)
            samples = pointer_to(block, start)
            clipped = _gather(given, pointer_to(source, done * channels), channel, samples, count)
            for span in range(len(now.sums) if clipped else 0):
                now.sums[span, channel, ENERGY, now.sums.shape[3] - 1] += clipped
            if len(given.correctors):
                call(given.correctors[channel], samples, samples, count)
            bands.measure(now.bands, pending, channel, block, start, count)
        for listener in range(len(now.listeners)):
            call(now.listeners[listener], given.blocks, sink, count)
        if not is_whole:
            copy(pointer_to(now.sums, 0), pointer_to(now.reading, 0), now.sums.size)
        for channel in range(channels):
            bands.fold(now.bands, pending, channel, chunks, position & -chunk, result)
            if is_whole:
                bands.clear(pending, channel, chunks)
        if is_whole:
            pending.frames[0] = 0
        given.position[0] += count
        clock.counts[0] += count
        done += count
        if count == left:
            clock.counts[1] += 1
            for closer in range(len(clock.closers)):
                call(clock.closers[closer], given.blocks, sink, 0)
    if frames:
        handover.publish(now.snapshot, result)
    return frames
