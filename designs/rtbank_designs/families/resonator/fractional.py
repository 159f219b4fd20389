"""Fractional-octave banks: windows fitted to the IEC 61260-1 class 1 mask."""

import dataclasses

import numpy as np

from rtbank_designs.families.resonator import skirts
from rtbank_designs.families.resonator.design import SYMMETRIC, ResonatorDesign, mother_bank
from rtbank_designs.families.resonator.lossless import unit_gains
from rtbank_designs.families.resonator.windows import amplitudes, minimise_last
from rtbank_designs.families.shared import loop
from rtbank_designs.family import designer
from rtbank_designs.standards import iec61260
from rtbank_designs.support import checks, progress, shortfalls
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import DesignError

_RESONATORS_PER_BAND = 3
_WIDTH = 5  # three weights miss the mask; seven add under 1 dB of margin
_FITTED_BANDS = (0, 1, 2, 3, 4, 6, 9, 14, 22, 40, 80)  # counted from the nearer end
_FITTED_STEPS = 40
_HIGHEST_ANGLE = 0.984 * np.pi
_FAR_STOPBAND_DB = -85.0  # from two octaves out, for thirds and finer
_STOP_DB_PER_PASS_DB = 10.0
_BANDWIDTH_ERROR_DB = 0.05
_PASSES = 3
_SETTLED = 0.03
_USUAL_WINDOW = np.array([0.404, 0.906, 1, 0.906, 0.404])
_BANDS_IN_DETAIL = 2
_BANDS_CHECKED = 16  # the mask is level from 14 bands out at most, and the skirts go on falling


