"""Day, evening and night levels, and Lden, as in Annex I of Directive 2002/49/EC."""

import itertools
from collections import defaultdict
from datetime import date, timedelta
from typing import Any

import numpy as np

from rtbank.metering.clock import DAY_S, Clock
from rtbank.metering.levels import Day
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals

USUAL_HOURS = 7, 19, 23

_NAMES = "day", "evening", "night"
_PENALTIES_DB = np.array([0, 5, 10])
_JUST_AFTER_S = 1e-3


def check_hours(name: str, given: Any) -> tuple[float, ...] | None:
    """The hours at which day, evening and night begin. True stands for the usual ones."""
    if isinstance(given, bool):
        return USUAL_HOURS if given else None
    day, *later = hours = tuple(checks.numbers(name, given, 0, 24).tolist())
    after = [(hour - day) % 24 for hour in later]
    if len(hours) != 3 or not 0 < after[0] <= after[1]:
        raise checks.refuse(name, given, "the hours at which day, evening and night begin: 7,19,23")
    return hours


class Periods:
    """Adds up the A-weighted energy of each period. A night belongs to the day before it."""

    def __init__(self, clock: Clock, hours: tuple[float, ...], length_s: float) -> None:
        self._clock, self._day_start_s = clock, 3600 * hours[0]
        self._starts_s = 3600 * ((np.array(hours) - hours[0]) % 24)
        span_s = -1.1 * DAY_S, length_s + 1.1 * DAY_S
        starts_s = (clock.times_s(*span_s, DAY_S, 3600 * hour) for hour in hours)
        self.cuts_s = sorted({*itertools.chain(*starts_s), *clock.changes_s})
        """No span that is added may cross one of these times."""
        self._lengths_s = defaultdict[date, Reals](lambda: np.zeros(3))
        for start_s, end_s in itertools.pairwise(self.cuts_s):
            day, period = self._period_at(start_s + _JUST_AFTER_S)
            self._lengths_s[day][period] += end_s - start_s
        self._measured_s = defaultdict[date, Reals](lambda: np.zeros(3))
        self._energies: dict[date, Reals] = {}

    def add(self, start_s: float, length_s: float, leq_db: Reals) -> None:
        """Count a span with this LAeq in each channel."""
        day, period = self._period_at(start_s + length_s / 2)
        self._measured_s[day][period] += length_s
        energies = self._energies.setdefault(day, np.zeros((len(leq_db), 3)))
        energies[:, period] += length_s * 10 ** (leq_db / 10)

    def days(self) -> tuple[Day, ...]:
        """Those of which anything was measured."""
        return tuple(map(self._day, self._energies))

    def _day(self, day: date) -> Day:
        measured_s, shares = self._measured_s[day], np.diff(self._starts_s, append=DAY_S) / DAY_S
        powers = self._energies[day] / np.where(measured_s > 0, measured_s, np.nan)
        rated = (powers * shares * 10 ** (_PENALTIES_DB / 10))[:, shares > 0].sum(axis=1)
        coverage = measured_s / np.maximum(self._lengths_s[day], _JUST_AFTER_S)
        lday, levening, lnight, lden = 10 * np.log10([*powers.T, rated])
        by_name = (dict(zip(_NAMES, v.tolist(), strict=True)) for v in (measured_s, coverage))
        return Day(day, lday, levening, lnight, lden, *by_name)

    def _period_at(self, time_s: float) -> tuple[date, int]:
        days, in_day_s = divmod(self._clock.since_midnight_s(time_s) - self._day_start_s, DAY_S)
        period = int(np.searchsorted(self._starts_s, in_day_s, "right")) - 1
        return self._clock.at(0).date() + timedelta(days), period
