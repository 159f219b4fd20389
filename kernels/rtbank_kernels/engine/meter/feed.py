"""The way into a meter: deals interleaved frames out to each channel's block, and runs it.

It does the work of an `Entry` on the way, so that every sample is copied only once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.entry import MAX_SAMPLE, Entry
from rtbank_kernels.engine.meter.sums import BLOCK, BLOCK_STRIDE
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import FLUSH_BITS, float_mode, set_float_mode
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.transposition import transpose
from rtbank_kernels.native.vector import load, registers, store

_SQUARE = 8  # frames and channels that are transposed at once
_STAGED_SAMPLES = 1024
_PUBLISHING_FRAMES = 16 * BLOCK


class Input(NamedTuple):
    """How samples come in."""

    blocks: Array
    """A row for each channel, and some spare ones."""
    position: Array
    offsets: Array
    """What is taken from each channel's samples."""
    clip_level: Array
    may_be_clipped: Array
    """Whether any of the latest frames is."""


class _Arguments(NamedTuple):
    meter: Kernel
    input: Input
    staged: Array
    staged_frames: int
    invalid_samples: Array


def build_input(channels: int, position: Array, dtype: DTypeLike) -> Input:
    """Input with no offsets, which clips where a 16-bit converter does."""
    rows = channels if channels <= 2 else channels + -channels % _SQUARE
    return Input(
        blocks=memory.state((rows, BLOCK_STRIDE), dtype),
        position=position,
        offsets=memory.state(channels, dtype),
        clip_level=memory.constant([32_767 / 32_768], dtype),
        may_be_clipped=memory.state(1, np.int64),
    )


class Feed(Entry):
    """Calls `meter` with the frames that it has put in the blocks, and with none to publish."""

    def __init__(self, meter: Kernel, given: Input, invalid_samples: Array, source: DTypeLike):
        channels = len(given.offsets)
        frames = max(_STAGED_SAMPLES // channels & -2 * _SQUARE, 2 * _SQUARE)
        staged = memory.state(frames * channels + _SQUARE, given.blocks.dtype)
        arguments = _Arguments(meter, given, staged, frames, invalid_samples)
        self.kernel, self._native = Kernel(_feed, arguments, source, np.uint8), None


@inline
def _copy(feed: _Arguments, source: Samples, sink: Samples, count: int) -> None:
    """With zeros for invalid samples."""
    limit, all_within = min(feed.input.clip_level[0], np.float32(MAX_SAMPLE)), True
    for index in range(count):  # alone, this loop is all vectors
        sink[index] = source[index]
        all_within &= abs(sink[index]) < limit
    for index in range(0 if all_within else count):
        feed.input.may_be_clipped[0] = 1
        if not abs(source[index]) <= MAX_SAMPLE:
            sink[index] = 0.0
            feed.invalid_samples[0] += 1


@inline
def _deal(staged: Samples, channels: int, blocks: Samples, count: int) -> None:
    """Whole squares are moved, so some samples past `count` are overwritten."""
    for frame in range(count if channels == 2 else 0):
        blocks[frame], blocks[BLOCK_STRIDE + frame] = staged[2 * frame], staged[2 * frame + 1]
    square = registers(load(staged, 0, _SQUARE), _SQUARE)
    for channel in range(0, channels if channels > 2 else 0, _SQUARE):
        for frame in range(0, count, _SQUARE):
            for k in range(_SQUARE):
                square[k] = load(staged, (frame + k) * channels + channel, _SQUARE)
            transpose(square)
            for k in range(_SQUARE):
                store(blocks, (channel + k) * BLOCK_STRIDE + frame, square[k])


def _feed(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    feed = at[0]
    given, channels, done = feed.input, len(feed.input.offsets), 0
    callers_mode = float_mode()
    set_float_mode(callers_mode | FLUSH_BITS)
    while done < frames:
        start = given.position[0] & (BLOCK - 1)
        count, given.may_be_clipped[0] = min(BLOCK - start, frames - done), 0
        for first in range(0, count, feed.staged_frames):
            length, blocks = min(feed.staged_frames, count - first), pointer_to(given.blocks, start)
            staged = blocks if channels == 1 else pointer_to(feed.staged, 0)
            _copy(feed, pointer_to(source, (done + first) * channels), staged, length * channels)
            if channels > 1:
                _deal(staged, channels, pointer_to(blocks, first), length)
        call(feed.meter, given.blocks, given.blocks, count)
        done += count
        if done == frames or given.position[0] & (_PUBLISHING_FRAMES - 1) == 0:
            call(feed.meter, given.blocks, given.blocks, 0)
    set_float_mode(callers_mode)
    return frames
