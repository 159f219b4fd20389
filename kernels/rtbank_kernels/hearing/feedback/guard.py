"""Finds a howl, mutes it, and brings the gain back as fast as the paths are learnt again.

Either of two signs raises the alarm:

- The level has grown for three round trips, far past what is usual, and up to the ceiling.
- The sound keeps its phase against the shifted output, which no talker or tone does for long.

The processor is muted for as long as its feedback takes to end. If the sound goes on regardless,
it was no howl, and the gain returns at once.
"""

import math
from typing import NamedTuple

from rtbank_kernels.hearing.feedback.paths import DOUBT, STILL, TURNING
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.memory import Array

CUT_DB, HOWLS, _HELD_DB, _USUAL, _ALARM_POWER, _EVIDENCE, _MUTED, _WARY, _STREAK, _HOPS = range(10)
"""The entries of `Guard.state`."""

_STEP_DB = 30.0
_MAX_CUT_DB = 90.0
_RISE_S, _LEAST_RISE_DB_PER_S = 0.4, 8.0
_FAIR_DOUBT = 0.1
_SLOWEST_RISE = 0.15  # of the full speed, while nothing is being learnt

_LOUD_RING_S, _SOFT_RING_S = 0.06, 0.19  # and two round trips
_USUAL_RISE_S, _USUAL_FALL_S = 0.25, 2.0

_WARY_S = 1.5  # an alarm this soon after the gain is back belongs to the same streak
_HOPELESS_STREAK = 3
_BACK_OFF_DB = 6.0
_CREEP_DB_PER_S = 0.5


class Guard(NamedTuple):
    """`trip`, `flush` and `wary` are in hops."""

    hop_s: float
    ceiling: float
    trip: int
    flush: int
    wary: int
    fade_in_s: float
    powers: Array
    """Those of the last three round trips."""
    state: Array


def plan(ceiling: float, trip_s: float, length_s: float, hop_s: float, fade_in_s: float) -> Guard:
    """`trip_s` is once round the whole loop. With `fade_in_s` it starts as if after a howl."""
    trip = math.ceil(trip_s / hop_s - 0.25) or 1
    return Guard(
        hop_s=hop_s,
        ceiling=ceiling,
        trip=trip,
        flush=math.ceil((trip_s + length_s) / hop_s) + 2,
        wary=round((_WARY_S + 10 * trip_s) / hop_s),
        fade_in_s=fade_in_s,
        powers=memory.state(3 * trip + 1),
        state=memory.state(10),
    )


@inline
def loudness(guard: Guard) -> float:
    """The factor on the power, unless it is muted."""
    return math.exp(-math.log(10) / 10 * guard.state[CUT_DB])


@inline
def gain(guard: Guard) -> float:
    """The factor on the processor's input."""
    return 0.0 if guard.state[_MUTED] else math.sqrt(loudness(guard))


@inline
def _growing(guard: Guard, power: float) -> bool:
    powers, state, trip = guard.powers, guard.state, guard.trip
    now, size = int(state[_HOPS]), len(powers)
    powers[now % size] = power
    one, two = powers[(now - trip) % size], powers[(now - 2 * trip) % size]
    three, usual = powers[(now - 3 * trip) % size], state[_USUAL]
    change = max(three - usual, 0.0) / _USUAL_RISE_S - usual / _USUAL_FALL_S
    state[_USUAL] += 0.0 if state[_EVIDENCE] else guard.hop_s * change
    return bool(power > 2 * one and one > 2 * two and two > 2 * three and power > 10 * usual)


@inline
def _ringing(guard: Guard, loud: bool, shares: Array) -> bool:
    """A gliding voice can keep its phase for a moment, so it takes longer if it is not loud."""
    state, still = guard.state, False
    for microphone in range(len(shares)):
        still |= shares[microphone, STILL] > max(0.5, shares[microphone, TURNING] + 0.3)
    needed_s = _LOUD_RING_S if loud else _SOFT_RING_S
    change = 1 / (needed_s + 2 * guard.trip * guard.hop_s) if still else -1 / _SOFT_RING_S
    state[_EVIDENCE] = max(state[_EVIDENCE] + guard.hop_s * change, 0.0)
    return bool(state[_EVIDENCE] >= 1)


@inline
def _recover(guard: Guard, shares: Array) -> None:
    """Slow down near the top, because haste leaves errors that can be heard there."""
    state, doubt = guard.state, _FAIR_DOUBT
    for microphone in range(len(shares)):
        doubt = max(doubt, shares[microphone, DOUBT])
    rise_db_per_s = (state[CUT_DB] - state[_HELD_DB]) / _RISE_S + _LEAST_RISE_DB_PER_S
    rise_db_per_s *= max(_FAIR_DOUBT / doubt, _SLOWEST_RISE)
    if state[_HOPS] * guard.hop_s < guard.fade_in_s:
        rise_db_per_s = min(rise_db_per_s, _STEP_DB / guard.fade_in_s)
    state[_HELD_DB] = max(state[_HELD_DB] - guard.hop_s * _CREEP_DB_PER_S, 0.0)
    state[CUT_DB] = max(state[CUT_DB] - guard.hop_s * rise_db_per_s, state[_HELD_DB])
    if state[CUT_DB] == 0:
        state[_WARY] = max(state[_WARY] - 1, 0.0)


@inline
def _judge(guard: Guard, power: float) -> bool:
    """Once any feedback has had time to end: whether it was a howl."""
    state = guard.state
    state[_STREAK] = state[_STREAK] + 1 if state[_WARY] else 1
    state[_WARY] = guard.wary
    if power > state[_ALARM_POWER] / 4 and state[_STREAK] == 1:
        return False
    if state[_STREAK] >= _HOPELESS_STREAK:  # learning does not help, so stay under where it howled
        state[_HELD_DB] = min(state[CUT_DB] + _BACK_OFF_DB, _MAX_CUT_DB)
    state[CUT_DB] = min(state[CUT_DB] + _STEP_DB, _MAX_CUT_DB)
    state[HOWLS] += 1
    state[_USUAL] = power
    guard.powers[:] = power
    return True


@inline
def watch(guard: Guard, power: float, peak: float, shares: Array) -> bool:
    """Take a hop's input power, output peak and `Paths.shares`. True: reopen the paths."""
    state = guard.state
    if state[_HOPS] == 0 and guard.fade_in_s:
        state[CUT_DB] = _STEP_DB
    at_ceiling = peak > 0.8 * guard.ceiling
    alarm = _growing(guard, power) and at_ceiling
    loud = at_ceiling or power > 5 * state[_USUAL]
    alarm |= _ringing(guard, loud, shares)
    state[_HOPS] += 1
    if state[_MUTED]:
        state[_MUTED], state[_EVIDENCE] = state[_MUTED] - 1, 0.0
        return not state[_MUTED] and _judge(guard, power)
    if alarm:
        # A soft howl has proved itself by lasting, and its end would not show in the level.
        state[_MUTED], state[_ALARM_POWER] = guard.flush, power if loud else math.inf
    else:
        _recover(guard, shares)
    return False
