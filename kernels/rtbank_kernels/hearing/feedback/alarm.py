"""Tells when a sound may be a howl, from any of three signs.

- It has grown for three round trips, far past what is usual, and up to the ceiling.
- It keeps its phase against the shifted output, which no talker or tone does for long.
- It is a roar: level, without pitch, and much louder than all before. So sounds a howl on a path
  that the filter does not reach.
"""

import math
from typing import NamedTuple

from rtbank_kernels.hearing.feedback.paths import STILL, TURNING
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.memory import Array

NONE, SOFT, LOUD, ROAR = range(4)

_HOPS, _USUAL, _RINGING, _SMOOTHED, _CLEARED, _ROAR_PEAK, _ROARING, _SOUNDING = range(8)

_USUAL_RISE_S, _USUAL_FALL_S = 0.25, 2.0
_LOUD_RING_S, _SOFT_RING_S = 0.06, 0.19  # and two round trips
_ROAR_S = 0.5
_SMOOTHING_S = 0.02
_CLEARED_RISE_S, _WARY_RISE_S = 0.1, 2.0
_FIRST_HOPS = 3


class Alarm(NamedTuple):
    """`trip` is in hops."""

    hop_s: float
    ceiling: float
    trip: int
    powers: Array
    """Those of the last three round trips."""
    state: Array


def plan(ceiling: float, trip_s: float, hop_s: float) -> Alarm:
    """`trip_s` is once round the whole loop."""
    trip = max(math.ceil(trip_s / hop_s - 0.25), 1)
    return Alarm(hop_s, ceiling, trip, memory.state(3 * trip + 1), memory.state(8))


@inline
def _growing(alarm: Alarm, power: float) -> bool:
    powers, state, trip = alarm.powers, alarm.state, alarm.trip
    now, size = int(state[_HOPS]), len(powers)
    powers[now % size], state[_HOPS] = power, now + 1
    one, two = powers[(now - trip) % size], powers[(now - 2 * trip) % size]
    three, usual = powers[(now - 3 * trip) % size], state[_USUAL]
    change = max(three - usual, 0.0) / _USUAL_RISE_S - usual / _USUAL_FALL_S
    state[_USUAL] += 0.0 if state[_RINGING] else alarm.hop_s * change
    step = min(1 + trip, 6)  # over a longer time, a syllable grows more too
    return bool(power > max(step * one, 10 * usual) and one > step * two and two > step * three)


@inline
def _ringing(alarm: Alarm, loud: bool, shares: Array) -> bool:
    """A gliding voice can keep its phase for a moment, so it takes longer if it is not loud."""
    state, still = alarm.state, False
    for microphone in range(len(shares)):
        still |= shares[microphone, STILL] > max(0.5, shares[microphone, TURNING] + 0.3)
    needed_s = (_LOUD_RING_S if loud else _SOFT_RING_S) + 2 * alarm.trip * alarm.hop_s
    change = 1 / needed_s if still else -1 / _SOFT_RING_S
    state[_RINGING] = max(state[_RINGING] + alarm.hop_s * change, 0.0)
    return bool(state[_RINGING] >= 1)


@inline
def _roaring(alarm: Alarm, power: float, shares: Array, wary: bool) -> bool:
    state, hop_s, pitched = alarm.state, alarm.hop_s, False
    for microphone in range(len(shares)):
        pitched |= shares[microphone, TURNING] > 0.6
    state[_SOUNDING] = state[_SOUNDING] + 1 if power > 0 else 0
    state[_SMOOTHED] += (power - state[_SMOOTHED]) * min(hop_s / _SMOOTHING_S, 1.0)
    level, cleared = state[_SMOOTHED], state[_CLEARED]
    if state[_SOUNDING] <= _FIRST_HOPS:  # a sound that starts from nothing has not been round yet
        state[_CLEARED], state[_ROARING] = max(cleared, power), 0.0
    elif level > max(10 * cleared, state[_ROAR_PEAK] / 5) and not pitched:
        state[_ROAR_PEAK] = max(state[_ROAR_PEAK], level)
        state[_ROARING] += hop_s
    else:
        rising = min(level, cleared * (1 + hop_s / (_WARY_RISE_S if wary else _CLEARED_RISE_S)))
        state[_CLEARED] = max(rising, cleared * (1 - hop_s / _USUAL_FALL_S))
        state[_ROAR_PEAK] = state[_ROARING] = 0.0
    return bool(state[_ROARING] >= _ROAR_S)


@inline
def listen(alarm: Alarm, power: float, peak: float, shares: Array, wary: bool) -> int:
    """Take a hop's input power, output peak and `Paths.shares`, and say what they sound like.

    While `wary`, a sound that swells slowly is not got used to.
    """
    at_ceiling = peak > 0.8 * alarm.ceiling
    running_away = _growing(alarm, power) and at_ceiling
    loud = at_ceiling or power > 5 * alarm.state[_USUAL]
    if _ringing(alarm, loud, shares) or running_away:
        return LOUD if loud else SOFT
    return ROAR if _roaring(alarm, power, shares, wary) else NONE


@inline
def clear(alarm: Alarm, power: float) -> None:
    """Start again from a `power` that has no feedback in it."""
    state = alarm.state
    alarm.powers[:] = power
    state[_USUAL] = state[_SMOOTHED] = power
    state[_CLEARED] = max(state[_CLEARED] / 4, power)
    state[_RINGING] = state[_ROARING] = state[_ROAR_PEAK] = 0.0
