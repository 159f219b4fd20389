"""Keeps a processed sound from getting much louder than its original. For each ear, every hop:

    limit  = the original's loudest window so far · headroom
    peak   = the gain that keeps every window under the limit
    steady = a gain that follows `peak` slowly, and stands still in pauses
    floor  = the gain that leaves the sound as loud as the original is now
    gain   = min(peak, max(steady, floor))

`peak` alone holds the limit. Without `steady`, a sound that is always too loud would be squashed,
and its pauses would swell. Without `floor`, `steady` would bury the soft parts.

The sound waits until each window that holds it has been measured, and the gain has ramped down.
With less look-ahead than a window, each shorter stretch is held to its share of the limit.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.controls import factor
from rtbank_kernels.native.handover import Snapshot, publish
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples
from rtbank_kernels.native.memory import Array

EARS = 2
WINDOW_S = 0.05
GIVEN, PLAYED = range(2)

_HOP_S = 0.001
_RAMP_HOPS = 10
_ATTACK_DB_PER_S, _HOLD_S, _RELEASE_DB_PER_S = 30.0, 1.0, 2.0
_PAUSE = 0.001  # of the original's loudest power
_READING_WINDOWS = 10
_TINY = 1e-30

_ORIGINAL, _PROCESSED, _PEAK, _FLOOR, _AIM = range(5)
_STEADY_CUT_DB, _HOLD_LEFT_S, _GAIN_BEFORE, _GAIN = range(4)


class _Arguments(NamedTuple):
    hop: int
    hop_s: float
    window: int
    lookahead: int
    ramp: int
    """These three are in hops."""
    headroom: float
    least_cut_db: float
    loudest: Array
    hops: Array
    """For each ear, rows of energies and gains. The newest hop comes first."""
    levels: Array
    delayed: Array
    frames: Array
    energies: Array
    snapshot: Snapshot


@inline
def _total(row: Array, count: int) -> float:
    total = _TINY
    for index in range(count):
        total += row[index]
    return total


@inline
def _steady_gain(guard: _Arguments, levels: Array, needed_db: float, is_pause: bool) -> float:
    cut_db = levels[_STEADY_CUT_DB]
    if needed_db > cut_db:
        cut_db = min(cut_db + _ATTACK_DB_PER_S * guard.hop_s, needed_db)
        levels[_HOLD_LEFT_S] = _HOLD_S
    elif not is_pause:
        levels[_HOLD_LEFT_S] -= guard.hop_s
        if levels[_HOLD_LEFT_S] < 0:
            cut_db = max(cut_db - _RELEASE_DB_PER_S * guard.hop_s, needed_db)
    levels[_STEADY_CUT_DB] = max(cut_db, guard.least_cut_db)
    return factor(-levels[_STEADY_CUT_DB])


@inline
def _end_hop(guard: _Arguments, ear: int) -> None:
    hops, levels = guard.hops[ear], guard.levels[ear]
    window, lookahead, ramp = guard.window, guard.lookahead, guard.ramp
    original, processed = _total(hops[_ORIGINAL], window), _total(hops[_PROCESSED], window)
    loudest = max(guard.loudest[ear], original / (window * guard.hop))
    guard.loudest[ear] = loudest
    limit = guard.headroom * loudest * window * guard.hop

    share = max(limit * lookahead / window, _total(hops[_ORIGINAL], lookahead))
    hops[_PEAK, 0] = math.sqrt(share / _total(hops[_PROCESSED], lookahead))
    hops[_FLOOR, 0] = math.sqrt(original / processed)
    is_pause = original < _PAUSE * limit / guard.headroom
    steady = _steady_gain(guard, levels, 10 * math.log10(processed / limit), is_pause)
    centred = max(lookahead + ramp // 2 - window // 2, 0)  # on the hop that this gain is for
    aim = min(max(steady, hops[_FLOOR, centred]), 1.0)
    for index in range(min(window + ramp, guard.frames[0] // guard.hop + 1)):
        aim = min(aim, hops[_PEAK, index])
    hops[_AIM, 0] = aim
    levels[_GAIN_BEFORE], levels[_GAIN] = levels[_GAIN], _total(hops[_AIM], ramp) / ramp

    for row in range(len(hops)):
        for index in range(hops.shape[1] - 1, 0, -1):
            hops[row, index] = hops[row, index - 1]
        hops[row, 0] = 0.0


def _guard(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    guard = at[0]
    hop, delayed, energies = guard.hop, guard.delayed, guard.energies
    done, window_frames = 0, guard.window * hop
    while done < frames:
        now = guard.frames[0]
        phase, place = now % hop, now % len(delayed)
        count, slot = min(hop - phase, frames - done), now // window_frames % energies.shape[2]
        for ear in range(EARS):
            before, gain = guard.levels[ear, _GAIN_BEFORE], guard.levels[ear, _GAIN]
            if now % window_frames == 0:
                energies[GIVEN, ear, slot] = energies[PLAYED, ear, slot] = 0.0
            for frame in range(count):
                first = (done + frame) * 2 * EARS + ear
                original, processed = source[first], source[first + EARS]
                guard.hops[ear, _ORIGINAL, 0] += original * original
                guard.hops[ear, _PROCESSED, 0] += processed * processed
                given, delayed[place + frame, ear] = delayed[place + frame, ear], processed
                played = given * (before + (gain - before) * (phase + frame + 1) / hop)
                sink[(done + frame) * EARS + ear] = played
                energies[GIVEN, ear, slot] += given * given
                energies[PLAYED, ear, slot] += played * played
            if phase + count == hop:
                _end_hop(guard, ear)
        guard.frames[0], done = now + count, done + count
    publish(guard.snapshot, energies)
    return frames


def build(
    sample_rate: int, headroom_db: float, least_cut_db: float, lookahead_s: float, loudest: Array
) -> tuple[Kernel, Snapshot, int]:
    """The kernel, where it publishes its last half second's energies, and its delay in frames.

    It takes the original's two ears and then the processed sound's, lined up in time. It keeps
    the mean square of each ear's loudest window in `loudest`. The energies are (2, ears, windows):
    those that it was `GIVEN`, and those that it `PLAYED`.
    """
    hop = round(_HOP_S * sample_rate)
    window, lookahead = (round(time_s * sample_rate / hop) for time_s in (WINDOW_S, lookahead_s))
    ramp = min(_RAMP_HOPS, lookahead)
    energies = memory.state((2, EARS, _READING_WINDOWS))
    arguments = _Arguments(
        hop=hop,
        hop_s=hop / sample_rate,
        window=window,
        lookahead=lookahead,
        ramp=ramp,
        headroom=10 ** (headroom_db / 10),
        least_cut_db=float(least_cut_db),
        loudest=loudest,
        hops=memory.state((EARS, 5, window + ramp)),
        levels=memory.state((EARS, 4)),
        delayed=memory.state(((lookahead + ramp) * hop, EARS)),
        frames=memory.state(1, np.int64),
        energies=energies,
        snapshot=Snapshot(energies),
    )
    return Kernel(_guard, arguments), arguments.snapshot, len(arguments.delayed)
