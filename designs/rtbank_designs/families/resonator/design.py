"""The coefficient set of a resonator bank: a mother loop, and one window over it for each band."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from rtbank_designs.families.resonator import skirts, tiers
from rtbank_designs.families.resonator.fixed import FixedResonators
from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.loop_bank import LoopBank
from rtbank_designs.fields import stored
from rtbank_designs.fixed.arithmetic import Arithmetic
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals
from rtbank_designs.support.errors import DesignError

SYMMETRIC = 0.5
"""The `error_share` of the lossless bank's outputs (3.6), whose neighbours are in antiphase."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ResonatorDesign(LoopBank):
    """Band b is the sum of `windows[b]` times the resonators from `window_starts[b]` on."""

    family = "resonator"

    couplings: Reals = stored(float, "resonators", multiplier=True)
    """2 sin(angle / 2): however it is rounded, the resonator stays on the unit circle."""
    gains: Complexes = stored(complex, "resonators", multiplier=True)
    error_share: float = stored(float)
    """Which output of a resonator is used; see `loop.output_weights`."""
    window_starts: Integers = stored(int, "bands")
    windows: Reals = stored(float, "bands", "weights", multiplier=True)
    """Without the signs, which alternate from one `SYMMETRIC` output to the next."""
    band_centers_hz: Reals = stored(float, "bands")
    band_edges_hz: Reals = stored(float, "bands", 2)
    steep_merges: bool = field(default=False, metadata=stored(bool).metadata)
    """Whether merged windows are corrected by `skirts`, as the bands' own windows were."""

    def _validate(self) -> None:
        count = checks.integer("the number of resonators", len(self.gains), 1, loop.MAX_RESONATORS)
        checks.integer("the number of bands", len(self.windows), 1, count)
        width = checks.integer("the window length", self.windows.shape[1], 1, count)
        checks.number("error_share", self.error_share, 0, 1)
        checks.numbers("band_edges_hz", self.band_edges_hz.ravel(), 0, self.sample_rate / 2)
        for name, high in [
            ("couplings", 2),
            ("window_starts", count - width),
            ("band_centers_hz", self.sample_rate / 2),
        ]:
            if np.any(np.diff(checks.numbers(name, getattr(self, name), 0, high)) < 0):
                raise DesignError(f"{name} must ascend")
        if np.any(self.gains.imag[loop.multiplicities(self.resonator_angles) == 1]):
            raise DesignError("gains must be real at DC and Nyquist")

    @cached_property
    def resonator_angles(self) -> Reals:
        """Each resonator's frequency in radians per sample."""
        return 2 * np.arcsin(self.couplings / 2)

    @property
    def frequencies_hz(self) -> Reals:
        """Each resonator's frequency."""
        return self.resonator_angles / np.pi * (self.sample_rate / 2)

    @property
    def centers_hz(self) -> Reals:
        return self.band_centers_hz

    @property
    def edges_hz(self) -> Reals:
        return self.band_edges_hz

    @property
    def is_lossless(self) -> bool:
        """Whether the loop is a reactance function, as in chapter III."""
        real_and_positive = not np.any(self.gains.imag) and np.all(self.gains.real > 0)
        return bool(real_and_positive and self._gain_sum < 2)

    @cached_property
    def stable(self) -> bool:
        if np.any(np.diff(self.couplings) == 0) or not np.all(self.gains):
            return False  # the feedback cannot reach every resonator, so a pole stays on the circle
        return self.is_lossless or self._loop_is_stable()

    @cached_property
    def sums_flat(self) -> bool:
        every_resonator_once = np.array_equal(self.window_starts, np.arange(len(self.gains)))
        unwindowed = every_resonator_once and bool(np.all(self.windows == 1))
        return unwindowed and self.error_share == 1 and abs(self._gain_sum - 1) < 1e-3  # (3.33)

    @property
    def has_fixed_delay(self) -> bool:
        return self.sums_flat

    @cached_property
    def delay_samples(self) -> int:
        if self.sums_flat:
            return 0
        band = np.argmin(np.abs(self.centers_hz - 1000))
        return round(float(self.group_delay_samples(self.centers_hz[band])[0, band]))

    @property
    def multiplications(self) -> float:
        per_resonator = 2 if self.is_lossless else 3
        return float(per_resonator * len(self.gains) + np.count_nonzero(self.windows % 1))

    def poles(self) -> Complexes:
        return loop.closed_loop_poles(self.resonator_angles, self.gains)

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, all from the first resonators outside its window."""
        freqs_hz, nyquist_hz = self.frequencies_hz.tolist(), self.sample_rate / 2
        return [
            [(0.0, hz) for hz in freqs_hz[max(start - 1, 0) : start]]
            + [(hz, nyquist_hz) for hz in freqs_hz[start + self.windows.shape[1] :][:1]]
            for start in self.window_starts
        ]

    def tap_response(self, angles: Reals) -> Complexes:
        return loop.tap_response(self.resonator_angles, self.gains, angles)

    def resonator_weights(self) -> Complexes:
        """Tap weights of each resonator's analytic output, shape (taps, resonators)."""
        return loop.output_weights(self.resonator_angles, self.gains, self.error_share)

    def merged_weights(self, first: int, last: int) -> Complexes:
        # One wider window: the outer tapers, and ones between the outer centres. Summing the
        # finished bands instead would leave a bump at each crossover.
        width = self.windows.shape[1]
        low, high = self.window_starts[[first, last]]
        window = np.ones(high + width - low)
        if first == last:
            window[:] = self.windows[first]
        else:
            window[: width // 2] = self.windows[first, : width // 2]
            window[len(window) - width // 2 :] = self.windows[last, width - width // 2 :]
            if self.steep_merges:
                rows = skirts.moments(self.resonator_angles, self.gains.real, low, len(window))
                window = skirts.steep_merge(window, rows)
        resonators = np.arange(low, high + width)
        if self.error_share == SYMMETRIC or (first != last and not self.sums_flat):
            window *= self._alternating_signs(len(window))
        weights: Complexes = self._resonator_weights[:, resonators] @ window
        return weights

    @property
    def signed_windows(self) -> Reals:
        """`windows` with their signs."""
        signs = self._alternating_signs(self.windows.shape[1])
        return self.windows * signs if self.error_share == SYMMETRIC else self.windows

    def _alternating_signs(self, count: int) -> Reals:
        """Neighbours cross in antiphase (section 4.2). A window's middle is positive."""
        return np.where((np.arange(count) - (self.windows.shape[1] - 1) // 2) % 2, -1.0, 1.0)

    def fixed_bank(self, arithmetic: Arithmetic) -> FixedResonators:
        return FixedResonators(self, arithmetic)

    def decimated(self, bands: range, factor: int) -> Self | None:
        is_reactance = self.is_lossless and self.error_share == SYMMETRIC
        return tiers.decimated(self, bands, factor) if is_reactance else None

    @cached_property
    def _resonator_weights(self) -> Complexes:
        return self.resonator_weights()

    @property
    def _gain_sum(self) -> float:
        return float(loop.multiplicities(self.resonator_angles) @ self.gains.real)


def resonator_angles(name: str, freqs_hz: object, sample_rate: int) -> Reals:
    """Checked frequencies for resonators, in radians per sample."""
    freqs = checks.numbers(name, freqs_hz, 0, checks.sample_rate(sample_rate) / 2)
    checks.integer(f"the length of {name}", len(freqs), 1, loop.MAX_RESONATORS)
    if np.any(np.diff(freqs) <= 0):
        raise checks.refuse(name, freqs, "in ascending order, without repeats")
    return freqs / (sample_rate / 2) * np.pi


def mother_bank(
    angles: Reals, gains: Complexes | Reals, error_share: float, crossovers: Reals, sample_rate: int
) -> ResonatorDesign:
    """A design with one band for each resonator. `crossovers` are the angles between them."""
    to_hz = sample_rate / 2
    limits_hz = np.r_[0, crossovers, np.pi] / np.pi * to_hz
    return ResonatorDesign(
        sample_rate=sample_rate,
        couplings=2 * np.sin(angles / 2),
        gains=gains + 0j,
        error_share=error_share,
        window_starts=np.arange(len(angles)),
        windows=np.ones((len(angles), 1)),
        band_centers_hz=np.round(angles / np.pi * to_hz, 9),
        band_edges_hz=np.column_stack([limits_hz[:-1], limits_hz[1:]]),
    )
