"""Zhang's critically sampled system with perfect reconstruction (chapter VI).

With N resonators, mirror images included, the loop's state is N real numbers. Taken every N
samples, it determines the N samples since, so an FIR bank can recover them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.flat_poles import flat_poles, pole_radii
from rtbank_designs.families.shared.loop_subbands import (
    MAX_BANDS,
    LoopSubbands,
    check_centers,
)
from rtbank_designs.family import Family, Preset, designer, report_unused
from rtbank_designs.fields import stored
from rtbank_designs.support import checks, shortfalls
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError
from rtbank_designs.workbench.measure import decibels, grid_hz

_ALIAS_POINTS = 8  # to each spacing of the images
_EXACT_DB = -120.0
_OVERSHOOT_DB = 0.1
_SPACE_EVENLY = (
    "Space the centres more evenly from 0 Hz to Nyquist, or use the allpass family, which takes "
    "any spacing"
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CriticalDesign(LoopSubbands):
    """Band j's synthesis filter is c_j (1 + z_j / z + ... + (z_j / z)^(N - 1)) P(z), as (6.38)."""

    family: ClassVar[str] = "critical"

    synthesis_gains: Complexes = stored(complex, "bands", multiplier=True)
    """The c_j."""
    postfilter: Reals = stored(float, "taps", multiplier=True)
    """The N + 1 taps of P, whose zeros are the loop's poles."""

    def _validate(self) -> None:
        super()._validate()
        if len(self.postfilter) != self.period + 1:
            raise DesignError(f"postfilter has {len(self.postfilter)} taps, not {self.period + 1}")
        if np.any(self.synthesis_gains.imag[~np.array(self.complex_bands)]):
            raise DesignError("a resonator at 0 Hz or Nyquist must have a real synthesis gain")

    @property
    def period(self) -> int:
        return self.band_count + sum(self.complex_bands)

    @property
    def has_fixed_delay(self) -> bool:
        return True

    @property
    def delay_samples(self) -> int:
        return self.period - 1

    @cached_property
    def synthesis_filters(self) -> Complexes:
        """Each band's 2 N taps. The output is the real part of the filtered, zero-stuffed bands."""
        powers = self.rotations[:, None] ** np.arange(self.period)
        taps = np.array([np.convolve(row, self.postfilter) for row in powers])
        filters: Complexes = self.synthesis_gains[:, None] * taps
        return filters

    def poles(self) -> Complexes:
        angles, rotations, gains = self._loop
        # An eigenvalue solver would scatter N poles at the origin over a wide circle.
        at_origin = loop.gains_from_poles(angles, np.zeros(self.period, complex))
        if np.allclose([rotations, gains], [loop.unit_points(angles), at_origin], 1e-12, 0):
            return np.zeros(self.period, complex)
        return super().poles()

    def system_response(self, freqs_hz: ArrayLike) -> Complexes:
        at = self.angles(freqs_hz)
        response: Complexes = np.sum(self._loop.outputs(at) * self._synthesis_response(at), axis=1)
        return response / self.period

    def aliasing_power(self) -> float:
        return float(np.mean(self._alias_gains**2))

    def complex_peak_db(self) -> float:
        """The largest gain of any complex band, relative to that on its centre."""
        pieces = np.array_split(self.angles(grid_hz(self)), 32)
        return float(max(decibels(self._loop.outputs(at)).max() for at in pieces))

    def figures(self) -> dict[str, float]:
        noise_gain = np.linalg.norm(self.synthesis_filters) / self.period**0.5
        return {
            "aliasing_db": float(decibels(self._alias_gains.max())),
            "noise_gain_db": float(decibels(noise_gain)),
        }

    @cached_property
    def _alias_gains(self) -> Reals:
        """The RMS of all that aliases onto each of a set of even frequencies."""
        count, gains = self.period, []
        for offset in (np.arange(_ALIAS_POINTS) + 0.5) / _ALIAS_POINTS:
            at = 2 * np.pi * (np.arange(count) + offset) / count
            paths = self._synthesis_response(at) @ self._loop.outputs(at).T / count
            np.fill_diagonal(paths, 0)
            gains.append(np.linalg.norm(paths, axis=1))
        return np.concatenate(gains)

    def _synthesis_response(self, at: Reals) -> Complexes:
        filters = loop.mirrored(self._loop.angles, self.synthesis_filters)
        response: Complexes = np.exp(-1j * np.outer(at, np.arange(2 * self.period))) @ filters.T
        return response


