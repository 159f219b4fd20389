"""One band's decay curve, and the figures of ISO 3382 that follow from it.

The squared response is integrated backwards (Schroeder) from where it meets the noise (Lundeby et
al., 1995). The noise is taken off, and the decay that it hides is added.
"""

from typing import NamedTuple

import numpy as np

from rtbank.analysis.room.extent import FLOOR, averaged_db, decibels, onset
from rtbank_designs.support.arrays import Reals

_NEPERS_PER_DB = np.log(10) / 10


class Fit(NamedTuple):
    """A reverberation time's definition."""

    name: str
    top_db: float
    bottom_db: float
    least_range_db: float
    least_bandwidth_time: float
    """Under this product of Hz and seconds, the filter's own ringing adds over 5 %."""


FITS = Fit("EDT", 0, -10, 20, 16), Fit("T20", -5, -25, 35, 6), Fit("T30", -5, -35, 45, 6)


class Curve(NamedTuple):
    """Times are in steps."""

    remaining: Reals
    """The energy after each step, from the first that was given to where it meets the noise."""
    onset: int
    range_db: float
    """How far down the noise is."""
    hidden_steps: float
    """The time constant of what the noise hides."""

    @property
    def levels_db(self) -> Reals:
        """From the onset."""
        return decibels(self.remaining[self.onset :] / self.remaining[self.onset])

    def early_share(self, end: float) -> float:
        """The share of the energy that comes before this time."""
        steps = np.arange(len(self.remaining))
        late = np.interp(end, steps, self.remaining) * np.exp(
            min(steps[-1] - end, 0) / self.hidden_steps
        )
        return float(1 - late / self.remaining[0])

    def center(self) -> float:
        """The energy's centre of gravity."""
        area = np.trapezoid(self.remaining) + self.remaining[-1] * self.hidden_steps
        return float(area / self.remaining[0])


def decay_curve(powers: Reals, has_onset: bool = True) -> Curve | None:
    """None if there is no decay. Without an onset, the decay starts at the first step."""
    first = onset(powers) if has_onset and len(powers) else 0
    if len(powers) == 0 or (found := _meet_noise(powers[first:])) is None:
        return None
    end, noise, level_db, slope_db = found
    hidden_steps = -1 / (slope_db * _NEPERS_PER_DB)
    hidden = 10 ** ((level_db + slope_db * end) / 10) * hidden_steps
    remaining = np.cumsum((powers[: first + end] - noise)[::-1])[::-1] + hidden
    if remaining[first] <= 0:
        return None
    remaining[first:] = np.minimum.accumulate(remaining[first:]).clip(FLOOR)
    curve = Curve(remaining, first, np.nan, hidden_steps)
    # The start of an exponential with this energy: steadier than the peak of a narrow band.
    early, _ = fitted(curve.levels_db, FITS[1])
    fall_db = 60 / early if early > 0 else -slope_db
    return curve._replace(
        range_db=float(decibels(remaining[first] * fall_db * _NEPERS_PER_DB / noise))
    )


def fitted(levels_db: Reals, fit: Fit) -> tuple[float, float]:
    """The steps for a fall of 60 dB, and the non-linearity 1 - r^2. Both may be NaN."""
    inside = np.flatnonzero((levels_db <= fit.top_db) & (levels_db >= fit.bottom_db))
    if len(inside) < 2 or levels_db[-1] > fit.bottom_db or not np.ptp(levels_db[inside]):
        return np.nan, np.nan
    (of_time, common), (_, of_level) = np.cov(inside, levels_db[inside])
    return -60 * of_time / common, 1 - common**2 / (of_time * of_level)


def _meet_noise(powers: Reals) -> tuple[int, float, float, float] | None:
    """Where the decay meets the noise, the noise, and the late decay's level at 0 and slope."""
    last_tenth = len(powers) * 9 // 10
    noise, width = float(powers[last_tenth:].mean()) + FLOOR, max(min(len(powers) // 20, 20), 1)
    span_db, found = np.inf, None
    for _ in range(5):
        levels_db = averaged_db(powers, width)
        steps, above_db = (np.arange(len(levels_db)) + 0.5) * width, levels_db - decibels(noise)
        peak = int(np.argmax(levels_db))
        # Counting, unlike a search for the first low level, is not misled by a dip.
        stop = peak + np.count_nonzero(above_db[peak:] > 7)
        start = peak + np.count_nonzero(above_db[peak:] > 7 + span_db)
        if stop - start < 2:
            break
        slope_db, level_db = np.polyfit(steps[start:stop], levels_db[start:stop], 1)
        if slope_db >= 0:
            break
        end = int(np.clip((decibels(noise) - level_db) / slope_db, 1, len(powers)))
        noise = float(powers[min(end + int(-10 / slope_db), last_tenth) :].mean()) + FLOOR
        found = end, noise, level_db, slope_db
        width, span_db = int(np.clip(-3 / slope_db, 1, len(powers) // 4 + 1)), 25
    return found
