"""Levels over windows of time, from the ticks of a clock: rolling means, and the takt maximum.

A rolling mean's ring holds the energy from the start of the present lap to each tick. Unlike a
running total, that forgets its rounding errors with each lap, however loud the sound was.
"""

from typing import NamedTuple

from rtbank_kernels.engine.meter.broadband import TICK_ENERGY, TICK_FAST_MAX, TICK_FRAMES
from rtbank_kernels.engine.meter.run import STEPS, Clock
from rtbank_kernels.engine.meter.sums import AGE, ENERGY, GREATEST, LEVEL, WHOLE
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array

COLUMNS = 2
"""Of each window. A rolling mean has its energy and its frames as their `LEVEL`. A takt uses the
first: its `LEVEL` is the open takt's maximum, and its `AGE` counts takts."""


class Windows(NamedTuple):
    """The arguments of the tick's action."""

    sums: Array
    clock: Clock
    table: Array
    """For each window: its weighting's first column, its own, its ticks, and its start in
    `rings`, or -1 for a takt."""
    rings: Array
    """A row for each channel."""


def build(windows: Windows) -> Kernel:
    """An action for the ticks."""
    return Kernel(_tick, windows)


def _tick(at: Pointer[Windows], blocks: Samples, sink: Samples, frames: int) -> int:
    sums, clock, table, rings = at[0]
    spans, channels, done = len(sums), len(rings), clock.counts[STEPS]
    for channel in range(channels):
        state = sums[WHOLE, channel, LEVEL]
        for index in range(len(table)):
            source, own, ticks = table[index, 0], table[index, 1], table[index, 2]
            length = min(done, ticks) * clock.step_frames
            if table[index, 3] < 0:
                has_ended = (clock.first_step + done) % ticks == 0
                greatest = max(state[own], state[source + TICK_FAST_MAX])
                state[own] = 0.0 if has_ended else greatest
                for span in range(spans if has_ended else 0):
                    sums[span, channel, ENERGY, own] += greatest
                    sums[span, channel, AGE, own] += 1
                continue
            ring = pointer_to(rings, channel * rings.shape[1] + table[index, 3])
            place = (done - 1) % ticks
            lap = state[source + TICK_ENERGY] + (ring[place - 1] if place else 0.0)
            energy, ring[place] = lap + (ring[ticks - 1] - ring[place]), lap
            for span in range(spans):
                rows = sums[span, channel]
                rows[LEVEL, own], rows[LEVEL, own + 1] = energy, length
                if done >= ticks:
                    rows[GREATEST, own] = max(rows[GREATEST, own], energy / length)
        for index in range(len(table)):
            for span in range(spans):
                for column in (TICK_ENERGY, TICK_FRAMES, TICK_FAST_MAX):
                    sums[span, channel, LEVEL, table[index, 0] + column] = 0.0
    return 0
