"""The coefficient set of a nonuniform two-channel bank, its responses and its figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.base import SubbandDesign
from rtbank_designs.families.lattice.filters import Filter, Grid, denominators, polynomial_response
from rtbank_designs.fields import stored
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals
from rtbank_designs.support.errors import DesignError

MAX_PARTS = 64
"""The limit of `low_parts + high_parts`."""
MAX_ZEROS = 768
MAX_POLES = 64
MAX_DELAY = 511
DENSE_GRID_POINTS = 8192


class Branch(NamedTuple):
    """All that one band passes through."""

    parts: int
    filter: Filter
    resampler: Reals
    is_high: bool


def edge_angles(low_parts: int, high_parts: int, transition: float) -> tuple[float, float]:
    """Where the crossover starts and ends, in radians per sample."""
    middle = np.pi * low_parts / (low_parts + high_parts)
    return middle - np.pi * transition, middle + np.pi * transition


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LatticeDesign(SubbandDesign):
    """Two bands of widths `low_parts : high_parts`, each resampled to twice its width.

    The taps are as Lee and Chung print them, with a passband gain of sqrt(L L_i).
    """

    family = "lattice"

    low_parts: int = stored(int)
    high_parts: int = stored(int)
    transition: float = stored(float)
    """The width of the crossover, in cycles per sample."""
    filter_delay_samples: int = stored(int)
    """The paper's k_d: the delay of analysis and synthesis without the resamplers."""
    low_taps: Reals = stored(float, "low_taps", multiplier=True)
    low_reflections: Reals = stored(float, "low_stages", multiplier=True)
    high_taps: Reals = stored(float, "high_taps", multiplier=True)
    high_reflections: Reals = stored(float, "high_stages", multiplier=True)
    low_resampler: Reals = stored(float, "low_resampler", multiplier=True)
    """A linear-phase low-pass filter at `low_parts` times the sample rate, with unit gain."""
    high_resampler: Reals = stored(float, "high_resampler", multiplier=True)

    def _validate(self) -> None:
        checks.integer("low_parts", self.low_parts, 1, MAX_PARTS - 1)
        checks.integer("high_parts", self.high_parts, 1, MAX_PARTS - self.low_parts)
        if math.gcd(self.low_parts, self.high_parts) != 1:
            raise DesignError("low_parts and high_parts have a common factor")
        widest = min(self.low_parts, self.high_parts) / self.period
        checks.number("transition", self.transition, 1e-9, widest)
        checks.integer("filter_delay_samples", self.filter_delay_samples, 1, MAX_DELAY)
        checks.integer("the resamplers' delay", self.resampler_delay_samples, 0, MAX_DELAY)
        for name, branch in zip(("low", "high"), self.branches, strict=True):
            checks.integer(f"the length of {name}_taps", len(branch.filter.taps), 1, MAX_ZEROS + 1)
            stages = len(branch.filter.reflections)
            checks.integer(f"the length of {name}_reflections", stages, 0, MAX_POLES)
            length = 2 * self.resampler_delay_samples * branch.parts + 1
            if len(branch.resampler) != length:
                raise DesignError(f"{name}_resampler must have {length} taps")

    @property
    def branches(self) -> tuple[Branch, Branch]:
        """The low band's and the high band's."""
        low = Filter(self.low_taps, self.low_reflections)
        high = Filter(self.high_taps, self.high_reflections)
        return (
            Branch(self.low_parts, low, self.low_resampler, False),
            Branch(self.high_parts, high, self.high_resampler, True),
        )

    @property
    def resampler_delay_samples(self) -> int:
        """The delay of each side's resampling, in input samples."""
        return len(self.low_resampler) // (2 * self.low_parts)

    @property
    def period(self) -> int:
        return self.low_parts + self.high_parts

    @property
    def schedule(self) -> Integers:
        rows = [
            (-(-sample * self.period // branch.parts), band)
            for band, branch in enumerate(self.branches)
            for sample in range(branch.parts)
        ]
        return np.array(sorted(rows))

    @property
    def centers_hz(self) -> Reals:
        return np.asarray(self.edges_hz.mean(axis=1))

    @property
    def edges_hz(self) -> Reals:
        crossover_hz = self.sample_rate * self.low_parts / (2 * self.period)
        return np.array([[0, crossover_hz], [crossover_hz, self.sample_rate / 2]])

    @property
    def delay_samples(self) -> int:
        return self.filter_delay_samples + 2 * self.resampler_delay_samples

    @property
    def has_fixed_delay(self) -> bool:
        return True

    @property
    def multiplications(self) -> float:
        """Two for each lattice stage, one for each tap, and the polyphase resamplers'."""
        return sum(
            2 * len(branch.filter.reflections)
            + len(branch.filter.taps)
            + (branch.parts > 1) * len(branch.resampler) / self.period
            for branch in self.branches
        )

    @cached_property
    def stable(self) -> bool:
        return bool(np.all(np.abs(np.r_[self.low_reflections, self.high_reflections]) < 1))

    def poles(self) -> Complexes:
        roots = [np.roots(denominators(b.filter.reflections)[-1]) for b in self.branches]
        return np.concatenate(roots).astype(complex)

    def response(self, freqs_hz: ArrayLike) -> Complexes:
        angles = self.angles(freqs_hz)
        bands = [self._filtered(b, angles) * self._resampled(b, angles) for b in self.branches]
        return np.stack([bands[0], bands[1] * (-1) ** self.resampler_delay_samples], axis=1)

    def system_response(self, freqs_hz: ArrayLike) -> Complexes:
        return self._component(self.angles(freqs_hz), 0)

    def passbands_hz(self) -> list[tuple[float, float]]:
        """Each band's side of the crossover."""
        edges = edge_angles(self.low_parts, self.high_parts, self.transition)
        start_hz, end_hz = (edge * self.sample_rate / (2 * np.pi) for edge in edges)
        return [(0.0, start_hz), (end_hz, self.sample_rate / 2)]

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, the other's passband."""
        return [[passband] for passband in self.passbands_hz()[::-1]]

    def filter_response(self, freqs_hz: ArrayLike) -> Complexes:
        return np.stack([self._filtered(b, self.angles(freqs_hz)) for b in self.branches], axis=1)

    def aliasing_power(self) -> float:
        aliases = [self._component(self._circle, shift) for shift in range(1, self.period)]
        return float(np.sum(np.abs(aliases) ** 2) / len(self._circle))

    def snr_db(self) -> float:
        """White noise over the error of the whole system, aliasing and resampling included."""
        error = self._component(self._circle, 0) - np.exp(-1j * self.delay_samples * self._circle)
        return float(-10 * np.log10(np.mean(np.abs(error) ** 2) + self.aliasing_power() + 1e-300))

    def peak_gain_db(self) -> float:
        """The largest gain of either band."""
        freqs_hz = np.linspace(0, self.sample_rate / 2, DENSE_GRID_POINTS)
        return float(20 * np.log10(np.abs(self.response(freqs_hz)).max() + 1e-300))

    def figures(self) -> dict[str, float]:
        """The whole system's SNR, then `filter_figures` on a dense grid, without the sums."""
        figures = self.filter_figures(DENSE_GRID_POINTS)
        return {"snr_db": self.snr_db()} | {k: v for k, v in figures.items() if "energy" not in k}

    def filter_figures(self, points: int) -> dict[str, float]:
        """The measures of the paper's Tables 1 and 3, which leave the resamplers out.

        The paper uses 300 `points`. A stopband's energy is a plain sum over them.
        """
        grid = Grid.of(*edge_angles(self.low_parts, self.high_parts, self.transition), points)
        low, high = self.branches

        def system(angles: Reals) -> Complexes:
            return self._filtered(low, angles) ** 2 - self._filtered(high, angles) ** 2

        delay, response = self.filter_delay_samples, system(grid.angles)
        figures = {
            "peak_gain_error_db": np.abs(20 * np.log10(np.abs(response) + 1e-300)).max(),
            "peak_delay_error_samples": _delay_error(system, grid.angles, delay),
            "peak_error": np.abs(response - np.exp(-1j * delay * grid.angles)).max(),
        }
        for name, branch, passband, stopband in (
            ("low", low, grid.low, grid.high),
            ("high", high, grid.high, grid.low),
        ):
            leak = np.abs(self._filtered(branch, grid.angles[stopband]))
            figures[f"{name}_stopband_db"] = -20 * np.log10(leak.max() + 1e-300)
            figures[f"{name}_stopband_energy"] = np.sum(leak**2) * self.period * branch.parts
            figures[f"{name}_delay_error_samples"] = _delay_error(
                branch.filter.response, grid.angles[passband], delay / 2
            )
        return {name: float(value) for name, value in figures.items()}

    @property
    def _circle(self) -> Reals:
        return np.linspace(-np.pi, np.pi, max(2048, 8 * self.filter_delay_samples), endpoint=False)

    def _filtered(self, branch: Branch, angles: Reals) -> Complexes:
        return branch.filter.response(angles) / math.sqrt(self.period * branch.parts)

    def _resampled(self, branch: Branch, angles: Reals) -> Complexes:
        fast = (angles - np.pi * branch.is_high) / branch.parts
        return polynomial_response(branch.resampler, fast)

    def _component(self, angles: Reals, shift: int) -> Complexes:
        """The gain from `angles` to `shift` periodic steps above them; (1) with real resamplers."""
        total = np.zeros(len(angles), complex)
        for branch in self.branches:
            step = 2 * np.pi * (shift * pow(branch.parts, -1, self.period)) / self.period
            # Between an upsampler and a downsampler, only one phase of the two resamplers acts.
            taps, length = branch.resampler, 2 * len(branch.resampler) - 1
            spectra = np.fft.fft([taps, taps * np.exp(-1j * step * np.arange(len(taps)))], length)
            both = branch.parts * np.fft.ifft(spectra.prod(axis=0))[:: branch.parts]
            resampling = polynomial_response(both, angles - np.pi * branch.is_high)
            moved = angles + step * branch.parts
            filters = self._filtered(branch, angles) * self._filtered(branch, moved)
            total += (-1) ** branch.is_high * filters * resampling
        return total


def _delay_error(response: Callable[[Reals], Complexes], angles: Reals, delay: float) -> float:
    step = 1e-5
    turn = response(angles - step) * np.conj(response(angles + step))
    return float(np.abs(np.angle(turn) / (2 * step) - delay).max())
