"""Reads small tables of numbers, however a spreadsheet or a person saved them."""

import csv
import re
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from rtbank.text import parsing
from rtbank.text.files import MAX_BYTES as MAX_BYTES
from rtbank.text.files import lines_of, plain
from rtbank.text.files import reading as reading
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.errors import ArgumentError

MAX_CELLS = 100_000

_DECIBELS = parsing.DB._replace(suffixes={"db": 1, "dbhl": 1, "dbspl": 1})
_MISSING = re.compile(r"|-+|\.|\?|#?n/?a|nan|null|none|nt|dnt|cnt", re.IGNORECASE)
_COMMENT = re.compile(r'\s*(#(?![,;\t]|N/A|[A-Z/0]+[!?])|"?sep=)')  # not a spreadsheet's #REF!
_SPACE_BEFORE_UNIT = re.compile(
    r"(?<! ) ++(?=\(|\[|k?hz\b|ear\b|hl\b|spl\b)|(?<=\d) ++(?=db|deg\b|k\b|°)", re.IGNORECASE
)
_KILOHERTZ = re.compile(r"(?<![a-z])khz", re.IGNORECASE)
_HERTZ = re.compile(r"(?<![a-z])hz", re.IGNORECASE)


class Cell(NamedTuple):
    """The trimmed text of one cell, and the line of the file that holds it."""

    text: str
    line: int

    def error(self, problem: str) -> ArgumentError:
        """An error that names this cell."""
        return ArgumentError(f"line {self.line}: {reprlib.repr(self.text)} {problem}")


Grid = list[list[Cell]]


def typed_items(text: str) -> list[str]:
    """The points in `250:20, 1k:22,5`. A comma divides them only before a frequency."""
    text = " ".join(plain(text).split()).strip(",; ")
    items = re.split(r"(?<![:= ])[,; ]{1,9}(?=[\d.]{1,20} ?(?i:khz|k|hz)? ?[:=])", text)
    for item in items:
        if re.search(r",\d{3}|^0\d\d", item):  # a frequency lacks its value, or was 1,000
            raise ArgumentError(f"{item!r:.60} is not a frequency and a value. Write 1,000 as 1k")
    return items


def typed_pairs(texts: list[str]) -> Iterator[tuple[str, str]]:
    """The frequency and the value of each point that is typed as HZ=DB or HZ:DB."""
    for item in (item for text in texts for item in typed_items(text)):
        freq_text, _, value_text = item.replace("=", ":").partition(":")
        yield freq_text.strip(" ,;"), value_text.strip(" ,;")


def typed_curve(option: str, texts: list[str], range_db: tuple[float, float], like: str) -> Curve:
    """The points of an `option`. `like` is an example of one."""
    found = points(
        option, typed_pairs(texts), decibels, parsing.frequency_hz, f"HZ=DB, like {like}"
    )
    return Curve.checked(option, found, range_db)


def is_comment(line: str) -> bool:
    """Whether a line is no part of the table."""
    return bool(_COMMENT.match(line))


def grid(text: str) -> Grid:
    """The rows that hold anything, padded to one length. The delimiter is found from the text."""
    lines = ["\n" if is_comment(line) else line for line in lines_of(text)]
    found: Grid = []
    width = 0
    for row in rows(lines, _delimiter([line for line in lines if line.strip()])):
        found.append(row)
        width = max(width, len(row))
        if width * len(found) > MAX_CELLS:
            raise ArgumentError(f"the table has more than {MAX_CELLS} cells")
    if not found:
        raise ArgumentError("the file holds no table")
    return [row + [Cell("", row[0].line)] * (width - len(row)) for row in found]


def rows(lines: list[str], delimiter: str, first_line: int = 1) -> Iterator[list[Cell]]:
    """The cells of each row that holds anything."""
    if delimiter == " ":  # a unit stays with the word before it
        lines = [_SPACE_BEFORE_UNIT.sub("\xa0", line.strip()) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for texts in reader:
            while texts and not _trimmed(texts[-1]):
                texts.pop()
            if texts:
                yield [Cell(_trimmed(text), first_line - 1 + reader.line_num) for text in texts]
    except csv.Error as error:
        raise ArgumentError(f"line {first_line - 1 + reader.line_num}: {error}") from None


def _trimmed(text: str) -> str:
    return " ".join(text.split()).removeprefix("=").strip("'\"")


def _delimiter(lines: list[str]) -> str:
    """The one that sets the most numbers apart. A comma may be decimal, so it loses ties."""

    def numbers_set_apart(delimiter: str) -> int:
        rows = [line.split(delimiter) for line in lines[:200] if delimiter in line]
        return sum(any(decibels(_trimmed(c)) is not None for c in row[:200]) for row in rows)

    def splits(delimiter: str) -> int:
        return sum(delimiter in line for line in lines[:200])

    best = max(";\t|,", key=lambda mark: (numbers_set_apart(mark), splits(mark)))
    lines = [line.strip() for line in lines]
    return " " if numbers_set_apart(" ") > numbers_set_apart(best) + 1 or not splits(best) else best


def transposed(rows: Grid) -> Grid:
    """Columns as rows."""
    return [list(column) for column in zip(*rows, strict=True)]


def is_missing(text: str) -> bool:
    """Whether a cell is empty or says that nothing was measured."""
    return bool(_MISSING.fullmatch(text))


def decibels(text: str) -> float | None:
    """The number in `35`, `22,5` or `35 dB HL`, or None."""
    return parsing.number(text, _DECIBELS)


def hertz(text: str, unit_hz: float = 1.0) -> float | None:
    """The frequency in `250`, `1,000 Hz` or `1.5k`, or None. Bare numbers count `unit_hz`."""
    found = parsing.number(text, parsing.HZ, ".," if unit_hz == 1 else "", unit_hz)
    if found and abs(found) >= 100_000:  # 1.000 is a thousand, but 125.000 has decimals
        found = parsing.number(text, parsing.HZ, bare=unit_hz)
    return found and round(found, 6)


def points(
    name: str,
    pairs: Iterable[tuple[str, str]],
    read_db: Callable[[str], float | None],
    read_hz: Callable[[str], float | None] = hertz,
    form: str = "a frequency and a threshold, like 1k:35",
) -> dict[float, float]:
    """Hz to dB, from their texts. Errors call them `name`."""
    found: dict[float, float] = {}
    for freq_text, value_text in pairs:
        if (db := read_db(value_text)) is None or (freq_hz := read_hz(freq_text)) is None:
            item = f"{freq_text}:{value_text}".rstrip(":")
            raise ArgumentError(f"{item!r:.60} in {name} is not {form}")
        if found.setdefault(freq_hz, db) != db:
            raise ArgumentError(f"{name} has two values at {freq_hz:g} Hz")
    return found


def unit_hz(cells: list[Cell]) -> float:
    """What a bare number counts in a row or column of frequencies: 1 Hz or 1000 Hz."""
    headings = " ".join(cell.text for cell in cells if hertz(cell.text) is None)
    bare = [value for cell in cells if (value := decibels(cell.text)) is not None]
    small = bool(bare) and min(bare) > 0 and max(bare) <= 20
    if _KILOHERTZ.search(headings):
        return 1000.0 if small or not _HERTZ.search(headings) else 1.0
    return 1000.0 if small and min(bare) < 1 and not _HERTZ.search(headings) else 1.0
