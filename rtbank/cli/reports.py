"""Prints the levels of recordings as a table, as CSV or as JSON."""

import csv
import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from rtbank.levels import Intervals, Levels
from rtbank.text import counted, printable, spreadsheet_safe
from rtbank_designs.support.arrays import Reals

CSV_COLUMNS = (
    *("file", "channel", "start_s", "end_s", "band", "center_hz", "low_hz", "high_hz"),
    *("leq_db", "max_db", "unit", "weighting", "time_weighting"),
)
DECIMALS = 3

_BAR_RANGE_DB = 70
_BAR_WIDTH = 40


def rounded(values: Any) -> Any:
    """An array as nested lists, without digits that mean nothing."""
    return np.round(np.asarray(values, np.float64), DECIMALS).tolist()


def write_csv(rows: Iterable[Sequence[object]]) -> None:
    """Print rows of CSV at once."""
    csv.writer(sys.stdout, lineterminator="\n").writerows(rows)
    sys.stdout.flush()


def can_draw() -> bool:
    """Whether standard output can show block characters."""
    return (sys.stdout.encoding or "utf-8").lower().startswith("utf")


class Report:
    """Prints one result after another in one format."""

    def __init__(self, output_format: str) -> None:
        self._format, self._started = output_format, False
        self._columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
        self._blocks = can_draw()

    def add(self, levels: Levels) -> None:
        """Print `levels`."""
        if self._format == "json":
            print(json.dumps(_record(levels)), flush=True)
        elif self._format == "csv":
            write_csv([] if self._started else [CSV_COLUMNS])
            write_csv(_csv_rows(levels))
        else:
            print("\n" * self._started + "\n".join(self._table(levels)), flush=True)
        self._started = True

    def _table(self, levels: Levels) -> Iterator[str]:
        yield (
            f"{printable(levels.file)}: {levels.duration_s:.2f} s, {levels.sample_rate} Hz, "
            f"{counted(levels.channels, 'channel')}"
        )
        yield (
            f"Levels in {levels.unit}, {levels.weighting}-weighted; "
            f"maximum on {levels.time_weighting.title()}"
        )
        for channel in range(levels.channels):
            yield f"\nChannel {channel + 1}" if levels.channels > 1 else ""
            if levels.intervals:
                yield from self._time_rows(levels, levels.intervals, channel)
                yield ""
            yield from self._band_rows(levels, channel)

    def _band_rows(self, levels: Levels, channel: int) -> Iterator[str]:
        width = max(len(label) for label in (*levels.labels, "Band (Hz)"))
        bar_width = max(min(self._columns - width - 19, _BAR_WIDTH), 0)
        lengths = bar_width * _shares(levels.leq_db[channel], levels.leq_db.max())
        yield f"{'Band (Hz)':>{width}} {'Leq':>7} {'Max':>7}"
        columns = levels.labels, levels.leq_db[channel], levels.max_db[channel], lengths
        for label, leq_db, max_db, length in zip(*columns, strict=True):
            yield f"{label:>{width}} {leq_db:7.1f} {max_db:7.1f}  {self._bar(length)}".rstrip()
        totals = levels.total_leq_db[channel], levels.total_max_db[channel]
        yield f"{'Total':>{width}} {totals[0]:7.1f} {totals[1]:7.1f}"

    def _time_rows(self, levels: Levels, intervals: Intervals, channel: int) -> Iterator[str]:
        """Each band's Leq as a number, or as a height where the terminal is too narrow for that."""
        width = max(len(label) for label in (*levels.labels, "-200.0")) + 1
        leq_db = intervals.leq_db[:, channel]
        if 27 + width * len(levels.labels) <= self._columns:
            heading = "".join(label.rjust(width) for label in levels.labels)
            cells = ["".join(f"{level:{width}.1f}" for level in row) for row in leq_db]
        else:
            heading = f"{levels.labels[0]} to {levels.labels[-1]} Hz (figures: --format csv)"
            marks = " ▁▂▃▄▅▆▇█" if self._blocks else " .:-=+*#@"
            heights = np.rint(8 * _shares(leq_db, intervals.leq_db.max())).astype(int)
            cells = ["".join(marks[height] for height in row) for row in heights]
        yield f"{'From (s)':>9} {'Leq':>7} {'Max':>7}  {heading}"
        totals = intervals.total_leq_db[:, channel], intervals.total_max_db[:, channel]
        for start_s, total_db, max_db, bands in zip(intervals.start_s, *totals, cells, strict=True):
            yield f"{start_s:9.2f} {total_db:7.1f} {max_db:7.1f}  {bands}"

    def _bar(self, length: float) -> str:
        halves = round(2 * length)
        return "━" * (halves // 2) + "╸" * (halves % 2) if self._blocks else "#" * (halves // 2)


def _shares(levels_db: Reals, top_db: float) -> Reals:
    """From 0 to 1 over the range that bars show. Digital silence gets no bar."""
    return np.asarray(np.clip(1 + (levels_db - max(top_db, -120)) / _BAR_RANGE_DB, 0, 1))


def _record(levels: Levels) -> dict[str, Any]:
    record = {"file": levels.file, "channels": levels.channels, "duration_s": levels.duration_s}
    for name, value in vars(levels).items():
        record[name] = rounded(value) if isinstance(value, np.ndarray) else value
    if levels.intervals:
        record["intervals"] = {k: rounded(v) for k, v in levels.intervals._asdict().items()}
    return record


def _csv_rows(levels: Levels) -> Iterator[Sequence[object]]:
    whole = 0, levels.duration_s, levels.leq_db, levels.max_db
    spans = [(*whole, levels.total_leq_db, levels.total_max_db)]
    frequencies = rounded(np.column_stack([levels.centers_hz, levels.edges_hz]))
    bands = [(f"{label} Hz", *hz) for label, hz in zip(levels.labels, frequencies, strict=True)]
    bands.append(("total", "", "", ""))
    name, units = spreadsheet_safe(levels.file), (levels.unit, levels.weighting)
    for span in zip(*levels.intervals, strict=True) if levels.intervals else spans:
        start_s, end_s, leq_db, max_db, total_leq_db, total_max_db = map(rounded, span)
        for channel in range(levels.channels):
            leq = [*leq_db[channel], total_leq_db[channel]]
            maximum = [*max_db[channel], total_max_db[channel]]
            for band, *values in zip(bands, leq, maximum, strict=True):
                where = name, channel + 1, start_s, end_s
                yield *where, *band, *values, *units, levels.time_weighting