@designer
def critical(
    bands: int = 16,
    *,
    centers_hz: Sequence[float] | None = None,
    damping: float = 0.5,
    maximally_flat: bool = True,
    max_noise_gain_db: float = 60.0,
    sample_rate: int = 48_000,
    forgetting_factor: float | None = None,
) -> CriticalDesign:
    """Critically sampled resonator bands that give back the input exactly, delayed.

    A band is complex unless it is at 0 Hz or Nyquist. All run at one rate, so that together they
    hold as many real numbers as the input. Only nearly even spacings are well conditioned.

    Parameters
    ----------
    bands
        How many bands of equal width span 0 Hz to Nyquist, from 1 to 256.
    centers_hz
        Up to 256 ascending centres from 0 Hz to Nyquist, in place of equal bands.
    damping
        The decay of each pole per sample over its resonator's spacing in radians, from 0.01 to 2.
        Less gives lower sidelobes, and deeper dips between the bands.
    maximally_flat
        Turn the poles so that each complex band peaks on its centre.
    max_noise_gain_db
        Refuse the design if synthesis amplifies noise in the bands by more than this; up to 200.
    sample_rate
        In Hz.
    forgetting_factor
        In place of damping, from 0 to under 1: a pole at angle w gets the radius
        factor ** (w / pi). At 0 all poles are at the origin, and equal bands are a DFT.
    """
    sample_rate = checks.sample_rate(sample_rate)
    bands = checks.integer("bands", bands, 1, MAX_BANDS)
    damping = checks.number("damping", damping, 0.01, 2)
    limit_db = checks.number("max_noise_gain_db", max_noise_gain_db, 0, 200)
    checks.choice("maximally_flat", maximally_flat, (True, False))
    if forgetting_factor is not None:
        forgetting_factor = checks.number("forgetting_factor", forgetting_factor, 0, 0.999999)
        report_unused(critical, "forgetting_factor", damping=damping)
    if centers_hz is None:
        centers: Reals = (np.arange(bands) + 0.5) * sample_rate / (2 * bands)
    else:
        centers = check_centers("centers_hz", centers_hz, sample_rate)
        if bands != len(centers):
            report_unused(critical, "centers_hz", bands=bands)
    angles = centers / (sample_rate / 2) * np.pi
    radii = pole_radii(angles, damping, forgetting_factor)
    poles = loop.mirrored(angles, radii(angles) * loop.unit_points(angles))
    synthesis_gains, postfilter = _synthesis(angles, poles, limit_db)
    if maximally_flat and forgetting_factor != 0:
        poles = loop.mirrored(angles, flat_poles(angles, radii))
        synthesis_gains, postfilter = _synthesis(angles, poles, limit_db)
    design = CriticalDesign(
        sample_rate=sample_rate,
        frequencies_hz=centers,
        rotations=loop.unit_points(angles),
        gains=loop.gains_from_poles(angles, poles),
        synthesis_gains=synthesis_gains,
        postfilter=postfilter,
    )
    _verify(design, maximally_flat)
    return design


def _verify(design: CriticalDesign, maximally_flat: bool) -> None:
    figures = design.figures()
    if figures["aliasing_db"] > _EXACT_DB:
        shortfalls.report(
            f"reconstruction is not exact: a noise gain of {figures['noise_gain_db']:.0f} dB lifts "
            f"rounding errors as high as {figures['aliasing_db']:.0f} dB. {_SPACE_EVENLY}"
        )
    if maximally_flat and (peak_db := design.complex_peak_db()) > _OVERSHOOT_DB:
        shortfalls.report(
            f"a band peaks at {peak_db:+.1f} dB, away from its centre. Space the centres more "
            "evenly, or narrow the bands with less damping or a forgetting_factor nearer to 1"
        )


def _synthesis(angles: Reals, poles: Complexes, limit_db: float) -> tuple[Complexes, Reals]:
    """The c_j and the taps of P, unless their noise gain is past the limit."""
    from scipy.special import logsumexp

    count, points = len(poles), loop.unit_points(angles)
    delays = np.exp(-2j * np.pi * np.arange(2 * count) / (2 * count))
    # In logarithms, since a poor spacing overflows the products.
    log_gains = np.log(points) - np.log(points[:, None] - poles).sum(axis=1)
    log_postfilter = np.log(1 - np.outer(delays, poles)).sum(axis=1)
    combs = np.abs(np.fft.fft(points[:, None] ** np.arange(count), 2 * count))
    log_powers = 2 * (log_gains[:, None] + log_postfilter).real
    gain_db = 10 / np.log(10) * logsumexp(log_powers, b=combs**2 / (2 * count**2))
    if gain_db > limit_db:
        excess = f"a noise gain of {gain_db:.0f} dB, past max_noise_gain_db={limit_db:g}"
        gaps = np.diff(np.sort(np.angle(loop.mirrored(angles, points))))
        if np.allclose(gaps, 2 * np.pi / count):
            raise DesignError(
                f"synthesis has {excess}. Raise that limit. Wider bands have less, down to about "
                f"{10 * np.log10(len(angles)):.0f} dB"
            )
        raise DesignError(
            f"this spacing is ill-conditioned: synthesis has {excess}. {_SPACE_EVENLY}"
        )
    gains = np.exp(log_gains)
    gains = np.where(loop.multiplicities(angles) == 1, gains.real, gains)
    return gains, np.fft.ifft(np.exp(log_postfilter)).real[: count + 1]


FAMILY = Family(
    CriticalDesign,
    (critical,),
    {
        "critical-16": Preset(
            "16 equal complex bands, critically sampled, with perfect reconstruction",
            lambda sample_rate: critical(sample_rate=sample_rate),
        )
    },
)
