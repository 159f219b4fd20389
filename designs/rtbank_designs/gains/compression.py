"""The matrices of a multi-band compressor on one resonator bank.

The taps that carry the signal also give each band's envelope. Levels choose gains, and two matrix
products turn the gains into new tap weights. The loop itself never changes, so it stays stable.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtbank_designs.families.resonator.design import ResonatorDesign
from rtbank_designs.gains import shaping
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Complexes, Reals

GainRule = Callable[[Reals, Reals | float], Reals]
"""Frequencies in Hz and input levels in dB SPL, which broadcast, to gains in dB."""

MAX_LEVEL_DB_SPL = 160
REFERENCE_DB_SPL = 65

_BANDS_HZ = (75, 17_000)
_WINDOW = 5
_SKIRT = 0.5
_OUTER_WEIGHTS = [0.03, 0.05]
_SPREAD_DB_PER_BAND = 7.0
"""A band also hears its neighbours, this much weaker. Gains that swing faster cannot be fitted."""
_UPDATE_POINTS_PER_RESONATOR = 2

# ANSI S3.22: the levels of the step, and how near its final level the output must come.
_STEP_DB_SPL = (55, 90)
_ATTACK_MARGIN_DB, _RELEASE_MARGIN_DB = 3.0, 4.0
# How long a band's envelope takes to follow that step, in periods of its centre.
_ATTACK_LAG_PERIODS, _RELEASE_LAG_PERIODS = 1.5, 4.0


class Detectors(NamedTuple):
    """Third-octave level detectors on a bank."""

    bank: ResonatorDesign
    centers_hz: Reals
    windows: Complexes
    """Tap weights of each analytic band, shape (taps, bands)."""
    spread: Reals
    """From the bands' squared envelopes to mean squares, shape (bands, bands)."""


class Fitting(NamedTuple):
    """One ear's gains, for each of `stages` banks in series."""

    stages: int
    weights: Reals
    """Tap weights at the reference level."""
    gains_db: Reals
    """The whole gain at each level from 0 dB SPL in steps of 1 dB, shape (levels, bands)."""
    reference_db: Reals
    to_logs: Complexes
    """From each band's change of gain to the change of log response, shape (bands, points)."""
    to_weights: Reals
    """From the changed response over the reference to weights, shape (2 points, taps)."""


@functools.lru_cache(maxsize=16)
def detectors(sample_rate: int) -> Detectors:
    """The bands from 80 Hz to 16 kHz that fit under the Nyquist frequency."""
    bank = shaping.geometric_bank(sample_rate, per_octave=3, lowest_hz=25.0)
    resonators_hz = bank.frequencies_hz[:-1]
    middles = np.flatnonzero((resonators_hz > _BANDS_HZ[0]) & (resonators_hz < _BANDS_HZ[1]))
    ends = [*middles[1:].tolist(), len(bank.frequencies_hz)]  # the top band hears all above it
    windows = np.column_stack([_window(bank, *s) for s in zip(middles.tolist(), ends, strict=True)])
    bands = np.arange(len(middles))
    spread = 10 ** (-_SPREAD_DB_PER_BAND / 10 * np.abs(bands[:, None] - bands))
    # Scaled so that a tone between a band's centre and its edges reads its own level.
    tones_hz = np.outer([2**-0.1, 1, 2**0.1], resonators_hz[middles]).ravel()
    powers = tone_powers(bank, windows, tones_hz)
    readings = (powers @ spread).reshape(3, len(bands), -1).diagonal(axis1=1, axis2=2)
    return Detectors(bank, resonators_hz[middles], windows, spread / readings.mean(axis=0))


def tone_powers(bank: ResonatorDesign, windows: Complexes, freqs_hz: Reals) -> Reals:
    """Each band's mean squared envelope for a tone with an RMS of 1, shape (freqs, bands)."""
    sides = (bank.tap_response(side * bank.angles(freqs_hz)) @ windows for side in (1, -1))
    return np.asarray(sum(np.abs(side) ** 2 / 2 for side in sides))


