"""The frequency-interpolation bank with maximally flat poles (Zhang, section 2.3)."""

from collections.abc import Sequence

from rtbank_designs.families.resonator.design import ResonatorDesign, mother_bank, resonator_angles
from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.flat_poles import flat_poles, pole_radii
from rtbank_designs.family import designer, report_unused
from rtbank_designs.support import checks


@designer
def maximally_flat(
    centers_hz: Sequence[float],
    *,
    damping: float = 0.5,
    forgetting_factor: float | None = None,
    sample_rate: int = 48_000,
) -> ResonatorDesign:
    """An interpolation bank whose poles are turned so that each band peaks on its centre.

    The peak is that of the complex band, from Bank(analytic=True). Meters read the real band,
    whose mirror image moves its peak a little.

    Parameters
    ----------
    centers_hz
        Ascending centres, at most 1024. DC and Nyquist are allowed.
    damping
        The decay of each pole per sample over its resonator's spacing in radians, from 0.01 to 2.
        Unevenly spaced centres seldom have a solution past 0.7.
    forgetting_factor
        In place of damping, between 0 and 1: a pole at angle w gets the radius factor ** (w / pi).
    sample_rate
        In Hz.
    """
    angles = resonator_angles("centers_hz", centers_hz, sample_rate)
    damping = checks.number("damping", damping, 0.01, 2)
    if forgetting_factor is not None:
        checks.number("forgetting_factor", forgetting_factor, 1e-9, 1 - 1e-9)
        report_unused(maximally_flat, "forgetting_factor", damping=damping)
    radii = pole_radii(angles, damping, forgetting_factor)
    gains = loop.gains_from_poles(angles, loop.mirrored(angles, flat_poles(angles, radii)))
    return mother_bank(angles, gains, 0.0, (angles[:-1] + angles[1:]) / 2, sample_rate)
