"""Gives a band the same response at a lower sample rate, for a meter's tiers."""

import numpy as np

from rtbank_designs.families.sections import cascades
from rtbank_designs.support.arrays import Complexes, Reals

_EVEN_ANGLES = np.linspace(0.02, 0.82 * np.pi, 48)
_RATIOS_TO_CENTER = np.geomspace(1 / 8, 8, 25)


@np.errstate(all="ignore")
def at_lower_rate(rows: Reals, factor: int, center: float) -> Reals:
    """`rows` for 1 / `factor` of the rate. `center` is in radians per sample at that rate.

    Another bilinear transform would warp the skirts. So poles, and the zeros that shape the new
    range, move from z to z ** factor. The other zeros are fitted to the magnitude that remains,
    with minimum phase, which makes the band a sample or two early.
    """
    if factor == 1:
        return rows
    poles = cascades.roots(rows[:, 3:]) ** factor
    zeros = cascades.roots(rows[:, :3]).ravel()
    logs = factor * np.log(zeros)
    moved = zeros[(np.abs(logs.imag) < 2) & (np.abs(logs.real) < 10)] ** factor

    near_center = np.minimum(center * _RATIOS_TO_CENTER, _EVEN_ANGLES[-1])
    angles = np.r_[center, near_center, _EVEN_ANGLES]
    wanted, delays = cascades.response(rows, angles / factor), np.exp(-1j * angles)[:, None]
    known = np.prod(1 - moved * delays, axis=1) / np.prod(1 - poles.ravel() * delays, axis=1)
    # Errors count in decibels, and less far down the skirts.
    weights = np.abs(wanted / np.abs(wanted).max()) ** 0.3
    fitted = _zeros_for(angles, np.abs(wanted / known) ** 2, weights, len(zeros) - len(moved))

    lower = np.hstack([_quadratics(_paired(np.r_[moved, fitted])), _quadratics(poles)])
    at_center, lowest = cascades.section_responses(lower, angles[:2])
    if np.all(at_center):  # else a zero is on the centre, and the caller finds no match
        lower[:, :3] /= np.abs(at_center)[:, None]
        lower[-1, :3] *= np.copysign(abs(wanted[0]), (wanted[1] * lowest.prod().conj()).real)
    return lower


def _zeros_for(angles: Reals, powers: Reals, weights: Reals, count: int) -> Complexes:
    """The zeros of a filter with this squared magnitude, which is a polynomial in the cosine."""
    terms = np.vander(np.cos(angles), count + 1) * (weights / powers)[:, None]
    usable = np.isfinite(terms).all(axis=1)
    cosines = np.roots(np.linalg.lstsq(terms[usable], weights[usable], None)[0]) + 0j
    zeros = 1 / (cosines + np.sqrt(cosines - 1) * np.sqrt(cosines + 1))
    return np.pad(np.where(cosines.imag == 0, zeros.real, zeros), (0, count - len(zeros)))


def _paired(zeros: Complexes) -> Complexes:
    """Conjugates together, and real zeros from opposite ends, which keeps each section level."""
    upper, real = zeros[zeros.imag > 0], np.sort(zeros[zeros.imag == 0])
    half = len(real) // 2
    return np.column_stack([np.r_[upper, real[:half]], np.r_[upper.conj(), real[::-1][:half]]])


def _quadratics(pairs: Complexes) -> Reals:
    return np.column_stack([np.ones(len(pairs)), -pairs.sum(axis=1).real, pairs.prod(axis=1).real])
