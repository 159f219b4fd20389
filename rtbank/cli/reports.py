"""Prints the levels of recordings as a table, as CSV or as JSON."""

import csv
import io
import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Annotated, Any, Literal

import numpy as np

from rtbank.cli import typed
from rtbank.metering.levels import Intervals, Levels
from rtbank.text import counted, printable, spreadsheet_safe
from rtbank.text.printing import DECIMALS as DECIMALS
from rtbank.text.printing import Number, Rows, between
from rtbank_designs.support.arrays import Reals

CSV_COLUMNS = (
    *("file", "channel", "start_s", "end_s", "band", "center_hz", "low_hz", "high_hz"),
    *("leq_db", "max_db", "unit", "weighting", "time_weighting", "start_time", "clipped_samples"),
)

Format = Annotated[
    Literal["table", "csv", "json"],
    typed.choice(["table", "csv", "json"], "--format", help="How to print the results."),
]

_BAR_RANGE_DB = 70
_BAR_WIDTH = 40


def rounded(values: Any) -> Any:
    """An array as nested lists, without digits that mean nothing. NaN becomes None."""
    if isinstance(values, Mapping):
        return {name: rounded(value) for name, value in values.items()}
    array = np.round(np.asarray(values, np.float64), DECIMALS)
    return np.where(np.isnan(array), None, array).tolist()  # type: ignore[call-overload]


def write_csv(rows: Iterable[Sequence[object]]) -> None:
    """Print rows of CSV at once."""
    csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
    sys.stdout.flush()


def can_draw() -> bool:
    """Whether standard output can show block characters."""
    return (sys.stdout.encoding or "utf-8").lower().startswith("utf")


