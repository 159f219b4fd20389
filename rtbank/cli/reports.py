"""Prints the levels of recordings as a table, as CSV or as JSON."""

import csv
import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np

import rtbank
from rtbank.analysis.level_csv import PERIODS, level_csv
from rtbank.analysis.level_csv import rounded as rounded
from rtbank.cli import typed
from rtbank.metering.levels import Day, Intervals, Levels
from rtbank.text import counted, printable
from rtbank.text.printing import DECIMALS as DECIMALS
from rtbank.text.printing import Number, Rows, between
from rtbank_designs.support.arrays import Reals

Format = Annotated[
    Literal["table", "csv", "json"],
    typed.choice(["table", "csv", "json"], "--format", help="How to print the results."),
]

_EDGES = {"running": "running", "rest": "at rest"}
_BAR_RANGE_DB = 70
_BAR_WIDTH = 40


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
            text = level_csv(levels, with_header=not self._started)
        else:
            text = self._table(levels)
        for piece in text:
            sys.stdout.write(piece)
        sys.stdout.flush()
        self._started = True

    def _table(self, levels: Levels) -> Iterator[str]:
        since = f" from {levels.start_s:g} s" if levels.start_s else ""
        clock = f", starting {_clock(levels, levels.start_s)}" if levels.clock else ""
        missing_s = sum(end_s - start_s for start_s, end_s in levels.gaps_s)
        clock += f", and {counted(len(levels.gaps_s), 'gap')} of {missing_s:.10g} s" * bool(
            missing_s
        )
        name = "\n" * self._started + printable(levels.file)
        yield f"{name}: {levels.duration_s:.2f} s{since}, {levels.sample_rate} Hz, "
        yield f"{counted(levels.channels, 'channel')}{clock}\n"
        yield f"Levels in {levels.unit}, {levels.weighting}-weighted; "
        yield f"maximum on {levels.time_weighting.title()}\n"
        ends = (
            " or ".join(dict.fromkeys(_EDGES[own] for own in end))
            for end in zip(*levels.edges, strict=True)
        )
        yield "The sound is taken as {} at the start, and {} at the end\n".format(*ends)
        for channel in range(levels.channels):
            yield f"\nChannel {channel + 1}\n" if levels.channels > 1 else "\n"
            if levels.intervals:
                yield from self._time_rows(levels, levels.intervals, channel)
                yield "\n"
            yield from (f"{line}\n" for line in self._band_rows(levels, channel))
            yield from _period_rows(levels.periods or (), channel)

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
        if levels.clock:
            cells.append(rows.add_clock(*levels.clock, intervals.start_s))
            heading.append("Time".ljust(len(_clock(levels, 0))))
        if levels.gaps_s:
            heading.append("Measured (s)")
            cells.append(rows.add(intervals.measured_s, 2, len(heading[-1])))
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
    return levels.clock.at(time_s).isoformat(timespec="milliseconds") if levels.clock else ""


def _period_rows(days: Sequence[Day], channel: int) -> Iterator[str]:
    """Each level, with the share of its period that was measured."""
    if days:
        yield (
            "\n" + "Date".ljust(10) + "".join(f"{name:>16}" for name in PERIODS) + f"{'Lden':>8}\n"
        )
    for day in days:
        *levels, lden = ("-" if np.isnan(db[channel]) else f"{db[channel]:.1f}" for db in day[1:5])
        shares = (f"({share:.0%})" for share in day.coverage.values())
        cells = (f"{level:>9}{share:>7}" for level, share in zip(levels, shares, strict=True))
        yield f"{day.date}{''.join(cells)}{lden:>8}\n"


def _json(levels: Levels) -> Iterator[str]:
    record = {"file": levels.file, "channels": levels.channels, "duration_s": levels.duration_s}
    for name, value in vars(levels).items():
        if name not in ("intervals", "clock", "settings"):
            record[name] = rounded(value) if isinstance(value, np.ndarray | Mapping) else value
    record |= {"start_time": _clock(levels, 0) or None, "settings": levels.settings}
    record["periods"] = levels.periods and [
        {name: str(v) if name == "date" else rounded(v) for name, v in day._asdict().items()}
        for day in levels.periods
    ]
    record["version"] = rtbank.__version__
    yield json.dumps(record).removesuffix("}") + ', "intervals": '
    if intervals := levels.intervals:
        fields = intervals._asdict() | {"clipped_samples": intervals.clipped_samples}
        fields["measured_s"] = intervals.measured_s
        yield "{"
        yield from _json_fields(fields)
        if levels.clock:
            rows = Rows()
            yield ', "start_time": '
            yield from _json_list(
                rows, ['"', *rows.add_clock(*levels.clock, intervals.start_s), '"']
            )
        yield ', "percentiles_db": {'
        yield from _json_fields(intervals.percentiles_db)
        yield '}, "metrics": {'
        yield from _json_fields(intervals.metrics)
    yield "}}}\n" if intervals else "null}\n"


def _json_fields(arrays: Mapping[Any, Any]) -> Iterator[str]:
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
