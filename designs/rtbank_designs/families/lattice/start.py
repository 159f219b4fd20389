"""The first guess at each analysis filter."""

import numpy as np

from rtbank_designs.families.lattice.cost import Problem
from rtbank_designs.families.lattice.filters import Filter, Grid, delay_responses
from rtbank_designs.support.arrays import Complexes, Reals


def _solve_real(matrix: Complexes, target: Complexes) -> Reals:
    """The real vector that fits a complex target best."""
    stacked = np.r_[matrix.real, matrix.imag], np.r_[target.real, target.imag]
    return np.linalg.lstsq(*stacked)[0]


def _step_down(denominator: Reals, bound: float) -> Reals:
    """The reflection coefficients of a polynomial, held inside `bound`."""
    reflections = []
    while len(denominator) > 1:
        last = np.clip(denominator[-1], -bound, bound)
        denominator = (denominator - last * denominator[::-1])[:-1] / (1 - last**2)
        denominator /= denominator[0]
        reflections.append(last)
    return np.array(reflections[::-1])


def first_guess(problem: Problem, grid: Grid, band: int) -> Filter:
    """Section 3.2.1: reduce a least-squares FIR filter to find the poles, then fit the taps."""
    low, high = grid.angles[grid.low], grid.angles[grid.high]
    angles = np.r_[low, (low[-1] + high[0]) / 2, high]
    shape = np.r_[np.full(len(low), 1 - band), np.sqrt(0.5), np.full(len(high), band)]
    gain = 1j**band * np.sqrt(sum(problem.parts) * problem.parts[band])
    target = gain * shape * np.exp(-0.5j * problem.delay * angles)
    stages = problem.stages[band]
    reflections: Reals = np.zeros(0)
    if stages:
        tail = _solve_real(delay_responses(angles, 2 * stages), target)[1:]
        lags = np.arange(len(tail))
        basis = np.linalg.svd(np.r_[tail, 0 * tail][lags[:, None] + lags])[0][:, :stages]
        poles = np.linalg.eigvals(basis[:-1].T @ basis[1:])
        reflections = _step_down(np.poly(poles).real, 0.999 * problem.max_reflection)
    recursive = Filter(np.ones(1), reflections).response(angles)
    taps = _solve_real(
        delay_responses(angles, problem.tap_orders[band]) * recursive[:, None], target
    )
    return Filter(taps, reflections)
