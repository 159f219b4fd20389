"""Keeps each band's long-term gain for a talker at the table's gain for that talker's level.

    over the last few seconds, for each band:
        given = Σ power · gain / Σ power        the long-term gain, as a clinic measures it
        trim = table(overall level) - given, bounded, and shared with the neighbours

So it does not matter how far the talker's spectrum and rhythm are from average. A sound is a
talker while its level keeps dipping and coming back. Others get no trim, and are soon forgotten.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.arithmetic import decibels
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.memory import Array

_MAX_TRIM_DB = 10.0
_ARREARS = 1.5  # how hard the trim also makes up for what was given before it had settled
_NEIGHBOUR_SHARE = 0.18
# Gain that rose further in a pause would make the next onset a click, which fills the weak bands.
_RANGE_DB = 10.0
_ONSET_DB = 0.7  # onsets pass before the bands' powers show them, so the level is taken higher
_HALF_BAND = 0.25  # how far towards a neighbour the typical gain of half a band lies

_BLOCK_HOPS = 16
_DIP, _RISE = 0.25, 1.5  # powers, over their mean
_HOLD_S = 1.2  # how long a dip, or the start of a syllable, still counts
_TALKER_MEMORY_S, _OTHER_MEMORY_S = 6.0, 0.5
_PAUSE_S = 0.2  # the overall level includes pauses, and the first syllables have had none
_GLIDE_S = 0.04

_NEPERS_PER_DB = math.log(10) / 10
_TINY = 1e-30
# The sums come first. Gains are kept less the reference, so that they still hold after a refit.
_POWER, _UNTRIMMED, _TRIMMED, _GAIN_DB, _MISS_DB, _AIM_DB, _TRIM_DB = range(7)
_ENERGY, _TIME_S, _HOPS, _BLOCK, _DIP_LEFT_S, _HOLD_LEFT_S, _LEVEL_DB_SPL = range(7)


class State(NamedTuple):
    """What has been learnt, for each ear."""

    bands: Array
    totals: Array


class Talker(NamedTuple):
    """The tracker's arguments."""

    hop_s: float
    unit_db_spl: float
    aims_db: Array
    references_db: Array
    state: State


def new_state(ears: int, bands: int) -> State:
    """Nothing learnt."""
    return State(memory.state((ears, 7, bands)), memory.state((ears, 7)))


def plan(
    tables_db: Array, references_db: Array, unit_db_spl: float, hop_s: float, state: State
) -> Talker:
    """`tables_db` is (ears, bands, levels). Speech at `unit_db_spl` has powers that add up to 1."""
    # Where gain is steep, a third octave as a whole gets more than its centre does.
    padded_db = np.pad(tables_db, [(0, 0), (1, 1), (0, 0)], "edge")
    halves_db = _HALF_BAND * (np.array([padded_db[:, :-2], padded_db[:, 2:]]) - tables_db)
    excess_db = 10 * np.log10(np.mean(10 ** (halves_db / 10), axis=0))
    aims_db = memory.constant(tables_db - excess_db - references_db[..., None])
    return Talker(hop_s, unit_db_spl + _ONSET_DB, aims_db, memory.constant(references_db), state)


@inline
def least_level_db_spl(talker: Talker, ear: int) -> float:
    """The lowest level at which to read the table."""
    totals = talker.state.totals[ear]
    return float(max(totals[_LEVEL_DB_SPL] - _RANGE_DB, 0.0) if totals[_HOLD_LEFT_S] > 0 else 0.0)


@inline
def trim(talker: Talker, ear: int, powers: Samples, gains_db: Samples) -> None:
    """Take one hop's band powers, and trim `gains_db`."""
    bands, totals = talker.state.bands[ear], talker.state.totals[ear]
    for band in range(bands.shape[1]):
        power, gain_db, trim_db = powers[band], bands[_GAIN_DB, band], bands[_TRIM_DB, band]
        totals[_BLOCK] += power / _BLOCK_HOPS
        bands[_POWER, band] += power
        bands[_UNTRIMMED, band] += power * math.exp(_NEPERS_PER_DB * gain_db)
        bands[_TRIMMED, band] += power * math.exp(_NEPERS_PER_DB * (gain_db + trim_db))
        bands[_GAIN_DB, band] = gains_db[band] - talker.references_db[ear, band]
        bands[_TRIM_DB, band] += talker.hop_s / _GLIDE_S * (bands[_AIM_DB, band] - trim_db)
        gains_db[band] += bands[_TRIM_DB, band]
    totals[_HOPS] += 1
    if totals[_HOPS] == _BLOCK_HOPS:
        _listen(talker, bands, totals)
        _aim(bands, totals, talker.aims_db[ear])


@inline
def _listen(talker: Talker, bands: Array, totals: Array) -> None:
    power, block_s = totals[_BLOCK] + _TINY, _BLOCK_HOPS * talker.hop_s
    totals[_HOPS], totals[_BLOCK] = 0, 0
    kept = 1 - block_s / (_TALKER_MEMORY_S if totals[_HOLD_LEFT_S] > 0 else _OTHER_MEMORY_S)
    for row in range(_TRIMMED + 1):
        for band in range(bands.shape[1]):
            bands[row, band] = kept * bands[row, band] + _TINY
    energy = totals[_ENERGY] = kept * totals[_ENERGY] + power * block_s
    time_s = totals[_TIME_S] = kept * totals[_TIME_S] + block_s
    totals[_LEVEL_DB_SPL] = talker.unit_db_spl + decibels(energy / (time_s + _PAUSE_S))
    totals[_DIP_LEFT_S] -= block_s
    totals[_HOLD_LEFT_S] -= block_s
    if power < _DIP * energy / time_s:
        totals[_DIP_LEFT_S] = _HOLD_S
    elif power > _RISE * energy / time_s and totals[_DIP_LEFT_S] > 0:
        totals[_DIP_LEFT_S], totals[_HOLD_LEFT_S] = 0, _HOLD_S


@inline
def _aim(bands: Array, totals: Array, table_db: Array) -> None:
    count, rows = table_db.shape
    level_db_spl = min(max(totals[_LEVEL_DB_SPL], 0.0), rows - 2.0)
    row, most_db = int(level_db_spl), _MAX_TRIM_DB if totals[_HOLD_LEFT_S] > 0 else 0.0
    for band in range(count):
        slope = table_db[band, row + 1] - table_db[band, row]
        wanted_db = table_db[band, row] + (level_db_spl - row) * slope
        miss_db = wanted_db - decibels(bands[_UNTRIMMED, band] / bands[_POWER, band])
        owed_db = wanted_db - decibels(bands[_TRIMMED, band] / bands[_POWER, band])
        bands[_MISS_DB, band] = min(max(miss_db + _ARREARS * owed_db, -most_db), most_db)
    misses_db = bands[_MISS_DB]
    for band in range(count):
        beside_db = misses_db[max(band - 1, 0)] + misses_db[min(band + 1, count - 1)]
        own_db = misses_db[band]
        bands[_AIM_DB, band] = own_db + _NEIGHBOUR_SHARE * (beside_db - 2 * own_db)
