"""A sound level meter's log: a row of CSV for each interval, on the disk as soon as it is made."""

import csv
import io
import itertools
import math
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbank.engine.band_names import band_labels, plain_hz
from rtbank.metering.levels import Intervals
from rtbank.metering.limits import Limit
from rtbank.metering.meter import Meter
from rtbank.text.printing import DECIMALS
from rtbank_designs.support.errors import FileError

_CLOCK_WINDOW_S = 10.0
_MOST_DRIFT_S = 0.25


class Loss(NamedTuple):
    """Audio that did not arrive, at `time_s` of that which did."""

    time_s: float
    dropouts: int = 0
    gap_s: float = 0.0


class LevelLog:
    """Writes the intervals of a running `meter`. Call `update` often, and `close` at the end.

    Parameters
    ----------
    path
        It is replaced. With `rotate_s` it is only the pattern of the names, and nothing is.
    start
        The clock time of the first sample. Without it, times follow the system's clock.
    rotate_s
        Start a new file whenever the clock passes a multiple of this.
    end_s
        Intervals that start from here on are not logged.
    limits
        A last column names those that each interval passed.
    """

    def __init__(
        self,
        meter: Meter,
        path: Path,
        start: datetime | None = None,
        rotate_s: float | None = None,
        end_s: float = float("inf"),
        limits: Sequence[Limit] = (),
    ) -> None:
        self.meter, self.paths, self.row_count = meter, list[Path](), 0
        self._path, self._rotate_s, self._end_s = path, rotate_s, end_s
        self._limits = limits
        self._zone = start.tzinfo if start else None
        self._origin_s = start.timestamp() if start else None
        self._follows_clock, self._lags_s, self._window_end_s = not start, list[float](), 0.0
        self._losses, self._lost_s, self._told_lost_s = deque[Loss](), 0.0, 0.0
        self._file: io.FileIO | None = None
        self._period: datetime | None = None

    def lose(self, loss: Loss) -> None:
        """Mark the row in which `loss` falls."""
        self._losses.append(loss)
        self._told_lost_s += loss.gap_s

    def update(self, time_s: float, now_s: float) -> None:
        """Write the intervals that have ended. By the Unix time `now_s`, `time_s` had come."""
        if self._follows_clock and time_s:
            self._follow(now_s - time_s - self._told_lost_s, time_s)
        if self._origin_s is not None:
            if not self.paths:  # now, so that a file that cannot be written is found out at once
                self._open(self._period_of(self._clock(0)))
            self._write(self.meter.read_intervals())

    def close(self) -> None:
        """Write the unfinished interval too. The meter must have stopped."""
        try:
            if self._origin_s is not None:
                self._write(self.meter.read_intervals(unfinished=True))
        finally:
            if self._file:
                self._file.close()

    def _follow(self, origin_s: float, time_s: float) -> None:
        """A sound card's clock drifts by seconds a day. Audio comes late but never early."""
        self._lags_s.append(origin_s)
        if time_s >= self._window_end_s:
            if self._origin_s is None or abs(min(self._lags_s) - self._origin_s) > _MOST_DRIFT_S:
                self._origin_s = min(self._lags_s)
            self._lags_s, self._window_end_s = [], time_s + _CLOCK_WINDOW_S

    def _write(self, intervals: Intervals) -> None:
        for period, rows in itertools.groupby(self._rows(intervals), key=lambda row: row[0]):
            if self._file is None or period != self._period:
                self._open(period)
            self._append(row for _, row in rows)

    def _rows(self, intervals: Intervals) -> Iterator[tuple[datetime | None, list[object]]]:
        meter = self.meter
        totals = intervals.total_leq_db, intervals.total_max_db, *intervals.metrics.values()
        broadband_db = np.stack(totals, axis=2).round(DECIMALS)
        bands_db = np.concatenate([intervals.leq_db, intervals.max_db], axis=2).round(DECIMALS)
        passed = {str(limit): limit.is_passed(intervals.metrics) for limit in self._limits}
        last_start_s = self._end_s - 0.75 / meter.sample_rate
        for index in np.flatnonzero(intervals.start_s < last_start_s):
            start_s, end_s = intervals.start_s[index], intervals.end_s[index]
            time, losses = self._clock(start_s), []
            while self._losses and self._losses[0].time_s <= end_s:
                losses.append(self._losses.popleft())
            dropouts = sum(loss.dropouts for loss in losses)
            gap_s = math.fsum(loss.gap_s for loss in losses)
            self._lost_s, self.row_count = self._lost_s + gap_s, self.row_count + meter.channels
            for channel in range(meter.channels):
                when = time.isoformat(timespec="milliseconds"), round(start_s, 6), round(end_s, 6)
                what = channel + 1, meter.unit, meter.weighting, meter.time_weighting
                levels = ("" if np.isnan(db) else db for db in broadband_db[index, channel])
                faults = intervals.clipped_samples[index, channel], dropouts, round(gap_s, DECIMALS)
                bands = bands_db[index, channel].tolist()
                over = [" ".join(name for name in passed if passed[name][index, channel])]
                row = [*when, *what, *levels, *faults, *bands, *over * bool(passed)]
                yield self._period_of(time), row

    def _clock(self, time_s: float) -> datetime:
        unix_s = round((self._origin_s or 0) + self._lost_s + time_s, 3)
        return datetime.fromtimestamp(unix_s, UTC).astimezone(self._zone)

    def _header(self) -> list[object]:
        labels = band_labels(self.meter.design, self.meter.groups, plain_hz)
        return [
            *("time", "start_s", "end_s", "channel", "unit", "weighting", "time_weighting"),
            *("leq_db", "max_db", *self.meter.metrics, "clipped_samples", "dropouts", "gap_s"),
            *(f"{kind} {label} Hz" for kind in ("leq", "max") for label in labels),
            *["over_limit"] * bool(self._limits),
        ]

    def _period_of(self, time: datetime) -> datetime | None:
        if not self._rotate_s:
            return None
        since_epoch = time.replace(tzinfo=None) - datetime.min  # a Monday's midnight
        return time - since_epoch % timedelta(seconds=self._rotate_s)

    def _open(self, period: datetime | None) -> None:
        if self._file:
            self._file.close()
        path, self._period, self._file = self._path, period, None
        try:
            for number in itertools.count(1):
                if period:
                    again = f"-{number}" if number > 1 else ""
                    path = self._path.with_stem(f"{self._path.stem}-{period:%Y%m%d-%H%M%S}{again}")
                with suppress(FileExistsError):
                    self._file = io.FileIO(path, "x" if period else "w")
                    break
        except OSError as error:
            raise FileError(f"cannot write {path}: {error.strerror}") from error
        self.paths.append(path)
        self._append([self._header()])

    def _append(self, rows: Iterable[list[object]]) -> None:
        """In one write, so that a kill leaves whole rows."""
        assert self._file
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        data, length = text.getvalue().encode(), self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(length)
                self._file.seek(length)
            cause = f"{error.strerror}. The rows so far are kept"
            raise FileError(f"cannot write {self.paths[-1]}: {cause}") from error
