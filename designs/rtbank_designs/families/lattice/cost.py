"""What the designer minimises, and its derivatives."""

from typing import NamedTuple

import numpy as np

from rtbank_designs.families.lattice.bank import edge_angles
from rtbank_designs.families.lattice.filters import Filter, Grid, delay_responses, denominators
from rtbank_designs.support.arrays import Complexes, Reals

_POLE_MARGIN_STEPS = 2
_EXCESS_WEIGHT = 1.0


class Problem(NamedTuple):
    """A checked specification that does not depend on the sample rate."""

    parts: tuple[int, int]
    transition: float
    delay: int
    tap_orders: tuple[int, int]
    stages: tuple[int, int]
    stopband_weight: float
    alias_weight: float
    max_reflection: float
    l1: bool
    max_gain: float | None = None
    """A bound on both filters' gain in the crossover."""

    def grid(self, points: int) -> Grid:
        return Grid.of(*edge_angles(*self.parts, self.transition), points)


def _denominator_slopes(reflections: Reals) -> Reals:
    """Column n is the denominator's derivative by reflection n."""
    rows = denominators(reflections)
    slopes = np.zeros((len(rows), len(reflections)))
    for order, reflection in enumerate(reflections, 1):
        slopes[: order + 1] += reflection * slopes[order::-1]
        slopes[1 : order + 1, order - 1] = rows[order - 1, order - 1 :: -1]
    return slopes


def _poles(denominator: Reals) -> Complexes:
    """Outermost first."""
    poles = np.roots(denominator).astype(complex)
    return poles[np.argsort(-np.abs(poles))]


class Errors:
    """The complex errors of Lee and Chung's (11), as a function of all taps and reflections.

    The bound on the reflections still lets a pole come so near the unit circle that it rings and
    hides a ripple between grid points. So one more error for each pole is its excess radius.
    Only the difference of the two filters' squares is held in the crossover, so both can be large
    there. With `max_gain`, each one's excess gain is an error too.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.grid, self.points = problem, grid, len(grid.angles)
        (low_parts, high_parts), period = problem.parts, sum(problem.parts)
        aliased = grid.angles[grid.crossover] - 2 * np.pi * low_parts / period
        order = max(problem.tap_orders + problem.stages)
        self.delays = delay_responses(np.r_[grid.angles, aliased], order)
        self.target = np.exp(-1j * problem.delay * grid.angles)
        self.scales = 1 / (period * low_parts), -1 / (period * high_parts)
        self.max_radius = 1 - _POLE_MARGIN_STEPS * np.pi / self.points
        stopped = len(grid.angles[grid.low]) + len(grid.angles[grid.high])
        self.bounded = grid.crossover if problem.max_gain else slice(0)
        self.ceilings = (problem.max_gain or 1) / np.sqrt(np.abs(self.scales))
        excesses = sum(problem.stages) + 2 * len(grid.angles[self.bounded])
        self.weights = np.repeat(
            [1, problem.stopband_weight, problem.alias_weight, _EXCESS_WEIGHT],
            [self.points, stopped, len(aliased), excesses],
        )

    def filters(self, parameters: Reals) -> tuple[Filter, Filter]:
        """Views of the parameters: taps then reflections, low band first."""
        (low_order, high_order), low_stages = self.problem.tap_orders, self.problem.stages[0]
        pieces = np.split(parameters, np.cumsum([low_order + 1, low_stages, high_order + 1]))
        return Filter(*pieces[:2]), Filter(*pieces[2:])

    def values(self, parameters: Reals) -> Complexes:
        """The system's error, both stopbands, the aliasing of (7), the excess radii and gains."""
        grid, system = self.grid, -self.target
        alias: Complexes = 0 * system[grid.crossover]
        responses, excesses = [], []
        for scale, (taps, reflections) in zip(self.scales, self.filters(parameters), strict=True):
            denominator = denominators(reflections)[-1]
            response = self._on_grid(taps) / self._on_grid(denominator)
            system = system + scale * response[: self.points] ** 2
            alias = alias + scale * response[grid.crossover] * response[self.points :]
            responses.append(response)
            excesses.append(np.maximum(np.abs(_poles(denominator)) - self.max_radius, 0))
        for response, ceiling in zip(responses, self.ceilings, strict=True):
            excesses.append(np.maximum(np.abs(response[self.bounded]) / ceiling - 1, 0))
        return np.hstack(
            [system, responses[1][grid.low], responses[0][grid.high], alias, *excesses]
        )

    def slopes(self, parameters: Reals) -> Complexes:
        """The derivatives of `values`, shape (errors, parameters)."""
        grid, points, columns = self.grid, self.points, []
        for band, (taps, reflections) in enumerate(self.filters(parameters)):
            denominator, by_stage = denominators(reflections)[-1], _denominator_slopes(reflections)
            below = self._on_grid(denominator)[:, None]
            response = self._on_grid(taps)[:, None] / below
            slope = np.c_[self.delays[:, : len(taps)], -response * self._on_grid(by_stage)] / below
            system = 2 * self.scales[band] * response[:points] * slope[:points]
            leaks = band * slope[grid.low], (1 - band) * slope[grid.high]
            alias = slope[grid.crossover] * response[points:]
            alias += slope[points:] * response[grid.crossover]
            radii = np.zeros((sum(self.problem.stages), slope.shape[1]))
            for row, pole in enumerate(_poles(denominator), band * self.problem.stages[0]):
                if abs(pole) > self.max_radius:
                    moves = -np.vander([pole], len(denominator)) @ by_stage
                    moves /= np.polyval(np.polyder(denominator), pole)
                    radii[row, len(taps) :] = (moves * abs(pole) / pole).real
            gains = response[self.bounded] / self.ceilings[band]
            rises = (slope[self.bounded] * np.exp(-1j * np.angle(gains))).real / self.ceilings[band]
            rises *= np.abs(gains) > 1
            peaks = (1 - band) * rises, band * rises
            columns.append(np.vstack([system, *leaks, self.scales[band] * alias, radii, *peaks]))
        return np.hstack(columns)

    def _on_grid(self, polynomials: Reals) -> Complexes:
        return self.delays[:, : len(polynomials)] @ polynomials