@designer
def fractional_octave(
    *,
    fraction: int = 3,
    low_hz: float = 20.0,
    high_hz: float = 20_000.0,
    tuning_hz: float | None = None,
    sample_rate: int = 48_000,
) -> ResonatorDesign:
    """Fractional-octave bands of IEC 61260-1 class 1, whose skirts fall 18 dB an octave.

    A band whose upper edge is past 95 % of the Nyquist frequency is left out.

    Parameters
    ----------
    fraction
        Bands per octave, 1 to 24.
    low_hz
        The lowest band is the one whose centre is nearest to this.
    high_hz
        The same for the highest band.
    tuning_hz
        Put a centre here and use exact octaves, as in music. By default the centres are the
        standard's, in base 10.
    sample_rate
        In Hz.
    """
    fraction = checks.integer("fraction", fraction, 1, 24)
    centers_hz, edges_hz = iec61260.bands_hz(fraction, low_hz, high_hz, sample_rate, tuning_hz)

    # Resonators under the lowest centre. With two, third octaves at 48 kHz fill 96 lanes exactly.
    lead_in = max(_WIDTH // 2, 2 * (fraction - 2))
    step = (edges_hz[0, 1] / edges_hz[0, 0]) ** (1 / _RESONATORS_PER_BAND)
    middles = 1 + lead_in + _RESONATORS_PER_BAND * np.arange(len(centers_hz))
    starts = middles - _WIDTH // 2
    mother = _geometric_bank(centers_hz[0] / step**lead_in, step, starts[-1] + _WIDTH, sample_rate)
    return dataclasses.replace(
        mother,
        window_starts=starts,
        windows=_windows(mother, starts, fraction).round(8),
        band_centers_hz=centers_hz,
        band_edges_hz=edges_hz,
        steep_merges=True,
    )


def _windows(mother: ResonatorDesign, starts: Integers, fraction: int) -> Reals:
    """Windows change ever more slowly away from the bank's ends, so most are interpolated."""
    bands = np.arange(len(starts))
    fitted = bands[np.isin(np.minimum(bands, bands[::-1]), _FITTED_BANDS)]
    found = []
    for index, start in enumerate(starts[fitted]):
        progress.report("windows", index / len(fitted))
        window, margin_db = _widest_margin(mother, int(start), fraction)
        found.append(window)
        if margin_db < 0:
            shortfalls.report(
                f"the band at {mother.frequencies_hz[start + _WIDTH // 2]:.5g} Hz misses "
                "IEC 61260-1 class 1. Leave it out with low_hz or high_hz"
            )
    windows = np.column_stack([np.interp(bands, fitted, weights) for weights in np.array(found).T])
    for window, start in zip(windows, starts, strict=True):
        rows = skirts.moments(mother.resonator_angles, mother.gains.real, start, _WIDTH)
        window[:] = skirts.cancelled(window, rows, ease=1.0 * (np.arange(_WIDTH) != _WIDTH // 2))
    return windows


def _geometric_bank(lowest_hz: float, step: float, used: int, sample_rate: int) -> ResonatorDesign:
    """DC and a geometric series. Nyquist gets a resonator if a zero would leave a long gap.

    One very near Nyquist is left out, or moved down if it is among the `used` ones, under a window.
    """
    nyquist_hz = sample_rate / 2
    steps = np.log(nyquist_hz / lowest_hz) / np.log(step)
    if steps + 2 > loop.MAX_RESONATORS:
        raise DesignError(
            f"this bank needs {steps:.0f} resonators and the limit is {loop.MAX_RESONATORS}. "
            "Raise low_hz or use fewer bands per octave"
        )
    clear = int(steps - 0.25)
    last = max(clear, used - 2)
    series = np.pi * lowest_hz / nyquist_hz * step ** np.arange(last + 1)
    series[clear + 1 :] = np.minimum(series[clear + 1 :], _HIGHEST_ANGLE)
    angles = np.r_[0, series, [np.pi] * int(steps - last > 0.75)]
    angles, zeros = _continued_to_dc(angles, step)
    return mother_bank(angles, unit_gains(angles, zeros), SYMMETRIC, zeros, sample_rate)


def _continued_to_dc(angles: Reals, step: float) -> tuple[Reals, Reals]:
    """Resonators and zeros, the lowest moved so that the series acts as if it went on down to DC.

    Simply cut off, a series needs two octaves of resonators under its lowest band to meet class 1.
    """
    from scipy.optimize import least_squares

    def geometric_zeros(poles: Reals) -> Reals:
        zeros = np.sqrt(poles[:-1] * poles[1:])
        # Its square is the sum of the squares of all the zeros left out, less their poles'.
        zeros[0] = poles[1] / np.sqrt(step * (1 + step))
        return zeros

    def moved(shifts: Reals) -> tuple[Reals, Reals]:
        poles, zeros = angles.copy(), geometric_zeros(angles)
        poles[1] *= step ** shifts[0]
        zeros[:2] *= step ** shifts[1:]
        return poles, zeros

    at = np.geomspace(angles[1] * step**0.55, min(angles[1] * step**_FITTED_STEPS, 3), 400)

    def reactances(poles: Reals) -> Reals:
        gains = loop.multiplicities(poles) * unit_gains(poles, geometric_zeros(poles))
        return np.asarray(loop.open_loop_taps(poles, at)[0] @ gains)

    def lowest_factors(shifts: Reals) -> Reals:
        """What the pole and two zeros that move contribute to the reactance, which is a product."""
        poles, zeros = moved(shifts)
        roots = np.r_[zeros[:2], poles[1]][:, None]
        first, second, pole = np.sin((at - roots) / 2) * np.sin((at + roots) / 2)
        return np.asarray(first * second / pole)

    longer = np.r_[0, angles[1] / step ** np.arange(np.ceil(3 / np.log(step)), 0, -1), angles[1:]]
    wanted = np.exp(2j * np.arctan(reactances(longer)))
    others = reactances(angles) / lowest_factors(np.zeros(3))

    def phase_errors(shifts: Reals) -> Reals:
        return np.angle(np.exp(2j * np.arctan(others * lowest_factors(shifts))) / wanted)

    # The optimum is shallow: stopped early, it would differ between versions of SciPy.
    fit = least_squares(phase_errors, np.zeros(3), "3-point", ftol=None, xtol=1e-12, gtol=None)
    return moved(fit.x)


def _widest_margin(mother: ResonatorDesign, start: int, fraction: int) -> tuple[Reals, float]:
    """Weights with unit centre gain and steep skirts that keep furthest from the mask, in dB."""
    center_hz, nyquist_hz = mother.frequencies_hz[start + _WIDTH // 2], mother.sample_rate / 2
    even = iec61260.check_ratios(center_hz, fraction, nyquist_hz)
    steps = np.arange(len(even)) - np.argmin(np.abs(even - 1))
    is_close = np.abs(steps) < _BANDS_IN_DETAIL * iec61260.POINTS_PER_BAND
    # Further out, each lobe peaks halfway between two resonators, except at the series's ends.
    per_gap = iec61260.POINTS_PER_BAND // _RESONATORS_PER_BAND
    lowest_hz, highest_hz = mother.frequencies_hz[[2, -3]]
    at_ends = (even * center_hz < lowest_hz) | (even * center_hz > highest_hz)
    is_peak = np.where(at_ends, steps % 4 == 0, steps % per_gap == per_gap // 2)
    is_checked = at_ends | (np.abs(steps) < _BANDS_CHECKED * iec61260.POINTS_PER_BAND)
    close, far = even[is_close], even[is_peak & is_checked & ~is_close]
    ratios = np.r_[close, far, iec61260.corner_ratios(center_hz, fraction, nyquist_hz)]
    parts = amplitudes(mother, start, _WIDTH, center_hz * ratios)
    least, most = (10 ** (db / 20) for db in iec61260.mask_db(ratios, fraction))
    if fraction >= 3 and start > 1:
        most[np.abs(np.log2(ratios)) >= 2] = 10 ** (_FAR_STOPBAND_DB / 20)
    inside = least > 0
    # Each row reads: gain over its limit + its share of the margin (in dB, linearised) <= 1.
    per_db = np.log(10) / 20 * np.where(inside, 1, _STOP_DB_PER_PASS_DB)
    upper = parts / most[:, None]
    rows = np.vstack([upper, -upper[~inside], -parts[inside] / least[inside, None]])
    rows = np.column_stack([rows, -np.r_[per_db, per_db[~inside], per_db[inside]]])
    limits = np.r_[np.ones(len(rows) - inside.sum()), -np.ones(inside.sum())]
    bounds = [(1.0, 1.0) if i == _WIDTH // 2 else (None, None) for i in range(_WIDTH + 1)]
    moments = skirts.moments(mother.resonator_angles, mother.gains.real, start, _WIDTH)
    zeros = np.column_stack([moments, np.zeros(len(moments))])

    # The mask alone favours a narrow band, which reads noise low. Bandwidth is a convex quadratic
    # in the weights, so holding its tangent above the limit holds the bandwidth there too.
    bandwidth = parts[: len(close)].T @ parts[: len(close)] / iec61260.POINTS_PER_BAND
    weights = _USUAL_WINDOW
    for _ in range(_PASSES):
        slope = bandwidth @ weights
        floor = 10 ** (-_BANDWIDTH_ERROR_DB / 10) + slope @ weights
        tangent = np.r_[-2 * slope, 0]
        found = minimise_last(np.vstack([rows, tangent]), np.r_[limits, -floor], bounds, zeros)
        weights, moved = found[:-1], np.abs(found[:-1] - weights).max()
        if moved < _SETTLED:
            break
    return weights, -found[-1]
