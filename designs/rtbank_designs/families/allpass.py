"""Zhang's all-pass analysis/synthesis system (chapter V): complex bands at the input rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.loop_subbands import (
    MAX_BANDS,
    LoopSubbands,
    check_centers,
    spacings,
)
from rtbank_designs.family import Family, Preset, designer, report_unused
from rtbank_designs.standards import iec61260
from rtbank_designs.support import checks, progress
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_designs.workbench.measure import decibels, grid_hz

MAX_DECIMATION = 64
MAX_WIDTH_RATIO = 1e6

_MAX_STEPS = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AllpassDesign(LoopSubbands):
    """The synthesis loop has the same coefficients as the analysis loop."""

    family: ClassVar[str] = "allpass"

    @property
    def period(self) -> int:
        return 1

    @property
    def has_fixed_delay(self) -> bool:
        return False

    @property
    def delay_samples(self) -> int:
        freq_hz, step_hz = min(1000, self.sample_rate / 4), 1e-8 * self.sample_rate
        below, above = self.system_response([freq_hz - step_hz, freq_hz + step_hz])
        turn = np.nan_to_num(np.angle(below * above.conj()))
        return round(float(turn / self.angles(2 * step_hz)[0]))

    def system_response(self, freqs_hz: ArrayLike) -> Complexes:
        outputs = self._loop.outputs(self.angles(freqs_hz))
        response: Complexes = outputs**2 @ self._synthesis_factors()
        return response

    def imaging_rejection_db(self, decimation: int) -> float:
        """How far the images would lie below the signal if the bands were decimated.

        This is the peak of Zhang's (5.47), relative to the wanted term, which is 1 / `decimation`.

        Parameters
        ----------
        decimation
            One sample in this many is kept, from 2 to 64.
        """
        count = checks.integer("decimation", decimation, 2, MAX_DECIMATION)
        shifts = 2 * np.pi * np.arange(count) / count
        grid = self.angles(grid_hz(self))
        peak = 0.0
        for at in np.array_split(np.r_[grid, np.pi - grid], 32):
            wanted = self._loop.outputs(at) * self._synthesis_factors()
            # Zhang keeps the samples of s_i, which is u_i one sample later.
            images = sum(self._loop.outputs(at - s) * np.exp(1j * s) for s in shifts[1:])
            peak = max(peak, np.abs(np.sum(wanted * images, axis=1)).max())
        return -float(decibels(peak))

    def figures(self) -> dict[str, float]:
        return {"imaging_rejection_at_half_rate_db": self.imaging_rejection_db(2)}

    def _synthesis_factors(self) -> Complexes:
        """Each band's synthesis filter over its analysis filter: (5.8) fed with z_i u_i."""
        rotations, gains = self._loop.both_sides()
        factors: Complexes = rotations * np.exp(-2j * np.angle(gains))
        return factors


@designer
def allpass(
    centers_hz: Sequence[float] | None = None,
    *,
    bandwidths_hz: Sequence[float] | None = None,
    bands_per_octave: int = 3,
    low_hz: float = 20.0,
    high_hz: float = 20_000.0,
    sample_rate: int = 48_000,
) -> AllpassDesign:
    """Resonator analysis and synthesis with a flat magnitude, on any centre frequencies.

    The complex bands run at the input rate, and their real parts sum to the input itself. Their
    powers sum to twice the input's, counting a band at 0 Hz or Nyquist, which is real, twice.

    Parameters
    ----------
    centers_hz
        Up to 256 ascending centres from 0 Hz to Nyquist. By default, fractional octaves.
    bandwidths_hz
        A width for each centre. Only their ratios count. By default, the spacing of the centres.
    bands_per_octave
        Without centres: how many base-10 bands to an octave, from 1 to 48.
    low_hz
        Without centres: a frequency in the lowest band.
    high_hz
        Without centres: a frequency in the highest band. Bands past Nyquist are left out.
    sample_rate
        In Hz.
    """
    sample_rate = checks.sample_rate(sample_rate)
    if centers_hz is None:
        centers = _fractional_octaves_hz(bands_per_octave, low_hz, high_hz, sample_rate)
    else:
        centers = check_centers("centers_hz", centers_hz, sample_rate)
        report_unused(
            allpass, "centers_hz", bands_per_octave=bands_per_octave, low_hz=low_hz, high_hz=high_hz
        )
    angles = centers / (sample_rate / 2) * np.pi
    widths = centers if centers_hz is None else spacings(angles)
    if bandwidths_hz is not None:
        widths = checks.numbers("bandwidths_hz", bandwidths_hz, 0, sample_rate)
        if len(widths) != len(centers) or widths.min() * MAX_WIDTH_RATIO <= widths.max():
            allowed = f"{len(centers)} positive widths, less than {MAX_WIDTH_RATIO:g} times apart"
            raise checks.refuse("bandwidths_hz", bandwidths_hz, allowed)
    return AllpassDesign(
        sample_rate=sample_rate,
        frequencies_hz=centers,
        rotations=loop.unit_points(angles),
        gains=_complementary_gains(angles, widths),
    )


