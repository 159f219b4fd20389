"""A tap polynomial over a lattice denominator, and the grid that such filters are judged on."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from rtbank_designs.support.arrays import Complexes, Reals, Weights

PAPER_GRID_POINTS = 300


def denominators(reflections: Reals) -> Reals:
    """Row n is the polynomial of the first n lattice stages; Lee and Chung's (9)."""
    rows = np.zeros((len(reflections) + 1,) * 2)
    rows[:, 0] = 1
    for order, reflection in enumerate(reflections, 1):
        before = rows[order - 1, : order + 1]
        rows[order, : order + 1] = before + reflection * before[::-1]
    return rows


def delay_responses(angles: Reals, order: int) -> Complexes:
    """The responses of delays from 0 to `order` samples, shape (angles, order + 1)."""
    return np.exp(-1j * np.outer(angles, np.arange(order + 1)))


def polynomial_response(coefficients: Weights, angles: Reals) -> Complexes:
    """The response of FIR taps at radians per sample."""
    return np.asarray(polyval(np.exp(-1j * angles), coefficients))


class Filter(NamedTuple):
    """One analysis filter, scaled as in the paper."""

    taps: Reals
    reflections: Reals

    def response(self, angles: Reals) -> Complexes:
        """At radians per sample."""
        # By the recursion, which keeps the digits that the expanded denominator would lose.
        delay = np.exp(-1j * angles)
        forward = backward = np.ones_like(delay)
        for reflection in self.reflections:
            backward = delay * backward
            forward, backward = forward + reflection * backward, reflection * forward + backward
        return np.asarray(polynomial_response(self.taps, angles) / forward)

    def ladder(self) -> tuple[Reals, Reals]:
        """Reflections, padded to the taps' order, and weights that make the taps of the stages.

        Weighting the lattice's own delays needs no second delay line, and avoids the large signal
        after the last stage, which the plain taps would have to cancel.
        """
        order = max(len(self.reflections), len(self.taps) - 1, 1)
        reflections = np.pad(self.reflections, (0, order - len(self.reflections)))
        weights = np.pad(self.taps, (0, order + 1 - len(self.taps)))
        for stage, row in reversed([*enumerate(denominators(reflections))]):
            weights[:stage] -= weights[stage] * row[stage:0:-1]
        return reflections, weights


class Grid(NamedTuple):
    """Even frequencies from 0 to pi, with the nearest inner ones moved onto the two band edges."""

    angles: Reals
    low: slice
    """The low band's passband, which is the high band's stopband."""
    crossover: slice
    high: slice

    @classmethod
    def of(cls, low_edge: float, high_edge: float, points: int) -> "Grid":
        """The edges are in radians per sample."""
        angles = np.linspace(0, np.pi, points)
        first = int(np.clip(np.ceil((points - 1) * low_edge / np.pi - 1e-9), 1, points - 3))
        last = int(np.clip((points - 1) * high_edge / np.pi + 1e-9, first + 1, points - 2))
        angles[[first, last]] = low_edge, high_edge
        return cls(angles, slice(first + 1), slice(first, last + 1), slice(last, points))
