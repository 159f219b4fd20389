"""Raises every frequency by a few hertz.

    y = in_phase(x) cos(angle) - quadrature(x) sin(angle)

The two are cascades of first-order all-passes whose phases differ by 90 degrees.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import registers

SECTIONS = 7
"""Of both cascades together. More leave less of the image below, but delay the sound more."""


class _Arguments(NamedTuple):
    poles: Array
    turn: tuple[float, float]
    delays: Array
    phasors: Array
    """For each channel, the cosine less one, and the sine."""


def build(poles: Array, radians_per_frame: float, channels: int) -> Kernel:
    """A kernel that may work in place. `poles` go from the lowest frequency up."""
    turn = math.cos(radians_per_frame), math.sin(radians_per_frame)
    state = memory.state((channels, SECTIONS)), memory.state((channels, 2))
    return Kernel(_shift, _Arguments(memory.constant(poles, np.float64), turn, *state))


def _shift(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    poles, turn, delays, phasors = at[0]
    channels, held = len(delays), registers(0.0, SECTIONS)
    for channel in range(channels):
        bent, sin = phasors[channel, 0], phasors[channel, 1]
        for section in range(SECTIONS):
            held[section] = delays[channel, section]
        for frame in range(frames):
            branches = registers(source[frame * channels + channel], 2)
            for section in range(SECTIONS):
                given = branches[section % 2]
                made = branches[section % 2] = held[section] - poles[section] * given
                held[section] = given + poles[section] * made
            cos = 1 + bent
            sink[frame * channels + channel] = branches[1] * cos - branches[0] * sin
            bent, sin = cos * turn[0] - sin * turn[1] - 1, sin * turn[0] + cos * turn[1]
        phasors[channel, 0], phasors[channel, 1] = bent, sin
        for section in range(SECTIONS):
            delays[channel, section] = held[section]
    return frames
