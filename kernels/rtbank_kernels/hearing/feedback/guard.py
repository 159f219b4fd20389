"""Mutes a howl, and brings the gain back as fast as the paths are learnt again.

On an alarm, the processor is muted for as long as its feedback takes to end. If the sound goes on
regardless, it was no howl, and the gain returns at once.
"""

import math
from typing import NamedTuple

from rtbank_kernels.hearing.feedback import alarm
from rtbank_kernels.hearing.feedback.alarm import NONE, ROAR, SOFT, Alarm
from rtbank_kernels.hearing.feedback.paths import DOUBT
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.memory import Array

CUT_DB, HOWLS, _HELD_DB, _HOPS, _SIGN, _ALARM_POWER, _MUTED, _WARY, _STREAK = range(9)
"""The entries of `Guard.state`."""

_STEP_DB = 30.0
_MAX_CUT_DB = 90.0
_RISE_S, _LEAST_RISE_DB_PER_S = 0.4, 8.0
_FAIR_DOUBT = 0.1
_SLOWEST_RISE = 0.15  # of the full speed, while nothing is being learnt
_UNKNOWN_PATH_S = 0.08

_WARY_S = 1.5  # an alarm this soon after the gain is back belongs to the same streak
_HOPELESS_STREAK = 3
_BACK_OFF_DB = 9.0
_CREEP_DB_PER_S = 0.5


class Guard(NamedTuple):
    """`flush` and `wary` are in hops."""

    alarm: Alarm
    hop_s: float
    flush: int
    wary: int
    fade_in_s: float
    state: Array


def plan(ceiling: float, trip_s: float, length_s: float, hop_s: float, fade_in_s: float) -> Guard:
    """`trip_s` is once round the whole loop. With `fade_in_s` it starts as if after a howl."""
    return Guard(
        alarm=alarm.plan(ceiling, trip_s, hop_s),
        hop_s=hop_s,
        flush=math.ceil((trip_s + length_s) / hop_s) + 2,
        wary=round((_WARY_S + 10 * trip_s) / hop_s),
        fade_in_s=fade_in_s,
        state=memory.state(9),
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
    state, sign = guard.state, guard.state[_SIGN]
    streak = state[_STREAK] = state[_STREAK] + 1 if state[_WARY] else 1
    state[_WARY] = guard.wary
    alarm.clear(guard.alarm, power)
    # A soft howl has proved itself by lasting, and its end would not show in the level.
    proved = sign == SOFT or (streak > 1 and sign != ROAR)
    if power > state[_ALARM_POWER] / 4 and not proved:
        return False
    if sign == ROAR and streak == 1:  # speech may just have paused, but a howl will be back
        return False
    if streak >= _HOPELESS_STREAK or sign == ROAR:  # learning cannot help, so stay lower
        state[_HELD_DB] = min(state[CUT_DB] + _BACK_OFF_DB, _MAX_CUT_DB)
    state[CUT_DB] = min(state[CUT_DB] + _STEP_DB, _MAX_CUT_DB)
    state[HOWLS] += 1
    return True


@inline
def watch(guard: Guard, power: float, peak: float, shares: Array) -> bool:
    """Take a hop's input power, output peak and `Paths.shares`. True: reopen the paths."""
    state = guard.state
    if state[_HOPS] == 0 and guard.fade_in_s:
        state[CUT_DB] = _STEP_DB
    state[_HOPS] += 1
    if state[_MUTED]:
        state[_MUTED] -= 1
        return not state[_MUTED] and _judge(guard, power)
    sign = alarm.listen(guard.alarm, power, peak, shares, state[_HELD_DB] > 0)
    if sign == NONE:
        _recover(guard, shares)
    else:
        state[_SIGN], state[_ALARM_POWER] = sign, power
        state[_MUTED] = guard.flush + (sign == ROAR) * int(_UNKNOWN_PATH_S / guard.hop_s)
    return False
