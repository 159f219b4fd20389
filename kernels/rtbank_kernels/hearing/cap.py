"""A maximum output for each band: compression with an infinite ratio, on a quick level of its own.

    peak += share · (heard - peak)
    gain = min(gain, cap - peak), and lower where the dip would be too narrow or deep to fit

A dip is measured from the response that the tap weights were fitted to.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.arithmetic import limit_slope
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.memory import Array

_TIME_CONSTANTS_S = (0.001, 0.03)
# The narrowest and deepest dip that the weights follow within a decibel or two.
_BOTTOM_DB_PER_BAND, _SIDES_DB_PER_BAND, _MAX_DEPTH_DB = 1.0, 3.0, 22.0
_MAX_CUT_RATIO = 4.0  # to the cut that is needed, so that a slight overload changes little
_TINY = 1e-30


class Caps(NamedTuple):
    """The arguments of `apply`. Arrays are (ears, bands)."""

    levels_db_spl: Array
    references_db: Array
    shares: Array
    dips_db: Array
    peaks_db_spl: Array


def plan(levels_db_spl: Array, references_db: Array, hop_s: float, peaks_db_spl: Array) -> Caps:
    """`peaks_db_spl` is the state."""
    return Caps(
        levels_db_spl=memory.constant(levels_db_spl),
        references_db=memory.constant(references_db),
        shares=memory.constant(-np.expm1(-hop_s / np.array(_TIME_CONSTANTS_S))),
        dips_db=memory.scratch(peaks_db_spl.shape[1]),
        peaks_db_spl=peaks_db_spl,
    )


@inline
def apply(caps: Caps, ear: int, heard_db_spl: Samples, powers: Samples, gains_db: Samples) -> None:
    """Lower `gains_db` until no band is over its cap."""
    peaks, references_db, dips_db = caps.peaks_db_spl[ear], caps.references_db[ear], caps.dips_db
    bands, needed_db, deepest_db = len(dips_db), 0.0, -np.inf
    for band in range(bands):
        step_db = heard_db_spl[band] + _edge_gain_db(powers, gains_db, band, bands) - peaks[band]
        peaks[band] += step_db * caps.shares[int(step_db < 0)]
        cut_db = max(peaks[band] + gains_db[band] - caps.levels_db_spl[ear, band], 0.0)
        dips_db[band] = references_db[band] - gains_db[band] + cut_db
        needed_db, deepest_db = max(needed_db, cut_db), max(deepest_db, dips_db[band])
    if needed_db == 0:
        return
    limit_slope(pointer_to(dips_db, 0), bands, _SIDES_DB_PER_BAND)
    for band in range(bands):
        beside_db = max(dips_db[max(band - 1, 0)], dips_db[min(band + 1, bands - 1)])
        dip_db = max(dips_db[band], beside_db - _BOTTOM_DB_PER_BAND, deepest_db - _MAX_DEPTH_DB)
        least_db = gains_db[band] - _MAX_CUT_RATIO * needed_db
        gains_db[band] = max(references_db[band] - dip_db, least_db)


@inline
def _edge_gain_db(powers: Samples, gains_db: Samples, band: int, bands: int) -> float:
    """What the sound that a band hears gains over the band, by lying towards a neighbour."""
    low, high, own_db = max(band - 1, 0), min(band + 1, bands - 1), gains_db[band]
    weighted = powers[low] * (gains_db[low] - own_db) + powers[high] * (gains_db[high] - own_db)
    gain_db = weighted / (powers[low] + powers[band] + powers[high] + _TINY)
    return float(max(gain_db, 0.0) if powers[band] >= max(powers[low], powers[high]) else gain_db)