def _fractional_octaves_hz(fraction: int, low_hz: float, high_hz: float, sample_rate: int) -> Reals:
    fraction = checks.integer("bands_per_octave", fraction, 1, 48)
    low_hz = checks.number("low_hz", low_hz, 1, sample_rate / 2)
    high_hz = checks.number("high_hz", high_hz, low_hz, checks.MAX_SAMPLE_RATE)
    step, offset = iec61260.OCTAVE ** (1 / fraction), 0.5 * (fraction % 2 == 0)
    first, last = np.round(np.log(np.array([low_hz, high_hz]) / 1000) / np.log(step) - offset)
    centers: Reals = 1000 * step ** (np.arange(first, last + 1) + offset)
    centers = centers.compress(centers * step**0.25 < sample_rate / 2)
    if not 1 <= len(centers) <= MAX_BANDS:
        raise ArgumentError(
            f"{fraction} bands to an octave from {low_hz:g} to {high_hz:g} Hz make "
            f"{len(centers)} bands below Nyquist; there must be from 1 to {MAX_BANDS}"
        )
    return centers


def _complementary_gains(angles: Reals, widths: Reals) -> Complexes:
    """Gains with magnitudes in the ratio of `widths`, for which the bands' powers sum to 1.

    Zhang finds the zeros of (5.10). The same factorisation holds if each k_i is in phase with
    sum_j k_j (1 - j cot((angle_i - angle_j) / 2)), the cotangent taken as zero for j = i. Those
    equations are quadratic, so Newton's method on them is Wilson's spectral factorisation, which
    converges from any stable start and is not troubled by repeated zeros.
    """
    counts = loop.multiplicities(angles)
    paired = counts == 2
    with np.errstate(divide="ignore"):
        near, far = (1 / np.tan((angles[:, None] + sign * angles) / 2) for sign in (-1, 1))
    np.fill_diagonal(near, 0)
    to_gains, to_images = 1 - 1j * near, paired * (1 - 1j * np.where(paired, far, 0))
    widths = widths / widths.max()
    gains = widths + 0j
    for step in range(_MAX_STEPS):
        direct = np.outer(gains.conj(), gains) * to_gains
        imaged = np.outer(gains, gains).conj() * to_images
        sums = (direct + imaged).sum(axis=1)
        growths = (widths**2 / np.abs(gains) ** 2 - 1) / 2
        residuals = sums.imag * (1 + growths) + (direct + imaged).imag @ growths
        jacobian = (np.diag(sums.real) - (direct - imaged).real) / widths[:, None]
        changes = growths + 0j
        changes[paired] += 1j * np.linalg.solve(
            jacobian[np.ix_(paired, paired)], (residuals / widths)[paired]
        )
        gains = gains * (1 + changes)
        progress.report("Factorising", step / (step + 4))
        if np.abs(changes).max() < 1e-9:  # convergence is quadratic, so nothing is left
            scaled: Complexes = gains / (counts @ gains.real)
            return scaled
    raise DesignError("the all-pass factorisation did not converge. Space the centres more evenly")


FAMILY = Family(
    AllpassDesign,
    (allpass,),
    {
        "allpass-third-octave": Preset(
            "Complex third-octave bands that resynthesise with a flat magnitude",
            lambda sample_rate: allpass(sample_rate=sample_rate),
        )
    },
)
