"""A look-ahead peak limiter for one channel. No output sample passes its ceiling.

A held peak sets the gain that is needed. Averaging that over the look-ahead turns each drop into
a ramp that is complete when its peak leaves the delay line.

The hold and the release last as long as the overload has so far. So a steady tone gets a steady
gain, while a click or a compressor's overshoot leaves no hole behind it.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples
from rtbank_kernels.native.memory import Array

LOOKAHEAD_S = 0.001
MAX_HOLD_S = 0.025
"""Half a period of 20 Hz."""
MAX_RELEASE_S = 0.05
"""A time constant. An overload is over when it has had no peak for this long."""

_NEAR = 0.98  # the samples of a steady tone do not all fall on its crests
_UNITY = 2.0**40  # cuts are whole multiples of 1 / _UNITY, so that their running sum cannot drift


class _Arguments(NamedTuple):
    ceiling: float
    max_hold: int
    max_release: int
    delayed: Array
    cuts: Array
    counts: Array
    levels: Array
    limited_samples: Array


def _limit(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    ceiling, max_hold, max_release, delayed, cuts, counts, levels, limited_samples = at[0]
    position, cut_sum, age = counts[0], counts[1], counts[2]
    hold_left, overload_left = counts[3], counts[4]
    peak, decay, newer, older = levels[0], levels[1], levels[2], levels[3]
    scale, limited = 1 / (_UNITY * len(cuts)), 0
    for frame in range(frames):
        sample = source[frame] if abs(source[frame]) < np.inf else 0.0  # NaN fails this too
        size = abs(sample)
        if size <= _NEAR * ceiling and overload_left <= 0 and peak <= ceiling and cut_sum == 0:
            delayed[position] = sample  # at rest, it is only a delay
            position = position + 1 if position + 1 < len(cuts) else 0
            sink[frame] = delayed[position]
            continue
        age = age + 1 if overload_left > 0 else 0
        hold_left, overload_left = hold_left - 1, overload_left - 1
        if size > _NEAR * max(peak, ceiling):
            hold_left, overload_left = min(age, max_hold), max_release
            decay = 1 - 1 / min(age + len(cuts), max_release)
        # These two maxima span the delay line, so the peak is never under a sample that is in it.
        newer = max(newer, size)
        peak = max(peak * decay if hold_left < 0 else peak, max(newer, older))
        cut = int(_UNITY) - int(_UNITY * ceiling / peak) if peak > ceiling else 0
        cut_sum += cut - cuts[position]
        cuts[position], delayed[position] = cut, sample
        position += 1
        if position == len(cuts):
            position, older, newer = 0, newer, 0.0
        # Only rounding can reach the clamp.
        sink[frame] = min(max(delayed[position] * (1 - cut_sum * scale), -ceiling), ceiling)
        limited += cut_sum > 0
    counts[0], counts[1], counts[2] = position, cut_sum, age
    counts[3], counts[4] = hold_left, overload_left
    levels[0], levels[1], levels[2], levels[3] = peak, decay, newer, older
    limited_samples[0] += limited
    return frames


def delay_frames(sample_rate: int) -> int:
    """The limiter's delay."""
    return round(LOOKAHEAD_S * sample_rate)


def build(ceiling: float, sample_rate: int, limited_samples: Array) -> Kernel:
    """A limiter that may work in place. It adds the samples that it turns down to a counter."""
    length = delay_frames(sample_rate) + 1
    arguments = _Arguments(
        ceiling=float(ceiling),
        max_hold=round(MAX_HOLD_S * sample_rate),
        max_release=round(MAX_RELEASE_S * sample_rate),
        delayed=memory.state(length),
        cuts=memory.state(length, np.int64),
        counts=memory.state(5, np.int64),
        levels=memory.state(4),
        limited_samples=limited_samples,
    )
    return Kernel(_limit, arguments)
