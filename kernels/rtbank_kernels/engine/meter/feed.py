"""The way into a meter: deals interleaved frames out to each channel's block, and runs it.

It does the work of an `Entry` on the way, so that every sample is copied only once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.entry import MAX_SAMPLE, Entry
from rtbank_kernels.engine.meter.sums import BLOCK, BLOCK_STRIDE
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline_plain
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import FLUSH_BITS, float_mode, prefetch, set_float_mode
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.transposition import transpose
from rtbank_kernels.native.vector import (
    Vector,
    every_other,
    load,
    maximum,
    registers,
    splat,
    store,
    total,
)

_SQUARE = 8  # frames and channels that are transposed at once
_AHEAD = 16  # frames
_PUBLISHING_FRAMES = 16 * BLOCK
_VALID_SQUARE = 0.99 * MAX_SAMPLE**2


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
        arguments = _Arguments(meter, given, invalid_samples)
        self.kernel, self._native = Kernel(_feed, arguments, source, np.uint8), None


@inline_plain
def _fetch(source: Samples, index: int, narrow: Samples, checks: Samples) -> Vector:
    """A vector in the precision of `narrow`. `checks` keep the squares' greatest and sum."""
    store(narrow, 0, load(source, index, _SQUARE))
    values = load(narrow, 0, _SQUARE)
    squares = values * values
    checks[0], checks[1] = maximum(checks[0], squares), checks[1] + squares
    return values


@inline_plain
def _deal(source: Samples, channels: int, blocks: Samples, frames: int, checks: Samples) -> None:
    """Whole squares. With some counts of channels, it reads a little past those frames."""
    narrow, square, frame = registers(blocks[0], _SQUARE), registers(checks[0], _SQUARE), 0
    while frame < frames:
        own, channel = pointer_to(source, frame * channels), 0
        if channels == 1:
            store(blocks, frame, _fetch(own, 0, narrow, checks))
        elif channels == 2:
            early, late = _fetch(own, 0, narrow, checks), _fetch(own, _SQUARE, narrow, checks)
            store(blocks, frame, every_other(early, late, 0))
            store(blocks, BLOCK_STRIDE + frame, every_other(early, late, 1))
        while channel < channels > 2:
            for k in range(_SQUARE):
                square[k] = _fetch(own, k * channels + channel, narrow, checks)
                prefetch(own, (k + _AHEAD) * channels + channel)
            transpose(square)
            for k in range(_SQUARE):
                store(blocks, (channel + k) * BLOCK_STRIDE + frame, square[k])
            channel += _SQUARE
        frame += _SQUARE


def _feed(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    meter, (all_blocks, position, offsets, clip_level, may_be_clipped), invalid_samples = at[0]
    channels, done, callers_mode = len(offsets), 0, float_mode()
    spare = 3 if channels > 2 and channels % _SQUARE else 0  # frames that hold what is read past
    zero = splat(load(all_blocks, 0, _SQUARE), 0.0)
    set_float_mode(callers_mode | FLUSH_BITS)
    while done < frames:
        start = position[0] & (BLOCK - 1)
        count, given = min(BLOCK - start, frames - done), pointer_to(source, done * channels)
        blocks, checks = pointer_to(all_blocks, start), registers(zero, 2)
        whole = min(count, frames - done - spare) & -_SQUARE
        _deal(given, channels, blocks, whole, checks)
        near = splat(zero, 0.99 * clip_level[0] * clip_level[0])
        may_be_clipped[0] = whole < count or total(maximum(checks[0] - near, zero)) > 0
        # The rest, or all again if any may be invalid.
        frame = whole if total(checks[1]) < _VALID_SQUARE and whole > 0 else 0
        may_be_clipped[0] |= frame == 0
        while frame < count:
            for channel in range(channels):
                sample = given[frame * channels + channel]
                is_valid = abs(sample) <= MAX_SAMPLE
                blocks[channel * BLOCK_STRIDE + frame] = sample if is_valid else 0.0
                invalid_samples[0] += not is_valid
            frame += 1
        call(meter, all_blocks, all_blocks, count)
        done += count
        if done == frames or position[0] & (_PUBLISHING_FRAMES - 1) == 0:
            call(meter, all_blocks, all_blocks, 0)
    set_float_mode(callers_mode)
    return frames
