"""Reads a table of decibels over frequency, such as a microphone's response."""

import contextlib
import re
from typing import NamedTuple

from rtbank.text import files, parsing, sheets
from rtbank.text.sheets import Cell, Grid
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.errors import ArgumentError

MAX_LINE_LENGTH = 1000
MAX_OTHER_CELLS = 50_000

_MAX_HEADING_LINES = 100
_MAX_HZ = 1e6
_SAME_DB = 0.1
_VALUE = parsing.DB._replace(suffixes=dict.fromkeys(["db", "deg", "°"], 1))
_COMMENT = re.compile(r"""["']?(#(?!N/A|[A-Z/0]+[!?])|[*%/])|;(?!\s*[-+]?[\d.,]+$)""")
_DAMAGED = re.compile(r"\D?\d[\w.,]*|#.*|n/?a|nan|-?inf(inity)?", re.IGNORECASE)
_GAP = re.compile(r"^[\t,;|]|\t *\t *\S")
# What a heading says, in lower case. "90°" names a direction and "at 1 kHz" a reference.
_FREQUENCY = re.compile(r"fr[eé][qck](?!\w* resp)|(?<![\dk])(?<!\d )k?hz|^f\b|hertz")
_KILOHERTZ = re.compile(r"(?<!\d)(?<!\d )k(ilo)?[ _-]?h(ert)?z")
_PHASE = r"\bph(?:i|s)?\b|pha[sz]|fase|φ|\bang|winkel|(?<![\da-z])(?<!\d )(?:deg|°|g?rad|arg\b)"
_ASIDE = r"uncert|toler|std|coher|thd|delay|note|comment"
_NOT_DB = r"(?<![a-z])(?:lin(?:ear)?|fa[ck]tor|ratio|real|imag\w*|m?v|volts?|pa)\b|%|^(?:re|im)$"
_CURVE = r"^\W*(?:left|right|l|r|mag\w*|spl|ch(annel)? ?\d|db)\b|\(db"
_UNUSUAL = r"pha[sz].*(mag|db)|\(lin|left.*right"
_HEADING_GAPS = (
    *(r"[\t;|]", ",", r"\t+", r"\s{2,}"),
    *(r"\s+(?![(\[])", r"\s+(?![(\[]|db)", r"\s+(?![(\[]|k?hz|db|deg)"),
)


class NoTableError(ArgumentError):
    """The text has no rows of numbers."""


class Table(NamedTuple):
    """Frequencies, the cells of each column of decibels by its heading, and what was skipped."""

    freqs_hz: list[float]
    columns: dict[str, list[Cell]]
    warnings: list[str]
    width: int
    """The number of columns of any kind."""

    def curve(self, column: str | None, range_db: tuple[float, float]) -> Curve:
        """The column whose heading is or begins with `column`. None takes the only curve."""
        start = str(column or "").lower()
        names = [start] if start in self.columns else self.columns
        found = [self._curve(name, range_db) for name in names if name.startswith(start)]
        if not found or any(other != found[0] for other in found):
            problem = "several columns of dB" if found else f"no column {column!r:.40}"
            raise ArgumentError(f"it has {problem}. Keep or name one of: {[*self.columns]!s:.300}")
        return found[0]

    def _curve(self, name: str, range_db: tuple[float, float]) -> Curve:
        points: dict[float, float] = {}
        for freq_hz, cell in zip(self.freqs_hz, self.columns[name], strict=True):
            db = sheets.decibels(cell.text)
            if db is None or not (0 <= freq_hz <= _MAX_HZ and range_db[0] <= db <= range_db[1]):
                raise cell.error(
                    f"at {freq_hz:g} Hz cannot be used. The columns must be Hz, then dB from "
                    f"{range_db[0]:g} to {range_db[1]:g}"
                )
            # A point at 0 Hz has no place on a logarithmic axis.
            if freq_hz and abs(points.setdefault(freq_hz, db) - db) > _SAME_DB:
                raise ArgumentError(
                    f"line {cell.line}: {freq_hz:g} Hz has a second value. Give each curve a file"
                )
        return Curve(list(points), list(points.values()))


def read(text: str) -> Table:
    """Rows of a frequency and its values. Without headings, they are Hz, dB and perhaps degrees."""
    try:
        return _read(text)
    except ArgumentError as error:
        with contextlib.suppress(ArgumentError):
            ordered, warnings = _by_headings(text)
            table = _read(ordered)
            return table._replace(warnings=table.warnings + warnings)
        raise error from None


