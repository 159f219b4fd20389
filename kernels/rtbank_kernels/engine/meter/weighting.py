"""A frequency weighting, with successive samples in the lanes.

It equals a cascade of biquads. Written as a state-space system, that is

    y = C s + D x,  s <- A s + B x

and `STEP` frames of it are one matrix product. A step that a call leaves unfinished is done again
from the same state, so any division into calls gives the same bits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.meter.sums import BLOCK
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.machine import forget_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import Vector, fma, load, registers, splat, store

_LANES = 8
STEP = 2 * _LANES
_STATES = 6


class _Arguments(NamedTuple):
    from_inputs: Array
    """(STEP, 3, lanes): what an input adds to the two halves of the output, and to the state."""
    from_states: Array
    """The same for each state. A state's change is summed apart from it, for precision."""
    states: Array
    """Before each step of the block, and after the last."""
    position: Array


def build(sections: Array, position: Array, dtype: DTypeLike, channels: int) -> list[Kernel]:
    """Each channel's filter, from up to three rows of (b0, b1, b2, a1, a2).

    It reads the block and writes the same frames of another. `position` is the stream's.
    """
    system = _state_space(sections)
    # Each row holds one signal as weights of the step's first state and of its inputs.
    signals = np.eye(_STATES + STEP)
    state, outputs = signals[:_STATES], []
    for sample in signals[_STATES:]:
        *state, output = system @ np.vstack([state, sample])  # type: ignore[assignment]
        outputs.append(output)
    change = np.pad(state - signals[:_STATES], ((0, _LANES - _STATES), (0, 0)))
    table = np.vstack([outputs, change]).T.reshape(-1, 3, _LANES)
    from_states, from_inputs = (memory.constant(t, dtype) for t in np.split(table, [_STATES]))
    states = (memory.state((BLOCK // STEP + 1, _LANES), dtype) for _ in range(channels))
    return [
        Kernel(_weight, _Arguments(from_inputs, from_states, own, position), dtype, dtype)
        for own in states
    ]


def _state_space(sections: Array) -> Array:
    """[[A, B], [C, D]], with a value and its difference as each section's states.

    The direct form's two delayed values would be nearly equal, and float32 would lose 20 Hz.
    """
    system = np.zeros((_STATES + 1, _STATES + 1))
    *states, signal = np.eye(_STATES + 1)
    for index, (b0, b1, b2, a1, a2) in enumerate(sections):
        value, slope = states[2 * index : 2 * index + 2]
        new_slope = signal - (1 + a1 + a2) * value + a2 * slope
        system[2 * index : 2 * index + 2] = value + new_slope, new_slope
        signal = b0 * new_slope + (b0 + b1 + b2) * value - b2 * slope
    system[-1] = signal
    return system


@inline
def _add(table: Array, row: int, part: int, value: Vector, sums: Samples, into: int) -> None:
    sums[into] = fma(load(table, (3 * row + part) * _LANES, _LANES), value, sums[into])


@inline
def _add_inputs(frame: int, inputs: Samples, table: Array, sums: Samples) -> None:
    """A frame of each half. Each acts on its own half of the outputs in the same way."""
    forget_memory()  # or the table would be copied to the stack
    early, late = splat(sums[0], inputs[frame]), splat(sums[0], inputs[_LANES + frame])
    _add(table, frame, 0, early, sums, 0)
    _add(table, frame, 0, late, sums, 2)
    _add(table, frame, 1, early, sums, 3)
    _add(table, frame, 2, early, sums, 4)
    _add(table, _LANES + frame, 2, late, sums, 5)


@inline
def _add_state(index: int, state: Samples, table: Array, sums: Samples) -> None:
    forget_memory()
    value = splat(sums[0], state[index])
    for part in range(3):
        _add(table, index, part, value, sums, 2 * part + (index + 1) % 2)


def _weight(at: Pointer[_Arguments], block: Samples, sink: Samples, frames: int) -> int:
    from_inputs, from_states, states, position = at[0]
    start = position[0] & (BLOCK - 1)
    zero = splat(load(states, 0, _LANES), -0.0)
    for step in range(start // STEP, (start + frames + STEP - 1) // STEP):
        sums = registers(zero, 6)  # two for each part, to halve the latency
        first, state = step * STEP, pointer_to(states, step * _LANES)
        unroll(_add_inputs, _LANES, (pointer_to(block, first), from_inputs, sums))
        unroll(_add_state, _STATES, (state, from_states, sums))
        store(state, _LANES, load(state, 0, _LANES) + (sums[4] + sums[5]))
        store(sink, first, sums[0] + sums[1])
        store(sink, first + _LANES, sums[2] + sums[3])
    if start + frames == BLOCK:
        store(states, 0, load(states, BLOCK // STEP * _LANES, _LANES))
    return frames
