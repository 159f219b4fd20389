"""Finds each band's numerator and denominator from the design's response and poles alone.

This suits poles that are spread round the circle. Crowded ones give polynomials that are far from
their band, as any expansion would, so callers check the result against the response.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from rtbank_designs.contract import Contract
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError
from rtbank_designs.workbench import measure

MAX_ORDER = 8192
MAX_FACTORED_ORDER = 1024

_MAX_VALUES = 2**23
_MAX_CANCELLED_ORDER = 512
_NOISE = 1e-12  # of a coefficient, relative to the largest value on the unit circle


def bands(design: Contract, wanted: Iterable[int]) -> Iterator[tuple[Reals, Reals, Complexes]]:
    """(b, a) in rising powers of 1 / z, and the roots of a, for each `wanted` band."""
    poles = design.poles()
    poles = poles[np.abs(poles) > 1e-9]
    delays, responses = _responses(design, poles)
    common = _product(poles, delays)
    for band in wanted:
        numerator, denominator, kept = responses[:, band] * common, common, poles
        if len(poles) <= _MAX_CANCELLED_ORDER:
            kept = _own_poles(numerator, poles, delays)
            denominator = _product(kept, delays)
        a = _coefficients(denominator)[: len(kept) + 1]
        yield _coefficients(responses[:, band] * denominator), np.r_[1.0, a[1:]], kept


def band_zpk(design: Contract, band: int) -> tuple[Complexes, Complexes, float]:
    """See `Design.band_zpk`."""
    ((b, _, poles),) = bands(design, [band])
    order = max(len(b) - 1, len(poles))
    if order > MAX_FACTORED_ORDER:
        raise DesignError(
            f"band {band} has order {order}, and zeros are found up to order {MAX_FACTORED_ORDER}"
        )
    zeros = np.roots(np.pad(b, (0, order + 1 - len(b)))).astype(complex)
    return zeros, np.pad(poles, (0, order - len(poles))), float(b[np.argmax(b != 0)])


def is_stable(a: Reals) -> bool:
    """Whether all roots of `a` are inside the unit circle, by the Schur-Cohn recursion."""
    a = np.trim_zeros(a.astype(np.float64), "b")
    while len(a) > 1 and abs(a[-1]) < abs(a[0]):
        a = (a - a[-1] / a[0] * a[::-1])[:-1]
    return len(a) == 1


def _responses(design: Contract, poles: Complexes) -> tuple[Complexes, Complexes]:
    """1 / z and the bands' responses, on a grid that is fine enough to hold every numerator."""
    size = 1 << (2 * max(len(poles), abs(design.delay_samples), 16)).bit_length()
    while size <= 2 * MAX_ORDER and size // 2 * design.band_count <= _MAX_VALUES:
        freqs_hz = np.arange(size // 2 + 1) * (design.sample_rate / size)
        delays = np.exp(-1j * design.angles(freqs_hz))
        pieces = measure.pieces(freqs_hz, design)
        responses = np.concatenate([design.filter_response(piece) for piece in pieces])
        common = _product(poles, delays)
        if all(len(_coefficients(column * common)) <= 0.75 * size for column in responses.T):
            return delays, responses
        size *= 2
    raise DesignError("the order of these bands is too high for them to be written as polynomials")


def _product(poles: Complexes, delays: Complexes) -> Complexes:
    """The polynomial with these roots. Logarithms keep partial products in range."""
    logs = np.zeros(len(delays), complex)
    for group in np.array_split(poles, 1 + len(poles) // 16):
        logs += np.log(np.prod(1 - np.outer(group, delays), axis=0))
    return np.exp(logs)


def _coefficients(values: Complexes) -> Reals:
    """The polynomial with these values on the grid, cleared of rounding noise."""
    taps = np.fft.irfft(values)
    peak = np.abs(values).max()
    length = 1 + np.flatnonzero(np.abs(taps) > _NOISE * peak).max(initial=0)
    noise = 4 * np.abs(taps[(length + len(taps)) // 2 :]).max(initial=0)
    return np.where(np.abs(taps) > noise, taps, 0)[:length]


def _own_poles(numerator: Complexes, poles: Complexes, delays: Complexes) -> Complexes:
    """The poles that `numerator` does not cancel. In a tree, the rest belong to other bands."""
    is_real = np.abs(poles.imag) < 1e-12
    factors = [[pole.real] for pole in poles[is_real]]
    factors += [[pole, pole.conjugate()] for pole in poles[~is_real & (poles.imag > 0)]]
    length, kept = len(_coefficients(numerator)), []
    for roots in factors:
        quotient = numerator / np.prod(1 - np.outer(roots, delays), axis=0)
        if (shorter := len(_coefficients(quotient))) <= length - len(roots):
            numerator, length = quotient, shorter
        else:
            kept += roots
    return np.array(kept, complex)
