"""Reads a measurement microphone's response from the correction file that its maker ships."""

import csv
import os
import re
from collections.abc import Mapping
from typing import Self

from numpy.typing import ArrayLike

from rtbank.text import sheets
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

MAX_POINTS = 100_000
MAX_LINE_LENGTH = 1000
RANGE_DB = (-100.0, 60.0)

_MAX_AT_1_KHZ_DB = 15.0
_MAX_HZ = 1e6
_NUMBER = re.compile(r"[-+]?(?=[.,]?\d)[\d.,' \u2019]+(e[-+]?\d{1,3})?", re.IGNORECASE | re.ASCII)
_UNIT = re.compile(r"(?<=[\d.]) ?(hz|db|deg|\u00b0)(?![a-z])", re.IGNORECASE)


class Microphone:
    """A microphone's response: Hz to dB, which a meter subtracts from what it reads.

    Points are joined by straight lines over log frequency, and the ends are held.

    Attributes
    ----------
    curve
        The points, as a mapping.
    warnings
        What `load` passed over among the points.
    """

    def __init__(self, response_db: Mapping[float, float]) -> None:
        if not isinstance(response_db, Curve):
            response_db = Curve.checked("response_db", response_db, RANGE_DB)
        self.curve = response_db
        self.warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        span = f"{min(self.curve):g} to {max(self.curve):g} Hz"
        return f"<Microphone: {len(self.curve)} points from {span}>"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read lines of Hz, dB and perhaps degrees. Headers, sensitivity and phase are not used."""
        with sheets.reading(path) as text:
            points, skipped = _points(text)
            microphone = cls(Curve(list(points), list(points.values())))
            if abs(level_db := microphone.curve.at(1000)) > _MAX_AT_1_KHZ_DB:
                raise ArgumentError(
                    f"it gives {level_db:.1f} dB at 1 kHz, so it holds levels or a sensitivity. "
                    "A correction is relative, near 0 dB there"
                )
        if skipped:
            where = f"{len(skipped)} among the points, the first being line {skipped[0]}"
            microphone.warnings = (f"{path}: passed over lines that are not numbers ({where})",)
        return microphone

    def response_db(self, freqs_hz: ArrayLike) -> Reals:
        """The response at any frequencies."""
        return self.curve.at(freqs_hz)


MicrophoneLike = Microphone | Mapping[float, float] | str | os.PathLike[str]


def as_microphone(microphone: MicrophoneLike) -> Microphone:
    """A `Microphone`, from itself, its points or its file."""
    if isinstance(microphone, Microphone):
        return microphone
    return (
        Microphone(microphone) if isinstance(microphone, Mapping) else Microphone.load(microphone)
    )


def _points(text: str) -> tuple[dict[float, float], list[int]]:
    """Hz to dB, and the numbers of the lines of text that stand between points."""
    rows, words, heading = list[tuple[int, list[str]]](), list[int](), ""
    lines = text.splitlines()
    if len(lines) > MAX_POINTS:
        raise ArgumentError(f"it has more than {MAX_POINTS:,} lines")
    for number, line in enumerate(lines, 1):
        cells = _cells(line[:MAX_LINE_LENGTH])
        if len(cells) in (2, 3) and all(map(_NUMBER.fullmatch, cells)):
            rows.append((number, cells))
        elif cells and _NUMBER.fullmatch(cells[0]) and (rows or _is_all_numbers(cells)):
            raise ArgumentError(f"line {number}: {line!r:.60} is not Hz, dB and perhaps degrees")
        elif cells and not rows and not _is_damaged_point(cells):
            heading = line
        elif cells and not re.match("[#*;%/]", line.strip()):
            words.append(number)
    if len(rows) < 2:
        raise ArgumentError("it has no lines of Hz and dB, as a microphone's correction file has")
    decimal_mark = "," if any("," in cells[1] for _, cells in rows) else "."
    values = [(n, _value(n, c[0], decimal_mark), _value(n, c[1], decimal_mark)) for n, c in rows]
    in_khz = re.search(r"(?<![\d\s])\W*khz|^\W*khz|[a-z] khz", heading, re.IGNORECASE)
    scale = 1000 if in_khz and max(freq for _, freq, _ in values) < 500 else 1
    points: dict[float, float] = {}
    for number, freq, level_db in values:
        freq_hz = freq * scale
        if not (0 <= freq_hz <= _MAX_HZ and RANGE_DB[0] <= level_db <= RANGE_DB[1]):
            raise ArgumentError(
                f"line {number}: {level_db:g} dB at {freq_hz:g} Hz is no microphone's response. "
                "The columns must be Hz, then dB relative to 1 kHz"
            )
        # A point at 0 Hz has no place on a logarithmic axis.
        if freq_hz and abs(points.setdefault(freq_hz, level_db) - level_db) > 0.1:
            raise ArgumentError(
                f"line {number}: {freq_hz:g} Hz has a second value. Give each microphone a file"
            )
    if not points:
        raise ArgumentError("all its frequencies are 0 Hz")
    return points, [number for number in words if number < rows[-1][0]]


def _is_all_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))


def _is_damaged_point(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells[1:]))


def _cells(line: str) -> list[str]:
    """A comma parts cells only where nothing else does."""
    line = _UNIT.sub("", re.sub(r"(?<=\d)\s+(#|//).*", "", line)).strip()
    if re.fullmatch(r'"[^"]*\d\s+[-+.\d][^"]*"', line):  # a spreadsheet kept the line as one cell
        line = line[1:-1]
    delimiter = next((mark for mark in "\t;|" if mark in line), None)
    if delimiter is None:
        is_spaced = re.search(r"\d +[-+.\d]", line) and not re.search(r', |"', line)
        delimiter = " " if is_spaced else ","
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().lstrip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    # Runs of tabs or spaces line columns up, but between other marks an empty cell is a gap.
    start = next((index for index, cell in enumerate(cells) if cell), 0)
    return [cell for cell in cells[start:] if cell or delimiter not in " \t"]


def _value(line: int, cell: str, decimal_mark: str) -> float:
    grouping = "." if decimal_mark == "," else ","
    ungrouped = re.sub(rf"(?<=\d)[{grouping}' \u2019](?=\d{{3}}(?!\d))", "", cell)
    try:
        return float(ungrouped.replace(",", "."))
    except ValueError:
        raise ArgumentError(f"line {line}: {cell!r:.40} is not a number") from None
