"""The detectors of a sound level meter on one weighted signal p, each in a lane:

    average <- decay average + (1 - decay) p^2,  level = max(average, hold level)

With no decay and no hold, a lane's greatest level is the peak and its sum is the exposure.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.sums import BLOCK, ENERGY, LEVEL, QUIETEST, ROWS, advance
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, load, maximum, minimum, splat, store

DETECTORS = 4

_DECAY, _HOLD, _SETTLED = range(3)


class Detectors(NamedTuple):
    """What lasts from one restart to the next."""

    filters: list[Kernel]
    """For each channel, each weighting's."""
    constants: Array
    """(3, DETECTORS): the decay, the hold, and the position from which the least level counts."""
    states: Array
    """(channels, weightings, 2, DETECTORS): averages and levels."""
    weighted: Array
    position: Array


class _Arguments(NamedTuple):
    detectors: Detectors
    sums: Array
    first_column: int


def detectors(filters: list[list[Kernel]], constants: Array, position: Array) -> Detectors:
    """For a `weighting` kernel of each weighting and channel."""
    return Detectors(
        filters=[kernel for channel in zip(*filters, strict=True) for kernel in channel],
        constants=memory.constant(constants),
        states=memory.state((len(filters[0]), len(filters), 2, DETECTORS)),
        weighted=memory.scratch(BLOCK, filters[0][0].sink),
        position=position,
    )


def build(own: Detectors, sums: Array, first_column: int) -> Kernel:
    """A listener that keeps `DETECTORS` columns of the sums for each weighting."""
    return Kernel(_detect, _Arguments(own, sums, first_column), own.weighted.dtype)


def _detect(at: Pointer[_Arguments], blocks: Samples, sink: Samples, frames: int) -> int:
    (filters, constants, states, weighted, position), sums, first_column = at[0]
    channels, weightings, width = states.shape[0], states.shape[1], sums.shape[3]
    decay = load(constants, _DECAY * DETECTORS, DETECTORS)
    hold, one = load(constants, _HOLD * DETECTORS, DETECTORS), splat(decay, 1.0)
    rise, samples = one - decay, pointer_to(weighted, position[0] & (BLOCK - 1))
    for index in range(channels * weightings):
        channel, weighting = divmod(index, weightings)
        call(filters[index], pointer_to(blocks, channel * BLOCK), weighted, frames)
        state = pointer_to(states, 2 * index * DETECTORS)
        average, level = load(state, 0, DETECTORS), load(state, DETECTORS, DETECTORS)
        energy, greatest, least = splat(one, 0.0), splat(one, 0.0), splat(one, np.inf)
        for frame in range(frames):
            sample = splat(one, samples[frame])
            average = fma(average, decay, sample * sample * rise)
            level = maximum(average, level * hold)
            energy, greatest, least = (
                energy + level,
                maximum(greatest, level),
                minimum(least, level),
            )
        store(state, 0, average)
        store(state, DETECTORS, level)
        for span in range(len(sums)):
            column = first_column + weighting * DETECTORS
            own = pointer_to(sums, (span * channels + channel) * ROWS * width + column)
            store(own, LEVEL * width, level)
            advance(own, width, load(own, ENERGY * width, energy) + energy, greatest, frames)
            quietest = maximum(load(own, QUIETEST * width, DETECTORS), one / least)
            store(own, QUIETEST * width, quietest)
            for detector in range(DETECTORS):
                if position[0] < constants[_SETTLED, detector]:
                    own[QUIETEST * width + detector] = 0.0
    return frames
