"""A maximum output for each band: compression with an infinite ratio, on a quick level of its own.

    peak += share · (heard - peak)
    gain = min(gain, cap - peak), and lower where the dip would be too narrow or deep to fit
    move the whole dip, until the loudest band is at its cap

A dip is measured from the response that the tap weights were fitted to. Moving it keeps its shape,
and mends what widening it did to the band that needed it.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.dynamics.arithmetic import decibels, limit_slope
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.memory import Array

_TIME_CONSTANTS_S = (0.001, 0.03)
# The narrowest and deepest dip that the weights follow within a decibel or two.
_BOTTOM_DB_PER_BAND, _SIDES_DB_PER_BAND, _MAX_DEPTH_DB = 1.0, 3.0, 22.0
_MAX_CUT_RATIO = 4.0  # to the cut that is needed, so that a slight overload changes little
_TINY = 1e-30
_PEAK_DB_SPL, _POWER = range(2)


class Caps(NamedTuple):
    """The arguments of `apply`."""

    levels_db_spl: Array
    references_db: Array
    shares: Array
    unit_db_spl: float
    dips_db: Array
    capped_db: Array
    state: Array


def new_state(ears: int, bands: int) -> Array:
    """The state before any sound."""
    return memory.state((ears, 2, bands))


def plan(
    levels_db_spl: Array, references_db: Array, unit_db_spl: float, hop_s: float, state: Array
) -> Caps:
    """`unit_db_spl` is the level of a band whose power is 1."""
    return Caps(
        levels_db_spl=memory.constant(levels_db_spl),
        references_db=memory.constant(references_db),
        shares=memory.constant(-np.expm1(-hop_s / np.array(_TIME_CONSTANTS_S))),
        unit_db_spl=unit_db_spl,
        dips_db=memory.scratch(state.shape[2]),
        capped_db=memory.scratch(state.shape[2]),
        state=state,
    )


@inline
def apply(caps: Caps, ear: int, heard_db_spl: Samples, powers: Samples, gains_db: Samples) -> None:
    """Lower `gains_db` until no band is over its cap."""
    peaks, means = caps.state[ear, _PEAK_DB_SPL], caps.state[ear, _POWER]
    references_db, dips_db, capped_db = caps.references_db[ear], caps.dips_db, caps.capped_db
    bands, needed_db, deepest_db, near = len(dips_db), 0.0, -np.inf, False
    for band in range(bands):
        # What a band only hears of its neighbours does not get its gain.
        own_db_spl = max(caps.unit_db_spl + decibels(powers[band] + _TINY), 0.0)
        step_db = min(heard_db_spl[band], own_db_spl) - peaks[band]
        peaks[band] += step_db * caps.shares[int(step_db < 0)]
        means[band] += caps.shares[1] * (powers[band] + _TINY - means[band])
        cut_db = max(peaks[band] + gains_db[band] - caps.levels_db_spl[ear, band], 0.0)
        dips_db[band] = references_db[band] - gains_db[band] + cut_db
        needed_db, deepest_db = max(needed_db, cut_db), max(deepest_db, dips_db[band])
        most_db = max(
            gains_db[max(band - 1, 0)], gains_db[band], gains_db[min(band + 1, bands - 1)]
        )
        near |= peaks[band] + most_db > caps.levels_db_spl[ear, band]
    if not near:
        return
    limit_slope(pointer_to(dips_db, 0), bands, _SIDES_DB_PER_BAND)
    for band in range(bands):
        beside_db = max(dips_db[max(band - 1, 0)], dips_db[min(band + 1, bands - 1)])
        dip_db = max(dips_db[band], beside_db - _BOTTOM_DB_PER_BAND, deepest_db - _MAX_DEPTH_DB)
        least_db = gains_db[band] - _MAX_CUT_RATIO * needed_db
        capped_db[band] = max(references_db[band] - dip_db, least_db)
    over_db = -np.inf
    for band in range(bands):
        output_db_spl = peaks[band] + _gain_of_sound_db(means, capped_db, band)
        over_db = max(over_db, output_db_spl - caps.levels_db_spl[ear, band])
    for band in range(bands):
        gains_db[band] = min(capped_db[band] - over_db, gains_db[band])


@inline
def _gain_of_sound_db(powers: Array, gains_db: Array, band: int) -> float:
    """The gain of the sound that a band hears, which may lie towards a neighbour."""
    total, weighted = 0.0, 0.0
    for other in range(max(band - 1, 0), min(band + 2, len(powers))):
        total, weighted = total + powers[other], weighted + powers[other] * gains_db[other]
    return weighted / total
