"""The detectors of a sound level meter on one weighted signal, each in a lane.

For each step of a few samples, a third of a millisecond, whose mean square is p:

    average <- decay average + (1 - decay) p,  level = max(average, hold level + (1 - hold) p)

Only Impulse has a hold. It falls towards the signal, as an instrument's does. The last lane has
no decay either. Its sum is the exposure, and its greatest is the peak.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.sums import (
    AGE,
    BLOCK,
    BLOCK_STRIDE,
    ENERGY,
    GREATEST,
    LEVEL,
    QUIETEST,
    ROWS,
    advance,
)
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lane, load, maximum, minimum, splat, store, total

DETECTORS = 4
AVERAGES, TICK_ENERGY, TICK_FRAMES, TICK_FAST_MAX, COLUMNS = DETECTORS, *range(8, 12)
"""A weighting's columns after its detectors. Their `LEVEL` is state: the detectors' averages, and
what has come since the last tick of `windows`."""

LONGEST_STEP = 16

_HALF_STEP = LONGEST_STEP // 2
_FAST, _SAMPLES = 0, DETECTORS - 1
_FACTORS = 5 * DETECTORS
_DECAY, _RISE, _HOLD, _FLOOR, _LENGTH = range(0, _FACTORS, DETECTORS)


class Detectors(NamedTuple):
    """What lasts from one restart to the next."""

    filters: list[Kernel]
    """For each channel, each weighting's. Their position is `start`."""
    start: Array
    steps: Array
    """(frames, 5, DETECTORS): the factors for a step of each length, from 0 up."""
    settled: Array
    """For each detector, the age from which its least level counts."""
    weighted: Array
    position: Array


class _Arguments(NamedTuple):
    detectors: Detectors
    shape: tuple[int, ...]
    first_column: int


def detectors(
    filters: list[list[Kernel]], start: Array, times: Array, step: int, position: Array
) -> Detectors:
    """For a `weighting` kernel of each weighting and channel.

    `times` are (3, DETECTORS), in frames: of the average, of the hold, and to settle.
    """
    frames = np.arange(step + 1)[:, None].clip(1) + np.zeros(DETECTORS)
    with np.errstate(divide="ignore"):
        decays, holds = np.exp(-frames / times[0]), np.exp(-frames / times[1])
    floors = (1 - holds) / frames * (holds > 0)
    return Detectors(
        filters=[kernel for channel in zip(*filters, strict=True) for kernel in channel],
        start=start,
        steps=memory.constant(
            np.stack([decays, (1 - decays) / frames, holds, floors, frames], axis=1)
        ),
        settled=memory.constant(times[2]),
        weighted=memory.scratch(BLOCK, filters[0][0].sink),
        position=position,
    )


def build(own: Detectors, shape: tuple[int, ...], first_column: int) -> Kernel:
    """It keeps `COLUMNS` for each weighting, in sums of this shape."""
    return Kernel(_detect, _Arguments(own, shape, first_column), own.weighted.dtype)


def _detect(at: Pointer[_Arguments], blocks: Samples, sums: Samples, frames: int) -> int:
    (filters, start, steps, settled, weighted, position), shape, first_column = at[0]
    spans, channels, _, width = shape
    start[0] = position[0] - frames
    first, step, weightings = start[0] & (BLOCK - 1), len(steps) - 1, len(filters) // channels
    one = splat(load(steps, 0, DETECTORS), 1.0)
    for index in range(len(filters)):
        channel, weighting = divmod(index, weightings)
        call(filters[index], pointer_to(blocks, channel * BLOCK_STRIDE), weighted, frames)
        whole = pointer_to(sums, channel * ROWS * width + first_column + weighting * COLUMNS)
        state = pointer_to(whole, LEVEL * width)
        level, average = load(state, 0, one), load(state, AVERAGES, one)
        energy, greatest, least = splat(one, 0.0), splat(one, 0.0), splat(one, np.inf)
        peaks, frame = splat(load(weighted, 0, _HALF_STEP), 0.0), first
        while frame < first + frames:
            count = min(step - (frame & (step - 1)), first + frames - frame)
            if count == LONGEST_STEP:
                early, late = (
                    load(weighted, frame, peaks),
                    load(weighted, frame + _HALF_STEP, peaks),
                )
                early, late = early * early, late * late
                peaks, squares = maximum(peaks, maximum(early, late)), float(total(early + late))
            else:
                squares, own = 0.0, frame
                while own < frame + count:  # not a range, which LLVM would make vectors of
                    square = weighted[own] * weighted[own]
                    peaks, squares = maximum(peaks, splat(peaks, square)), squares + square
                    own += 1
            factors = pointer_to(steps, _FACTORS * count)
            rise = splat(one, squares) * load(factors, _RISE, one)
            average = fma(average, load(factors, _DECAY, one), rise)
            floor = splat(one, squares) * load(factors, _FLOOR, one)
            level = maximum(average, fma(level, load(factors, _HOLD, one), floor))
            energy = fma(level, load(factors, _LENGTH, one), energy)
            greatest, least = maximum(greatest, level), minimum(least, level)
            frame += count
        peak, age = lane(peaks, 0), whole[AGE * width]
        for other in range(1, _HALF_STEP):
            peak = max(peak, lane(peaks, other))
        tick_energy = state[TICK_ENERGY] + lane(energy, _SAMPLES)
        tick_frames = state[TICK_FRAMES] + frames
        tick_max = max(state[TICK_FAST_MAX], lane(greatest, _FAST))
        for span in range(spans):
            sums_of = pointer_to(whole, span * channels * ROWS * width)
            state, quietest = (
                pointer_to(sums_of, LEVEL * width),
                pointer_to(sums_of, QUIETEST * width),
            )
            store(state, 0, level)
            store(state, AVERAGES, average)
            state[TICK_ENERGY], state[TICK_FRAMES] = tick_energy, tick_frames
            state[TICK_FAST_MAX] = tick_max
            advance(sums_of, width, load(sums_of, ENERGY * width, one) + energy, greatest, frames)
            highest = pointer_to(sums_of, GREATEST * width + _SAMPLES)
            highest[0] = max(highest[0], peak)
            store(quietest, 0, maximum(load(quietest, 0, one), one / least))
            for detector in range(DETECTORS):
                if age < settled[detector]:
                    quietest[detector] = 0.0
    return frames
