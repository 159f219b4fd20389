"""Fits the compensator B/A: sections 2.1 to 2.7 of Kusljevic et al.

By symmetry only every Nth coefficient is non-zero. So both are polynomials in w = z^-N, and the
fit covers one bin, however many bands there are.
"""

from typing import NamedTuple

import numpy as np

from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Complexes, Reals, Weights
from rtbank_designs.support.errors import DesignError

_POLYGON = np.exp(2j * np.pi * np.arange(16) / 16)  # equation 13: stands for a circle
_INSCRIBED = np.cos(np.pi / len(_POLYGON))
_STEP = 0.5  # alpha in equation 20
_CIRCLE_POINTS = 65
_MAX_ITERATIONS = 40
_SETTLED = 1e-4
_RIDGE = 1e-5
_MAX_PROJECTIONS = 8
_FEASIBLE = 1e-6


class Problem(NamedTuple):
    """Make `responses` times B/A equal to w^`delay_periods`."""

    fractions: Reals
    """Positions within a bin."""
    responses: Complexes
    """Shape (cases, fractions)."""
    ceilings: Reals | None
    """The largest |B/A| that the sidelobes allow at each fraction."""
    numerator_order: int
    denominator_order: int
    delay_periods: int
    pole_radius: float


class _Constraints(NamedTuple):
    """rows @ x <= limits"""

    rows: Reals
    limits: Reals


def outline(responses: Complexes) -> Complexes:
    """The outermost cases at each fraction. The error is convex, so the rest cannot be worst."""
    reach = np.stack([(responses * turn).real.argmax(axis=0) for turn in _POLYGON[::2]])
    return np.take_along_axis(responses, reach, axis=0)


def fit(problem: Problem, minimax: bool) -> tuple[Reals, Reals]:
    """The coefficients of B and of A after its leading 1, in rising powers of w."""
    solve = _minimax if minimax else _least_squares
    a: Reals = np.zeros(problem.denominator_order)
    for iteration in range(_MAX_ITERATIONS if len(a) else 0):
        progress.report("Fitting the compensator", iteration / _MAX_ITERATIONS)
        step = solve(*_linearised(problem, a, moving=True))[-len(a) :]
        # Rouche's condition holds at points only, and a pole may slip out between them.
        while np.abs(np.roots(np.r_[1, a + step])).max() > problem.pole_radius:
            step /= 2
        a = a + step
        if np.abs(step).max() < _SETTLED:
            break
    progress.report("Fitting the compensator", 1)
    return solve(*_linearised(problem, a, moving=False)), a


def minimum_phase(b: Reals) -> Reals:
    """`b` with its zeros mirrored into the unit circle, which keeps its magnitude."""
    zeros = np.roots(b)
    outside = np.abs(zeros) > 1
    zeros[outside] = 1 / zeros[outside].conj()
    mirrored = np.atleast_1d(np.poly(zeros)).real
    return np.array(mirrored * np.linalg.norm(b) / np.linalg.norm(mirrored))


def _linearised(
    problem: Problem, a: Reals, moving: bool
) -> tuple[Complexes, Complexes, _Constraints]:
    """Equation 5, as rows @ x = wanted. x is B and then, if A is `moving`, its step from `a`."""
    w = np.exp(-2j * np.pi * problem.fractions)[:, None]
    forward = w ** np.arange(problem.numerator_order + 1)
    backward = w ** np.arange(1, len(a) + 1)
    denominator = 1 + backward @ a[:, None]
    backward = backward if moving else backward[:, :0]
    delay, cases = w**problem.delay_periods, (len(problem.responses), 1)
    shaped = np.concatenate(problem.responses[..., None] * forward)
    rows = np.hstack([shaped, np.tile(-delay * backward, cases)]) / np.tile(denominator, cases)

    parts = [_rouche(problem, a) if moving else _Constraints(rows.real[:0], np.zeros(0))]
    if problem.ceilings is not None:  # equations 16 to 19
        gains = np.hstack([forward, 0 * backward]) / denominator
        parts.append(_within(gains, 0 * w[:, 0], _INSCRIBED * problem.ceilings))
    constraints = _Constraints(*map(np.concatenate, zip(*parts, strict=True)))
    return rows, np.tile(delay, cases)[:, 0], constraints


def _within(rows: Weights, centers: Weights, radii: Reals) -> _Constraints:
    """|rows @ x - centers| <= radii, as polygons."""
    turned = np.multiply.outer(_POLYGON, rows).real
    limits = np.multiply.outer(_POLYGON, centers).real + radii
    return _Constraints(turned.reshape(limits.size, -1), limits.ravel())


def _rouche(problem: Problem, a: Reals) -> _Constraints:
    """Equation 21: a step from `a` so small that no pole crosses the circle."""
    circle = np.exp(1j * np.linspace(0, np.pi, _CIRCLE_POINTS)) / problem.pole_radius
    powers = circle[:, None] ** np.arange(1, len(a) + 1)
    rows = np.hstack([np.zeros((len(circle), problem.numerator_order + 1)), powers])
    return _within(rows, 0 * circle, _STEP * np.abs(1 + powers @ a))


def _minimax(rows: Complexes, wanted: Complexes, constraints: _Constraints) -> Reals:
    """Equation 24. Its dual is solved, which has as few rows as there are coefficients."""
    from scipy.optimize import linprog

    errors = _within(rows, wanted, np.zeros(len(rows)))
    is_error = np.r_[np.ones(len(errors.rows)), np.zeros(len(constraints.rows))]
    result = linprog(
        np.r_[errors.limits, constraints.limits],
        A_eq=np.vstack([np.vstack([errors.rows, constraints.rows]).T, is_error]),
        b_eq=np.r_[np.zeros(rows.shape[1]), 1],
        method="highs-ds",
        options={"presolve": False},
    )
    if not result.success:
        raise DesignError(
            "the minimax fit found no solution. Raise pole_radius, lower the orders, or use "
            "method='least-squares'"
        )
    return np.array(result.eqlin.marginals[:-1])


def _least_squares(rows: Complexes, wanted: Complexes, constraints: _Constraints) -> Reals:
    """Equation 23, as the nearest feasible point to the free optimum, in whitened coordinates."""
    from scipy.optimize import nnls

    count = rows.shape[1]
    q, r = np.linalg.qr(np.vstack([rows.real, rows.imag, _RIDGE * np.eye(count)]))
    point = np.linalg.solve(r, q.T @ np.r_[wanted.real, wanted.imag, np.zeros(count)])
    normals = np.linalg.solve(r.T, constraints.rows.T)
    lengths = np.linalg.norm(normals, axis=0) + 1e-300
    last = np.r_[np.zeros(count), 1]
    # High orders are ill-conditioned, and one step may land outside. Further steps mend that.
    for _ in range(_MAX_PROJECTIONS):
        excess = constraints.rows @ point - constraints.limits
        if excess.max(initial=0) <= _FEASIBLE:
            break
        # The step follows from the residual of a non-negative fit: the problem's dual.
        unit = (excess / lengths).max()
        dual = np.vstack([-normals, excess / unit]) / lengths
        residual = dual @ nnls(dual, last)[0] - last
        if not residual[-1]:  # lost in rounding
            break
        point = point - unit * np.linalg.solve(r, residual[:-1] / residual[-1])
    return np.array(point)
