"""The loop that all of Zhang's banks share: resonators under one common feedback.

Per sample, with z_i = exp(j angle_i): e = x - sum(s_i), u_i = s_i + k_i e, s_i <- z_i u_i.
Input is real, so arrays hold only the resonators from 0 to pi, ascending; each one strictly
between them stands for its mirror image too. Angles are in radians per sample.
"""

import numpy as np

from rtbank_designs.support.arrays import Complexes, Reals, Weights

MAX_RESONATORS = 1024

_ON_RESONANCE = 1e-30  # stands in for a zero denominator, which cancels in the closed loop


def multiplicities(angles: Reals) -> Reals:
    """How many resonators each one stands for: 1 at DC and Nyquist, otherwise 2."""
    return np.where((angles == 0) | (angles == np.pi), 1.0, 2.0)


def unit_points(angles: Reals) -> Complexes:
    """exp(j angle), exactly -1 at Nyquist."""
    return np.where(angles == np.pi, -1, np.exp(1j * angles))


def mirrored(angles: Reals, values: Weights) -> Complexes:
    """`values`, followed by their conjugates for the mirror images."""
    return np.concatenate([values + 0j, np.conj(values[multiplicities(angles) == 2])])


def gains_from_poles(angles: Reals, poles: Complexes) -> Complexes:
    """The gains k that put the loop's poles at `poles`, conjugates included. Zhang's (2.13)."""
    points = mirrored(angles, unit_points(angles))
    own = points[: len(angles)]
    to_points = own[:, None] - points
    np.fill_diagonal(to_points, own)
    # Summed as logarithms: the products themselves underflow from about 200 bands.
    with np.errstate(divide="ignore"):
        logs = np.log(own[:, None] - poles).sum(axis=1) - np.log(to_points).sum(axis=1)
    gains: Complexes = np.exp(logs)
    return np.where(multiplicities(angles) == 1, gains.real, gains)


def open_loop_taps(angles: Reals, at: Reals) -> tuple[Reals, Reals]:
    """Each resonator's two real outputs per unit of loop error, shape (at, resonators).

    With D = 1 - 2 cos(angle) / z + 1 / z^2, they are (1 - 1 / z^2) / D, which is j times the
    first array, and 1 / (z D), which is the second and is left zero at DC and Nyquist.
    """
    at = np.where(np.abs(at) > np.pi, (at + np.pi) % (2 * np.pi) - np.pi, at)[:, None]
    below, above = np.sin((angles - at) / 2), np.sin((angles + at) / 2)
    below, above = (np.where(sine == 0, _ON_RESONANCE, sine) for sine in (below, above))
    paired = multiplicities(angles) == 2
    quadrature = 1 / (4 * below * above)
    single = np.cos((angles - at) / 2) / below
    return np.where(paired, 2 * np.sin(at) * quadrature, single), paired * quadrature


def tap_response(angles: Reals, gains: Weights, at: Reals) -> Complexes:
    """The closed-loop response of the taps, shape (at, 2 resonators + 1).

    The taps are every resonator's first real output, then every second one, then the error.
    """
    in_phase, quadrature = open_loop_taps(angles, at)
    taps = np.column_stack([1j * in_phase, quadrature, np.ones(len(at))])
    feedback = output_weights(angles, gains, 0.0).real.sum(axis=1)
    response: Complexes = taps / (1 + taps @ feedback)[:, None]
    return response


def output_weights(angles: Reals, gains: Weights, error_share: float) -> Complexes:
    """Tap weights of each resonator's output s_i + error_share k_i e, shape (taps, resonators).

    The share is 0 for Zhang's (2.11), 1 for (2.29) and one half for (3.6). Outputs count their
    mirror image, so the real part passes a sine on the resonator's frequency unchanged.
    """
    scaled = multiplicities(angles) * gains
    sines = unit_points(angles).imag
    return np.vstack(
        [np.diag(scaled / 2), np.diag(1j * sines * scaled), (error_share - 0.5) * scaled]
    )


def closed_loop_poles(angles: Reals, gains: Weights, points: Complexes | None = None) -> Complexes:
    """The loop's poles, as eigenvalues: its expanded polynomial is hopelessly ill-conditioned."""
    return np.linalg.eigvals(transition_matrix(angles, gains, points)).astype(np.complex128)


def transition_matrix(angles: Reals, gains: Weights, points: Complexes | None = None) -> Reals:
    """Steps the real parts of all s_i, then the paired ones' imaginary parts, without input.

    `points` replaces the z_i, which rounding moves off the unit circle.
    """
    count, points = len(angles), unit_points(angles) if points is None else points
    cosines, sines, pushes = np.diag(points.real), np.diag(points.imag), points * gains
    transition = np.block([[cosines, -sines], [sines, cosines]])
    transition[:, :count] -= np.outer(np.r_[pushes.real, pushes.imag], multiplicities(angles))
    real_states = np.r_[np.ones(count, bool), multiplicities(angles) == 2]
    matrix: Reals = transition[np.ix_(real_states, real_states)]
    return matrix
