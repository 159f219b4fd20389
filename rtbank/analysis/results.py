"""Puts the parts of a recording together, in their order, as its `Levels`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtbank.analysis import rows
from rtbank.analysis.edges import REST, RUNNING
from rtbank.analysis.parts import Measured
from rtbank.analysis.periods import Periods
from rtbank.engine.band_names import band_labels, plain_hz
from rtbank.metering.levels import Intervals, Levels
from rtbank.metering.meter import Meter
from rtbank.metering.sums import LevelSums
from rtbank_designs.support.errors import ArgumentError

_OFFSETS_LISTED = 8


class Results:
    """It keeps the rows and one set of sums, however many parts there are."""

    def __init__(self, meter: Meter, periods: Periods | None = None) -> None:
        self._meter, self._periods = meter, periods
        self._whole: LevelSums | None = None
        self._rows: list[rows.Row] = []
        self._gaps: list[tuple[int, int]] = []
        self._offsets = np.zeros(meter.channels)
        self._starts_running = self._ends_running = [True] * meter.channels
        self._start = self.end = self.invalid_samples = 0

    def add(self, part: Measured) -> None:
        """Take the next part."""
        rate = self._meter.sample_rate
        for start, sums in part.spans:
            if self._whole is None:
                self._start, self._starts_running = (
                    start,
                    part.starts_running or self._starts_running,
                )
            elif start > self.end:
                self._gaps.append((self.end, start))
            self._whole = self._whole.followed_by(sums) if self._whole else sums
            self.end = start + int(sums.frames)
            if self._periods:
                self._periods.add(start / rate, int(sums.frames) / rate, sums.metrics["LAeq"])
        for row in part.rows:
            rows.add(self._rows, row)
        self._ends_running = part.ends_running or [True] * self._meter.channels
        self._offsets = np.where(
            abs(part.offsets) > abs(self._offsets), part.offsets, self._offsets
        )
        self.invalid_samples += part.invalid_samples

    def levels(self, **others: Any) -> Levels:
        """`others` are the fields that the meter does not know."""
        meter, whole, rate = self._meter, self._whole, self._meter.sample_rate
        if whole is None:
            raise ArgumentError("the excerpt starts after the end of the audio, or holds no sample")
        leq_db, max_db, words = whole.leq_db, whole.max_db, (REST, RUNNING)
        ends = zip(self._starts_running, self._ends_running, strict=True)
        return Levels(
            sample_rate=rate,
            frames=int(whole.frames),
            unit=meter.unit,
            weighting=meter.weighting,
            time_weighting=meter.time_weighting,
            labels=band_labels(meter.design, meter.groups, plain_hz),
            centers_hz=meter.centers_hz,
            edges_hz=meter.edges_hz,
            leq_db=leq_db[:, :-1],
            max_db=max_db[:, :-1],
            total_leq_db=leq_db[:, -1],
            total_max_db=max_db[:, -1],
            intervals=Intervals.joined([*map(rows.levels, self._rows)]) if self._rows else None,
            metrics=whole.metrics,
            percentiles_db=whole.percentiles_db,
            clipped_samples=int(whole.clipped_samples.sum()),
            channel_clipped_samples=tuple(whole.clipped_samples.tolist()),
            start_s=self._start / rate,
            gaps_s=tuple((start / rate, end / rate) for start, end in self._gaps),
            periods=self._periods.days() if self._periods else None,
            edges=tuple((words[start], words[end]) for start, end in ends),
            full_scale_db_spl=meter.full_scale_db_spl,
            **others,
        )

    def notes(self, levels: Levels) -> Iterator[str]:
        """What was taken out, and what is withheld."""
        if channels := np.flatnonzero(self._offsets).tolist():
            where = " in channel {}" if levels.channels > 1 else ""
            each = [
                f"{self._offsets[n]:.3g}{where.format(n + 1)}" for n in channels[:_OFFSETS_LISTED]
            ]
            more = " and more" if channels[_OFFSETS_LISTED:] else ""
            yield f"took out a DC offset of {', '.join(each)}{more}"
        assert self._whole
        missing = [
            m for m in self._whole.quantities.metrics if np.isnan(levels.metrics[m.name]).any()
        ]
        unsettled = [metric.name for metric in missing if not metric.window_s]
        if any(np.isnan(db).any() for db in levels.percentiles_db.values()):
            unsettled.append("the bands' percentiles")
        if unsettled:
            yield f"it is too short for {', '.join(unsettled)}: five time constants are left out"
        for metric in self._whole.quantities.metrics:
            if metric in missing and metric.window_s:
                yield f"it is too short for {metric.name}: that needs {metric.window_s:g} s on end"
            elif metric.is_rolling and levels.duration_s < metric.window_s:
                yield f"{metric.name} is of {levels.duration_s:.1f} s only, as it is no longer"
