"""Chooses the sign and gain that each band takes in a merge."""

import numpy as np

from rtbank_designs.support.arrays import Complexes, Reals

_POINTS_PER_BAND = 8
_PASSES = 12
_PULL = 0.3  # towards the neighbours' gains, which decides between bands that are alike


def grid_hz(centers_hz: Reals) -> Reals:
    """Where a merge should be flat: between its outer centres, with as many points in each band."""
    places = np.arange((len(centers_hz) - 1) * _POINTS_PER_BAND + 1) / _POINTS_PER_BAND
    return np.interp(places, np.arange(len(centers_hz)), centers_hz)


def signs_without_notches(responses: Complexes) -> Reals:
    """All 1, unless the plain sum has a notch of 6 dB that changed signs lessen."""
    uncorrelated = np.linalg.norm(responses, axis=1) + 1e-300
    choices = np.ones(responses.shape[1]), _adding_signs(responses)
    plain, signed = (np.min(np.abs(responses @ signs) / uncorrelated) for signs in choices)
    return choices[int(plain < min(0.5, signed))]


def flat_weights(responses: Complexes) -> Reals:
    """The weights that keep the magnitude of the sum nearest to 1."""
    scales = _adding_signs(responses) / np.maximum(np.abs(responses).max(axis=0), 1e-6)
    parts, gains = responses * scales, np.ones(len(scales))
    steps = _PULL * np.diff(np.eye(len(gains)), axis=0)
    pull = steps.T @ steps + 1e-9 * np.eye(len(gains))
    for _ in range(_PASSES):  # at a fixed phase, the magnitude is linear in the gains
        slopes = (parts * np.exp(-1j * np.angle(parts @ gains))[:, None]).real
        before, gains = gains, np.linalg.solve(slopes.T @ slopes + pull, slopes.sum(axis=0))
        if np.abs(gains - before).max() < 1e-3:
            break
    # Bands with gaps between them must not be raised to fill those.
    weights: Reals = scales * np.clip(gains, 0, 1)
    return weights


def _adding_signs(responses: Complexes) -> Reals:
    """Each band is turned so that it adds to the sum of those below it."""
    signs, total = np.ones(responses.shape[1]), np.zeros(len(responses), complex)
    for band, response in enumerate(responses.T):
        signs[band] = -1 if np.vdot(total, response).real < 0 else 1
        total += signs[band] * response
    return signs
