"""Finds the rows or the columns of a table that hold its frequencies."""

from typing import NamedTuple

from rtbank.hearing.readers.table.labels import Label, label
from rtbank.hearing.readers.table.vocabulary import KEYS
from rtbank.text import sheets
from rtbank.text.sheets import Cell, Grid
from rtbank_designs.support.errors import ArgumentError

_LOWEST_HZ = 120.0  # a smaller number could as well be a level
_HIGHEST_HZ = 24_000.0


class Frequency(NamedTuple):
    """A frequency, and what else its cell says: `L250` also names an ear."""

    hz: float
    label: Label


class Axes(NamedTuple):
    """For each row or column of frequencies, by its index, the frequency in each of its cells."""

    across: bool
    lines: dict[int, list[Frequency | None]]


class _Line(NamedTuple):
    freqs: list[Frequency | None]
    certain_hz: set[float]
    headed: bool
    corner: str


def find(rows: Grid) -> Axes:
    """The most likely row or column, and those like it, as in tables stacked or side by side."""
    columns, across = [_line(cells) for cells in sheets.transposed(rows)], [*map(_line, rows)]
    down_best = max(columns, key=lambda line: _likelihood(line, across=False))
    across_best = max(across, key=lambda line: _likelihood(line, across=True))
    is_across = _likelihood(across_best, across=True) > _likelihood(down_best, across=False)
    lines, best = (across, across_best) if is_across else (columns, down_best)
    if not best.certain_hz:
        raise ArgumentError(
            f"line {rows[0][0].line}: no row or column holds frequencies. If they are in kHz, say "
            "so in their heading"
        )
    return Axes(is_across, {n: line.freqs for n, line in enumerate(lines) if _is_like(line, best)})


def _likelihood(line: _Line, across: bool) -> tuple[int, ...]:
    """A heading counts most. Next is a row of several, since a column may hold people's ids."""
    count = len(line.certain_hz)
    if across:
        rank = int(count > 2 or (line.headed and count > 1))
    else:
        rank = 2 * (line.headed and count > 1)
    is_pure = all(freq.hz in line.certain_hz for freq in line.freqs if freq)
    return rank, count, line.headed, is_pure, across and count > 1


def _is_like(line: _Line, best: _Line) -> bool:
    shares_most = 2 * len(line.certain_hz & best.certain_hz) > len(line.certain_hz)
    if len(line.certain_hz) > 1:
        return line.headed or line.corner == best.corner != "" or (shares_most and _bare(line))
    return line is best or (line.headed and shares_most)


def _bare(line: _Line) -> bool:
    """Whether no heading says that the numbers are something else, such as a masker's."""
    return not label(Cell(line.corner, 0)).tags & {"masking", "detail"}


def _line(cells: list[Cell]) -> _Line:
    unit_hz = sheets.unit_hz(cells)
    plain = [sheets.hertz(cell.text, unit_hz) for cell in cells]
    words = {n: label(cell) for n, cell in enumerate(cells) if cell.text and plain[n] is None}
    worded = {n: word for n, word in words.items() if _names_a_frequency(word)}
    freqs = [
        None if hz is None else Frequency(hz, Label(cell, frozenset(), (), ()))
        for hz, cell in zip(plain, cells, strict=True)
    ]
    if len(worded) >= max(2, len(_certain_hz(freqs))):
        for index, word in worded.items():
            freqs[index] = Frequency(word.numbers[0], word._replace(numbers=()))
    headed = any(
        "frequency" in word.tags and not word.numbers and not word.tags & {"masking", "summary"}
        for word in words.values()
    )
    return _Line(freqs, _certain_hz(freqs), headed, cells[0].text if 0 in words else "")


def _names_a_frequency(word: Label) -> bool:
    if len(word.numbers) != 1 or word.tags & (KEYS - {"ear", "type"} | {"summary"}):
        return False
    return word.numbers[0] > _LOWEST_HZ and (not word.unknown or bool(word.ear))


def _certain_hz(freqs: list[Frequency | None]) -> set[float]:
    return {freq.hz for freq in freqs if freq and _LOWEST_HZ < freq.hz <= _HIGHEST_HZ}
