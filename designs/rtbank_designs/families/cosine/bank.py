"""The coefficient set of a cosine-modulated bank, and its responses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.base import SubbandDesign
from rtbank_designs.fields import stored
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals
from rtbank_designs.support.errors import DesignError

MAX_BANDS = 128
MAX_SECTIONS = 10


def stopband_grid(bands: int, transition: float, density: int) -> Reals:
    """Radians per sample over the prototype's stopband, crowded where its poles are."""
    rolloff = 2 * bands * transition
    near = np.linspace(0, rolloff, density, endpoint=False)
    offsets = np.r_[near, np.geomspace(rolloff, 1, 4 * density)]
    points = np.unique(np.arange(1, 2 * bands, 2)[:, None] + np.r_[-offsets, offsets])
    grid: Reals = points[points >= 1 + rolloff] * np.pi / (2 * bands)
    return grid


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CosineDesign(SubbandDesign):
    """Equal bands, critically sampled, whose analysis and synthesis make an all-pass filter."""

    family = "cosine"

    bands: int = stored(int)
    transition: float = stored(float)
    """The width of each crossover, in cycles per sample."""
    allpass: Reals = stored(float, "sections", multiplier=True)
    """The coefficient of each all-pass section, shared by all lattices; Kim and Yoo's (10)."""
    cosines: Reals = stored(float, "lattices", "rotations", multiplier=True)
    sines: Reals = stored(float, "lattices", "rotations", multiplier=True)

    def _validate(self) -> None:
        checks.integer("bands", self.bands, 2, MAX_BANDS)
        checks.integer("the number of sections", len(self.allpass), 1, MAX_SECTIONS)
        checks.number("transition", self.transition, 1e-9, 0.5 / self.bands)
        expected = ((self.bands + 1) // 2, len(self.allpass) + 1)
        if self.cosines.shape != expected:
            raise DesignError(f"cosines has shape {self.cosines.shape}, not {expected}")

    @property
    def period(self) -> int:
        return self.bands

    @property
    def schedule(self) -> Integers:
        return np.stack([np.zeros(self.bands, np.int64), np.arange(self.bands)], axis=1)

    @property
    def centers_hz(self) -> Reals:
        return (np.arange(self.bands) + 0.5) * (self.sample_rate / (2 * self.bands))

    @property
    def edges_hz(self) -> Reals:
        edges = np.linspace(0, self.sample_rate / 2, self.bands + 1)
        return np.stack([edges[:-1], edges[1:]], axis=1)

    @property
    def delay_samples(self) -> int:
        return round(self._system_delay(min(1000, self.sample_rate / 4)))

    @property
    def has_fixed_delay(self) -> bool:
        return False

    @property
    def multiplications(self) -> float:
        """The first rotation, five for each section, and a row of the folded modulation."""
        return 2.0 + 5 * len(self.allpass) + self.bands

    @cached_property
    def stable(self) -> bool:
        return bool(np.all(np.abs(self.allpass) < 1))

    def poles(self) -> Complexes:
        order = 2 * self.bands
        turns = np.exp(2j * np.pi * np.arange(order) / order)
        return np.outer(self.allpass.astype(complex) ** (1 / order), turns).ravel()

    def rotations(self) -> tuple[Reals, Reals]:
        """Cosines and sines of the lattice on each input phase, shape (bands, sections + 1).

        The upper half mirrors the lower, (8). With its two paths exchanged, a mirror lattice is
        an ordinary one whose first cosine and sine are swapped and whose other cosines are negated.
        """
        cosines, sines = (half[: self.bands // 2][::-1] for half in (self.cosines, self.sines))
        return (
            np.r_[self.cosines, np.c_[sines[:, 0], -cosines[:, 1:]]],
            np.r_[self.sines, np.c_[cosines[:, 0], sines[:, 1:]]],
        )

    def modulation(self, synthesis: bool) -> Reals:
        """The weights of the polyphase components, shape (bands, 2 * bands); (1) and (2)."""
        band = np.arange(self.bands)[:, None]
        times = np.arange(2 * self.bands) + 0.5 - self.bands * (len(self.allpass) + 1)
        offset = (-1.0) ** (band + synthesis) * np.pi / 4
        gain = np.sqrt(2) if synthesis else np.sqrt(2) / self.bands
        weights: Reals = gain * np.cos(np.pi / self.bands * (band + 0.5) * times + offset)
        return weights

    def response(self, freqs_hz: ArrayLike) -> Complexes:
        return self._weighted(self.angles(freqs_hz), self.modulation(False).T, -1)

    def system_response(self, freqs_hz: ArrayLike) -> Complexes:
        synthesis = self._weighted(self.angles(freqs_hz), self.modulation(True).T, -1)
        system: Complexes = np.mean(self.response(freqs_hz) * synthesis, axis=1)
        return system

    def aliasing_power(self) -> float:
        """Rounded rotations give each lattice, and so each input phase, a gain of its own."""
        cosines, sines = self.rotations()
        return float(np.var(np.prod(cosines**2 + sines**2, axis=1)))

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        # With the shared denominator multiplied out, a band is an FIR filter of order L.
        length = 2 * self.bands * (len(self.allpass) + 1)
        angles = np.fft.rfftfreq(length) * 2 * np.pi
        below = np.prod(1 - np.outer(self.allpass, np.exp(-2j * self.bands * angles)), axis=0)
        above = np.fft.irfft(self._weighted(angles, self.modulation(False)[band], -1) * below)
        above = above[np.argmax(np.abs(above) > 1e-12 * np.abs(above).max()) :]
        poles = np.r_[self.poles(), np.zeros(2 * self.bands - 1)]
        return np.roots(above).astype(complex), poles, float(above[0])

    def derived_constants(self) -> dict[str, ArrayLike]:
        return super().derived_constants() | {
            "analysis_modulation": self.modulation(False),
            "synthesis_modulation": self.modulation(True),
        }

    def prototype_response(self, freqs_hz: ArrayLike) -> Complexes:
        """The response of the low-pass filter that is modulated, (3), with unit passband gain."""
        weights = np.full(2 * self.bands, np.sqrt(0.5) / self.bands)
        return self._weighted(self.angles(freqs_hz), weights, 1)

    def passbands_hz(self) -> list[tuple[float, float]]:
        """Each band's nominal range, less half a transition at each crossover."""
        half_hz, top_hz = self.transition * self.sample_rate / 2, self.sample_rate / 2
        return [
            (low + half_hz * (low > 0), high - half_hz * (high < top_hz))
            for low, high in self.edges_hz.tolist()
        ]

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, all that is more than half a transition outside it."""
        half_hz, top_hz = self.transition * self.sample_rate / 2, self.sample_rate / 2
        sides = [[(0.0, low - half_hz), (high + half_hz, top_hz)] for low, high in self.edges_hz]
        return [[(float(a), float(b)) for a, b in pair if a < b] for pair in sides]

    def prototype_stopband_db(self) -> float:
        """The prototype's least attenuation in its stopband."""
        return float(-20 * np.log10(np.abs(self.prototype_response(self._dense_grid_hz())).max()))

    def band_stopband_db(self) -> float:
        """The least attenuation of any band, over `stopbands_hz`."""
        grid_hz = self._dense_grid_hz()
        half_band_hz = self.sample_rate / (4 * self.bands)
        # Shifted by half a band, the grid is crowded at the crossovers and holds each stop edge.
        shifted_hz = np.r_[grid_hz - half_band_hz, self.sample_rate / 2 + half_band_hz - grid_hz]
        distance_hz = np.abs(shifted_hz[:, None] - self.centers_hz) - half_band_hz
        stopped = distance_hz >= self.transition * self.sample_rate / 2 * (1 - 1e-9)
        return float(-20 * np.log10(np.abs(self.response(shifted_hz))[stopped].max() + 1e-300))

    def figures(self) -> dict[str, float]:
        """Attenuation of the prototype and of the worst band, and the range of the delay."""
        return {
            "transition_hz": self.transition * self.sample_rate,
            "prototype_stopband_db": self.prototype_stopband_db(),
            "band_stopband_db": self.band_stopband_db(),
            "delay_at_centers_samples": self._system_delay(self.centers_hz[0]),
            "delay_at_edges_samples": self._system_delay(0.0),
        }

    def _dense_grid_hz(self) -> Reals:
        return stopband_grid(self.bands, self.transition, 24) * (self.sample_rate / (2 * np.pi))

    def _system_delay(self, freq_hz: float) -> float:
        """The group delay of (6)."""
        order, squares = 2 * self.bands, self.allpass**2
        cosine = np.cos(order * 2 * np.pi * freq_hz / self.sample_rate)
        sections = (1 - squares) / np.maximum(1 + squares - 2 * self.allpass * cosine, 1e-30)
        return float(order - 1 + order * sections.sum())

    def _weighted(self, angles: Reals, weights: Reals, sign: int) -> Complexes:
        """Weighted sums of the delayed polyphase components P(sign z^2M), by (9) to (11)."""
        cosines, sines = self.rotations()
        sums = []
        for piece in np.array_split(angles[:, None], 1 + len(angles) * self.bands // 50_000):
            delay = sign * np.exp(-2j * self.bands * piece)
            upper, lower = cosines[:, 0], sines[:, 0]
            for a, cosine, sine in zip(self.allpass, cosines.T[1:], sines.T[1:], strict=True):
                lower = lower * ((a + delay) / (1 + a * delay))
                upper, lower = cosine * upper + sine * lower, sine * upper - cosine * lower
            shifts = np.exp(-1j * piece * np.arange(2 * self.bands))
            sums.append((np.hstack([upper, lower]) * shifts) @ weights)
        return np.concatenate(sums)
