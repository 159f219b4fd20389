"""Finds the lattice angles and all-pass coefficients with the lowest stopband peak.

Every set of angles gives an all-pass system, so the stopband is the only objective.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from rtbank_designs.families.cosine.bank import stopband_grid
from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Reals

FEW_BANDS = 16
"""A design with more bands starts from the one with this many, and needs fewer norms."""

_FEWEST_BANDS = 4
"""Up to this many, a plain start is safe. With more it can end in a poor local minimum."""
_NORMS = (2, 4, 8, 16, 32, 64, 128, 256)
_MAX_STEPS = 60
_CORRECTIONS = 3
_MAX_ALLPASS = 0.9999


class _Stopband:
    """The prototype's zero-phase amplitude as a function of the free parameters.

    They are the inverse tanh of each all-pass coefficient, then the angles. With an odd number of
    bands the middle lattice is its own mirror, which fixes it as a plain pair of all-pass chains.
    """

    def __init__(self, bands: int, sections: int, transition: float) -> None:
        self.sections, self.free = sections, bands // 2
        self.start = np.full(((bands + 1) // 2, sections + 1), np.pi / 2)
        self.start[:, 0] = np.pi / 4
        grid = stopband_grid(bands, transition, max(6, sections + 2))[:, None]
        # The lattices repeat with every band, but for a sign, so they run on one band's points.
        repeats, places = np.divmod(bands * grid / np.pi, 1)
        _, firsts, self.places = np.unique(
            places[:, 0].round(12), return_index=True, return_inverse=True
        )
        self.turn = np.exp(1j * np.pi * places[firsts])
        lattices = np.arange(len(self.start))
        scales = np.where(lattices < self.free, 2, 1) * (-1) ** (repeats * sections)
        upper = scales * np.exp(1j * grid * (bands - 0.5 - lattices)) / (bands * np.sqrt(2))
        self.outputs = np.array([upper, upper * np.exp(-1j * bands * grid)])

    def unpack(self, parameters: Reals) -> tuple[Reals, Reals]:
        angles = self.start.copy()
        angles[: self.free] = parameters[self.sections :].reshape(self.free, -1)
        return _MAX_ALLPASS * np.tanh(parameters[: self.sections]), angles

    def _forward(self, parameters: Reals) -> tuple[Any, list[Any]]:
        """Half of each section's phase, and the two paths after each rotation."""
        allpass, angles = self.unpack(parameters)
        halves = self.turn + allpass / self.turn
        halves /= np.abs(halves)
        cosines, sines = np.cos(angles.T), np.sin(angles.T)
        paths = [(cosines[0], sines[0])]
        for half, cosine, sine in zip(halves.T[..., None], cosines[1:], sines[1:], strict=True):
            upper, lower = paths[-1][0] * half, paths[-1][1] * half.conj()
            paths.append((cosine * upper + sine * lower, sine * upper - cosine * lower))
        return halves, paths

    def amplitude(self, parameters: Reals) -> Reals:
        paths = np.array(self._forward(parameters)[1][-1])[:, self.places]
        amplitude: Reals = np.einsum("pgl,pgl->g", self.outputs, paths).real
        return amplitude

    def jacobian(self, parameters: Reals) -> Reals:
        """The amplitude's derivatives, from one pass backwards through the lattices."""
        allpass, angles = self.unpack(parameters)
        halves, paths = self._forward(parameters)
        shape = (2, len(halves), len(angles))  # each output path's, at each place, of each lattice
        by_angle = np.empty((*shape, self.sections + 1), complex)
        by_phase = np.empty((*shape, self.sections), complex)
        upper, lower = np.eye(2)[..., None, None]
        for index in range(self.sections, -1, -1):
            by_angle[..., index] = lower * paths[index][0] - upper * paths[index][1]
            if index > 0:
                cosine, sine = np.cos(angles[:, index]), np.sin(angles[:, index])
                half, before = halves[:, index - 1, None], paths[index - 1]
                upper, lower = cosine * upper + sine * lower, sine * upper - cosine * lower
                upper, lower = upper * half, lower * half.conj()
                by_phase[..., index - 1] = 1j * (upper * before[0] - lower * before[1])
        slope = (1 / (self.turn**2 + allpass)).imag * (_MAX_ALLPASS - allpass**2 / _MAX_ALLPASS)
        by_allpass = np.einsum("pgl,pgls->gs", self.outputs, by_phase[:, self.places]).real
        by_angles = np.einsum("pgl,pgls->gls", self.outputs, by_angle[:, self.places]).real
        by_free = by_angles[:, : self.free].reshape(len(self.places), -1)
        return np.hstack([by_allpass * slope[self.places], by_free])