def _by_headings(text: str) -> tuple[str, list[str]]:
    """A spreadsheet's table with its frequencies first, and without its columns of words."""
    heading, *rows = sheets.grid(text)
    names = [cell.text.lower() for cell in heading]
    firsts = [index for index, name in enumerate(names) if _FREQUENCY.search(name)]
    is_numbered = re.fullmatch(r"|row|index|no\.?|nr\.?|#|band|id", names[0])
    if len(firsts) != 1 or is_numbered:
        raise NoTableError
    kept, warnings = [*firsts], []
    for index, name in enumerate(names):
        cells = [row[index] for row in rows if row[index].text]
        if re.search(f"{_CURVE}|db|gain", name) or any(_are_values([cell]) for cell in cells):
            kept += [index] * (index not in kept)
        elif cells:
            warnings.append(f"passed over the column {heading[index].text!r:.40}")
    lines = {row[0].line: ";".join(row[index].text for index in kept) for row in (heading, *rows)}
    return "\n".join(lines.get(n, "") for n in range(1, max(lines) + 1)), warnings


def _read(text: str) -> Table:
    lines = [line[:MAX_LINE_LENGTH].rstrip() for line in files.lines_of(text)]
    points: Grid = []
    others: Grid = []
    other_cells = 0
    for row in filter(None, map(_cells, lines, range(1, len(lines) + 1))):
        is_point = len(row) > 1 and _hz(row[0]) is not None and _are_values(row[1:])
        (points if is_point else others).append(row)
        if (other_cells := other_cells + (0 if is_point else len(row))) > MAX_OTHER_CELLS:
            raise ArgumentError(f"it has more than {MAX_OTHER_CELLS:,} cells of text")
    warnings = _passed_over(others, points, lines) if points else []
    if len(points) < 2:
        raise NoTableError("it has no lines of Hz and dB alone, or only one")
    above = [line.lower() for line in lines[: points[0][0].line - 1]]
    widest = max(points, key=len)
    for row in points + others:
        line = lines[row[0].line - 1]
        if len(row) < len(widest) and _GAP.search(line) and _are_values(row):
            raise Cell(line, row[0].line).error("has an empty cell")
    columns = {
        name: [row[index] if index < len(row) else Cell("", row[0].line) for row in points]
        for index, name in _decibel_columns(above, widest, points).items()
    }
    return Table(_freqs_hz(points, "\n".join(above)), columns, warnings, len(widest))


def _cells(line: str, number: int) -> list[Cell]:
    """Makers mix delimiters in one file. A comma parts cells only where nothing else does."""
    line = re.sub(r"(?<=[\dBg°])\s+(#|//).*", "", line).strip()
    if re.fullmatch(r'"[^"]*\d\s+[-+.\d][^"]*"', line):  # a spreadsheet kept the line as one cell
        line = line[1:-1]
    is_spaced = re.search(r"[\dzk] +[-+.\d]", line, re.I) and not re.search(r', |"', line)
    delimiter = next((mark for mark in "\t;|" if mark in line), " " if is_spaced else ",")
    row = next(sheets.rows([line], delimiter, number), [])
    # Runs of tabs or spaces line columns up, but between other marks an empty cell is a gap.
    start = next((index for index, cell in enumerate(row) if cell.text), 0)
    return [cell for cell in row[start:] if cell.text or delimiter not in " \t"]


def _hz(cell: Cell, thousands: str = ".,", bare: float = 1) -> float | None:
    return parsing.number(cell.text, parsing.HZ, thousands, bare)


def _are_values(row: list[Cell]) -> bool:
    return all(parsing.number(cell.text, _VALUE, ".,") is not None for cell in row)


def _passed_over(others: Grid, points: Grid, lines: list[str]) -> list[str]:
    """Warn of text that may be a damaged point. Refuse what surely is one."""
    first, last, skipped = points[0][0], points[-1][0], []
    for cells in others:
        cell, line = cells[0], lines[cells[0].line - 1].strip()
        if _COMMENT.match(line):
            continue
        words = [*cell.text.split(), *(one.text for one in cells[1:])]
        row = [Cell(word, cell.line) for word in words]
        # Above the points, a number may be a serial number or a direction.
        ends_hz = [_hz(one, ",") or 0 for one in (row[0], first, last)]
        leads = 0 < ends_hz[0] < ends_hz[1] or ends_hz[2] < ends_hz[1] < ends_hz[0] < 1e5
        is_among, is_below = first.line < cell.line < last.line, cell.line > first.line
        has_values = len(row) > 1 and _are_values(cells[1:] or row[1:])
        start = cell.text if len(cells) > 1 else words[0]
        # The ends of a curve are held, so a point that is lost there is missed the most.
        is_mistyped = has_values and not is_among and _DAMAGED.fullmatch(start)
        is_lost = leads and len(row) == len(points[0]) and cell.line + 1 == first.line
        if is_mistyped or is_lost or (is_below and _hz(cell) is not None):
            raise Cell(line, cell.line).error(
                "is not a frequency and its values. Mend or remove it"
            )
        if is_among or has_values or leads or (is_below and re.search(r"\d", line)):
            skipped.append(cell.line)
    where = f"{len(skipped)} in all, the first being line {min(skipped, default=0)}"
    return [f"passed over lines that are not numbers ({where})"] if skipped else []


