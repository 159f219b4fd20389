"""The coefficient set of a bank in which each band is its own cascade of second-order sections."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rtbank_designs.base import BankDesign
from rtbank_designs.families.sections import cascades, merging
from rtbank_designs.families.sections.fixed import FixedSections
from rtbank_designs.families.sections.tiers import at_lower_rate
from rtbank_designs.fields import stored
from rtbank_designs.fixed.arithmetic import Arithmetic
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError

MAX_BANDS = 1024
MAX_SECTIONS = 128

_FLAT_DB = 0.5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SectionsDesign(BankDesign):
    """The taps are the bands themselves."""

    family = "sections"

    numerators: Reals = stored(float, "bands", "sections", 3, multiplier=True)
    denominators: Reals = stored(float, "bands", "sections", 2, multiplier=True)
    """a1 and a2; a0 is 1."""
    merge_signs: Reals = stored(float, "bands")
    """The sign that each band is added with in a merge."""
    flat_merges: bool = stored(bool)
    """Whether each merge has weights fitted to it instead."""
    band_centers_hz: Reals = stored(float, "bands")
    band_edges_hz: Reals = stored(float, "bands", 2)

    def _validate(self) -> None:
        checks.integer("the number of bands", len(self.numerators), 1, MAX_BANDS)
        checks.integer("the number of sections", self.numerators.shape[1], 1, MAX_SECTIONS)
        if np.any(np.abs(self.merge_signs) != 1):
            raise DesignError("merge_signs must be 1 or -1")
        nyquist_hz = self.sample_rate / 2
        checks.numbers("band_edges_hz", self.band_edges_hz.ravel(), 0, nyquist_hz)
        checks.numbers("band_centers_hz", self.band_centers_hz, 0, nyquist_hz)
        if np.any(np.diff(self.band_centers_hz) < 0) or np.any(np.diff(self.band_edges_hz) < 0):
            raise DesignError("band_centers_hz, and each pair of band_edges_hz, must ascend")

    @cached_property
    def sos(self) -> Reals:
        """Each band as `scipy.signal.sosfilt` takes it, shape (bands, sections, 6)."""
        return np.dstack([self.numerators, np.ones(self.numerators.shape[:2]), self.denominators])

    @property
    def centers_hz(self) -> Reals:
        return self.band_centers_hz

    @property
    def edges_hz(self) -> Reals:
        return self.band_edges_hz

    @cached_property
    def stable(self) -> bool:
        return bool(cascades.are_stable(self.denominators).all())

    def require_stable(self) -> None:
        if not self.stable:
            band, section = np.argwhere(~cascades.are_stable(self.denominators))[0]
            raise DesignError(
                f"band {band} is unstable: its section {section} has a pole on or outside the "
                "unit circle. Design it again, or keep more bits of its coefficients"
            )

    @cached_property
    def sums_flat(self) -> bool:
        even_hz = np.linspace(0, self.sample_rate / 2, 257)
        freqs_hz = np.r_[even_hz, self.centers_hz, self.edges_hz.ravel()]
        gains = np.abs(self.response(freqs_hz).sum(axis=1))
        return bool(10 ** (-_FLAT_DB / 20) < gains.min() <= gains.max() < 10 ** (_FLAT_DB / 20))

    @property
    def has_fixed_delay(self) -> bool:
        return False

    @cached_property
    def delay_samples(self) -> int:
        band = np.argmin(np.abs(self.centers_hz - 1000))
        return round(float(self.group_delay_samples(self.centers_hz[band])[0, band]))

    @property
    def multiplications(self) -> float:
        """Equal magnitudes in a numerator share one multiplication."""
        sizes = np.sort(np.abs(self.numerators))
        distinct = (np.diff(sizes, prepend=0) != 0) & (sizes != 1)
        return float(np.count_nonzero(distinct) + np.count_nonzero(self.denominators))

    def poles(self) -> Complexes:
        return cascades.roots(self.sos[..., 3:]).ravel()

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        rows = cascades.trimmed(self.sos[checks.integer("band", band, 0, self.band_count - 1)])
        zeros = cascades.roots(rows[:, :3]).ravel()
        gain = np.prod([b[np.argmax(b != 0)] for b in rows[:, :3]])
        return zeros[np.isfinite(zeros)], cascades.roots(rows[:, 3:]).ravel(), float(gain)

    def tap_response(self, angles: Reals) -> Complexes:
        return cascades.responses(self.sos, angles)

    def merged_weights(self, first: int, last: int) -> Reals:
        weights, merged = np.zeros(self.band_count), slice(first, last + 1)
        if first == last:
            weights[first] = 1
        elif self.flat_merges:
            angles = self.angles(merging.grid_hz(self.centers_hz[merged]))
            weights[merged] = merging.flat_weights(cascades.responses(self.sos[merged], angles))
        else:
            weights[merged] = self.merge_signs[merged]
        return weights

    @property
    def has_fitted_merges(self) -> bool:
        return self.flat_merges

    def fixed_bank(self, arithmetic: Arithmetic) -> FixedSections:
        return FixedSections(self.sos, arithmetic)

    def decimated(self, bands: range, factor: int) -> Self | None:
        centers_hz, nyquist_hz = self.centers_hz[bands] * factor, self.sample_rate / 2
        if centers_hz[-1] > nyquist_hz:
            return None
        each = zip(map(cascades.trimmed, self.sos[bands]), self.angles(centers_hz), strict=True)
        sos = cascades.padded([at_lower_rate(rows, factor, center) for rows, center in each])
        return dataclasses.replace(
            self,
            numerators=sos[..., :3],
            denominators=sos[..., 4:],
            merge_signs=self.merge_signs[bands],
            band_centers_hz=centers_hz,
            band_edges_hz=np.minimum(self.edges_hz[bands] * factor, nyquist_hz),
        )


def assembled(
    bands: Sequence[Reals],
    centers_hz: Reals,
    edges_hz: Reals,
    sample_rate: int,
    *,
    flat_merges: bool = True,
) -> SectionsDesign:
    """A design of these rows for each band. Bands that sum flat as they are, merge as they are."""
    sos = cascades.padded(bands)
    plain = SectionsDesign(
        sample_rate=sample_rate,
        numerators=sos[..., :3],
        denominators=sos[..., 4:],
        merge_signs=np.ones(len(sos)),
        flat_merges=False,
        band_centers_hz=centers_hz,
        band_edges_hz=edges_hz,
    )
    plain.require_stable()
    if plain.sums_flat:
        return plain
    signs = merging.signs_without_notches(plain.response(merging.grid_hz(centers_hz)))
    return dataclasses.replace(plain, merge_signs=signs, flat_merges=flat_merges)


def checked_centers(centers_hz: object, sample_rate: int) -> Reals:
    """Centres from 0 Hz to Nyquist, lowest first."""
    centers = checks.numbers("centers_hz", centers_hz, 0, sample_rate / 2)
    checks.integer("the length of centers_hz", len(centers), 1, MAX_BANDS)
    if np.any(np.diff(centers) < 0):
        raise checks.refuse("centers_hz", centers, "in ascending order")
    return centers


def checked_edges(edges_hz: object, sample_rate: int) -> Reals:
    """A (low, high) pair for each band, from such pairs or from the limits of adjoining bands."""
    edges = np.array(edges_hz, object)
    paired = edges.shape[1:] == (2,)
    flat = edges.ravel().tolist() if paired else edges_hz
    limits = checks.numbers("edges_hz", flat, 0, sample_rate / 2)
    pairs = limits.reshape(-1, 2) if paired else np.column_stack([limits[:-1], limits[1:]])
    if not 1 <= len(pairs) <= MAX_BANDS or np.any(np.diff(pairs) <= 0):
        raise checks.refuse("edges_hz", edges_hz, f"the rising edges of 1 to {MAX_BANDS} bands")
    return pairs


def middles_hz(edges_hz: Reals) -> Reals:
    """The geometric mean of each pair of edges, or the plain mean of one that starts at 0 Hz."""
    low, high = edges_hz.T
    return np.asarray(np.where(low > 0, np.sqrt(low * high), high / 2))
