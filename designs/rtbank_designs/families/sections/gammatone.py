"""Gammatone bands, with the auditory bandwidths of Glasberg and Moore (1990)."""

import math
from collections.abc import Sequence

import numpy as np

from rtbank_designs.families.sections import cascades, design
from rtbank_designs.families.sections.design import SectionsDesign
from rtbank_designs.family import designer
from rtbank_designs.standards.iec61260 import HIGHEST_EDGE
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

_LEAST_ERB_HZ = 24.7
_EAR_Q = 9.26449
_USUAL_SERIES = (50.0, 16_000.0, 1.0)


@designer
def gammatone(
    centers_hz: Sequence[float] | None = None,
    *,
    low_hz: float = _USUAL_SERIES[0],
    high_hz: float = _USUAL_SERIES[1],
    bands_per_erb: float = _USUAL_SERIES[2],
    order: int = 4,
    width_erb: float = 1.0,
    sample_rate: int = 48_000,
) -> SectionsDesign:
    """Gammatone bands, the usual model of the ear's filters, with unit gain at their centres.

    Parameters
    ----------
    centers_hz
        Ascending centres. By default they are evenly spaced on the ERB-number scale.
    low_hz
        The first centre of that series.
    high_hz
        No centre of it is above this, and no band ends past 95 % of the Nyquist frequency.
    bands_per_erb
        Its density, from 0.1 to 20 for each equivalent rectangular bandwidth (ERB).
    order
        Pole pairs in each band, 1 to 16.
    width_erb
        Each band's equivalent rectangular bandwidth over a normal ear's, from 0.1 to 10.
    sample_rate
        In Hz.
    """
    rate = checks.sample_rate(sample_rate)
    order = checks.integer("order", order, 1, 16)
    width_erb = checks.number("width_erb", width_erb, 0.1, 10)
    if centers_hz is None:
        centers = _series_hz(low_hz, high_hz, bands_per_erb, width_erb, rate / 2)
    elif (low_hz, high_hz, bands_per_erb) != _USUAL_SERIES:
        raise ArgumentError("low_hz, high_hz and bands_per_erb do not go with centers_hz")
    else:
        centers = design.checked_centers(centers_hz, rate)
    widths_hz = width_erb * _erb_hz(centers)
    # Decay over ERB, to the three places in common use: 1.019 for order 4.
    ratio = round(4 ** (order - 1) / (np.pi * math.comb(2 * order - 2, order - 1)), 3)
    angles, decays = 2 * np.pi / rate * np.array([centers, ratio * widths_hz])
    bands = [_band(angle, decay, order) for angle, decay in zip(angles, decays, strict=True)]
    edges = np.clip(centers[:, None] + np.outer(widths_hz, [-0.5, 0.5]), 0, rate / 2)
    return design.assembled(bands, centers, edges, rate)


def _erb_hz(freqs_hz: Reals) -> Reals:
    return _LEAST_ERB_HZ + freqs_hz / _EAR_Q


def _series_hz(
    low_hz: float, high_hz: float, bands_per_erb: float, width_erb: float, nyquist_hz: float
) -> Reals:
    """The ERB number is the logarithm of the ERB, times the ear's Q."""
    low_hz = checks.number("low_hz", low_hz, 1, nyquist_hz)
    high_hz = checks.number("high_hz", high_hz, low_hz, 1e6)
    step = 1 / (_EAR_Q * checks.number("bands_per_erb", bands_per_erb, 0.1, 20))
    low, high = _erb_hz(np.array([low_hz, high_hz]))
    steps = np.arange(int(np.log(high / low) / step + 1e-9) + 1)
    centers_hz: Reals = low_hz + _EAR_Q * low * np.expm1(step * steps)
    fits = centers_hz + width_erb * _erb_hz(centers_hz) / 2 < HIGHEST_EDGE * nyquist_hz
    if not fits.any():
        raise ArgumentError(f"no band from {low_hz:g} Hz up fits under {nyquist_hz:g} Hz (Nyquist)")
    return centers_hz[fits]


def _band(angle: float, decay: float, order: int) -> Reals:
    """The real part of `order` complex one-pole filters in a row, which has only real zeros."""
    radius = np.exp(-decay)
    cotangents = 1 / np.tan(np.pi * (np.arange(order) + 0.5) / order)
    zeros = radius * (np.cos(angle) + np.sin(angle) * cotangents)
    rows = np.array([[1, -zero, 0, 1, -2 * radius * np.cos(angle), radius**2] for zero in zeros])
    return cascades.with_unit_gain(rows, angle)
