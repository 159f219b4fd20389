"""A recording's levels as CSV."""

import csv
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rtbank.metering.levels import Intervals, Levels
from rtbank.text import spreadsheet_safe
from rtbank.text.printing import DECIMALS, Number, Rows, between

CSV_COLUMNS = (
    *("file", "channel", "start_s", "end_s", "band", "center_hz", "low_hz", "high_hz"),
    *("leq_db", "max_db", "unit", "weighting", "time_weighting", "start_time", "clipped_samples"),
)
PERIODS = {"Lday": "day", "Levening": "evening", "Lnight": "night"}


def rounded(values: Any) -> Any:
    """An array as nested lists, without digits that mean nothing. NaN becomes None."""
    if isinstance(values, Mapping):
        return {name: rounded(value) for name, value in values.items()}
    array = np.round(np.asarray(values, np.float64), DECIMALS)
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def level_csv(levels: Levels, with_header: bool = True) -> Iterator[str]:
    """With intervals, the whole recording has rows too only if they hold its percentiles."""
    if with_header:
        percentiles = (f"L{percent:g}_db" for percent in levels.percentiles_db)
        measured = ["measured_s"] * _is_survey(levels)
        yield ",".join([*CSV_COLUMNS, *levels.metrics, *percentiles, *measured]) + "\n"
    if levels.intervals:
        yield from _csv_rows(levels, levels.intervals)
    if levels.percentiles_db or not levels.intervals:
        yield from _csv_rows(levels, levels.as_interval())
    blanks = [""] * (1 + len(levels.metrics) + len(levels.percentiles_db))
    for day, channel in itertools.product(levels.periods or (), range(levels.channels)):
        measured_s = {name: day.measured_s[period] for name, period in PERIODS.items()}
        for name, seconds in (measured_s | {"Lden": sum(measured_s.values())}).items():
            where = spreadsheet_safe(levels.file), channel + 1, "", "", name, "", "", ""
            level = rounded(getattr(day, name)[channel]), "", levels.unit, "A", "", day.date
            yield _cells([*where, *level, *blanks, rounded(seconds)]) + "\n"


def _is_survey(levels: Levels) -> bool:
    return bool(levels.settings.get("join") or levels.periods)


def _csv_rows(levels: Levels, spans: Intervals) -> Iterator[str]:
    rows = Rows()
    start_s, end_s, leq_db, max_db, total_leq_db, total_max_db = map(rows.add, spans)
    clock = rows.add_clock(*levels.clock, spans.start_s) if levels.clock else ""
    counts = [rows.add(spans.clipped_samples, 0), *map(rows.add, spans.metrics.values())]
    ranks = [*map(rows.add, spans.percentiles_db.values())]
    measured = [rows.add(spans.measured_s)] * _is_survey(levels)
    no_ranks = [""] * len(levels.percentiles_db)
    frequencies = rounded(np.column_stack([levels.centers_hz, levels.edges_hz]))
    name = _cells([spreadsheet_safe(levels.file)])
    units = _cells([levels.unit, levels.weighting, levels.time_weighting])
    template: list[str | Number] = []
    for channel in range(levels.channels):
        where = name, str(channel + 1), start_s, end_s
        for band, (label, hz) in enumerate(zip(levels.labels, frequencies, strict=True)):
            own = _cells([f"{label} Hz", *hz]), leq_db[channel][band], max_db[channel][band]
            extra = *[""] * len(counts), *(rank[channel][band] for rank in ranks)
            template += [*between(",", [*where, *own, units, clock, *extra, *measured]), "\n"]
        own = "total,,,", total_leq_db[channel], total_max_db[channel]
        extra = *(count[channel] for count in counts), *no_ranks
        template += [*between(",", [*where, *own, units, clock, *extra, *measured]), "\n"]
    return rows.text(template)


def _cells(values: Sequence[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()
