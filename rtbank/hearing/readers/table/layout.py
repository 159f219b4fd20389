"""Divides a table into blocks, each with its titles, its headings and its rows of values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rtbank.hearing.readers.table import axes
from rtbank.hearing.readers.table.axes import Frequency
from rtbank.hearing.readers.table.labels import Label, label, truth, value
from rtbank.hearing.readers.table.vocabulary import EARS, FLAGS, KEYS, TESTS, UNITS
from rtbank.text import files, sheets
from rtbank.text.sheets import Cell, Grid
from rtbank_designs.support.errors import ArgumentError

MAX_HEADING_ROWS = 20
MAX_LETTERS = 500_000

MISTYPED = re.compile(r"[\d#]")
"""How a frequency begins that has a slip in it, or that a spreadsheet lost (#REF!)."""


class Row(NamedTuple):
    """The cells of a row, and the frequencies among them by column."""

    cells: list[Cell]
    freqs: dict[int, Frequency | None]


@dataclass
class Block:
    """Rows of values under the same titles and headings. The last block may have only titles."""

    across: bool
    titles: list[Label] = field(default_factory=list)
    headings: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def blocks(text: str, numbered_headings: bool) -> Iterator[Block]:
    """The blocks of `text`. With `numbered_headings`, a column may be headed by a bare number."""
    if sum(map(str.isalpha, text)) > MAX_LETTERS:  # words take far longer to read than numbers
        raise ArgumentError(f"the table has more than {MAX_LETTERS} letters")
    text, comments = _comments(text)
    columns = sheets.transposed(sheets.grid(text))
    grid = sheets.transposed([cells for cells in columns if any(cell.text for cell in cells)])
    across, lines = axes.find(grid)
    sorted_rows = _across(grid, lines) if across else _down(grid, lines, numbered_headings)
    block = Block(across)
    inherited: list[Row] = []
    for kind, row in sorted_rows:
        titles = []
        while comments and comments[-1].cell.line < row.cells[0].line:
            titles.append(comments.pop())
        if kind == "title":
            titles.append(_title(row))
        if block.rows and (titles or kind == "heading"):
            yield block
            block, inherited = Block(across), block.headings
        block.titles += titles
        if kind == "heading":
            block.headings.append(row)
            if len(block.headings) > MAX_HEADING_ROWS:
                raise _texts(row)[0].cell.error(
                    f"follows {MAX_HEADING_ROWS} other rows of headings"
                )
        elif kind == "values":
            block.headings = block.headings or inherited
            block.rows.append(row)
    if not block.rows:  # headings over nothing are only text
        block.titles += map(_title, block.headings)
    yield block
    yield Block(across, titles=comments[::-1])


def _comments(text: str) -> tuple[str, list[Label]]:
    """The text with a commented heading restored, and the comments that bear on it, last first."""
    lines, comments = files.lines_of(text), []
    for index, line in enumerate(lines):
        if not sheets.is_comment(line):
            continue
        said = label(Cell(line.strip(), index + 1))
        heads_values = re.match(r"\s*\d", "".join(lines[index + 1 : index + 2]))
        if heads_values and "frequency" in said.tags and not said.unknown:
            lines[index] = line.lstrip("# ")
        elif said.tags & (EARS | TESTS | UNITS):
            # A remark may mention a test without being about this table; an ear is still its ear.
            comments.append(said._replace(tags=said.tags & EARS) if said.unknown else said)
    return "".join(lines), comments[::-1]


def _down(
    grid: Grid, lines: dict[int, list[Frequency | None]], numbered_headings: bool
) -> Iterator[tuple[str, Row]]:
    """Each row as a title, a heading or values, where frequencies run down columns."""
    rows = [Row(cells, {axis: lines[axis][n] for axis in lines}) for n, cells in enumerate(grid)]
    has_frequency = [any(row.freqs.values()) and not _is_detail(row) for row in rows]
    has_frequency.append(False)
    started = False
    for index, row in enumerate(rows):
        corner, precedes = label(row.cells[min(lines)]), has_frequency[index + 1]
        numbers = any(value(cell.text) for n, cell in enumerate(row.cells) if n not in lines)
        if has_frequency[index]:
            started = True
            yield "values", row
        elif _is_detail(row):
            yield "title", row
        elif "frequency" in corner.tags:
            yield "title" if _is_alone(row) else "heading", row
        elif numbers and (started or precedes):
            may_head = not started or bool(corner.tags & {"input", "level", "gain"} or corner.ear)
            is_heading = numbered_headings and may_head and not MISTYPED.match(corner.cell.text)
            yield "heading" if is_heading else "values", row
        else:
            is_last = precedes and not started and not _is_alone(row)
            yield "heading" if is_last or _is_heading(row) else "title", row


def _across(grid: Grid, lines: dict[int, list[Frequency | None]]) -> Iterator[tuple[str, Row]]:
    """Each row as a title, a heading or values, where frequencies run along rows."""
    rows = [Row(cells, dict(enumerate(lines.get(n, [])))) for n, cells in enumerate(grid)]
    first = min(lines)
    columns = [column for column, freq in rows[first].freqs.items() if freq]
    while first and len(columns) > 1 and all(value(grid[first - 1][n].text) for n in columns):
        rows[first - 1 : first + 1] = rows[first], rows[first - 1]  # values above their headings
        first -= 1
    kind = "title"
    for index, row in enumerate(rows):
        texts = [row.cells[n].text for n in columns if not sheets.is_missing(row.cells[n].text)]
        if row.freqs:
            kind, columns = "heading", [column for column, freq in row.freqs.items() if freq]
        elif index > first and any(value(text) or truth(text) is not None for text in texts):
            is_remark = len(texts) == 1 < len(columns) and _is_detail(row)
            name = _texts(row)[0]
            is_total = kind == "values" and "summary" in name.tags and not name.ear
            kind = "title" if is_remark or is_total else "values"
        else:
            adjoins = kind == "heading" or any(later.freqs for later in rows[index + 1 : index + 3])
            kind = "heading" if adjoins and texts and _is_heading(row) else "title"
        yield kind, row


def _title(row: Row) -> Label:
    """A whole row as one label. A setting, such as `Room noise,35 dBA`, says nothing of others."""
    first, *others = _texts(row)
    text = " ".join(one.cell.text for one in (first, *others))
    title = label(Cell(text, first.cell.line))
    if len(others) == 1 and value(others[0].cell.text) and not first.tags & {"input", "level"}:
        return title._replace(tags=frozenset(), unknown=(text,))
    if title.unknown and re.search(r"\d ?db", text, re.IGNORECASE):
        return title._replace(tags=title.tags - UNITS)
    return title


def _texts(row: Row) -> list[Label]:
    return [label(cell) for cell in row.cells if cell.text]


def _is_alone(row: Row) -> bool:
    """Whether the only text is in the first column, as a title's is."""
    return not any(cell.text for cell in row.cells[1:])


def _is_detail(row: Row) -> bool:
    """Whether a row is like `Age,65`, `Masking,off` or `PTA,35,40`."""
    first, *others = _texts(row)
    if "summary" in first.tags and not any(row.freqs.values()):
        return True
    if len(others) != 1 or first.ear or first.numbers or "frequency" in first.tags | others[0].tags:
        return False
    if first.tags & FLAGS:
        return truth(others[0].cell.text) is not None
    return bool(first.tags & KEYS and row.cells[0].text)


def _is_heading(row: Row) -> bool:
    """Whether words belong to the columns that they stand in, rather than to the whole table."""
    words = [label(cell) for cell in row.cells[1:] if cell.text]
    if not words or _is_detail(row) or any("=" in word.cell.text for word in words):
        return False
    if not row.cells[0].text:
        return len(words) > 1 or bool(words[0].tags)
    is_pair = len(words) == 1 and row.cells[1].text
    if is_pair and (label(row.cells[0]).unknown or value(row.cells[1].text)):
        return False  # as in `Tinnitus,left` and `MPO,110 dB SPL`
    if len(words) > 1 and all(word.tags & (EARS | TESTS | UNITS) for word in words):
        return True
    return all(word.tags and not word.unknown for word in words)
