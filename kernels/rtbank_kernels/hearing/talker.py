"""Keeps each band's long-term gain for a talker at the table's gain for that talker's level.

    over the last few seconds, for each band:
        given = Σ power · gain / Σ power        the long-term gain, as a clinic measures it
        trim = table(overall level) - given, bounded, and shared with the neighbours

So it matters little how far the talker's spectrum and rhythm are from average. A sound is a
talker while its level keeps dipping and coming back. Others get no trim, and are soon forgotten.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.dynamics.arithmetic import decibels, power_ratio
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.memory import Array

_TRIM_RANGE_DB = (-10.0, 20.0)  # a sharp s can be 25 dB over the average
_MAX_LIFT_DB = 6.0  # over the long-term gain: a trim is not to lift the noise between such sounds
_ARREARS = 1.5  # how hard the trim also makes up for what was given before it had settled
_NEIGHBOUR_SHARE = 0.18
# Gain that rose further in a pause would make the next onset a click, which fills the weak bands.
_RANGE_DB = 10.0
_START_DB_SPL = 90.0  # likewise, gain comes in from this level's, as speech may be under way
_ONSET_DB = 0.7  # onsets pass before the bands' powers show them, so the level is taken higher
_CORNER_WEIGHT = 2.5
_HALF_BAND = 0.25  # how far towards a neighbour the typical gain of half a band lies

_BLOCK_HOPS = 16
_DIP, _RISE = 0.25, 1.5  # powers, over their mean
_HOLD_S = 2.0  # how long a dip, or the start of a syllable, still counts
_TALKER_MEMORY_S, _OTHER_MEMORY_S = 6.0, 0.5
_PAUSE_S = 0.2  # the overall level includes pauses, and the first syllables have had none
_GLIDE_S = 0.04

_TINY = 1e-30
# The sums come first. Gains are kept less the reference, so that they still hold after a refit.
_POWER, _UNTRIMMED, _TRIMMED, _UNTRIMMED_DB, _TRIMMED_DB = range(5)
_WANTED_DB, _MISS_DB, _AIM_DB, _TRIM_DB = range(5, 9)
_ENERGY, _TIME_S, _HOPS, _BLOCK, _DIP_LEFT_S, _HOLD_LEFT_S, _LEVEL_DB_SPL, _DROP_DB = range(8)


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
    return State(memory.state((ears, 9, bands)), memory.state((ears, 8)))


def centre_lifts_db(tables_db: Array) -> Array:
    """What each centre needs over its table, for its third octave as a whole to get that gain.

    It is negative on a steep slope, and positive at the top of one, the more so as the response
    rounds the corner off. The last axes are (bands, levels).
    """
    bands = np.arange(tables_db.shape[-2])
    sides_db = np.array([tables_db.take(bands + step, axis=-2, mode="clip") for step in (-1, 1)])
    lifts_db = -10 * np.log10(np.mean(10 ** (_HALF_BAND * (sides_db - tables_db) / 10), axis=0))
    return np.asarray(np.maximum(lifts_db, _CORNER_WEIGHT * lifts_db))


def plan(
    tables_db: Array, references_db: Array, unit_db_spl: float, hop_s: float, state: State
) -> Talker:
    """`tables_db` is (ears, bands, levels). Speech at `unit_db_spl` has powers that add up to 1."""
    aims_db = memory.constant(tables_db + centre_lifts_db(tables_db) - references_db[..., None])
    return Talker(hop_s, unit_db_spl + _ONSET_DB, aims_db, memory.constant(references_db), state)


@inline
def least_level_db_spl(talker: Talker, ear: int) -> float:
    """The lowest level at which to read the table. Call it once a hop."""
    totals = talker.state.totals[ear]
    aim_db_spl = max(totals[_LEVEL_DB_SPL] - _RANGE_DB, 0.0) if totals[_HOLD_LEFT_S] > 0 else 0.0
    totals[_DROP_DB] += talker.hop_s / _GLIDE_S * (_START_DB_SPL - aim_db_spl - totals[_DROP_DB])
    return float(max(_START_DB_SPL - totals[_DROP_DB], 0.0))


@inline
def trim(talker: Talker, ear: int, powers: Samples, gains_db: Samples) -> None:
    """Take one hop's band powers, and trim `gains_db`."""
    bands, totals = talker.state.bands[ear], talker.state.totals[ear]
    glide = talker.hop_s / _GLIDE_S
    for band in range(bands.shape[1]):
        power, reference_db = powers[band], talker.references_db[ear, band]
        totals[_BLOCK] += power / _BLOCK_HOPS
        bands[_POWER, band] += power
        bands[_UNTRIMMED, band] += power * power_ratio(bands[_UNTRIMMED_DB, band])
        bands[_TRIMMED, band] += power * power_ratio(bands[_TRIMMED_DB, band])
        bands[_TRIM_DB, band] += glide * (bands[_AIM_DB, band] - bands[_TRIM_DB, band])
        gain_db = gains_db[band] - reference_db
        room_db = max(bands[_WANTED_DB, band] + _MAX_LIFT_DB - gain_db, 0.0)
        trim_db = min(bands[_TRIM_DB, band], room_db)
        bands[_UNTRIMMED_DB, band], bands[_TRIMMED_DB, band] = gain_db, gain_db + trim_db
        gains_db[band] += trim_db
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
    row, (least_db, most_db) = int(level_db_spl), _TRIM_RANGE_DB
    for band in range(count):
        slope = table_db[band, row + 1] - table_db[band, row]
        wanted_db = table_db[band, row] + (level_db_spl - row) * slope
        miss_db = wanted_db - decibels(bands[_UNTRIMMED, band] / bands[_POWER, band])
        owed_db = wanted_db - decibels(bands[_TRIMMED, band] / bands[_POWER, band])
        miss_db = min(max(miss_db + _ARREARS * owed_db, least_db), most_db)
        bands[_WANTED_DB, band] = wanted_db
        bands[_MISS_DB, band] = miss_db if totals[_HOLD_LEFT_S] > 0 else 0.0
    misses_db = bands[_MISS_DB]
    for band in range(count):
        beside_db = misses_db[max(band - 1, 0)] + misses_db[min(band + 1, count - 1)]
        own_db = misses_db[band]
        bands[_AIM_DB, band] = own_db + _NEIGHBOUR_SHARE * (beside_db - 2 * own_db)
