"""A filter made of parallel sections, a section in each lane, for a microphone's correction:

slope <- x - stiffness value + damping slope,  value <- value + slope
y = direct x + sum(value_gain value + slope_gain slope)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.meter.sums import BLOCK
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    fma,
    lane_count,
    lanes,
    load,
    registers,
    splat,
    store,
    total,
)

_ABREAST = 3
_STIFFNESS, _DAMPING, _VALUE_GAIN, _SLOPE_GAIN = range(4)


class _Arguments(NamedTuple):
    coefficients: Array
    """(vectors, 4, lanes)."""
    states: Array
    direct: float
    sums: Array


def build(sections: Array, direct: float, dtype: DTypeLike) -> Kernel:
    """One channel's filter, from rows of (stiffness, damping, value gain, slope gain).

    It works in place on samples of `dtype`, and always computes in float64.
    """
    step = lane_count(np.float64)
    whole = np.pad(sections, ((0, -len(sections) % (_ABREAST * step)), (0, 0)))
    whole[len(sections) :, _STIFFNESS] = 1  # spare lanes must not integrate for ever
    coefficients = memory.constant(whole.reshape(-1, step, 4).swapaxes(1, 2))
    states, sums = memory.state((len(coefficients), 2, step)), memory.scratch((BLOCK, step))
    return Kernel(_correct, _Arguments(coefficients, states, float(direct), sums), dtype, dtype)


def _correct(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    coefficients, states, direct, sums = at[0]
    step, zero = lanes(sums), splat(sums, 0.0)
    values, slopes = registers(zero, _ABREAST), registers(zero, _ABREAST)
    for first in range(0, len(states), _ABREAST):
        state = pointer_to(states, 2 * first * step)
        for k in range(_ABREAST):
            values[k], slopes[k] = load(state, 2 * k * step), load(state, (2 * k + 1) * step)
        for frame in range(frames):
            sample, output = splat(zero, source[frame]), load(sums, frame * step) if first else zero
            for k in range(_ABREAST):
                own = pointer_to(coefficients, 4 * (first + k) * step)
                pushed = fma(load(own, _DAMPING * step), slopes[k], sample)
                slopes[k] = pushed - load(own, _STIFFNESS * step) * values[k]
                values[k] += slopes[k]
                output = fma(load(own, _VALUE_GAIN * step), values[k], output)
                output = fma(load(own, _SLOPE_GAIN * step), slopes[k], output)
            store(sums, frame * step, output)
        for k in range(_ABREAST):
            store(state, 2 * k * step, values[k])
            store(state, (2 * k + 1) * step, slopes[k])
    for frame in range(frames):
        sink[frame] = direct * source[frame] + total(load(sums, frame * step))
    return frames
