"""The meter's kernel: cuts a block's new frames into pieces, and runs each stage on them."""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter import bands
from rtbank_kernels.engine.meter.bands import Bands, Channels, Chunks
from rtbank_kernels.engine.meter.feed import Input
from rtbank_kernels.engine.meter.sums import BLOCK, BLOCK_STRIDE, ENERGY, ROWS
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.compiler import inline_plain
from rtbank_kernels.native.handover import Mailbox, Snapshot
from rtbank_kernels.native.kernel import BATCH, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import copy

NEVER = 2.0**60
FRAMES, STEPS = range(2)


class Clock(NamedTuple):
    """Steps of time. Each end is rounded from the first step's start, so that they do not drift."""

    step_frames: float
    first_step: int
    first_frame: int
    """Where it starts counting, in that step."""
    counts: Array
    """The `FRAMES` and the ends of `STEPS` since then."""
    actions: list[Kernel]
    """Run at the end of each step."""


class Measurement(NamedTuple):
    """What is measured, and the state of that measurement."""

    bands: Bands
    pending: Chunks
    detectors: list[Kernel]
    """Given the blocks, the sums to add to, and how many of the latest frames are pending."""
    counters: list[Kernel]
    """Run when the position is a multiple of `period`, which is a power of two."""
    period: int
    ticks: Clock
    intervals: Clock
    sums: Array
    """Its last column's energy is the number of clipped samples."""
    reading: Array
    snapshot: Snapshot


class _Arguments(NamedTuple):
    input: Input
    correctors: list[Kernel]
    """None, or for each channel a filter that works in place."""
    mailbox: Mailbox[Measurement]


def step_at(frame: int, step_frames: float) -> int:
    """The number of the step that this frame lies in."""
    step = math.floor(frame / step_frames)
    return step + (round((step + 1) * step_frames) <= frame) - (round(step * step_frames) > frame)


def clock(step_frames: float, first_frame: int = 0) -> Clock:
    """A clock without actions."""
    counts = memory.state(2, np.int64)
    return Clock(float(step_frames), step_at(first_frame, step_frames), first_frame, counts, [])


def build(given: Input, correctors: list[Kernel], mailbox: Mailbox[Measurement]) -> Kernel:
    """The kernel for a `Feed`."""
    return Kernel(_run, _Arguments(given, correctors, mailbox), *[given.blocks.dtype] * 2)


@inline_plain
def _frames_left(clock: Clock) -> int:
    end = np.rint((clock.first_step + clock.counts[STEPS] + 1) * clock.step_frames)
    left: int = np.int64(end) - clock.first_frame - clock.counts[FRAMES]
    return left


@inline_plain
def _call_each(kernels: list[Kernel], source: Samples, sums: Array, frames: int) -> None:
    for index in range(len(kernels)):
        call(kernels[index], source, sums, frames)


@inline_plain
def _advance(clock: Clock, source: Samples, sums: Array, frames: int) -> None:
    clock.counts[FRAMES] += frames
    if _frames_left(clock) == 0:
        clock.counts[STEPS] += 1
        _call_each(clock.actions, source, sums, 0)


@inline_plain
def _condition(given: Input, sums: Array, channel: int, samples: Samples, count: int) -> None:
    """Count the clipped samples, and take the offset out."""
    clipped, offset, limit = 0, given.offsets[channel], given.clip_level[0]
    if offset != 0 or given.may_be_clipped[0]:
        for frame in range(count):
            clipped += abs(samples[frame]) >= limit
            samples[frame] -= offset
        for span in range(len(sums)):
            row = (span * len(given.offsets) + channel) * ROWS + ENERGY
            pointer_to(sums, (row + 1) * sums.shape[3] - 1)[0] += clipped


def _run(at: Pointer[_Arguments], blocks: Samples, sink: Samples, frames: int) -> int:
    given, correctors, mailbox = at[0]
    if frames:
        handover.receive(mailbox)
    now = handover.current(mailbox)
    pending, channels, done = now.pending, len(given.offsets), 0
    shift, chunk = now.bands.chunk_shift, 1 << now.bands.chunk_shift
    batched = len(now.bands.batches) // (channels // BATCH or 1)  # tiers
    if not frames:
        handover.publish(now.snapshot, now.reading if pending.frames[0] else now.sums)
    while done < frames:
        position = given.position[0]
        left = min(_frames_left(now.ticks), _frames_left(now.intervals))
        start = position & (BLOCK - 1)
        size = chunk if position & (chunk - 1) else min(now.period, pending.most_frames)
        count = min(min(frames - done, left), size - (position & (size - 1)))  # compiles sooner
        if count > chunk:
            count &= -chunk
        chunks = (count + chunk - 1) >> shift
        pending.frames[0] += min(count, chunk)
        for channel in range(channels):
            samples = pointer_to(blocks, channel * BLOCK_STRIDE + start)
            _condition(given, now.sums, channel, samples, count)
            if len(correctors):
                call(correctors[channel], samples, samples, count)
        # Part of a chunk is folded into a copy, so that the sums do not depend on calls.
        is_whole = count == left or (position + count) & (chunk - 1) == 0
        result = now.sums if is_whole else now.reading
        if not is_whole:
            copy(pointer_to(now.sums, 0), pointer_to(now.reading, 0), now.sums.size)
        channel = 0
        while channel < channels:
            size = BATCH if count >= chunk and channel + BATCH <= channels and batched else 1
            # Whole chunks leave nothing pending, so channels share the slots that are in the cache.
            slot = channel * (count < chunk)
            some = Channels(channel, size, slot, channel // BATCH * batched)
            bands.measure(now.bands, pending, some, blocks, start, count)
            for k in range(size):
                own = channel + k
                bands.fold(now.bands, pending, own, slot + k, chunks, position & -chunk, result)
                if is_whole:
                    bands.clear(pending, slot + k, chunks)
            channel += size
        given.position[0] += count
        _call_each(now.detectors, blocks, result, chunks * pending.frames[0])
        if is_whole:
            pending.frames[0] = 0
        if given.position[0] & (now.period - 1) == 0:
            _call_each(now.counters, blocks, result, 0)
        _advance(now.ticks, blocks, result, count)
        _advance(now.intervals, blocks, result, count)
        done += count
    return frames
