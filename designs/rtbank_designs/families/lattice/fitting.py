"""Minimises the cost over all taps and reflection coefficients together."""

import functools
from collections import deque
from collections.abc import Iterator

import numpy as np

from rtbank_designs.families.lattice.cost import Errors, Problem
from rtbank_designs.families.lattice.filters import PAPER_GRID_POINTS, Filter
from rtbank_designs.families.lattice.start import first_guess
from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError

_POINTS_PER_DELAY = 10
_POINTS_PER_DELAY_WITHOUT_POLES = 5
_CORRECTIONS = 3
_PATIENCE = 10
_SETTLED = 1e-3
"""The search ends when `_PATIENCE` steps lower the cost by less than this share."""


def _stacked(values: Complexes) -> Reals:
    return np.concatenate([values.real, values.imag])


def _decomposed(matrix: Reals, has_poles: bool) -> tuple[Reals, Reals, Reals]:
    """U S, the diagonal of S squared, and V' of the singular value decomposition."""
    if has_poles:
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        return left * singular, singular**2, right
    # Taps alone are well conditioned, and can be many, so the much quicker route will do.
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    return matrix @ vectors, np.maximum(squares, 1e-14), vectors.T


def _descent(errors: Errors, parameters: Reals, power: int) -> Iterator[tuple[Reals, float]]:
    """Levenberg-Marquardt steps on the weighted sum of |error| ** power, with the cost after each.

    Poles and zeros nearly cancel, so the cost lies in a narrow, curved valley, where SciPy's
    solvers crawl. Solving again for what a step's linear model missed bends the step along it.
    """
    bounds = np.full(len(parameters), np.inf)
    for part in errors.filters(bounds):
        part.reflections[:] = errors.problem.max_reflection
    values, damping = errors.values(parameters), 1e-3
    cost = float(errors.weights @ np.abs(values) ** power)
    while True:
        yield parameters, cost
        sizes = np.abs(values)
        roots = np.sqrt(errors.weights * np.maximum(sizes, 1e-3 * sizes.mean()) ** (power - 2))
        residuals = _stacked(values * roots)
        jacobian = _stacked(errors.slopes(parameters) * roots[:, None])
        # A reflection that presses on its bound sits this step out, as in the paper's case 2.
        held = (np.abs(parameters) >= bounds) & (residuals @ jacobian * parameters < 0)
        scales = ~held / (np.linalg.norm(jacobian, axis=0) + 1e-300)
        left, squares, right = _decomposed(jacobian * scales, any(errors.problem.stages))
        while True:
            inverse = scales[:, None] * right.T / (squares + damping)
            aim = residuals
            for _ in range(1 + _CORRECTIONS):
                trial = np.clip(parameters - inverse @ (aim @ left), -bounds, bounds)
                values = errors.values(trial)
                aim = _stacked(values * roots) - jacobian @ (trial - parameters)
                if not np.all(np.abs(aim) < 1e6):
                    break
            trial_cost = float(errors.weights @ np.abs(values) ** power)
            if trial_cost < cost:
                break
            damping *= 4
            if damping > 1e8:
                return
        parameters, cost, damping = trial, trial_cost, max(damping / 4, 1e-28)


def _minimise(errors: Errors, start: Reals, power: int, max_steps: int) -> Reals:
    stage = f"Minimising the {'L1' if power == 1 else 'squared'} cost"
    recent: deque[float] = deque(maxlen=_PATIENCE + 1)
    best = start
    for step, (parameters, cost) in enumerate(_descent(errors, start, power)):
        best = parameters
        recent.append(cost)
        if step >= _PATIENCE and cost > recent[0] * (1 - _SETTLED):
            break
        if step == max_steps:
            raise DesignError(
                f"the design did not converge in max_steps={max_steps}: its cost was still "
                "falling. Allow more steps, lower the orders or widen the transition"
            )
        progress.report(stage, max(step / max_steps, step / (step + 50)))
    progress.report(stage, 1.0)
    return best


def grid_points(problem: Problem) -> int:
    """The paper's number, or more where long delays or high orders make finer ripples."""
    longest = max(problem.delay, *problem.tap_orders, *problem.stages)
    density = _POINTS_PER_DELAY if any(problem.stages) else _POINTS_PER_DELAY_WITHOUT_POLES
    return max(PAPER_GRID_POINTS, density * longest)


@functools.lru_cache(maxsize=8)
def fit(problem: Problem, max_steps: int) -> tuple[Filter, Filter]:
    """The low and the high analysis filter."""
    grid = problem.grid(grid_points(problem))
    errors = Errors(problem, grid)
    parameters = np.concatenate([*first_guess(problem, grid, 0), *first_guess(problem, grid, 1)])
    with np.errstate(all="ignore"):  # a trial step that overflows is merely rejected
        for power in (2, 1) if problem.l1 else (2,):
            parameters = _minimise(errors, parameters, power, max_steps)
    return errors.filters(parameters)