def _window(bank: ResonatorDesign, first: int, end: int) -> Complexes:
    """A band over the resonators `first:end`, with neighbours that cancel what leaks in from afar.

    Adjacent resonators are in antiphase where they cross, so they join with alternating signs.
    """
    resonators_hz = bank.frequencies_hz
    start = min(first - _WINDOW // 2, len(resonators_hz) - _WINDOW)
    members = np.arange(start, max(start + _WINDOW, end))
    inside = (members >= first) & (members < end)
    outputs = bank.resonator_weights()[:, members]
    freqs_hz = shaping.fitting_hz(bank, 8, octaves_below=3)
    far = (freqs_hz < resonators_hz[first] / 2) | (freqs_hz > 2 * resonators_hz[end - 1])
    mirrored = (end < len(resonators_hz)) | (freqs_hz < resonators_hz[first])
    leaks = bank.tap_response(bank.angles(np.r_[freqs_hz[far], -freqs_hz[mirrored]])) @ outputs
    energy = (leaks.conj().T @ leaks).real
    window = inside * (-1.0) ** (members - first)
    if end - first > 1:  # or its lower skirt would be steeper than the other bands'
        window[members == first - 1], inside = -_SKIRT, inside | (members == first - 1)
    window[~inside] = np.linalg.solve(energy[~inside][:, ~inside], -energy[~inside] @ window)
    weights: Complexes = outputs @ window
    return weights


def fitting(bands: Detectors, rule: GainRule, stages: int = 1, top_hz: float = np.inf) -> Fitting:
    """Fit `rule`. More `stages` share the decibels, so that gains can swing further.

    Errors matter little under the lowest band and over `top_hz`. Chasing them would spoil the rest.
    """
    bank, centers_hz = bands.bank, bands.centers_hz
    weights = shaping.fit(bank, lambda freqs_hz: rule(freqs_hz, REFERENCE_DB_SPL) / stages)
    points_hz, to_logs = _update_points(bank.sample_rate)
    levels = np.arange(MAX_LEVEL_DB_SPL + 1.0)[:, None]
    gains_db = np.broadcast_to(rule(centers_hz, levels), (len(levels), len(centers_hz)))
    weight = np.select([points_hz < _BANDS_HZ[0], points_hz > top_hz], _OUTER_WEIGHTS, 1.0)
    solver = shaping.solver(bank, points_hz, shaping.response(bank, weights, points_hz) / weight)
    return Fitting(
        stages=stages,
        weights=weights,
        gains_db=gains_db,
        reference_db=gains_db[REFERENCE_DB_SPL],
        to_logs=to_logs / stages,
        to_weights=(solver * np.tile(weight, 2)).T,
    )


@functools.lru_cache(maxsize=16)
def _update_points(sample_rate: int) -> tuple[Reals, Complexes]:
    """Where a change of gains is fitted, and the log response there to 1 dB more in each band."""
    bank, centers_hz, *_ = detectors(sample_rate)
    points_hz = shaping.fitting_hz(bank, _UPDATE_POINTS_PER_RESONATOR, octaves_below=2)
    bumps = [Curve(centers_hz, row).at for row in np.eye(len(centers_hz))]
    return points_hz, np.array(
        [shaping.log_minimum_phase(b, points_hz, sample_rate) for b in bumps]
    )


def ansi_time_constants_s(
    bands: Detectors, ear: Fitting, attack_s: float, release_s: float, update_lag_s: float
) -> Reals:
    """Time constants of rising and falling levels that give these ANSI S3.22 times, (2, bands).

    Those times end when the output is within a few decibels of its final level, so the constants
    depend on how far each band's gain moves.
    """
    low, high = _STEP_DB_SPL
    gains_db = ear.gains_db[low : high + 1]
    constants = []
    for time_s, lag_periods, margin_db, path_db in [
        (attack_s, _ATTACK_LAG_PERIODS, _ATTACK_MARGIN_DB, gains_db[::-1]),
        (release_s, _RELEASE_LAG_PERIODS, _RELEASE_MARGIN_DB, gains_db),
    ]:
        misses_db = np.maximum.accumulate(np.abs(path_db - path_db[0]))
        steps_db = [np.interp(margin_db, band, range(len(band))) for band in misses_db.T]
        e_folds = np.maximum(np.log((high - low) / np.array(steps_db)), 0.4)
        own_s = time_s - update_lag_s - lag_periods / bands.centers_hz
        constants.append(np.maximum(own_s, time_s / 10) / e_folds)
    return np.array(constants)
