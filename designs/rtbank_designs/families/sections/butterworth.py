"""Butterworth bands, by the bilinear transform with both edges in place."""

from collections.abc import Sequence

import numpy as np

from rtbank_designs.families.sections import cascades, design
from rtbank_designs.families.sections.design import SectionsDesign
from rtbank_designs.family import designer
from rtbank_designs.standards import iec61260
from rtbank_designs.support import checks, shortfalls
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

MAX_ORDER = 16

_USUAL_ORDER = 3
_BILINEAR = np.array([[1, -2, 1], [1, 0, -1], [1, 2, 1]])  # s^2, s and 1, times (1 + 1 / z)^2


@designer
def butterworth(
    centers_hz: Sequence[float] | None = None,
    *,
    order: int | None = None,
    edges_hz: Sequence[float] | None = None,
    fraction: int | None = None,
    low_hz: float = 20.0,
    high_hz: float = 20_000.0,
    sample_rate: int = 48_000,
) -> SectionsDesign:
    """Butterworth bands on any centres or edges, or in fractions of an octave.

    Each is 3 dB down at its edges. One that reaches 0 Hz is a low-pass, and one that reaches
    Nyquist a high-pass.

    Parameters
    ----------
    centers_hz
        Ascending centres. Alone, they give bands that meet at their geometric means.
    order
        Pole pairs in each band, 1 to 16. By default 3, and more where a band of the standard's
        series needs them for IEC 61260-1 class 1.
    edges_hz
        The limits of adjoining bands, or a pair for each. Any centres then only name the bands.
    fraction
        Make each band 1 / fraction of an octave wide, 1 to 48. Without centres, the bands are the
        standard's, as far as they end below 95 % of the Nyquist frequency.
    low_hz
        The lowest of the standard's bands is the one whose centre is nearest to this.
    high_hz
        The same for the highest.
    sample_rate
        In Hz.
    """
    rate = checks.sample_rate(sample_rate)
    if fraction is not None:
        fraction = checks.integer("fraction", fraction, 1, 48)
    is_standard = centers_hz is None and edges_hz is None
    if is_standard:
        fraction = fraction or 3
        centers, edges = iec61260.bands_hz(fraction, low_hz, high_hz, rate)
    elif (low_hz, high_hz) != (20, 20_000):
        raise ArgumentError("low_hz and high_hz do not go with centers_hz or edges_hz")
    else:
        centers, edges = _given_bands_hz(centers_hz, edges_hz, fraction, rate)
    if is_standard and fraction and order is None:
        bands = [
            _class_1_band(c, pair, fraction, rate) for c, pair in zip(centers, edges, strict=True)
        ]
    else:
        order = checks.integer("order", _USUAL_ORDER if order is None else order, 1, MAX_ORDER)
        bands = [_band(pair, order, rate) for pair in edges]
    return design.assembled(bands, centers, edges, rate)


def _given_bands_hz(
    centers_hz: object, edges_hz: object, fraction: int | None, sample_rate: int
) -> tuple[Reals, Reals]:
    """Centres and edges, from either or both."""
    if edges_hz is not None:
        if fraction is not None:
            raise ArgumentError("give edges_hz or fraction, not both")
        edges = design.checked_edges(edges_hz, sample_rate)
        named = design.middles_hz(edges) if centers_hz is None else centers_hz
        centers = design.checked_centers(named, sample_rate)
        if len(centers) != len(edges) or np.any((centers < edges[:, 0]) | (centers > edges[:, 1])):
            raise checks.refuse("centers_hz", centers, "one inside each band of edges_hz")
        return centers, edges
    centers = design.checked_centers(centers_hz, sample_rate)
    if np.any(np.diff(centers, prepend=0) == 0):
        raise checks.refuse("centers_hz", centers, "above 0 Hz, without repeats")
    if fraction is None and len(centers) > 1:
        means = np.sqrt(centers[:-1] * centers[1:])
        limits = np.r_[centers[0] ** 2 / means[0], means, centers[-1] ** 2 / means[-1]]
        edges = np.column_stack([limits[:-1], limits[1:]])
    else:  # a lone centre has no neighbour to meet, and gets a third of an octave
        edges = np.outer(centers, iec61260.OCTAVE ** (np.array([-0.5, 0.5]) / (fraction or 3)))
    return centers, np.minimum(edges, sample_rate / 2)


def _class_1_band(center_hz: float, edges_hz: Reals, fraction: int, sample_rate: int) -> Reals:
    """Near Nyquist the transform stretches the lower skirt, and six poles are too few.

    A band with more is narrowed to its nominal noise bandwidth where the mask allows, or with
    its neighbour it might pass the limit on summation.
    """
    higher = range(_USUAL_ORDER + 1, MAX_ORDER + 1)
    for order, share in [
        (_USUAL_ORDER, 1),
        *((n, s) for n in higher for s in (np.sinc(0.5 / n), 1)),
    ]:
        rows = _band(center_hz * (edges_hz / center_hz) ** share, order, sample_rate)

        def response(freqs_hz: Reals, rows: Reals = rows) -> Reals:
            return np.abs(cascades.response(rows, 2 * np.pi * freqs_hz / sample_rate))

        if iec61260.band_meets_class_1(response, center_hz, fraction, sample_rate / 2):
            return rows
    shortfalls.report(f"the band at {center_hz:.5g} Hz misses IEC 61260-1 class 1. Lower high_hz")
    return rows


def _band(edges_hz: Reals, order: int, sample_rate: int) -> Reals:
    """Analogue sections, as the coefficients of s^2, s and 1 above and below, then transformed."""
    low, high = np.tan(np.pi * edges_hz / sample_rate)
    from_dc, to_nyquist = edges_hz[0] == 0, edges_hz[1] == sample_rate / 2
    if from_dc and to_nyquist:
        return cascades.PASS_THROUGH[None]
    poles = 1j * np.exp(1j * np.pi * (np.arange(order // 2) + 0.5) / order)  # the complex ones
    if from_dc or to_nyquist:
        corner = high if from_dc else low
        above = [0, 0, corner**2] if from_dc else [1, 0, 0]
        analogue = [[*above, 1, -2 * corner * pole.real, corner**2] for pole in poles]
        above = [corner, corner] if from_dc else [1, -1]
        first_order = [[*above, 0, corner + 1, corner - 1, 0]] * (order % 2)
    else:
        halves = poles * (high - low) / 2
        spreads = np.sqrt(halves**2 - low * high)
        below = [[1, -2 * s.real, abs(s) ** 2] for s in np.r_[halves - spreads, halves + spreads]]
        below += [[1, high - low, low * high]] * (order % 2)
        analogue, first_order = [[0, high - low, 0, *terms] for terms in below], []
    transformed = (np.reshape(analogue, (-1, 3)) @ _BILINEAR).reshape(-1, 6)
    rows: Reals = np.r_[transformed, np.reshape(first_order, (-1, 6))]
    return rows / rows[:, 3:4]