def _descent(stopband: _Stopband, parameters: Reals, norm: int, settled: float) -> Iterator[Reals]:
    """Damped Newton steps on the sum of |amplitude| ** norm, until one gains less than `settled`.

    SciPy's least-squares solvers would take half of this sum's curvature, and overshoot. Past
    about 100 dB the sum lies in a narrow, curved valley. Solving again for what a failed step's
    linear model missed bends the step along it.
    """
    damping = 1e-3
    amplitude = stopband.amplitude(parameters)
    for _ in range(_MAX_STEPS):
        peak = np.abs(amplitude).max()
        cost = np.linalg.norm(amplitude / peak, norm)
        weights = np.abs(amplitude / peak) ** (norm / 2 - 1)
        weights[weights < 1e-20] = 0  # subnormal products would be slow
        jacobian = stopband.jacobian(parameters) * weights[:, None]
        squares, axes = np.linalg.eigh(jacobian.T @ jacobian)
        while damping < 1e6:
            inverse = axes / (np.maximum(squares, 0) + damping * squares.mean()) @ axes.T
            wanted = weights * amplitude / (norm - 1)
            aim = wanted
            for _ in range(1 + _CORRECTIONS):
                step = inverse @ (aim @ jacobian)
                trial, trial_amplitude = parameters - step, stopband.amplitude(parameters - step)
                with np.errstate(over="ignore"):
                    trial_cost = np.linalg.norm(trial_amplitude / peak, norm)
                if trial_cost < cost:
                    break
                aim = wanted + weights * (trial_amplitude - amplitude) + jacobian @ step
            if trial_cost < cost:
                break
            damping *= 8
        else:
            break
        parameters, amplitude, damping = trial, trial_amplitude, max(damping / 8, 1e-15)
        yield parameters
        if trial_cost > cost * (1 - settled):
            break


@functools.lru_cache(maxsize=32)
def optimise(bands: int, sections: int, transition: float) -> tuple[Reals, Reals]:
    """The all-pass coefficients, and the angles with shape (lattices, sections + 1)."""
    stopband = _Stopband(bands, sections, transition)
    if bands <= _FEWEST_BANDS:
        allpass: Reals = np.linspace(0.9, 0.1, sections)
        angles = stopband.start
    else:  # the best angles are a smooth function of a lattice's place, whatever their number
        fewer = min(FEW_BANDS, 2 ** ((bands - 1).bit_length() - 1))
        allpass, few = optimise(fewer, sections, transition * bands / fewer)
        angles = _stretched(few, bands)
    norms, settled = (_NORMS, 1e-5) if bands <= FEW_BANDS else (_NORMS[3::2], 1e-4)
    free_allpass = np.arctanh(np.clip(allpass / _MAX_ALLPASS, -1 + 1e-12, 1 - 1e-12))
    parameters: Reals = np.r_[free_allpass, angles[: stopband.free].ravel()]
    stage = f"Optimising {sections} sections for {bands} bands"
    for done, norm in enumerate(norms):
        for step, better in enumerate(_descent(stopband, parameters, norm, settled)):
            parameters = better
            progress.report(stage, (done + step / _MAX_STEPS) / len(norms))
    progress.report(stage, 1.0)
    return stopband.unpack(parameters)


def _stretched(angles: Reals, bands: int) -> Reals:
    """The angles of an even number of bands, interpolated for more."""
    from scipy.interpolate import CubicSpline

    spline = CubicSpline((np.arange(len(angles)) + 0.5) / (2 * len(angles)), angles)
    return np.asarray(spline((np.arange(bands // 2) + 0.5) / bands))
