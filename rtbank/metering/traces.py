"""What the screen remembers of past levels: held peaks and the spectrogram's rows."""

from collections import deque

import numpy as np

from rtbank_designs.groups import Groups
from rtbank_designs.support.arrays import Reals

ROW_S = 0.125
HOLD_S = 1.5
FALL_DB_PER_S = 20.0
MAX_ROWS = 512


def per_design_band(levels_db: Reals, groups: Groups, band_count: int) -> Reals:
    """Each group's level over all its members, so that a merge leaves the frequency axis alone.

    A band in no group gets minus infinity. Where groups overlap, the narrower is seen.
    """
    spread = np.full(band_count, -np.inf)
    for level_db, group in sorted(zip(levels_db, groups, strict=True), key=lambda p: -len(p[1])):
        spread[group[0] : group[-1] + 1] = level_db
    return spread


class Traces:
    """Levels, peaks and history for each of a design's bands."""

    def __init__(self, band_count: int) -> None:
        self.levels_db: Reals = np.full(band_count, -np.inf)
        self.peaks_db: Reals = self.levels_db.copy()
        self.rows: deque[Reals] = deque(maxlen=MAX_ROWS)
        """Newest first; each is the greatest level in its `ROW_S`."""
        self._held_since_s: Reals = np.zeros(band_count)
        self._time_s = 0.0

    def add(self, levels_db: Reals, time_s: float) -> None:
        """Take the levels at `time_s`."""
        falling_s = np.clip(time_s - self._held_since_s - HOLD_S, 0, time_s - self._time_s)
        fallen_db = self.peaks_db - FALL_DB_PER_S * falling_s
        self._held_since_s = np.where(levels_db >= fallen_db, time_s, self._held_since_s)
        self.levels_db, self.peaks_db = levels_db, np.maximum(levels_db, fallen_db)
        new_rows = int(time_s / ROW_S) - int(self._time_s / ROW_S) + (not self.rows)
        self.rows.extendleft([levels_db] * min(new_rows, MAX_ROWS))
        self.rows[0] = np.maximum(self.rows[0], levels_db)
        self._time_s = time_s

    def drop_peaks(self) -> None:
        """Forget the held peaks."""
        self.peaks_db = np.full_like(self.peaks_db, -np.inf)
