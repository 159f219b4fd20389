"""Scaling against overflow, by the absolute sum of each impulse response (Zhang, 2.72).

No input within full scale drives a node past that sum, and the worst input reaches it.
"""

import numpy as np

from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import DesignError

_SAMPLES = 512
_MAX_DOUBLINGS = 50
_NEGLIGIBLE_SHARE = 1e-3
_MARGIN = 1.15  # for the sampling in `absolute_sums`, and for rounding


def absolute_sums(step: Reals, outputs: Reals) -> tuple[Reals, Reals]:
    """The absolute sums of the impulse responses of each state, and of each output.

    `step` makes the next states, and `outputs` the outputs, from the states followed by the input.
    A narrow band rings for millions of samples, so each doubling of the time is sampled at
    `_SAMPLES` points, which a power of the transition matrix reaches in one product.
    """
    rng = np.random.default_rng(0)  # a regular grid could meet a resonance at its zero crossings
    power, states, spacing = step[:, :-1], step[:, -1:], 1

    def sums_over(columns: Reals) -> Reals:
        return np.asarray(np.abs(np.vstack([columns, outputs[:, :-1] @ columns])).sum(axis=1))

    sums = sums_over(states) + np.abs(np.r_[np.zeros(len(step)), outputs[:, -1]])
    with np.errstate(all="ignore"):
        for _ in range(_MAX_DOUBLINGS):
            later = power @ states
            added = spacing * sums_over(later)
            sums += added
            if not np.all(np.isfinite(sums)):
                break
            if later.shape[1] == _SAMPLES and np.all(added <= _NEGLIGIBLE_SHARE * sums):
                return sums[: len(step)], sums[len(step) :]
            states, power = np.hstack([states, later]), power @ power
            if states.shape[1] > _SAMPLES:
                states = states[:, 2 * np.arange(_SAMPLES) + rng.integers(2, size=_SAMPLES)]
                spacing *= 2
    raise DesignError("this design cannot be scaled for integers: its ringing does not die away")


def headroom_bits(sums: Reals) -> Integers:
    """The bits above full scale that nodes with these absolute sums need. They may be negative."""
    return np.array(np.frexp(_MARGIN * sums)[1], np.int64)
