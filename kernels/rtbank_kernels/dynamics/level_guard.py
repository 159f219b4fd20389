"""Keeps a processed sound from getting much louder than its original. For each ear, every hop:

    limit  = the original's loudest window so far · headroom, as far as there is room
    peak   = the gain that keeps every window under the limit
    steady = glides to the gain that keeps most windows of the last seconds under it
    floor  = the gain that leaves the sound as loud as the original is now
    gain   = max(min(peak, steady), floor)

`peak` holds the limit. Without `steady`, a sound that is always too loud would be squashed, and its
pauses would swell. It forgets within seconds, so a guard that starts late soon agrees with one that
did not. `floor` saves the soft parts from both, and adds no more than about the original's energy.

The sound waits until each window that holds it has been measured, and the gain has ramped down.
With less look-ahead than a window, each shorter stretch is held to its share of the limit. `floor`
then sees a peak too late, so `peak` overrules it.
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
_ATTACK_S, _RELEASE_S = 0.2, 0.7
_RECENT_WINDOWS, _BRIEF_WINDOWS = 50, 11  # `peak` alone deals with the loudest few
_PAUSE = 0.001  # of the original's loudest power
_READING_WINDOWS = 10
_TINY = 1e-30

_ORIGINAL, _PROCESSED, _PEAK, _AIM = range(4)
_STEADY_CUT_DB, _LASTING, _GAIN_BEFORE, _GAIN = range(4)


class _Arguments(NamedTuple):
    hop: int
    hop_s: float
    window: int
    lookahead: int
    ramp: int
    """These three are in hops."""
    headroom: float
    most: float
    least_cut_db: float
    loudest: Array
    hops: Array
    """For each ear, rows of energies and gains. The newest hop comes first."""
    recent: Array
    """For each ear, the processed sound's energy in each window but the pauses."""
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
def _matching_gain(hops: Array, count: int) -> float:
    return math.sqrt(_total(hops[_ORIGINAL], count) / _total(hops[_PROCESSED], count))


@inline
def _age(row: Array) -> None:
    for index in range(len(row) - 1, 0, -1):
        row[index] = row[index - 1]
    row[0] = 0.0


@inline
def _lasting(energies: Array) -> float:
    """The largest but for a few."""
    lasting = 0.0
    for index in range(len(energies)):
        as_large = 0
        for other in range(len(energies)):
            as_large += energies[other] >= energies[index]
        if as_large > _BRIEF_WINDOWS:
            lasting = max(lasting, energies[index])
    return lasting


@inline
def _steady_gain(guard: _Arguments, levels: Array, limit: float) -> float:
    step_db = 10 * math.log10(max(levels[_LASTING] / limit, 1.0)) - levels[_STEADY_CUT_DB]
    levels[_STEADY_CUT_DB] += step_db * guard.hop_s / (_ATTACK_S if step_db > 0 else _RELEASE_S)
    return factor(-max(levels[_STEADY_CUT_DB], guard.least_cut_db))


@inline
def _end_hop(guard: _Arguments, ear: int) -> None:
    hops, levels = guard.hops[ear], guard.levels[ear]
    window, lookahead, ramp = guard.window, guard.lookahead, guard.ramp
    original, processed = _total(hops[_ORIGINAL], window), _total(hops[_PROCESSED], window)
    count, maxima = guard.frames[0] // guard.hop + 1, guard.loudest[ear]
    loudest = max(maxima[0], original / (window * guard.hop))
    if count % window == 0:
        _age(maxima)
    maxima[0] = loudest
    loudest_energy = loudest * window * guard.hop
    limit = max(min(guard.headroom * loudest, guard.most), loudest) * window * guard.hop

    share = max(limit * lookahead / window, _total(hops[_ORIGINAL], lookahead))
    hops[_PEAK, 0] = math.sqrt(share / _total(hops[_PROCESSED], lookahead))
    if count % window == 0 and original > _PAUSE * loudest_energy:
        _age(guard.recent[ear])
        guard.recent[ear, 0] = processed
        levels[_LASTING] = _lasting(guard.recent[ear])
    peak, steady = 1.0, _steady_gain(guard, levels, limit)
    for index in range(min(window + ramp, count)):
        peak = min(peak, hops[_PEAK, index])
    if lookahead == window:  # around the hop that this gain is for, and short enough for a flank
        first = window - ramp // 2
        floor = min(_matching_gain(hops[:, first:], 2 * ramp), 1.0)
    else:
        floor = min(_matching_gain(hops, window), peak)
    hops[_AIM, 0] = max(min(peak, steady), floor)
    levels[_GAIN_BEFORE], levels[_GAIN] = levels[_GAIN], _total(hops[_AIM], ramp) / ramp

    for row in range(len(hops)):
        _age(hops[row])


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
    sample_rate: int,
    headroom_db: float,
    most_dbfs: float,
    least_cut_db: float,
    lookahead_s: float,
    loudest: Array,
) -> tuple[Kernel, Snapshot, int]:
    """The kernel, where it publishes its last half second's energies, and its delay in frames.

    It takes the original's two ears and then the processed sound's, lined up in time. Each ear's
    row of `loudest` has the mean square of its loudest window: up to now, up to a window ago, and
    so on. The energies are (2, ears, windows): those that it was `GIVEN`, and those it `PLAYED`.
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
        most=10 ** (most_dbfs / 10),
        least_cut_db=float(least_cut_db),
        loudest=loudest,
        hops=memory.state((EARS, 4, window + 2 * ramp)),
        recent=memory.state((EARS, _RECENT_WINDOWS)),
        levels=memory.state((EARS, 4)),
        delayed=memory.state(((lookahead + ramp) * hop, EARS)),
        frames=memory.state(1, np.int64),
        energies=energies,
        snapshot=Snapshot(energies),
    )
    return Kernel(_guard, arguments), arguments.snapshot, len(arguments.delayed)
