"""Measures a design's bands on a grid that is dense wherever one of them is narrow."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.contract import BankContract, Contract, SubbandContract
from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Complexes, Reals

FLOOR_DB = -400.0

_LINEAR_POINTS = 4097
_LOGARITHMIC_POINTS = 1024
_POINTS_PER_BAND = 24
_MAX_BAND_POINTS = 8192
_VALUES_AT_ONCE = 500_000


def decibels(amplitude: ArrayLike) -> Reals:
    """20 log10 of the magnitude, held within plus and minus `FLOOR_DB`. NaN counts as huge."""
    with np.errstate(all="ignore"):
        level = 20 * np.log10(np.abs(amplitude))
    held: Reals = np.clip(np.nan_to_num(level, nan=-FLOOR_DB), FLOOR_DB, -FLOOR_DB)
    return held


def grid_hz(design: Contract) -> Reals:
    """Ascending frequencies from 0 to Nyquist, among them every centre and specified edge."""
    nyquist_hz, centers_hz = design.sample_rate / 2, design.centers_hz
    per_band = max(4, min(_POINTS_PER_BAND, _MAX_BAND_POINTS // len(centers_hz)))
    places = np.arange((len(centers_hz) - 1) * per_band + 1) / per_band
    lowest_hz = centers_hz[centers_hz > 0].min(initial=nyquist_hz)
    parts = [
        np.linspace(0, nyquist_hz, _LINEAR_POINTS),
        np.geomspace(lowest_hz / 16, nyquist_hz, _LOGARITHMIC_POINTS),
        np.interp(places, np.arange(len(centers_hz)), centers_hz),
        design.edges_hz.ravel(),
        *(np.ravel(spans) for spans in (design.passbands_hz(), *design.stopbands_hz())),
    ]
    return np.unique(np.clip(np.concatenate(parts), 0, nyquist_hz))


class Sweep(NamedTuple):
    """A design's responses on a grid."""

    freqs_hz: Reals
    bands_db: Reals
    """Shape (freqs, bands)."""
    system: Complexes | None
    """The sum of the bands, or analysis then synthesis. None where that is not meant to be flat."""

    def power_sum_db(self) -> Reals:
        """The summed power of all bands at each frequency."""
        return decibels(np.sqrt(np.sum(10 ** (self.bands_db / 10), axis=1)))

    def flatness_db(self) -> float | None:
        """How far the gain of `system` strays from 0 dB."""
        return None if self.system is None else float(np.abs(decibels(self.system)).max())

    def ripples_db(self, passbands_hz: Iterable[tuple[float, float]]) -> Reals:
        """Each band's peak-to-peak variation over its passband; NaN where that is one point."""
        levels = [self._levels_db(band, [span]) for band, span in enumerate(passbands_hz)]
        return np.array([np.ptp(level) if level.size > 1 else np.nan for level in levels])

    def attenuations_db(self, stopbands_hz: Iterable[Iterable[tuple[float, float]]]) -> Reals:
        """Each band's least attenuation over its stopbands; NaN for a band that has none."""
        levels = [self._levels_db(band, spans) for band, spans in enumerate(stopbands_hz)]
        return np.array([-level.max() if level.size else np.nan for level in levels])

    def half_power_hz(self, passbands_hz: Iterable[tuple[float, float]]) -> Reals:
        """Where each band first falls 3.01 dB below its passband's peak, either side; (bands, 2).

        A higher peak outside the passband is a fault of the band, not its level.
        """
        crossings = []
        for levels, span_hz in zip(self.bands_db.T, passbands_hz, strict=True):
            first, last = np.searchsorted(self.freqs_hz[:-1], span_hz)
            peak = int(first + np.argmax(levels[first : last + 1]))
            excess = levels - levels[peak] + 10 * np.log10(2)
            sides = slice(peak, None, -1), slice(peak, None)
            crossings.append([_first_zero(self.freqs_hz[side], excess[side]) for side in sides])
        return np.array(crossings)

    def _levels_db(self, band: int, spans_hz: Iterable[tuple[float, float]]) -> Reals:
        inside = np.zeros(len(self.freqs_hz), bool)
        for low, high in spans_hz:
            inside |= (self.freqs_hz >= low) & (self.freqs_hz <= high)
        return self.bands_db[:, band].compress(inside)


