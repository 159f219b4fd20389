"""Gives a full-rate resonator bank the loop's error models, and the zeros of its bands."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.base import BankDesign
from rtbank_designs.families.shared import loop
from rtbank_designs.families.shared.loop_errors import Loop, LoopDesign
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals

_AT_INFINITY = 1e9
_DOUBT = 1e-6  # an eigenvalue this near zero may be rounding error


class LoopBank(LoopDesign, BankDesign):
    """A bank whose taps are those of `loop.tap_response`."""

    gains: Complexes

    @cached_property
    @abstractmethod
    def resonator_angles(self) -> Reals:
        """Each resonator's frequency in radians per sample."""

    @cached_property
    def _loop(self) -> Loop:
        return Loop(self.resonator_angles, loop.unit_points(self.resonator_angles), self.gains)

    def _loop_is_stable(self) -> bool:
        """For distinct resonators with non-zero gains. Far quicker than finding the poles.

        This is the Schur-Cohn test with the characteristic polynomial given by its values on the
        resonators: the loop is stable if the resulting Pick matrix is positive definite.
        """
        points, gains = self._loop.both_sides()
        with np.errstate(all="ignore"):
            apart = points[:, None] - points
            np.fill_diagonal(apart, np.inf)
            diagonal = 2 * np.real((1 + (1 / apart) @ (gains * points)) / gains) - 1
            turns = gains / gains.conj()
            pick = (np.outer(turns, turns.conj()) - 1) * points / apart
            pick /= np.sqrt(np.abs(np.outer(diagonal, diagonal)))
        if np.all(np.isfinite(pick)):
            if _is_definite(pick, np.sign(diagonal) - _DOUBT):
                return True
            if not _is_definite(pick, np.sign(diagonal) + _DOUBT):
                return False
        return bool(np.all(np.abs(self._poles) < 1))

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        """Each resonator outside the band's window is a zero. The window gives the others."""
        band = checks.integer("band", band, 0, self.band_count - 1)
        weights, (angles, points, _) = self.merged_weights(band, band).real, self._loop
        in_phase, quadrature = weights[:-1].reshape(2, -1)
        inside, paired = (in_phase != 0) | (quadrature != 0), loop.multiplicities(angles) == 2
        # Per unit of loop error, the band is direct + sum(residues / (z - points)).
        direct = weights[-1] + in_phase.sum()
        crossed = quadrature / (2j * np.where(paired, points.imag, 1))
        residues = points * np.where(paired, in_phase + crossed, 2 * in_phase)
        zeros = _zeros(direct, residues[inside], points[inside], paired[inside])
        zeros = np.r_[zeros, loop.mirrored(angles[~inside], points[~inside])]
        at = self.angles(self.centers_hz[band])
        z = np.exp(1j * at)
        shape = np.exp(np.log(z - zeros).sum() - np.log(z - self._poles).sum())
        return zeros, self._poles, float(((self.tap_response(at) @ weights)[0] / shape).real)


def _is_definite(matrix: Complexes, diagonal: Reals) -> bool:
    np.fill_diagonal(matrix, diagonal)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _zeros(
    direct: float, residues: Complexes, points: Complexes, paired: NDArray[np.bool_]
) -> Complexes:
    """As eigenvalues of a real state-space pencil, so that no polynomial is expanded."""
    from scipy.linalg import eigvals

    cosines, sines = np.diag(points.real), np.diag(points.imag)
    scale = np.abs(residues).max(initial=1e-300)
    inputs = np.r_[residues.real, residues.imag][:, None] / scale
    outputs = np.r_[1.0 + paired, np.zeros(len(points))][None]
    transition = np.block([[cosines, -sines], [sines, cosines]])
    system = np.block([[transition, inputs], [outputs, np.array([[direct / scale]])]])
    used = np.r_[np.ones(len(points)), paired, 1].astype(bool)
    states = np.diag(np.r_[np.ones(used.sum() - 1), 0])
    roots = np.asarray(eigvals(system[np.ix_(used, used)], states), np.complex128)
    upper = roots[(np.abs(roots) < _AT_INFINITY) & (roots.imag >= 0)]
    zeros: Complexes = np.r_[upper, upper[upper.imag > 0].conj()]
    return zeros
