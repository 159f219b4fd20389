"""A filter made of parallel sections, a section in each lane, for a microphone's correction:

slope <- x - stiffness value + damping slope,  value <- value + slope
y = direct x + sum(value_gain value + slope_gain slope)
"""

from typing import NamedTuple

from numpy.typing import DTypeLike

from rtbank_kernels.engine.meter.sums import BLOCK, LANES
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.machine import forget_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, load, registers, splat, store, store_first, totals

_ABREAST = 4
SECTIONS_PER_PASS = _ABREAST * LANES

_STIFFNESS, _DAMPING, _VALUE_GAIN, _SLOPE_GAIN = range(0, 4 * LANES, LANES)


class _Arguments(NamedTuple):
    coefficients: Array
    """(vectors, 4, LANES)."""
    states: Array
    direct: float
    sums: Array


def build(sections: Array, direct: float, dtype: DTypeLike) -> Kernel:
    """One channel's filter, from whole passes of (stiffness, damping, value gain, slope gain).

    It works in place.
    """
    rows = (sections * [-1, 1, 1, 1]).reshape(-1, LANES, 4).swapaxes(1, 2)
    states, sums = (
        memory.state((len(rows), 2, LANES), dtype),
        memory.scratch((BLOCK + LANES, LANES), dtype),
    )
    arguments = _Arguments(memory.constant(rows, dtype), states, float(direct), sums)
    return Kernel(_correct, arguments, dtype, dtype)


def _correct(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    coefficients, states, direct, sums = at[0]
    zero = splat(load(sums, 0, LANES), 0.0)
    values, slopes = registers(zero, _ABREAST), registers(zero, _ABREAST)
    for first in range(0, len(states), _ABREAST):
        state = pointer_to(states, 2 * first * LANES)
        for k in range(_ABREAST):
            values[k] = load(state, 2 * k * LANES, zero)
            slopes[k] = load(state, (2 * k + 1) * LANES, zero)
        for frame in range(frames):
            forget_memory()  # or the coefficients would crowd the state out of the registers
            sample = splat(zero, source[frame])
            even, odd = load(sums, frame * LANES, zero) if first else zero, zero
            for k in range(_ABREAST):
                own = pointer_to(coefficients, 4 * (first + k) * LANES)
                pushed = fma(load(own, _DAMPING, zero), slopes[k], sample)
                slopes[k] = fma(load(own, _STIFFNESS, zero), values[k], pushed)
                values[k] += slopes[k]
                even = fma(load(own, _VALUE_GAIN, zero), values[k], even)
                odd = fma(load(own, _SLOPE_GAIN, zero), slopes[k], odd)
            store(sums, frame * LANES, even + odd)
        for k in range(_ABREAST):
            store(state, 2 * k * LANES, values[k])
            store(state, (2 * k + 1) * LANES, slopes[k])
    rows = registers(zero, LANES)
    for frame in range(0, frames, LANES):
        for k in range(LANES):
            rows[k] = load(sums, (frame + k) * LANES, zero)
        corrected = fma(splat(zero, direct), load(source, frame, zero), totals(rows, LANES))
        store_first(sink, frame, corrected, frames - frame)
    return frames
