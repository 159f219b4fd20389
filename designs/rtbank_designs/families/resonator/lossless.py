"""The lossless resonator bank: real gains from interlacing zeros (Zhang, chapter III)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from rtbank_designs.families.resonator.design import (
    SYMMETRIC,
    ResonatorDesign,
    mother_bank,
    resonator_angles,
)
from rtbank_designs.families.resonator.peaks import report_peak
from rtbank_designs.families.shared import loop
from rtbank_designs.family import designer
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

Zeros = Literal["geometric", "harmonic", "arithmetic"]

# Whether the structures of Fig. 3.3 have a resonator, not a zero, at DC and at Nyquist.
_STRUCTURES = {1: (False, False), 2: (True, True), 3: (True, False), 4: (False, True)}
_MEANS = {
    "geometric": lambda low, high: np.sqrt(low * high),
    "harmonic": lambda low, high: 2 * low * high / (low + high),  # (3.20) lacks the factor 2
    "arithmetic": lambda low, high: (low + high) / 2,
}


@designer
def resonator(
    centers_hz: Sequence[float],
    *,
    structure: int | None = None,
    zeros: Zeros = "geometric",
    loop_gain: float | None = None,
    crossover_db: float | None = None,
    exact_sum: bool = False,
    sample_rate: int = 48_000,
) -> ResonatorDesign:
    """A lossless resonator bank, stable by construction, with one band for each resonator.

    Parameters
    ----------
    centers_hz
        Ascending centres, at most 1024.
    structure
        Adds resonators at the ends: 1 none, 2 DC and Nyquist, 3 DC, 4 Nyquist. By default there
        is one at DC, and one at Nyquist if the centres include it.
    zeros
        The mean of two neighbouring centres at which their bands cross.
    loop_gain
        The thesis's G, 1 by default. More raises the crossovers and the sidelobes.
    crossover_db
        The middle complex band's gain at its lower crossover, such as -3, instead of a loop gain.
    exact_sum
        Use the outputs that add up to the input, with no delay. Needs a loop gain of 1. A merge
        is then a plain sum, which dips between its centres.
    sample_rate
        In Hz.
    """
    angles = resonator_angles("centers_hz", centers_hz, sample_rate)
    if structure is None:
        structure = 2 if angles[-1] == np.pi else 3
    at_dc, at_nyquist = _STRUCTURES[checks.choice("structure", structure, _STRUCTURES)]
    if (angles[0] == 0 and not at_dc) or (angles[-1] == np.pi and not at_nyquist):
        raise ArgumentError(f"structure {structure} has a zero where centers_hz has DC or Nyquist")
    angles = np.unique(np.r_[[0.0] * at_dc, angles, [np.pi] * at_nyquist])
    crossovers = _crossovers(angles, checks.choice("zeros", zeros, _MEANS))
    gains = unit_gains(angles, crossovers)

    if crossover_db is not None and loop_gain is not None:
        raise ArgumentError("give loop_gain or crossover_db, not both")
    if crossover_db is not None:
        loop_gain = _loop_gain(angles, crossovers, gains, crossover_db)
    loop_gain = 1.0 if loop_gain is None else checks.number("loop_gain", loop_gain, 0.01, 100)
    if exact_sum and loop_gain != 1:
        raise checks.refuse("the loop gain", loop_gain, "1 for exact_sum")
    # Solving the delay-free loop of (3.6) for the error gives these gains: (3.44) and (3.45).
    gains = 2 * loop_gain * gains / (1 + loop_gain)
    design = mother_bank(angles, gains, 1.0 if exact_sum else SYMMETRIC, crossovers, sample_rate)
    report_peak(design, "Spread centers_hz evenly up to near Nyquist, or lower loop_gain")
    return design


def _crossovers(angles: Reals, mean: str) -> Reals:
    """The zeros of the reactance, one between each pair of resonators."""
    below = angles[:-1].copy()
    if len(angles) > 1 and angles[0] == 0 and mean != "arithmetic":
        # DC has no such mean with its neighbour, so the series is continued down by a step.
        below[0] = angles[1] ** 2 / angles[2] if len(angles) > 2 else angles[1] / 2
    crossovers: Reals = _MEANS[mean](below, angles[1:])
    return crossovers


def unit_gains(angles: Reals, crossovers: Reals) -> Reals:
    """The gains for zeros at `crossovers`: (3.14) with G = 1, in real form."""
    ends = [end for end in (0.0, np.pi) if end not in angles]
    zeros = np.r_[crossovers, -crossovers, ends]
    poles = np.r_[angles, -angles[loop.multiplicities(angles) == 2]]
    to_zeros, to_poles = (np.abs(np.sin((angles[:, None] - x) / 2)) for x in (zeros, poles))
    np.fill_diagonal(to_poles, 1)
    gains: Reals = np.exp(np.log(to_zeros).sum(axis=1) - np.log(to_poles).sum(axis=1))
    return gains


def _loop_gain(angles: Reals, crossovers: Reals, gains: Reals, crossover_db: float) -> float:
    """(3.24): at a zero of the reactance, a band's response is its own resonator's."""
    if len(angles) < 3:
        raise ArgumentError("crossover_db needs at least three resonators")
    band = len(angles) // 2
    wanted = 10 ** (checks.number("crossover_db", crossover_db, -30, 0) / 20)
    return float(wanted * np.tan((angles[band] - crossovers[band - 1]) / 2) / gains[band])