class Report:
    """Prints one result after another in one format. No text is held whole."""

    def __init__(self, output_format: str) -> None:
        self._format, self._started = output_format, False
        self._columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
        self._blocks = can_draw()

    def add(self, levels: Levels) -> None:
        """Print `levels`."""
        if self._format == "json":
            text = _json(levels)
        elif self._format == "csv":
            text = _csv(levels, with_header=not self._started)
        else:
            text = self._table(levels)
        for piece in text:
            sys.stdout.write(piece)
        sys.stdout.flush()
        self._started = True

    def _table(self, levels: Levels) -> Iterator[str]:
        since = f" from {levels.start_s:g} s" if levels.start_s else ""
        clock = f", starting {_clock(levels, levels.start_s)}" if levels.start_time else ""
        name = "\n" * self._started + printable(levels.file)
        yield f"{name}: {levels.duration_s:.2f} s{since}, {levels.sample_rate} Hz, "
        yield f"{counted(levels.channels, 'channel')}{clock}\n"
        yield f"Levels in {levels.unit}, {levels.weighting}-weighted; "
        yield f"maximum on {levels.time_weighting.title()}\n"
        for channel in range(levels.channels):
            yield f"\nChannel {channel + 1}\n" if levels.channels > 1 else "\n"
            if levels.intervals:
                yield from self._time_rows(levels, levels.intervals, channel)
                yield "\n"
            yield from (f"{line}\n" for line in self._band_rows(levels, channel))

    def _band_rows(self, levels: Levels, channel: int) -> Iterator[str]:
        width = max(len(label) for label in (*levels.labels, *levels.metrics, "Band (Hz)"))
        columns = {"Leq": levels.leq_db, "Max": levels.max_db}
        columns |= {f"L{percent:g}": db for percent, db in levels.percentiles_db.items()}
        bar_width = max(min(self._columns - width - 8 * len(columns) - 3, _BAR_WIDTH), 0)
        lengths = bar_width * _shares(levels.leq_db[channel], float(levels.leq_db.max()))

        def row(label: str, levels_db: Iterable[float]) -> str:
            cells = (f"{'-':>7}" if np.isnan(db) else f"{db:7.1f}" for db in levels_db)
            return " ".join([label.rjust(width), *cells])

        yield " ".join(["Band (Hz)".rjust(width), *(name.rjust(7) for name in columns)])
        for band, (label, length) in enumerate(zip(levels.labels, lengths, strict=True)):
            figures = row(label, (db[channel, band] for db in columns.values()))
            yield f"{figures}  {self._bar(length)}".rstrip()
        yield row("Total", [levels.total_leq_db[channel], levels.total_max_db[channel]])
        if levels.metrics:
            yield ""
            yield from (row(name, [db[channel]]) for name, db in levels.metrics.items())

    def _time_rows(self, levels: Levels, intervals: Intervals, channel: int) -> Iterator[str]:
        """Each band's Leq as a number, or as a height where the terminal is too narrow for that."""
        rows = Rows()
        heading, cells = [f"{'From (s)':>9}"], [rows.add(intervals.start_s, 2, 9)]
        if levels.start_time:
            cells.append(rows.add_clock(levels.start_time, intervals.start_s))
            heading.append("Time".ljust(len(_clock(levels, 0))))
        totals = {"Leq": intervals.total_leq_db, "Max": intervals.total_max_db, **intervals.metrics}
        for name, levels_db in totals.items():
            heading.append(name.rjust(7))
            cells.append(rows.add(levels_db[:, channel], 1, len(heading[-1])))
        start, template = " ".join(heading) + "  ", [*between(" ", cells), "  "]
        width = max(len(label) for label in (*levels.labels, "-200.0")) + 1
        leq_db = intervals.leq_db[:, channel]
        if len(start) + width * len(levels.labels) <= self._columns:
            yield start + "".join(label.rjust(width) for label in levels.labels) + "\n"
            yield from rows.text([*template, *rows.add(leq_db, 1, width), "\n"], "-")
            return
        yield f"{start}{levels.labels[0]} to {levels.labels[-1]} Hz (figures: --format csv)\n"
        marks, top_db = " ▁▂▃▄▅▆▇█" if self._blocks else " .:-=+*#@", float(intervals.leq_db.max())
        lines = (line for text in rows.text([*template, "\n"], "-") for line in text.splitlines())
        for line, row_db in zip(lines, leq_db, strict=True):
            heights = np.rint(8 * _shares(row_db, top_db)).astype(int)
            yield line + "".join(marks[height] for height in heights) + "\n"

    def _bar(self, length: float) -> str:
        halves = round(2 * length)
        return "━" * (halves // 2) + "╸" * (halves % 2) if self._blocks else "#" * (halves // 2)


def _shares(levels_db: Reals, top_db: float) -> Reals:
    """From 0 to 1 over the range that bars show. Digital silence gets no bar."""
    return np.asarray(np.clip(1 + (levels_db - max(top_db, -120)) / _BAR_RANGE_DB, 0, 1))


def _clock(levels: Levels, time_s: float) -> str:
    if not levels.start_time:
        return ""
    return (levels.start_time + timedelta(seconds=time_s)).isoformat(timespec="milliseconds")


def _json(levels: Levels) -> Iterator[str]:
    record = {"file": levels.file, "channels": levels.channels, "duration_s": levels.duration_s}
    for name, value in vars(levels).items():
        if name != "intervals":
            record[name] = rounded(value) if isinstance(value, np.ndarray | Mapping) else value
    record["start_time"] = _clock(levels, 0) or None
    yield json.dumps(record).removesuffix("}") + ', "intervals": '
    if intervals := levels.intervals:
        fields = intervals._asdict() | {"clipped_samples": intervals.clipped_samples}
        yield "{"
        yield from _json_fields(fields)
        if levels.start_time:
            rows = Rows()
            yield ', "start_time": '
            yield from _json_list(
                rows, ['"', *rows.add_clock(levels.start_time, intervals.start_s), '"']
            )
        yield ', "metrics": {'
        yield from _json_fields(intervals.metrics)
    yield "}}}\n" if intervals else "null}\n"


def _json_fields(arrays: Mapping[str, Any]) -> Iterator[str]:
    def nested(numbers: Any) -> list[str | Number]:
        if isinstance(numbers, Number):
            return [numbers]
        return ["[", *between(", ", map(nested, numbers)), "]"]

    for index, (name, array) in enumerate(arrays.items()):
        yield f'{", " if index else ""}"{name}": '
        rows = Rows()
        yield from _json_list(rows, nested(rows.add(array, DECIMALS * (array.dtype.kind == "f"))))


def _json_list(rows: Rows, item: list[str | Number]) -> Iterator[str]:
    text = rows.text([", ", *item], "null")
    yield "[" + next(text).removeprefix(", ")
    yield from text
    yield "]"


def _csv(levels: Levels, with_header: bool) -> Iterator[str]:
    """With intervals, the whole recording has rows too only if they hold its percentiles."""
    if with_header:
        percentiles = (f"L{percent:g}_db" for percent in levels.percentiles_db)
        yield ",".join([*CSV_COLUMNS, *levels.metrics, *percentiles]) + "\n"
    if levels.intervals:
        yield from _csv_rows(levels, levels.intervals, {})
    if levels.percentiles_db or not levels.intervals:
        yield from _csv_rows(levels, levels.as_interval(), levels.percentiles_db)


def _csv_rows(
    levels: Levels, spans: Intervals, percentiles: Mapping[float, Reals]
) -> Iterator[str]:
    rows = Rows()
    start_s, end_s, leq_db, max_db, total_leq_db, total_max_db = map(rows.add, spans)
    clock = rows.add_clock(levels.start_time, spans.start_s) if levels.start_time else ""
    counts = [rows.add(spans.clipped_samples, 0), *map(rows.add, spans.metrics.values())]
    ranks = [rows.add(levels_db[None]) for levels_db in percentiles.values()]
    no_ranks = [""] * len(levels.percentiles_db)
    frequencies = rounded(np.column_stack([levels.centers_hz, levels.edges_hz]))
    name = _cells([spreadsheet_safe(levels.file)])
    units = _cells([levels.unit, levels.weighting, levels.time_weighting])
    template: list[str | Number] = []
    for channel in range(levels.channels):
        where = name, str(channel + 1), start_s, end_s
        for band, (label, hz) in enumerate(zip(levels.labels, frequencies, strict=True)):
            own = _cells([f"{label} Hz", *hz]), leq_db[channel][band], max_db[channel][band]
            extra = *[""] * len(counts), *([rank[channel][band] for rank in ranks] or no_ranks)
            template += [*between(",", [*where, *own, units, clock, *extra]), "\n"]
        own = "total,,,", total_leq_db[channel], total_max_db[channel]
        extra = *(count[channel] for count in counts), *no_ranks
        template += [*between(",", [*where, *own, units, clock, *extra]), "\n"]
    return rows.text(template)


def _cells(values: Sequence[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(values)
    return line.getvalue()
