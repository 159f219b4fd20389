"""A recording's intervals: where they end, and how their pieces are put together."""

import bisect
import math
from typing import NamedTuple

from rtbank.metering.clock import Clock
from rtbank.metering.levels import Intervals
from rtbank.metering.sums import LevelSums
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter.run import step_at

MAX_INTERVAL_VALUES = 20_000_000
"""The most levels of one kind, intervals times channels times bands, that a result may hold."""


class Grid:
    """Intervals from `first_frame`, or on a `clock`; and `cuts_s`, where spans must end as well."""

    def __init__(
        self,
        sample_rate: int,
        interval_s: float | None,
        first_frame: int,
        clock: Clock | None = None,
        cuts_s: list[float] | None = None,
    ) -> None:
        self.interval_s, self.step_frames = interval_s, (interval_s or 0) * sample_rate
        self.first_frame, self._sample_rate, self._clock = first_frame, sample_rate, clock
        times_s = *(cuts_s or ()), *(clock.changes_s if clock else ())
        self._cuts = sorted(round(time_s * sample_rate) for time_s in times_s)

    def phase(self, frame: int) -> int:
        """The frames since the start of interval 0."""
        if not self._clock:
            return frame - self.first_frame
        time_s = (frame + 0.5) / self._sample_rate  # clear of a change that is on this frame
        return frame + round((self._clock.since_midnight_s(time_s) - time_s) * self._sample_rate)

    def number(self, frame: int) -> int:
        """That of the interval which holds this frame."""
        return step_at(self.phase(frame), self.step_frames)

    def interval(self, frame: int) -> range:
        """Its frames."""
        number, zero = self.number(frame), frame - self.phase(frame)
        return range(*(zero + round(n * self.step_frames) for n in (number, number + 1)))

    def next_cut(self, frame: int) -> float:
        """The first after this frame."""
        index = bisect.bisect(self._cuts, frame)
        return self._cuts[index] if index < len(self._cuts) else math.inf


class Piece(NamedTuple):
    """Part of an interval, which the next piece may continue."""

    sums: LevelSums
    start: int
    end: int
    number: int
    is_ended: bool


class Run(NamedTuple):
    """Whole intervals that are still sums, timed from `start`."""

    sums: LevelSums
    start: int


Row = Piece | Run | Intervals


def require_room(intervals: float, levels_each: int) -> None:
    """Refuse more than a result may hold."""
    if intervals * levels_each > MAX_INTERVAL_VALUES:
        raise ArgumentError(
            f"intervals this short give more than {MAX_INTERVAL_VALUES:,} levels. "
            "Choose a longer interval, or fewer bands"
        )


def add(rows: list[Row], row: Row) -> None:
    """Append a row. Most become levels, which take less memory.

    The last two may still get ringing, and a first piece may continue one of the part before.
    """
    last = rows[-1] if rows else None
    is_open = isinstance(last, Piece) and not last.is_ended
    if is_open and isinstance(last, Piece) and isinstance(row, Piece) and row.number == last.number:
        rows[-1] = row._replace(sums=last.sums.followed_by(row.sums), start=last.start)
        return
    rows.append(row)
    if len(rows) > 2 and not (len(rows) == 3 and isinstance(rows[0], Piece)):
        rows[-3] = levels(rows[-3])


def levels(row: Row) -> Intervals:
    """A row that nothing more will be added to."""
    if isinstance(row, Piece):
        return row.sums.closed().intervals(row.start, row.end)
    return row.sums.intervals(row.start) if isinstance(row, Run) else row


def latest_values(rows: list[Row]) -> list[Reals]:
    """Views of the sums of the last interval and, if there is one, of that before it."""
    arrays = [row.sums.values for row in rows[-2:] if not isinstance(row, Intervals)]
    return [one for array in arrays for one in (array[-2:] if array.ndim > 3 else [array])][-2:]
