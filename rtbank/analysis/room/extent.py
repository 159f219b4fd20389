"""Finds the one decay in a recording: where it starts, and where something else takes over.

In dB, a decay that sinks into steady noise is convex. A fade, a cut to a quieter silence and a
second sound are not. A mean over bands keeps that shape, and varies far less than one band.
"""

from typing import NamedTuple

import numpy as np

from rtbank_designs.support.arrays import Reals

FLOOR = 1e-30

_NARROW_HZ, _SHARP_HZ, _WIDE_HZ = 30, 80, 300
_WINDOW_S, _MOST_WINDOWS, _BEFORE_S = 0.02, 60, 0.1
_STEADY_CYCLES = 20
_ONSET_DB, _SECOND_SOUND_DB, _BUILD_UP_DB = 20.0, 10.0, 10.0
_BULGE_DB, _LEFT_OVER_DB = 5.0, 1.0


class Extent(NamedTuple):
    """In steps of time."""

    start: int
    end: int
    is_interrupted: bool = False
    """Whether it is steady noise that is switched off at `start`."""
    has_other_sounds: bool = False
    is_faded: bool = False


def decibels(power: Reals | float) -> Reals:
    """With a floor far under any sound."""
    return np.asarray(10 * np.log10(np.maximum(power, FLOOR)))


def averaged_db(powers: Reals, width: int) -> Reals:
    """The level of each whole window of so many steps."""
    count = len(powers) // width
    return decibels(powers[: count * width].reshape(count, width, *powers.shape[1:]).mean(axis=1))


def onset(powers: Reals) -> int:
    """Where the sound rises to near its peak, unmoved by a stray step of the noise before it."""
    peak = int(np.argmax(powers))
    excess = powers[:peak] - powers[peak] * 10 ** (-_ONSET_DB / 10)
    return int(np.argmin(np.r_[0, np.cumsum(excess)]))


def find_extent(powers: Reals, widths_hz: Reals, step_s: float) -> Extent:
    """That of the loudest sound in (steps, bands)."""
    width = max(round(_WINDOW_S / step_s), 1)
    if len(powers) < 8 * width:
        return Extent(0, len(powers))
    is_wide = widths_hz >= min(_WIDE_HZ, widths_hz.max() / 2)
    # Bands that the sound does not reach would only hide its shape.
    rises_db = np.ptp(averaged_db(powers, max(len(powers) // _MOST_WINDOWS, width)), axis=0)
    is_heard = rises_db >= min(rises_db[is_wide].max(), 40) / 2
    wide, narrow = is_heard & is_wide, is_heard & ~is_wide & (widths_hz >= _NARROW_HZ)
    levels_db = averaged_db(powers[:, wide].sum(axis=1), width)
    peak = int(levels_db.argmax())
    quiet = np.flatnonzero(levels_db[:peak] < levels_db[peak] - _ONSET_DB)
    first = quiet[-1] if len(quiet) else 0
    start = max(first * width - round(_BEFORE_S / step_s), 0)
    others = bool(np.any(levels_db[: max(first - 2, 0)] > levels_db[peak] - _SECOND_SOUND_DB))
    if (off := _switch_off(levels_db[first:])) is not None:
        start, peak = round((first + off) * width), int(first + off)
    later_db = levels_db[peak:]
    rises = np.flatnonzero(later_db > np.minimum.accumulate(later_db) + _SECOND_SOUND_DB)
    end = whole = max(peak + rises[0] - 2, peak + 1) * width if len(rises) else len(powers)
    for bands in filter(np.any, (wide, narrow)):
        own = powers[peak * width : end, bands]
        end = peak * width + _convex_length(own, widths_hz[bands] * step_s, width)
    return Extent(start, end, off is not None, others or bool(len(rises)), end < whole)


def is_swept(powers: Reals, widths_hz: Reals, step_s: float) -> bool:
    """Whether the bands of (steps, bands) begin one after another, as in a sweep."""
    bands = powers[:, widths_hz >= _SHARP_HZ].T
    if not bands.size:
        return False
    peaks_db = decibels(bands.max(axis=1))
    onsets = np.array([onset(own) for own in bands[peaks_db > peaks_db.max() - 30]])
    later = np.diff(onsets) * step_s
    is_steady = len(later) > 2 and max(np.mean(later > 0), np.mean(later < 0)) > 0.7
    return bool(is_steady and abs(np.median(later)) * len(later) > _BEFORE_S)


def undisturbed(powers: Reals, bandwidth: float, step_s: float) -> Reals:
    """One band's steps, up to any sound that rises out of its tail, such as a knock."""
    width = max(round(max(_WINDOW_S / step_s, _STEADY_CYCLES / bandwidth)), 1)
    if len(levels_db := averaged_db(powers, width)) < 4:
        return powers
    later_db = levels_db[(peak := int(levels_db.argmax())) :]
    rises_db = later_db - np.minimum.accumulate(later_db)
    if not len(rises := np.flatnonzero(rises_db > _SECOND_SOUND_DB)):
        return powers
    return powers[: (peak + np.flatnonzero(rises_db[: rises[0]] < _LEFT_OVER_DB)[-1] + 1) * width]


def _switch_off(levels_db: Reals) -> float | None:
    """The window at which a steady sound stops, if it is steady for much longer than it falls."""
    peak = int(levels_db.argmax())
    if not len(low := np.flatnonzero(levels_db[peak:] < levels_db[peak] - _ONSET_DB)):
        return None
    sound_db = levels_db[: peak + low[0] + 1]
    steady_db = np.median(sound_db[sound_db > sound_db[peak] - 6])
    falling_db = np.maximum.accumulate(sound_db[::-1])
    at_6, at_16 = np.interp(
        steady_db - np.array([6, 16]), falling_db, np.arange(len(sound_db))[::-1]
    )
    off = at_6 - 0.6 * (at_16 - at_6)
    return float(off + 0.5) if off > 0.8 * (at_16 - at_6) + 4 else None


def _convex_length(powers: Reals, bandwidths: Reals, least_width: int) -> int:
    """How many steps pass before a fade or a cut. `bandwidths` are in cycles for each step."""
    end, allowed_db, after = len(powers), _BULGE_DB, 0
    while True:
        width = max(end // _MOST_WINDOWS, least_width)
        each_db, weights = averaged_db(powers[:end], width), np.sqrt(bandwidths)
        levels_db = np.minimum.accumulate(each_db @ weights / weights.sum())
        spread_db = 4.34 * np.sqrt(len(weights) / width) / weights.sum()
        first = int(np.count_nonzero(levels_db > levels_db[:1] - _BUILD_UP_DB))
        if len(levels_db := levels_db[max(first, after // width) :]) < 3:
            return end
        corners = _lower_hull(levels_db)
        bulges_db = levels_db - np.interp(np.arange(len(levels_db)), corners, levels_db[corners])
        if allowed_db < _BULGE_DB:  # what is left of a fade still pulls the very end down
            bulges_db[: corners[-2]] = 0
        if bulges_db.max() < allowed_db + 3 * spread_db:
            return end
        # Once one is found, the rest of it is cut off too, down to a slight bulge.
        first, knee = max(first, after // width), int(bulges_db.argmax())
        after = (first + max(corner for corner in corners if corner < knee)) * width
        end, allowed_db = (first + knee) * width, _LEFT_OVER_DB


def _lower_hull(values: Reals) -> list[int]:
    corners = [0]
    while (last := corners[-1]) < len(values) - 1:
        slopes = (values[last + 1 :] - values[last]) / np.arange(1, len(values) - last)
        corners.append(last + 1 + int(slopes.argmin()))
    return corners
