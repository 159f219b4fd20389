"""How a resonator loop answers to errors in its coefficients and arithmetic (Zhang, 2.4)."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.base import Design
from rtbank_designs.families.shared import loop
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals

_ON_RESONANCE = 1e-30  # stands in for a zero denominator, which cancels in the closed loop


class Loop(NamedTuple):
    """The resonators from 0 to pi."""

    angles: Reals
    rotations: Complexes
    """The z_i. Rounding moves them off the unit circle."""
    gains: Complexes

    def both_sides(self) -> tuple[Complexes, Complexes]:
        """The rotations and the gains, each followed by those of the mirror images."""
        return loop.mirrored(self.angles, self.rotations), loop.mirrored(self.angles, self.gains)

    def distances(self, at: Reals) -> Complexes:
        """z - z_i, never quite zero, shape (at, resonators on both sides)."""
        distances = np.exp(1j * at)[:, None] - self.both_sides()[0]
        return np.where(distances == 0, _ON_RESONANCE, distances)

    def outputs(self, at: Reals) -> Complexes:
        """The response of each u_i, Zhang's (2.29), shape (at, resonators on both sides)."""
        rotations, gains = self.both_sides()
        shares = gains / self.distances(at)
        outputs: Complexes = shares * (np.exp(1j * at) / (1 + shares @ rotations))[:, None]
        return outputs


class Sensitivities(NamedTuple):
    """Derivatives of one resonator's complex response, each of shape (freqs, order).

    Columns are the resonators, lowest first, and then their mirror images; or `Design.poles()`.
    """

    gains: Complexes
    rotations: Complexes
    poles: Complexes
    """When the gains are recomputed to move that pole alone."""


class LoopDesign(Design):
    """A design built on the resonator loop."""

    @property
    @abstractmethod
    def _loop(self) -> Loop:
        """Its resonators."""

    def poles(self) -> Complexes:
        angles, rotations, gains = self._loop
        return loop.closed_loop_poles(angles, gains, rotations)

    @cached_property
    def _poles(self) -> Complexes:
        return self.poles()

    def sensitivities(self, freqs_hz: ArrayLike, resonator: int) -> Sensitivities:
        """How a resonator's response, Zhang's H_i of (2.11), changes with each parameter.

        Parameters
        ----------
        freqs_hz
            Where to evaluate the derivatives.
        resonator
            Its index, counted from the lowest.
        """
        own = checks.integer("resonator", resonator, 0, len(self._loop.angles) - 1)
        at = self.angles(freqs_hz)
        z, distances = np.exp(1j * at)[:, None], self._loop.distances(at)
        rotations, gains = self._loop.both_sides()
        branches = gains * rotations / distances
        error = 1 / (1 + branches.sum(axis=1, keepdims=True))
        response = branches[:, [own]] * error
        by_branch = np.repeat(-response * error, len(gains), axis=1)
        # 1 - H_i, without the cancellation that it suffers near its own resonator
        by_branch[:, own] = (1 + np.delete(branches, own, axis=1).sum(axis=1)) * error[:, 0] ** 2
        poles, point = self.poles(), rotations[own]
        return Sensitivities(
            gains=by_branch * rotations / distances,
            rotations=by_branch * gains * z / distances**2,
            poles=response * (point - z) / ((z - poles) * (point - poles)),
        )

    def roundoff_noise_db(self, bits: int) -> Reals:
        """The noise power in each resonator's complex state, in dBFS, with fixed-point arithmetic.

        This is Zhang's model for his H-formulation, s_i <- z_i s_i + (z_i k_i) e: every real
        product is rounded, which adds white noise. The model fails for a signal of a few steps.

        Parameters
        ----------
        bits
            The word length of the states, sign included.
        """
        from scipy.linalg import solve_discrete_lyapunov

        step = 2.0 ** (1 - checks.integer("bits", bits, 2, 64))
        self.require_stable()
        angles, rotations, gains = self._loop
        paired = loop.multiplicities(angles) == 2
        pushes = rotations * gains
        factors = np.array([rotations.real, rotations.imag, pushes.real, pushes.imag])
        rounds = 1.0 * (np.abs(factors - np.round(factors)) > 1e-12)  # 0 and 1 multiply exactly
        products = np.r_[rounds[[0, 1, 2]].sum(axis=0), rounds[[0, 1, 3]].sum(axis=0)[paired]]
        transition = loop.transition_matrix(angles, gains, rotations)
        variances = solve_discrete_lyapunov(transition, np.diag(products)).diagonal()
        powers = variances[: len(angles)].copy()
        powers[paired] += variances[len(angles) :]
        levels: Reals = 10 * np.log10(powers * step**2 / 12)
        return levels
