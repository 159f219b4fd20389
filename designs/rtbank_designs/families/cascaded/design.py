"""The coefficient set of a cascaded-resonator bank."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from rtbank_designs.base import BankDesign
from rtbank_designs.families.cascaded import zeros
from rtbank_designs.families.cascaded.shape import Shape
from rtbank_designs.fields import stored
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals, Weights

MIN_PERIOD = 8
MAX_PERIOD = 4096
MAX_ORDER = 5
MAX_NUMERATOR_ORDER = 16
NOTCH_BINS = (1.0, 4.0)
FLAT_DB = 0.5

_LINEAR_PHASE_RADIANS = 0.1
_BIN = np.linspace(0, 1, 129)


def check_shape(period: int, order: int, notch_bins: float | None) -> Shape:
    """The `Shape` of these values, if the kernel can run it."""
    checks.integer("period", period, MIN_PERIOD, MAX_PERIOD)
    order = checks.integer("order", order, 0, MAX_ORDER)
    if notch_bins is None:
        return Shape(period, order, 0.0)
    if order < 2:
        raise checks.refuse("order", order, "at least 2 when notch_bins is given")
    return Shape(period, order, checks.number("notch_bins", notch_bins, *NOTCH_BINS))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CascadedDesign(BankDesign):
    """A cascade of K + 1 resonators on each Nth root of unity, in one feedback loop.

    The taps are the real parts of all bands, then their imaginary parts.
    """

    family: ClassVar[str] = "cascaded"

    period: int = stored(int)
    """N: the sample rate over the spacing."""
    order: int = stored(int)
    """K: one less than the resonators in a cascade."""
    delay_periods: int = stored(int)
    """The delay that B/A was fitted to add, in units of N samples."""
    notch_bins: float = stored(float)
    """Where the extra zero pair lies, in spacings from each centre; 0 for none."""
    numerator: Reals = stored(float, "numerator", multiplier=True)
    """B, in rising powers of z^-N."""
    denominator: Reals = stored(float, "denominator", multiplier=True)
    """A after its leading 1, in rising powers of z^-N."""

    def _validate(self) -> None:
        check_shape(self.period, self.order, self.notch_bins or None)
        checks.integer("the order of B", len(self.numerator) - 1, 0, MAX_NUMERATOR_ORDER)
        checks.integer("the order of A", len(self.denominator), 0, self.order + 1)
        checks.integer("delay_periods", self.delay_periods, 0, len(self.numerator) - 1)

    @property
    def _shape(self) -> Shape:
        return Shape(self.period, self.order, self.notch_bins)

    @property
    def spacing_hz(self) -> float:
        """The distance between centres."""
        return self.sample_rate / self.period

    @property
    def centers_hz(self) -> Reals:
        return np.arange(self._shape.band_count) * self.sample_rate / self.period

    @property
    def edges_hz(self) -> Reals:
        edges = np.add.outer(np.arange(self.band_count), [-0.5, 0.5]) * self.spacing_hz
        return np.clip(edges, 0, self.sample_rate / 2)

    @property
    def delay_samples(self) -> int:
        fitted = self._shape.delay_samples + self.delay_periods * self.period
        if self.has_fixed_delay:
            return fitted
        step = 1e-6
        before, after = self._sum_error(1000 / self.spacing_hz % 1 + np.array([0, step]))
        lag = np.angle(before * np.conj(after)) / (2 * np.pi * step) * self.period
        return max(fitted + round(float(lag)), 0)

    @cached_property
    def has_fixed_delay(self) -> bool:
        return bool(np.abs(np.angle(self._sum_error(_BIN))).max() <= _LINEAR_PHASE_RADIANS)

    @cached_property
    def sums_flat(self) -> bool:
        return _ripple_db(self._sum_error(_BIN)) <= FLAT_DB

    @property
    def multiplications(self) -> float:
        per_band = 2 * self.order + 6 + (2 if self.notch_bins else 0)
        return self.band_count * per_band + len(self.numerator)

    def poles(self) -> Complexes:
        roots = self._roots[self._roots != 0] ** (1 / self.period)
        return np.outer(roots, np.exp(2j * np.pi * np.arange(self.period) / self.period)).ravel()

    def tap_response(self, angles: Reals) -> Complexes:
        bins = angles * self.period / (2 * np.pi)
        positive, negative = self._shape.sides(bins)
        common = self._compensator(bins) * np.exp(-1j * angles * self._shape.delay_samples)
        return common[:, None] * np.hstack([positive + negative, -1j * (positive - negative)])

    def merged_weights(self, first: int, last: int) -> Weights:
        """A plain sum: the paper's alternating signs are already in the taps."""
        weights = np.zeros((2, self.band_count), complex)
        weights[:, first : last + 1] = [[1], [1j]]
        return weights.ravel()

    def passbands_hz(self) -> list[tuple[float, float]]:
        """A single band is flat only at its centre."""
        return [(center, center) for center in self.centers_hz.tolist()]

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, all that lies beyond the neighbouring centres."""
        spacing, top = self.spacing_hz, self.sample_rate / 2
        sides = [[(0.0, f - spacing), (f + spacing, top)] for f in self.centers_hz.tolist()]
        return [[(low, high) for low, high in pair if high - low > spacing / 4] for pair in sides]

    def figures(self) -> dict[str, float]:
        """The spacing, and the worst ripple and attenuation over merges of all widths."""
        inside, sidelobes = self._shape.merges(_BIN)
        compensator = self._compensator(_BIN)
        return {
            "spacing_hz": self.spacing_hz,
            "merged_ripple_db": _ripple_db(inside * compensator),
            "merged_attenuation_db": -float(_decibels(sidelobes * compensator).max()),
        }

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        band = checks.integer("band", band, 0, self.band_count - 1)
        return zeros.band_zpk(self._shape, self.numerator, self.poles(), band)

    def derived_constants(self) -> dict[str, ArrayLike]:
        return {
            "stage_gains": self.feedback_weights[0],
            "output_weights": self.output_weights,
            "alignment_samples": self.alignment_samples,
        }

    def resonator_gains(self) -> Complexes:
        """The paper's g'[m, k] for exactly multiple poles, shape (bands, K + 1)."""
        poles = np.exp(2j * np.pi * np.arange(self.band_count) / self.period)
        return np.asarray(np.outer(poles, self.feedback_weights[0]), complex)

    @cached_property
    def feedback_weights(self) -> Reals:
        """Row n weights the stages, last stage first, for the feedback n samples ahead.

        The loop must have the impulse response of A(w) / (1 - w)^(K + 1) - 1. Its value at every
        Nth sample is a polynomial in time, and the stages hold that polynomial's differences.
        They cancel to a part in N^K, so they are taken in whole numbers.
        """
        order, period = self.order, self.period
        a = np.r_[1, self.denominator]
        lags = np.add.outer(-period * np.arange(len(a)), np.arange(-order, period)).astype(object)
        values = math.prod((lags + k * period for k in range(1, order + 1)), start=lags**0)
        differences = np.array(
            [np.diff(values, k)[:, -period:] for k in range(order, -1, -1)], float
        )
        weights: Reals = (a @ differences).T / (math.factorial(order) * period ** (order + 1.0))
        return weights

    @property
    def output_weights(self) -> Reals:
        """The weight of each stage in a channel's output, last stage first."""
        return np.array([1, -1, self._shape.notch_gain] if self.notch_bins else [1.0])

    @property
    def alignment_samples(self) -> int:
        """Channel m is turned by its pole to the power of minus this, so that channels add up."""
        return self._shape.delay_samples

    @property
    def channels_per_band(self) -> Reals:
        """2 for a band made of a conjugate pair of channels, and 1 for a real channel."""
        return self._shape.images.astype(float)

    @property
    def _roots(self) -> Complexes:
        return np.roots(np.r_[1, self.denominator]).astype(complex)

    def _compensator(self, bins: Reals) -> Complexes:
        w = np.exp(-2j * np.pi * bins)
        with np.errstate(divide="ignore", invalid="ignore"):  # a rounded A may be unstable
            return np.asarray(polyval(w, self.numerator) / polyval(w, np.r_[1, self.denominator]))

    def _sum_error(self, bins: Reals) -> Complexes:
        """The sum of all bands over the delay that was fitted. It repeats in every bin."""
        total: Complexes = np.add(*self._shape.sides(bins)).sum(axis=1)
        return total * self._compensator(bins) * np.exp(2j * np.pi * bins * self.delay_periods)


def _decibels(response: Complexes) -> Reals:
    return 20 * np.log10(np.maximum(np.abs(response), 1e-20))


def _ripple_db(response: Complexes) -> float:
    return float(np.abs(_decibels(response)).max())