@np.errstate(all="ignore")  # a coarsely rounded design may have a pole on the grid
def sweep(design: Contract, stage: str | None = None) -> Sweep:
    """The responses on `grid_hz`. With a `stage`, progress is reported under that name."""
    freqs_hz = grid_hz(design)
    exact = design.unrounded or design  # rounding does not change what is meant to be flat
    levels, system = [], []
    parts = pieces(freqs_hz, design)
    for index, piece in enumerate(parts):
        if stage:
            progress.report(stage, index / len(parts))
        bands = design.response(piece)
        levels.append(decibels(bands))
        if isinstance(design, SubbandContract):
            system.append(design.system_response(piece))
        elif isinstance(exact, BankContract) and exact.sums_flat:
            system.append(bands.sum(axis=1))
    return Sweep(freqs_hz, np.concatenate(levels), np.concatenate(system) if system else None)


@np.errstate(all="ignore")
def snr_db(design: Contract, swept: Sweep) -> float | None:
    """White noise over the error of its resynthesis, aliasing included.

    The error is from a pure delay if the design has one, and otherwise from an all-pass filter.
    None for a design that neither has such a delay nor decimates: flatness says all of that.
    """
    exact = design.unrounded or design
    decimates = isinstance(design, SubbandContract) and design.period > 1
    if swept.system is None or not (exact.has_fixed_delay or decimates):
        return None
    angles = design.angles(swept.freqs_hz)
    phases = -exact.delay_samples * angles if exact.has_fixed_delay else np.angle(swept.system)
    power = np.trapezoid(np.abs(swept.system - np.exp(1j * phases)) ** 2, angles) / np.pi
    return -float(decibels(np.sqrt(power + design.aliasing_power())))


@np.errstate(all="ignore")
def response_error_db(design: Contract, reference: Contract) -> float:
    """The largest difference between two designs' responses, relative to unit gain."""
    return max(
        float(decibels(design.response(piece) - reference.response(piece)).max())
        for piece in pieces(grid_hz(reference), reference)
    )


@np.errstate(all="ignore")
def own_delays_ms(design: Contract, freqs_hz: Reals) -> Reals:
    """The group delay of each band at its own row of `freqs_hz`, shape (bands, points)."""
    owners = np.repeat(np.arange(design.band_count), freqs_hz.shape[1])
    parts = pieces(freqs_hz.ravel(), design)
    delays = [
        design.group_delay_samples(piece)[np.arange(len(piece)), bands]
        for piece, bands in zip(parts, np.array_split(owners, len(parts)), strict=True)
    ]
    return np.concatenate(delays).reshape(freqs_hz.shape) * 1000 / design.sample_rate


def pieces(freqs_hz: Reals, design: Contract) -> list[Reals]:
    """`freqs_hz` in parts whose responses take little memory."""
    return np.array_split(freqs_hz, 1 + len(freqs_hz) * design.band_count // _VALUES_AT_ONCE)


def extreme(pick: np.ufunc, values: Reals) -> float | None:
    """`np.fmin` or `np.fmax` over the bands that have a figure; None if none has."""
    value = float(pick.reduce(values))
    return None if np.isnan(value) else value


def _first_zero(freqs_hz: Reals, excess: Reals) -> float:
    below = np.flatnonzero(excess < 0)
    if below.size == 0:
        return float(freqs_hz[-1])
    pair = [below[0], below[0] - 1]
    return float(np.interp(0, excess[pair], freqs_hz[pair]))
