"""Bands that a function can change, and that then add up to the sound again."""

from typing import NamedTuple

import numpy as np

from rtbank_designs.base import BankDesign
from rtbank_designs.support import shortfalls
from rtbank_designs.support.arrays import Reals, Weights

_FLAT_DB = 0.5
_POINTS_PER_BAND = 32


class Join(NamedTuple):
    """The real parts of the bands of these tap `weights`, times `factors`, add up to the sound."""

    weights: Weights
    factors: Reals


def join(design: BankDesign) -> Join:
    """The plain sum if that is flat, and otherwise the merge of all bands."""
    weights, count = design.band_weights(), design.band_count
    if design.sums_flat:
        return Join(weights, np.ones(count))
    _warn_unless_flat(design)
    merged = design.merged_weights(0, count - 1)
    factors = np.linalg.lstsq(weights.real, merged.real)[0]
    if np.allclose(weights.real @ factors, merged.real, rtol=0, atol=1e-9 * np.abs(merged).max()):
        return Join(weights, factors)
    # No sum of these bands is their merge. So each band is what it adds to the merge of those
    # below it, which differs from the design's own only between the centres.
    steps = np.diff([design.merged_weights(0, last) for last in range(count)], axis=0, prepend=0).T
    signs = np.sign((steps * weights.conj()).real.sum(axis=0))
    return Join(steps * signs, signs)


def _warn_unless_flat(design: BankDesign) -> None:
    count, centers_hz = design.band_count, design.centers_hz
    places = np.linspace(0, count - 1, (count - 1) * _POINTS_PER_BAND + 1)
    freqs_hz = np.interp(places, np.arange(count), centers_hz)
    gains = np.abs(design.response(freqs_hz, [range(count)]))
    low_db, high_db = 20 * np.log10(np.maximum([gains.min(), gains.max()], 1e-10))
    if max(-low_db, high_db) > _FLAT_DB:
        shortfalls.report(
            f"the bands of {design} join with {low_db:+.1f} to {high_db:+.1f} dB between "
            f"{centers_hz[0]:.0f} and {centers_hz[-1]:.0f} Hz, which colours the sound. "
            "'third-octave' and 'masking-octave' are flat",
            stacklevel=5,
        )
