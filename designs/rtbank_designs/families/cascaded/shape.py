"""The response of the bank before compensation, and what merging makes of it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rtbank_designs.support.arrays import Complexes, Integers, Reals

REACH = 4
"""Bands further apart than this barely touch, so a few merges stand for all of them."""


@dataclass(frozen=True)
class Shape:
    """N cascades of K + 1 resonators. Frequencies are in bins: multiples of the spacing."""

    period: int
    order: int
    notch_bins: float

    @property
    def band_count(self) -> int:
        return self.period // 2 + 1

    @property
    def delay_samples(self) -> int:
        """The delay to which all channels are aligned, so that they add up.

        Channel m is turned by z_m^-delay, which is the paper's sign (-1)^((K + 1) m). Where
        (K + 1) N is odd, those signs would put a null at half the sample rate; rounding does not.
        """
        return (self.order + 1) * self.period // 2

    @property
    def images(self) -> Integers:
        """How many complex channels make each real band: one at 0 Hz and at half the rate."""
        return np.where(2 * np.arange(self.band_count) % self.period == 0, 1, 2)

    @property
    def notch_gain(self) -> float:
        """The weight of the second difference that makes the extra zero pair."""
        if not self.notch_bins:
            return 0.0
        return float(0.25 / np.sin(np.pi * self.notch_bins / self.period) ** 2)

    def channel(self, offsets: Reals) -> Complexes:
        """One complex channel at `offsets` bins from its centre, without `delay_samples`."""
        offsets = offsets - self.period * np.round(offsets / self.period)
        angles = 2 * np.pi / self.period * offsets
        gain = (np.sinc(offsets) / np.sinc(offsets / self.period)) ** (self.order + 1)
        own_delay = 1 + (self.order + 1) * (self.period - 1) / 2
        if self.notch_bins:
            gain = gain * (1 - 4 * self.notch_gain * np.sin(angles / 2) ** 2)
            own_delay += 1
        return np.asarray(gain * np.exp(1j * angles * (self.delay_samples - own_delay)), complex)

    def sides(self, bins: Reals) -> tuple[Complexes, Complexes]:
        """Each band's channel at the positive and at the negative frequency, (bins, bands)."""
        centers, share = np.arange(self.band_count), self.images / 2
        return (
            share * self.channel(bins[:, None] - centers),
            share * self.channel(bins[:, None] + centers),
        )

    def pair(self, fractions: Reals) -> Complexes:
        """The paper's equation 3: two complex channels, at `fractions` of the way between them."""
        return (self.channel(fractions) + self.channel(fractions - 1))[None]

    def merges(self, fractions: Reals) -> tuple[Complexes, Reals]:
        """Real merged bands of all widths and positions, at `fractions` of a bin.

        Returns a row for each bin inside a merge, and the largest magnitude that any band or
        merge has from one bin beyond its outer centres.
        """
        top = self.band_count - 1
        near = np.add.outer([0, top // 2, top], np.arange(-REACH, REACH + 1))
        ends = np.unique(near.clip(0, top))
        bins = ends[ends < self.period / 2]
        grid = np.minimum(np.add.outer(bins, fractions), self.period / 2)
        bands = np.add(*self.sides(grid.ravel())).reshape(*grid.shape, -1)
        below = np.cumsum(bands, axis=2) - bands
        inside, sidelobes = [], np.zeros(len(fractions))
        for first, last in [*combinations(ends, 2), *zip(ends, ends, strict=True)]:
            merged = below[..., last] + bands[..., last] - below[..., first]
            inside.append(merged[(bins >= first) & (bins < last)])
            outside = merged[(bins < first - 1) | (bins > last)]
            sidelobes = np.maximum(sidelobes, np.abs(outside).max(axis=0, initial=0))
        return np.concatenate(inside), sidelobes
