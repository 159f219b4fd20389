"""The analysis side that Zhang's two analysis/synthesis systems share: a band for each u_i."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.base import SubbandDesign
from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.loop_errors import Loop, LoopDesign
from rtbank_designs.fields import stored
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals
from rtbank_designs.support.errors import DesignError

MAX_BANDS = 256
MIN_SPACING = 1e-7
"""Between resonators, mirror images included, as a share of the sample rate."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LoopSubbands(LoopDesign, SubbandDesign):
    """Band i is u_i together with its mirror image: 2 u_i, or the real u_i at DC and Nyquist."""

    frequencies_hz: Reals = stored(float, "bands")
    rotations: Complexes = stored(complex, "bands", multiplier=True)
    gains: Complexes = stored(complex, "bands", multiplier=True)

    def _validate(self) -> None:
        check_centers("frequencies_hz", self.frequencies_hz, self.sample_rate)
        single = ~np.array(self.complex_bands)
        if np.any(self.rotations[single].imag) or np.any(self.gains[single].imag):
            raise DesignError("a resonator at 0 Hz or Nyquist must have real coefficients")

    @cached_property
    def _loop(self) -> Loop:
        return Loop(self.angles(self.frequencies_hz), self.rotations, self.gains)

    @property
    def centers_hz(self) -> Reals:
        return self.frequencies_hz

    @property
    def edges_hz(self) -> Reals:
        centers_hz, nyquist_hz = self.centers_hz, self.sample_rate / 2
        if self.band_count == 1:
            return np.array([[0, nyquist_hz]])
        halves = np.diff(centers_hz) / 2
        edges = [centers_hz - np.r_[halves[0], halves], centers_hz + np.r_[halves, halves[-1]]]
        return np.column_stack(edges).clip(0, nyquist_hz)

    @cached_property
    def complex_bands(self) -> tuple[bool, ...]:
        return tuple((loop.multiplicities(self._loop.angles) == 2).tolist())

    @property
    def schedule(self) -> Integers:
        bands = np.repeat(np.arange(self.band_count), np.add(self.complex_bands, 1))
        return np.column_stack([np.zeros_like(bands), bands])

    @property
    def multiplications(self) -> float:
        return float(np.where(self.complex_bands, 6, 1).sum())

    def response(self, freqs_hz: ArrayLike) -> Complexes:
        outputs = self._loop.outputs(self.angles(freqs_hz))
        bands = outputs[:, : self.band_count].copy()
        bands[:, self.complex_bands] += outputs[:, self.band_count :]
        return bands

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        band = checks.integer("band", band, 0, self.band_count - 1)
        rotation, gain = self.rotations[band], self.gains[band]
        angles = np.delete(self._loop.angles, band)
        zeros = np.r_[0, loop.mirrored(angles, np.delete(self.rotations, band))]
        if not self.complex_bands[band]:
            return zeros, self._poles, float(gain.real)
        first, second = 2 * gain.real, -2 * (gain * rotation.conjugate()).real
        return np.r_[zeros, np.roots([first, second])], self._poles, float(first or second)


def check_centers(name: str, centers_hz: ArrayLike, sample_rate: int) -> Reals:
    """Resonator frequencies that ascend from 0 Hz to Nyquist and are not all but equal."""
    centers = checks.numbers(name, centers_hz, 0, sample_rate / 2)
    if len(centers) > MAX_BANDS:
        raise DesignError(f"{name} has {len(centers)} bands; the limit is {MAX_BANDS}")
    to_images = 2 * np.array([centers[0], sample_rate / 2 - centers[-1]])
    if np.any(np.r_[np.diff(centers), to_images[to_images > 0]] < MIN_SPACING * sample_rate):
        apart = f"{MIN_SPACING * sample_rate:.2g} Hz"
        allowed = f"ascending, at least {apart} apart, and on or that far from 0 Hz and Nyquist"
        raise checks.refuse(name, centers, allowed)
    return centers


def spacings(angles: Reals) -> Reals:
    """The mean distance from each resonator to its neighbours; a lone one gets a quarter turn."""
    return np.gradient(angles) if len(angles) > 1 else np.array([np.pi / 2])
