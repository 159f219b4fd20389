"""Arithmetic on second-order sections, as SciPy's rows: b0, b1, b2, 1, a1, a2."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.support.arrays import Complexes, Reals

PASS_THROUGH = np.array([1.0, 0, 0, 1, 0, 0])


def padded(bands: Sequence[Reals]) -> Reals:
    """One array, shape (bands, sections, 6). Short bands end in pass-through sections."""
    stack = np.tile(PASS_THROUGH, (len(bands), max(map(len, bands)), 1))
    for rows, band in zip(stack, bands, strict=True):
        rows[: len(band)] = band
    return stack


def trimmed(rows: Reals) -> Reals:
    """One band without its padding."""
    return rows[: 1 + np.flatnonzero(np.any(rows != PASS_THROUGH, axis=1)).max(initial=0)]


def section_responses(rows: Reals, angles: Reals) -> Complexes:
    """The response of each row, shape (angles, rows).

    The polynomials are taken about z = 1, where the terms of a low band's would cancel.
    """
    step = np.expm1(1j * angles)[:, None]
    b0, b1, b2, a0, a1, a2 = rows.T
    numerators = (b0 * step + (2 * b0 + b1)) * step + (b0 + b1 + b2)
    responses: Complexes = numerators / ((a0 * step + (2 * a0 + a1)) * step + (a0 + a1 + a2))
    return responses


def response(rows: Reals, angles: Reals) -> Complexes:
    """The response of one band's cascade."""
    return np.asarray(section_responses(rows, angles).prod(axis=1))


def responses(bands: Reals, angles: Reals) -> Complexes:
    """The response of each `padded` band, shape (angles, bands)."""
    product = np.ones((len(angles), len(bands)), complex)
    for rows in bands.swapaxes(0, 1):
        product *= section_responses(rows, angles)
    return product


def with_unit_gain(rows: Reals, angle: float) -> Reals:
    """`rows`, each scaled to a gain of 1 at `angle`."""
    scaled = rows.copy()
    scaled[:, :3] /= np.abs(section_responses(rows, np.array([angle]))).T
    return scaled


def roots(quadratics: Reals) -> Complexes:
    """Both roots of each c0 z^2 + c1 z + c2, shape (..., 2). Missing ones are not finite."""
    c0, c1, c2 = np.moveaxis(quadratics, -1, 0)
    half = -(c1 + np.copysign(1, c1) * np.sqrt(c1 * c1 - 4 * c0 * c2 + 0j)) / 2
    with np.errstate(all="ignore"):
        first = half / c0
        second = np.where((half == 0) | (half.imag != 0), first.conj(), c2 / half)
    return np.stack([first, second], axis=-1)


def are_stable(denominators: Reals) -> NDArray[np.bool_]:
    """Whether each (a1, a2) is inside the stability triangle, by more than its rounding error."""
    a1, a2 = np.moveaxis(denominators, -1, 0)
    return np.asarray((a2 < 1 - 1e-12) & (1 - np.abs(a1) + a2 > 1e-15))
