"""The frequency-interpolation bank: gains from chosen poles (Zhang, chapter II)."""

from collections.abc import Sequence

import numpy as np

from rtbank_designs.families.resonator.design import ResonatorDesign, mother_bank, resonator_angles
from rtbank_designs.families.resonator.peaks import report_peak
from rtbank_designs.families.shared import loop
from rtbank_designs.family import designer
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError


@designer
def interpolation_bank(
    centers_hz: Sequence[float],
    *,
    forgetting_factor: float | None = None,
    pole_radii: Sequence[float] | None = None,
    pole_freqs_hz: Sequence[float] | None = None,
    sample_rate: int = 48_000,
) -> ResonatorDesign:
    """A bank whose bands pass their own centre unchanged and reject every other centre.

    Parameters
    ----------
    centers_hz
        Ascending centres, at most 1024. DC and Nyquist are allowed.
    forgetting_factor
        Between 0 and 1: a pole at angle w gets the radius factor ** (w / pi). By default a pole
        lies half the spacing of its centres inside the unit circle.
    pole_radii
        One radius for each centre, instead of a forgetting factor.
    pole_freqs_hz
        One pole frequency for each centre; by default the centres themselves.
    sample_rate
        In Hz.
    """
    angles = resonator_angles("centers_hz", centers_hz, sample_rate)
    pole_angles = angles
    if pole_freqs_hz is not None:
        pole_angles = resonator_angles("pole_freqs_hz", pole_freqs_hz, sample_rate)
        if not np.array_equal(loop.multiplicities(pole_angles), loop.multiplicities(angles)):
            raise checks.refuse(
                "pole_freqs_hz", pole_freqs_hz, "one for each centre, on DC or Nyquist where it is"
            )
    radii = _radii(pole_angles, forgetting_factor, pole_radii)
    poles = loop.mirrored(angles, radii * loop.unit_points(pole_angles))
    crossovers = (angles[:-1] + angles[1:]) / 2
    design = mother_bank(angles, loop.gains_from_poles(angles, poles), 0.0, crossovers, sample_rate)
    report_peak(design, "Raise forgetting_factor or pole_radii, or spread centers_hz more evenly")
    return design


def _radii(angles: Reals, factor: float | None, radii: Sequence[float] | None) -> Reals:
    if radii is not None:
        if factor is not None:
            raise ArgumentError("give forgetting_factor or pole_radii, not both")
        checked = checks.numbers("pole_radii", radii, 0, 1 - 1e-9)
        if len(checked) != len(angles):
            raise checks.refuse("pole_radii", radii, f"one for each of {len(angles)} centres")
        return checked
    if factor is None:
        return np.exp(-0.5 * (np.gradient(angles) if len(angles) > 1 else np.ones(1)))
    # (2.14a) would leave a DC pole on the circle, so that one borrows its neighbour's radius.
    lowest = np.min(angles, where=angles > 0, initial=np.pi)
    exponents = np.maximum(angles, lowest) / np.pi
    return checks.number("forgetting_factor", factor, 1e-9, 1 - 1e-9) ** exponents
