"""Decides whether a meter reads a merge as the sum of its bands' powers, not of their signals.

That needs no common rate and no further filter, so it is right at once and costs next to nothing.
It also ignores the bands' phases, which make the signals of some families add unevenly.
"""

import functools

import numpy as np

from rtbank_designs.base import BankDesign
from rtbank_designs.support.arrays import Reals

_FLAT_DB = 0.25
_MOST_RIPPLE_DB = 1.0  # more is a gap between bands, which no gain should fill
_POINTS_PER_BAND = 8
_SKIRT_BANDS = 2


@functools.lru_cache(maxsize=1024)
def power_gain(design: BankDesign, bands: range, spans_tiers: bool) -> float | None:
    """The factor for the summed powers of these bands, or None if their signals must be summed."""
    if len(bands) == 1 or not (spans_tiers or design.has_fitted_merges):
        return None
    freqs_hz = _grid_hz(design, bands)
    each = np.abs(design.response(freqs_hz, [bands, *([band] for band in bands)])) ** 2
    merged, summed = each[:, 0], each[:, 1:].sum(axis=1)
    inside = (design.centers_hz[bands[0]] <= freqs_hz) & (freqs_hz <= design.centers_hz[bands[-1]])
    if design.has_fitted_merges:
        gain = 1 / summed[inside].mean()
        is_better = _ripple_db(gain * summed[inside]) < min(
            _ripple_db(merged[inside]), _MOST_RIPPLE_DB
        )
        return float(gain) if is_better else None
    gain = merged.sum() / summed.sum()  # so that noise reads as it does at the full rate
    are_flat = max(_ripple_db(gain * summed[inside]), _ripple_db(merged[inside])) <= _FLAT_DB
    return float(gain) if are_flat else None


def _grid_hz(design: BankDesign, bands: range) -> Reals:
    """As many points for each band, with the centres among them, and the skirts."""
    known_hz = np.r_[design.edges_hz[0, 0], design.centers_hz, design.edges_hz[-1, 1]]
    known = np.r_[-0.5, np.arange(design.band_count), design.band_count - 0.5]
    low, high = max(bands[0] - _SKIRT_BANDS, known[0]), min(bands[-1] + _SKIRT_BANDS, known[-1])
    places = np.arange(low * _POINTS_PER_BAND, high * _POINTS_PER_BAND + 1) / _POINTS_PER_BAND
    return np.interp(places, known, known_hz)


def _ripple_db(powers: Reals) -> float:
    return float(np.abs(10 * np.log10(np.maximum(powers, 1e-30))).max())
