"""Maximally flat poles for the resonator loop (Zhang, section 2.3).

A resonator's band has unit gain on its own frequency, but peaks a little to one side and above
it. Turning the poles can move every peak onto its resonator.
"""

from collections.abc import Callable

import numpy as np

from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.loop_subbands import spacings
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError

_STEP = 1e-7  # radians, for the slope of the radius


def pole_radii(
    angles: Reals, damping: float, forgetting_factor: float | None
) -> Callable[[Reals], Reals]:
    """Each pole's radius as a function of its angle: from the spacing, or by Zhang's (2.25)."""
    if forgetting_factor is None:
        return lambda pole_angles: np.exp(-damping * spacings(angles))
    lowest = np.min(angles, where=angles > 0, initial=np.pi)  # lent to a pole at DC
    return lambda turned: forgetting_factor ** (np.where(angles > 0, turned, lowest) / np.pi)


@np.errstate(all="ignore")  # a search that runs away is refused at the end
def flat_poles(
    angles: Reals, radii: Callable[[Reals], Reals], *, mirror_images: bool = True
) -> Complexes:
    """One pole for each resonator, turned so that each band's magnitude peaks on its resonator.

    `radii(pole_angles)` gives each pole's radius at its own angle. Poles at DC and Nyquist stay
    there. Without `mirror_images` the bank is one-sided, as in Zhang's Appendix A.
    """
    from scipy.optimize import root

    paired = loop.multiplicities(angles) == 2
    images = paired & mirror_images
    own = loop.unit_points(angles[paired])[:, None]
    to_points = own - np.r_[loop.unit_points(angles), loop.unit_points(-angles[images])]
    zero_slopes = np.real(1j * own / np.where(to_points == 0, np.inf, to_points)).sum(axis=1)
    widths = (1 - radii(angles))[paired]

    def poles_at(turns: Reals, offset: float = 0.0) -> Complexes:
        turned = angles.copy()
        turned[paired] += turns * widths + offset
        return radii(turned) * loop.unit_points(turned)

    def slopes(turns: Reals) -> tuple[Reals, Reals]:
        """(2.41), whose first sum lacks a factor of one half in print, and its Jacobian."""
        poles = poles_at(turns)
        motion = ((poles_at(turns, _STEP) - poles_at(turns, -_STEP)) / (2 * _STEP))[paired]
        pole_slopes = np.real(1j * own / (own - np.r_[poles, poles[images].conj()])).sum(axis=1)
        jacobian = motion / (own - poles[paired]) ** 2
        if mirror_images:
            jacobian += motion.conj() / (own - poles[paired].conj()) ** 2
        scales = np.outer(widths, widths)
        return (zero_slopes - pole_slopes) * widths, -np.real(1j * own * jacobian) * scales

    turns = np.zeros(len(widths))
    if paired.any():
        turns = root(slopes, turns, jac=True, tol=1e-13).x
    poles = poles_at(turns)
    in_order = np.all(np.diff(np.r_[0, angles[paired] + turns * widths, np.pi]) > 0)
    if not (in_order and np.all(np.abs(slopes(turns)[0]) < 1e-8)):
        raise DesignError(
            "these bands have no maximally flat poles: they are too wide for their spacing. "
            "Narrow them with less damping, or with a forgetting_factor nearer to 1"
        )
    return poles
