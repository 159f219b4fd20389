"""IEC 61260-1:2014: band centres, the acceptance limits, and a check against them.

The limits are as public implementations transcribe them, not from the standard's own text.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals, Weights
from rtbank_designs.support.errors import ArgumentError

OCTAVE = 10**0.3
HIGHEST_EDGE = 0.95
"""A band is left out unless its upper edge is below this share of the Nyquist frequency."""

_PASS_OCTAVES = np.array([0, 1 / 8, 1 / 4, 3 / 8, 1 / 2])
_STOP_OCTAVES = np.array([1 / 2, 1, 2, 3, 4])
_PREFERRED = np.array([1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8])
POINTS_PER_BAND = 48


class Bands(Protocol):
    """What `assess` reads of a design."""

    @property
    def sample_rate(self) -> int: ...
    @property
    def centers_hz(self) -> Reals: ...
    @property
    def edges_hz(self) -> Reals: ...
    def response(self, freqs_hz: Reals, /) -> Weights: ...


class _Limits(NamedTuple):
    most_gain_db: float
    most_loss_db: tuple[float, ...]
    least_loss_db: tuple[float, ...]
    bandwidth_error_db: float
    sum_db: tuple[float, float]


_LIMITS = {
    1: _Limits(0.4, (0.4, 0.5, 0.7, 1.4, 5.3), (1.2, 16.6, 40.5, 60, 70), 0.4, (-1.8, 0.8)),
    2: _Limits(0.6, (0.6, 0.7, 0.9, 1.7, 5.8), (0.8, 15.6, 39.5, 54, 60), 0.6, (-3.8, 1.8)),
}


class Assessment(NamedTuple):
    """The worst figures over all bands. Margins are to class 1; a negative one is a miss."""

    fraction: int
    """Bands per octave."""
    performance_class: int | None
    passband_margin_db: float
    stopband_margin_db: float
    bandwidth_error_db: float
    sum_low_db: float
    sum_high_db: float


def bands_hz(
    fraction: int, low_hz: float, high_hz: float, sample_rate: int, tuning_hz: float | None = None
) -> tuple[Reals, Reals]:
    """The centres nearest to `low_hz` and `high_hz` and all between that fit, and their edges.

    With `tuning_hz` the octaves are exact, and one centre is there.
    """
    nyquist_hz = checks.sample_rate(sample_rate) / 2
    low_hz = checks.number("low_hz", low_hz, 1, nyquist_hz)
    high_hz = checks.number("high_hz", high_hz, low_hz, 1e6)
    if tuning_hz is None:  # even fractions have an edge at 1 kHz, not a centre
        octave, reference_hz = OCTAVE, 1000 * OCTAVE ** (0 if fraction % 2 else 0.5 / fraction)
    else:
        octave, reference_hz = 2.0, checks.number("tuning_hz", tuning_hz, 1, 1e6)
    low, high = np.round(
        fraction * np.log([low_hz / reference_hz, high_hz / reference_hz]) / np.log(octave)
    )
    centers_hz = reference_hz * octave ** (np.arange(low, high + 1) / fraction)
    half_band = octave ** (0.5 / fraction)
    centers_hz = centers_hz[centers_hz * half_band < HIGHEST_EDGE * nyquist_hz]
    if centers_hz.size == 0:
        raise ArgumentError(f"no band from {low_hz:g} Hz up fits under {nyquist_hz:g} Hz (Nyquist)")
    return centers_hz, np.outer(centers_hz, [1 / half_band, half_band])


def nominal_hz(centers_hz: Reals) -> Reals:
    """Labels for centres: 31.5 for 31.62 Hz if all are on the third-octave grid, else unchanged."""
    if np.any(centers_hz <= 0):
        return centers_hz
    steps = 10 * np.log10(centers_hz)
    if np.max(np.abs(steps - np.round(steps))) > 1e-6:
        return centers_hz
    decades, places = np.divmod(np.round(steps).astype(int), 10)
    labels: Reals = np.round(_PREFERRED[places] * 10.0**decades, 6)
    return labels


def breakpoints(fraction: int) -> Reals:
    """The frequency ratios, on both sides of the centre, at which the mask has corners."""
    ratios = _ratios(np.union1d(_PASS_OCTAVES, _STOP_OCTAVES), fraction)
    return np.union1d(ratios, 1 / ratios)


def corner_ratios(center_hz: float, fraction: int, nyquist_hz: float) -> Reals:
    """The `breakpoints` under Nyquist, and Nyquist itself, where the mask is cut off."""
    corners, highest = breakpoints(fraction), nyquist_hz / center_hz * (1 - 1e-9)
    return np.append(corners[corners < highest], highest)


def mask_db(ratios: Reals, fraction: int, performance_class: int = 1) -> tuple[Reals, Reals]:
    """The least and greatest gain allowed at these ratios of frequency to centre."""
    limits = _LIMITS[performance_class]
    distance = np.abs(np.log(ratios))
    passing, stopping = (np.log(_ratios(x, fraction)) for x in (_PASS_OCTAVES, _STOP_OCTAVES))
    inside, outside = distance <= passing[-1] + 1e-12, distance >= passing[-1] - 1e-12
    least = np.where(inside, -np.interp(distance, passing, limits.most_loss_db), -np.inf)
    stop = -np.interp(distance, stopping, limits.least_loss_db)
    return least, np.where(outside, stop, limits.most_gain_db)


def check_ratios(center_hz: float, fraction: int, nyquist_hz: float) -> Reals:
    """Ratios to the centre, even in log frequency, from five octaves below it up to Nyquist."""
    step = np.log(OCTAVE) / fraction / POINTS_PER_BAND
    logs = np.arange(-5 * fraction * POINTS_PER_BAND, np.log(nyquist_hz / center_hz) / step) * step
    ratios: Reals = np.exp(logs)
    return ratios


def band_meets_class_1(
    response: Callable[[Reals], Weights], center_hz: float, fraction: int, nyquist_hz: float
) -> bool:
    """Whether one band, of which `response(freqs_hz)` gives the gain, keeps mask and bandwidth."""
    even = check_ratios(center_hz, fraction, nyquist_hz)
    ratios = np.r_[even, corner_ratios(center_hz, fraction, nyquist_hz), 1]
    power = np.abs(response(center_hz * ratios)) ** 2
    power /= power[-1]
    least, most = (10 ** (db / 10) for db in mask_db(ratios, fraction))
    bandwidth_db = 10 * np.log10(power[: len(even)].sum() / POINTS_PER_BAND)
    within_mask = np.all((least <= power) & (power <= most))
    return bool(within_mask and abs(bandwidth_db) <= _LIMITS[1].bandwidth_error_db)


def assess(design: Bands, response: Callable[[Reals], Weights] | None = None) -> Assessment | None:
    """Check the mask, effective bandwidth and summation; None unless bands are fractional octaves.

    `response(freqs_hz)`, shape (freqs, bands), replaces the design's own, to assess a measurement.
    """
    centers = design.centers_hz
    fraction = _fraction(design)
    if fraction is None:
        return None
    nyquist_hz = design.sample_rate / 2
    even = centers[0] * check_ratios(centers[0], fraction, nyquist_hz)
    freqs = np.concatenate([even, *(c * corner_ratios(c, fraction, nyquist_hz) for c in centers)])
    power = np.abs((response or design.response)(np.r_[centers, freqs])) ** 2
    power = power[len(centers) :] / np.maximum(np.diagonal(power), 1e-30)
    gain_db = 10 * np.log10(np.maximum(power, 1e-30))
    bandwidth_db = 10 * np.log10(power[: len(even)].sum(axis=0) / POINTS_PER_BAND)
    nearest = np.abs(np.log(freqs[:, None] / centers)).argmin(axis=1)
    neighbours = np.abs(np.arange(len(centers)) - nearest[:, None]) <= 1
    between = (freqs >= centers[0]) & (freqs <= centers[-1])
    sum_db = 10 * np.log10((power * neighbours).sum(axis=1)[between])

    margins, met = {}, []
    for performance_class, limits in _LIMITS.items():
        least, most = mask_db(freqs[:, None] / centers, fraction, performance_class)
        margin = np.minimum(gain_db - least, most - gain_db)
        margins[performance_class] = margin[least > -np.inf].min(), margin[least == -np.inf].min()
        if (
            margin.min() >= 0
            and np.abs(bandwidth_db).max() <= limits.bandwidth_error_db
            and limits.sum_db[0] <= sum_db.min() <= sum_db.max() <= limits.sum_db[1]
        ):
            met.append(performance_class)
    worst_bandwidth_db = bandwidth_db[np.abs(bandwidth_db).argmax()]
    figures = *margins[1], worst_bandwidth_db, sum_db.min(), sum_db.max()
    return Assessment(fraction, min(met, default=None), *map(float, figures))


def _ratios(octaves: Reals, fraction: int) -> Reals:
    """The standard's Formula 9, which narrows the octave mask to a fraction of an octave."""
    ratios: Reals = 1 + (OCTAVE**octaves - 1) * (OCTAVE ** (0.5 / fraction) - 1) / (OCTAVE**0.5 - 1)
    return ratios


def _fraction(design: Bands) -> int | None:
    """Bands per octave, if every band is that wide and is centred between its edges."""
    centers, edges = design.centers_hz, design.edges_hz
    if edges[0, 0] <= 0 or edges[0, 1] <= edges[0, 0]:
        return None
    fraction = max(round(np.log(OCTAVE) / np.log(edges[0, 1] / edges[0, 0])), 1)
    halves = np.log(edges / centers[:, None]) * 2 * fraction / np.log(OCTAVE)
    adjoining = np.allclose(edges[1:, 0], edges[:-1, 1])
    return (
        fraction
        if adjoining and fraction <= 48 and np.allclose(halves, [-1, 1], atol=0.01)
        else None
    )