def _decibel_columns(above: list[str], row: list[Cell], points: Grid) -> dict[int, str]:
    """The heading of each column of decibels, by its index. `row` is the widest point."""
    headings = [re.sub(r"[-+\d.,' ]+(e[-+]?\d+)?", "", cell.text.lower()) for cell in row]
    for line in reversed([line for line in above if line][-_MAX_HEADING_LINES:]):
        bare = re.sub("[\"']", "", line).strip("#*%/ ")
        splits = (
            re.split(gap, text) for text in (bare, bare.strip(",;|\t ")) for gap in _HEADING_GAPS
        )
        words = next((words for words in splits if len(words) == len(row)), None)
        if words and _are_headings(words, bare):
            headings = [f"{new} {old}".strip() for new, old in zip(words, headings, strict=True)]
        elif not any(headings) and _FREQUENCY.search(bare) and re.search(_UNUSUAL, bare):
            raise row[0].error(f"is under {line!r:.60}. Give each column one heading")
    if len(row) > 3 and not all(headings[1:]):
        raise row[-1].error("has no heading. With decimal commas, divide cells by semicolons")
    columns: dict[int, str] = {}
    for index, heading in enumerate(headings[1:], 1):
        # Some makers call decibels a "correction factor", but a true factor is never negative.
        values = (cell.text for point in points for cell in point[index : index + 1])
        says_db = "db" in heading or ("tor" in heading and any(v[:1] == "-" for v in values))
        if re.search(_ASIDE, heading) or (not says_db and re.search(_PHASE, heading)):
            continue
        if not says_db and (_FREQUENCY.search(heading) or re.search(_NOT_DB, heading)):
            raise row[index].error(f"is under {heading!r:.40}. The columns must be Hz, then dB")
        if heading or not columns:
            columns[index] = f"{heading} {index}" if heading in columns.values() else heading
    if not columns:
        raise ArgumentError(f"no column is in dB. They are headed {headings!s:.200}")
    return columns


def _are_headings(words: list[str], line: str) -> bool:
    """Whether a line names the columns. A title may have as many words by chance."""
    is_divided = bool(re.search(r"[\t;|,]|  ", line))
    if _FREQUENCY.search(words[0]) or not words[0]:
        return is_divided or any(re.search(f"{_CURVE}|{_PHASE}|{_NOT_DB}", w) for w in words[1:])
    if is_divided and any(map(_FREQUENCY.search, words)):
        return not re.search(r"\d ?k?hz", line)
    return "=" not in line and all(re.search(f"{_CURVE}|^pha", word) for word in words[1:])


def _freqs_hz(points: Grid, above: str) -> list[float]:
    """The values show which mark is decimal. If they have none, the frequencies' order does."""
    values = "".join(cell.text for row in points for cell in row[1:2])
    marks = "." if "," in values else "," if "." in values else ",."

    def read_as(thousands: str, bare: float = 1) -> list[float]:
        return [_hz(row[0], thousands, bare) or 0.0 for row in points]

    readings = {mark: read_as(mark) for mark in marks}
    mark = next((m for m, f in readings.items() if sorted(f) in (f, f[::-1])), marks[0])
    in_hz, in_khz = readings[mark], read_as(mark, 1000)
    highest = max((hz for hz, khz in zip(in_hz, in_khz, strict=True) if hz != khz), default=0)
    if _KILOHERTZ.search(above) and 0 < highest < 500:
        return in_khz
    if max(in_hz) <= 0 or (max(in_hz) == highest <= 50 and not re.search(r"(?<!k)hz", above)):
        raise ArgumentError(
            f"its frequencies end at {highest:g}. The columns must be Hz or kHz, so headed, then dB"
        )
    return in_hz
