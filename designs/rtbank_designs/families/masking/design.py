"""The coefficient set of a masking bank."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbank_designs.base import BankDesign
from rtbank_designs.families.masking import tree
from rtbank_designs.families.masking.half_bands import MAX_ORDER
from rtbank_designs.fields import stored
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals, Weights
from rtbank_designs.support.errors import DesignError

MAX_SPLITS = 127
MAX_INTERPOLATION = 1024
MAX_DELAY_SAMPLES = 65_536


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MaskingDesign(BankDesign):
    """A tree of splits, each a half-band pair with every delay stretched to several samples.

    Signal 0 is the input; split i makes signals 2i + 1 (low) and 2i + 2 (high). The signals that
    no split takes are the bands. They are the taps too, each delayed to match the latest.
    """

    family: ClassVar[str] = "masking"

    split_sources: Integers = stored(int, "splits")
    """The signal that each split takes."""
    split_filters: Integers = stored(int, "splits")
    split_interpolations: Integers = stored(int, "splits")
    """L: the split runs its filter in z^L."""
    filter_edges: Reals = stored(float, "filters")
    """Where each filter's passband ends, as a fraction of half the sample rate."""
    gamma_filters: Integers = stored(int, "one-multiplier sections")
    """The filter that each one-multiplier section is part of."""
    gammas: Reals = stored(float, "one-multiplier sections", multiplier=True)
    """(gamma + z^-2) / (1 + gamma z^-2). A filter's imaginary pole pair comes first."""
    alpha_filters: Integers = stored(int, "two-multiplier sections")
    """The filter that each two-multiplier section is part of."""
    alphas: Reals = stored(float, "two-multiplier sections", multiplier=True)
    betas: Reals = stored(float, "two-multiplier sections", multiplier=True)
    """The all-pass whose denominator is 1 + alpha (1 + beta) z^-2 + beta z^-4."""
    band_centers_hz: Reals = stored(float, "bands")

    def _validate(self) -> None:
        splits = checks.integer("the number of splits", len(self.split_sources), 1, MAX_SPLITS)
        filters = checks.integer("the number of filters", len(self.filter_edges), 1, splits)
        for split, source in enumerate(self.split_sources):
            checks.integer(f"split_sources[{split}]", source, 0, 2 * split)
        if len(set(self.split_sources)) != splits:
            raise checks.refuse("split_sources", self.split_sources, "free of repeats")
        checks.numbers("split_interpolations", self.split_interpolations, 1, MAX_INTERPOLATION)
        checks.numbers("filter_edges", self.filter_edges, 0, 0.5)
        for name in "split_filters", "gamma_filters", "alpha_filters":
            if len(getattr(self, name)):
                checks.numbers(name, getattr(self, name), 0, filters - 1)
        checks.numbers("the filters' orders", self.filter_orders, 2, MAX_ORDER)
        if self.delay_samples > MAX_DELAY_SAMPLES:
            raise DesignError(
                f"the tree delays by {self.delay_samples} samples; the limit is "
                f"{MAX_DELAY_SAMPLES}. Use lower orders or less interpolation"
            )
        edges, centers = self.edges_hz, self.band_centers_hz
        if len(centers) != len(edges) or np.any((centers < edges[:, 0]) | (centers > edges[:, 1])):
            allowed = f"one frequency within each of the {len(edges)} bands, lowest first"
            raise checks.refuse("centers_hz", centers, allowed)

    @property
    def filter_orders(self) -> Integers:
        """The order of each filter's all-pass branch. Its other branch delays by one less."""
        count = len(self.filter_edges)
        singles = np.bincount(self.gamma_filters, minlength=count)
        return np.array(2 * singles + 4 * np.bincount(self.alpha_filters, minlength=count))

    @property
    def split_delays(self) -> Integers:
        """The delay of each split, in samples."""
        return (self.filter_orders[self.split_filters] - 1) * self.split_interpolations

    @property
    def band_signals(self) -> Integers:
        """The signal that each band is."""
        return self._bands.signals

    @property
    def band_padding(self) -> Integers:
        """The samples by which each band is delayed after its last split."""
        own = tree.delays(self.split_sources, self.split_delays)[self.band_signals]
        return self.delay_samples - own

    def sections(self, split: int) -> tuple[Reals, Reals, Reals]:
        """The gammas, alphas and betas of a split's filter."""
        which = self.split_filters[split]
        double = self.alpha_filters == which
        return self.gammas[self.gamma_filters == which], self.alphas[double], self.betas[double]

    @property
    def centers_hz(self) -> Reals:
        return self.band_centers_hz

    @property
    def edges_hz(self) -> Reals:
        return self._bands.crossovers * self.sample_rate / 2

    @cached_property
    def delay_samples(self) -> int:
        return int(tree.delays(self.split_sources, self.split_delays).max())

    @property
    def has_fixed_delay(self) -> bool:
        return True

    @property
    def sums_flat(self) -> bool:
        return True

    @property
    def multiplications(self) -> float:
        """Halving the sum and the difference is a shift, and is not counted."""
        return int(self.filter_orders[self.split_filters].sum()) // 2

    @cached_property
    def stable(self) -> bool:
        return bool(np.all(np.abs(np.r_[self.gammas, self.alphas, self.betas]) < 1))

    def poles(self) -> Complexes:
        return np.concatenate([self._poles(split) for split in range(len(self.split_sources))])

    def tap_response(self, angles: Reals) -> Complexes:
        signals = [np.ones(len(angles), complex)]
        for split, source in enumerate(self.split_sources):
            step = np.exp(-2j * angles * self.split_interpolations[split])
            all_pass = np.ones_like(step)
            gammas, alphas, betas = self.sections(split)
            for gamma in gammas:
                all_pass *= (gamma + step) / (1 + gamma * step)
            for alpha, beta in zip(alphas, betas, strict=True):
                inner = step * (alpha + step) / (1 + alpha * step)
                all_pass *= (beta + inner) / (1 + beta * inner)
            delay = np.exp(-1j * angles * self.split_delays[split])
            signals += [signals[source] * (delay + sign * all_pass) / 2 for sign in (1, -1)]
        padding = np.exp(-1j * np.outer(angles, self.band_padding))
        taps: Complexes = np.column_stack([signals[s] for s in self.band_signals]) * padding
        return taps

    def merged_weights(self, first: int, last: int) -> Weights:
        """A plain sum."""
        weights = np.zeros(self.band_count)
        weights[first : last + 1] = 1
        return weights

    def passbands_hz(self) -> list[tuple[float, float]]:
        """For each band, what all of its filters pass."""
        return [(low, high) for low, high in (self._bands.passed * self.sample_rate / 2).tolist()]

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, all beyond the first stopband edge of any of its filters."""
        top = self.sample_rate / 2
        return [
            [(start, end) for start, end in ((0.0, low), (high, top)) if start < end]
            for low, high in (self._bands.reached * top).tolist()
        ]

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        zeros, poles, gain = [], [np.zeros(self.band_padding[band], complex)], 1.0
        for split, side in tree.path(self.split_sources, self.band_signals[band]):
            factor = self.split_interpolations[split]
            denominator = np.zeros(self.filter_orders[self.split_filters[split]] + 1)
            denominator[::2] = np.poly(self._roots(split)).real
            lag = np.zeros(len(denominator) - 2)
            numerator = np.r_[lag, denominator] + (-1) ** side * np.r_[denominator[::-1], lag]
            zeros.append(_spread(np.roots(numerator), factor))
            poles += [self._poles(split), np.zeros(self.split_delays[split], complex)]
            gain *= np.trim_zeros(numerator, "f")[0] / 2
        return np.concatenate(zeros), np.concatenate(poles), float(gain)

    def derived_constants(self) -> dict[str, ArrayLike]:
        return {n: getattr(self, n) for n in ("split_delays", "band_signals", "band_padding")}

    def multiplier_groups(self) -> dict[str, dict[str, NDArray[np.bool_]]]:
        """Each filter's imaginary pole pair, real pair and quadruplets: Tables 7 and 8."""
        groups: dict[str, dict[str, NDArray[np.bool_]]] = {}
        for index in range(len(self.filter_edges)):
            singles, doubles = self.gamma_filters == index, self.alpha_filters == index
            first = singles & (np.cumsum(singles) == 1)
            groups[f"filter{index}_imaginary"] = {"gammas": first}
            groups[f"filter{index}_real"] = {"gammas": singles & ~first}
            groups[f"filter{index}_quadruplets"] = {"alphas": doubles, "betas": doubles}
        return {name: masks for name, masks in groups.items() if np.any([*masks.values()])}

    @cached_property
    def _bands(self) -> tree.Bands:
        edges = self.filter_edges[self.split_filters]
        return tree.bands(self.split_sources, self.split_interpolations, edges)

    def _roots(self, split: int) -> Complexes:
        """The poles of a split's filter in z^2, before interpolation."""
        gammas, alphas, betas = self.sections(split)
        middles = -alphas * (1 + betas) / 2
        offsets = np.sqrt(middles**2 - betas + 0j)
        return np.concatenate([-gammas + 0j, middles + offsets, middles - offsets])

    def _poles(self, split: int) -> Complexes:
        return _spread(self._roots(split), 2 * self.split_interpolations[split])


def _spread(roots: Weights, factor: int) -> Complexes:
    """Every z whose power of `factor` is among `roots`."""
    turns = np.exp(2j * np.pi * np.arange(factor) / factor)
    return np.asarray(np.outer(roots.astype(complex) ** (1 / factor), turns).ravel(), complex)
