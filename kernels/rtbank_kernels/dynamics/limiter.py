"""A look-ahead peak limiter. No output sample passes its ceiling.

A held peak sets the gain that is needed. Averaging that over the look-ahead turns each drop into
a ramp that is complete when its peak leaves the delay line.

The hold and the release last as long as the overload has so far. So a steady tone gets a steady
gain, while a click or a compressor's overshoot leaves no hole behind it.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed

LOOKAHEAD_S = 0.001
MAX_HOLD_S = 0.025
"""Half a period of 20 Hz."""
MAX_RELEASE_S = 0.05
"""A time constant. An overload is over when it has had no peak for this long."""

_STEPS_16_BIT = 32_768
_NEAR = 0.98  # the samples of a steady tone do not all fall on its crests
_UNITY = 2.0**40  # cuts are whole multiples of 1 / _UNITY, so that their running sum cannot drift


class _Arguments(NamedTuple):
    ceiling: float
    max_hold: int
    max_release: int
    channels: int
    width: int
    """Of a group of channels that share a gain. Each array has a row for each group."""
    delayed: Array
    cuts: Array
    counts: Array
    levels: Array
    limited_samples: Array


def _limit(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    limiter = at[0]
    for group in range(len(limiter.cuts)):
        first = group * limiter.width
        _limit_group(limiter, group, pointer_to(source, first), pointer_to(sink, first), frames)
    return frames


@inline
def _limit_group(
    limiter: _Arguments, group: int, source: Samples, sink: Samples, frames: int
) -> None:
    ceiling, max_hold, max_release, channels, width = limiter[:5]
    length = limiter.cuts.shape[1]
    delayed = pointer_to(limiter.delayed, group * length * width)
    cuts = pointer_to(limiter.cuts, group * length)
    counts = pointer_to(limiter.counts, group * limiter.counts.shape[1])
    levels = pointer_to(limiter.levels, group * limiter.levels.shape[1])
    position, cut_sum, age = counts[0], counts[1], counts[2]
    hold_left, overload_left = counts[3], counts[4]
    peak, decay, newer, older = levels[0], levels[1], levels[2], levels[3]
    scale, limited = 1 / (_UNITY * length), 0
    for frame in range(frames):
        size, inputs = 0.0, pointer_to(source, frame * channels)
        outputs = pointer_to(sink, frame * channels)
        for channel in range(width):
            sample = inputs[channel] if abs(inputs[channel]) < np.inf else 0.0  # NaN fails this too
            delayed[position * width + channel] = sample
            size = abs(sample) if channel == 0 else max(size, abs(sample))
        if size <= _NEAR * ceiling and overload_left <= 0 and peak <= ceiling and cut_sum == 0:
            position = position + 1 if position + 1 < length else 0
            for channel in range(width):  # at rest, it is only a delay
                outputs[channel] = delayed[position * width + channel]
            continue
        age = age + 1 if overload_left > 0 else 0
        hold_left, overload_left = hold_left - 1, overload_left - 1
        if size > _NEAR * max(peak, ceiling):
            hold_left, overload_left = min(age, max_hold), max_release
            decay = 1 - 1 / min(age + length, max_release)
        # These two maxima span the delay line, so the peak is never under a sample that is in it.
        newer = max(newer, size)
        peak = max(peak * decay if hold_left < 0 else peak, max(newer, older))
        cut = int(_UNITY) - int(_UNITY * ceiling / peak) if peak > ceiling else 0
        cut_sum += cut - cuts[position]
        cuts[position] = cut
        position += 1
        if position == length:
            position, older, newer = 0, newer, 0.0
        for channel in range(width):  # only rounding can reach the clamp
            sample = delayed[position * width + channel] * (1 - cut_sum * scale)
            outputs[channel] = min(max(sample, -ceiling), ceiling)
        limited += cut_sum > 0
    counts[0], counts[1], counts[2] = position, cut_sum, age
    counts[3], counts[4] = hold_left, overload_left
    levels[0], levels[1], levels[2], levels[3] = peak, decay, newer, older
    limiter.limited_samples[0] += limited * width


def delay_frames(sample_rate: int) -> int:
    """The limiter's delay."""
    return round(LOOKAHEAD_S * sample_rate)


def storable(ceiling_dbfs: float) -> float:
    """A 16-bit value, so that rounding to 16 bits or more cannot lift a peak past the ceiling."""
    steps = math.floor(10 ** (ceiling_dbfs / 20) * _STEPS_16_BIT)
    return min(steps, _STEPS_16_BIT - 1) / _STEPS_16_BIT


def build(
    ceiling: float,
    sample_rate: int,
    limited_samples: Array,
    channels: int = 1,
    linked: bool = False,
) -> Kernel:
    """A limiter that may work in place. It adds the samples that it turns down to a counter."""
    length = delay_frames(sample_rate) + 1
    groups, width = (1, channels) if linked else (channels, 1)
    arguments = _Arguments(
        ceiling=float(ceiling),
        max_hold=round(MAX_HOLD_S * sample_rate),
        max_release=round(MAX_RELEASE_S * sample_rate),
        channels=channels,
        width=Fixed(width),
        delayed=memory.state((groups, length, width)),
        cuts=memory.state((groups, length), np.int64),
        counts=memory.state((groups, 5), np.int64),
        levels=memory.state((groups, 4)),
        limited_samples=limited_samples,
    )
    return Kernel(_limit, arguments)
