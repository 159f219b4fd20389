"""Equiripple half-band pairs (z^-D + A) / 2 and (z^-D - A) / 2, with A all-pass of order D + 1.

Frequencies are fractions of half the sample rate.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError

MAX_ORDER = 256
MAX_ATTENUATION_DB = 160.0

_POINTS_PER_PEAK = 200
_MAX_EXCHANGES = 20
_EQUAL = 1.0001
_EQUAL_WITHIN_ROUNDING = 1e-14


class HalfBand(NamedTuple):
    """The all-pass branch as sections, and what it achieves."""

    edge: float
    """The end of the passband, below one half."""
    gammas: tuple[float, ...]
    """Equation 9, for the imaginary pole pair and then the real pair, if there is one."""
    alphas: tuple[float, ...]
    betas: tuple[float, ...]
    """Equation 8, for each quadruplet of poles."""
    attenuation_db: float


@functools.lru_cache(maxsize=1024)
def of_order(order: int, edge: float) -> HalfBand:
    """The pair of this even `order` that has the most attenuation from 1 - `edge` up."""
    denominator, tangent = _exchange(order // 2, edge)
    roots = np.roots(denominator)  # in z^2
    pairs = np.sort_complex(roots[roots.imag > 0])
    betas = np.abs(pairs) ** 2
    return HalfBand(
        edge=edge,
        gammas=tuple(-np.sort(roots[roots.imag == 0].real)),
        alphas=tuple(-2 * pairs.real / (1 + betas)),
        betas=tuple(betas),
        attenuation_db=-20 * math.log10(math.sin(math.atan(tangent))),
    )


def reaching(attenuation_db: float, edge: float) -> HalfBand | None:
    """The pair of the least order that has this attenuation; None if that is past `MAX_ORDER`."""
    # Attenuation is concave in the order, so a step along the last slope never overshoots.
    order, before = 4, (2, of_order(2, edge).attenuation_db)
    if before[1] >= attenuation_db:
        return of_order(2, edge)
    while order <= MAX_ORDER:
        pair = of_order(order, edge)
        if pair.attenuation_db >= attenuation_db:
            return pair
        slope = (pair.attenuation_db - before[1]) / (order - before[0])
        before = order, pair.attenuation_db
        order += 2 * math.ceil((attenuation_db - pair.attenuation_db) / slope / 2)
    return None


def _exchange(degree: int, edge: float) -> tuple[Reals, float]:
    """Remez exchange. Returns A's denominator in z^-2, and the peak tangent of the phase error."""
    from scipy.linalg import eig

    def warped(turns: Reals) -> Reals:  # the peaks crowd towards the edge as Chebyshev's do
        angles = np.arcsin(np.sin(np.pi * edge) * np.sin(np.pi * turns))
        return np.outer(angles, 0.5 - 2 * np.arange(degree + 1))

    grid = warped(np.linspace(0, 0.5, _POINTS_PER_PEAK * (degree + 1))[1:])
    sines, cosines = np.sin(grid), np.cos(grid)
    peaks = warped((2 * np.arange(degree + 1) + 1) / (4 * degree + 2))
    signs = (-1.0) ** np.arange(degree + 1)[:, None]
    for _ in range(_MAX_EXCHANGES):
        levels, vectors = eig(np.sin(peaks), signs * np.cos(peaks))
        best = np.argmin(np.where(np.isfinite(levels) & (levels.imag == 0), abs(levels), np.inf))
        with np.errstate(all="ignore"):
            denominator = vectors[:, best].real / vectors[0, best].real
            errors = sines @ denominator / (cosines @ denominator)
        runs = np.split(np.arange(len(errors)), 1 + np.flatnonzero(np.diff(errors > 0)))
        if len(runs) != degree + 1:
            break
        worst = float(np.abs(errors).max())
        if worst <= _EQUAL * abs(levels[best]) + _EQUAL_WITHIN_ROUNDING:
            return denominator, worst
        peaks = grid[[run[np.abs(errors[run]).argmax()] for run in runs]]
    raise DesignError(
        f"the half-band of order {2 * degree} with its edge at {edge / 2:.4g} of the sample rate "
        "does not converge, as happens where it would pass about 200 dB. Lower the order"
    )
