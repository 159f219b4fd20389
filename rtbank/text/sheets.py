"""Reads small tables of numbers, however a spreadsheet or a person saved them."""

import codecs
import csv
import io
import itertools
import os
import re
import reprlib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, cast

from rtbank.text import parsing
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.errors import ArgumentError, FileError

MAX_BYTES = 8_000_000
MAX_CELLS = 100_000

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\x1a": None})
_NOT_ASCII = re.compile(r"[a-zA-Z]?[^\x00-\x7f]{1,100}")
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?"
_DECIBELS = re.compile(rf"({_NUMBER}) ?(?:db ?(?:hl|spl)?)?", re.IGNORECASE)
_FREQUENCY = re.compile(rf"({_NUMBER}) ?(khz|k|hz)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"([1-9]\d?)[.,' \u2019](\d{3}(?:[.,]\d+)?(?: ?hz)?)", re.IGNORECASE)
_MISSING = re.compile(r"|-+|\.|\?|#?n/?a|nan|null|none|nt|dnt|cnt", re.IGNORECASE)
_COMMENT = re.compile(r'\s*(#(?![,;\t]|N/A|[A-Z/0]+[!?])|"?sep=)')  # not a spreadsheet's #REF!
_SPACE_BEFORE_UNIT = re.compile(
    r"(?<! ) ++(?=\(|\[|k?hz\b|ear\b|hl\b|spl\b)|(?<=\d) ++(?=db)", re.IGNORECASE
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


@contextmanager
def opened(source: str | os.PathLike[str] | IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield a path's file, or an open binary file. Errors from the block get the path's name."""
    if isinstance(source, io.IOBase) and not isinstance(source, io.TextIOBase):
        yield cast(IO[bytes], source)
        return
    if not isinstance(source, str | os.PathLike):
        raise ArgumentError(f"path is {reprlib.repr(source)}; it must be the path of a file")
    if "\0" in str(source):
        raise FileError(f"cannot read {source!r}: a path cannot hold a null character")
    try:
        with Path(source).open("rb") as file:
            yield file
    except ArgumentError as error:
        raise ArgumentError(f"{source}: {error}") from None
    except (OSError, UnicodeEncodeError) as error:
        raise FileError(f"cannot read {source}: {getattr(error, 'strerror', error)}") from error


@contextmanager
def reading(path: str | os.PathLike[str] | IO[bytes]) -> Iterator[str]:
    """Yield a file's text. An `ArgumentError` from the block gets the file's name."""
    with opened(path) as file:
        yield decode(file.read(MAX_BYTES + 1))


def encoding(head: bytes) -> str:
    """The form of Unicode that a file's first bytes show."""
    name = next((name for name, marks in _MARKS.items() if head.startswith(marks)), "utf-8")
    if name == "utf-8" and head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return name


def decode(data: bytes) -> str:
    """The `plain` text of a whole file."""
    if len(data) > MAX_BYTES:
        raise ArgumentError(f"the file is larger than {MAX_BYTES // 1_000_000} MB")
    try:
        text = data.decode(encoding(data))
    except UnicodeDecodeError:  # a legacy code page: numbers read the same in all of them
        text = data.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0") or text.startswith("%PDF"):
        raise ArgumentError("this is not a text file. Save the table as CSV")
    return plain(text.rstrip("\0"))


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and minus signs, and without invisible marks."""
    # In short runs, because the time to normalise one grows with the square of its length.
    text = _NOT_ASCII.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text).translate(_PLAIN)
    return re.sub("[\ufeff\u200b-\u200f\u2060]", "", text)


def typed_items(text: str) -> list[str]:
    """The points in `250:20, 1k:22,5`. A comma divides them only before a frequency."""
    text = " ".join(plain(text).split()).strip(",; ")
    items = re.split(r"(?<![:= ])[,; ]{1,9}(?=[\d.]{1,20} ?(?i:khz|k|hz)? ?[:=])", text)
    for item in items:
        if re.search(r",\d{3}|^0\d\d", item):  # a frequency lacks its value, or was 1,000
            raise ArgumentError(f"{item!r:.60} is not a frequency and a value. Write 1,000 as 1k")
    return items


def typed_curve(option: str, texts: list[str], range_db: tuple[float, float], like: str) -> Curve:
    """The points of an `option`, each typed as HZ=DB or HZ:DB. `like` is an example of one."""
    curve: dict[float, float] = {}
    for item in (item for text in texts for item in typed_items(text)):
        freq_text, *value_texts = re.split("[=:]", item)
        value_db = decibels(value_texts[0].strip()) if len(value_texts) == 1 else None
        if value_db is None:
            raise ArgumentError(
                f"{option} has {item!r:.60}; write each point as HZ=DB, like {like}"
            )
        if curve.setdefault(freq_hz := parsing.frequency_hz(freq_text), value_db) != value_db:
            raise ArgumentError(f"{option} has two values at {freq_hz:g} Hz")
    return Curve.checked(option, curve, range_db)


def lines_of(text: str) -> list[str]:
    """The lines, each with its ending."""
    lines = list(itertools.islice(io.StringIO(text, newline=None), MAX_CELLS + 1))
    if len(lines) > MAX_CELLS:
        raise ArgumentError(f"the table has more than {MAX_CELLS} lines")
    return lines


def is_comment(line: str) -> bool:
    """Whether a line is no part of the table."""
    return bool(_COMMENT.match(line))


def grid(text: str) -> Grid:
    """The rows that hold anything, padded to one length. The delimiter is found from the text."""
    lines = ["\n" if is_comment(line) else line for line in lines_of(text)]
    delimiter = _delimiter([line for line in lines if line.strip()])
    if delimiter == " ":  # a unit stays with the word before it
        lines = [_SPACE_BEFORE_UNIT.sub("\xa0", line.strip()) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows: Grid = []
    width = 0
    try:
        for texts in reader:
            while texts and not texts[-1]:
                texts.pop()
            width = max(width, len(texts))
            if texts and width * (len(rows) + 1) > MAX_CELLS:
                raise ArgumentError(f"the table has more than {MAX_CELLS} cells")
            row = [Cell(_trimmed(text), reader.line_num) for text in texts]
            if any(cell.text for cell in row):
                rows.append(row)
    except csv.Error as error:
        raise ArgumentError(f"line {reader.line_num}: {error}") from None
    if not rows:
        raise ArgumentError("the file holds no table")
    width = max(map(len, rows))
    return [row + [Cell("", row[0].line)] * (width - len(row)) for row in rows]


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
    found = _DECIBELS.fullmatch(text)
    return float(found[1].replace(",", ".")) if found else None


def hertz(text: str, unit_hz: float = 1.0) -> float | None:
    """The frequency in `250`, `1,000 Hz` or `1.5k`, or None. Bare numbers count `unit_hz`."""
    if (grouped := _THOUSANDS.fullmatch(text)) and unit_hz == 1:
        text = grouped[1] + grouped[2]
    found = _FREQUENCY.fullmatch(text)
    if not found:
        return None
    scale = {"": unit_hz, "hz": 1.0}.get((found[2] or "").lower(), 1000.0)
    return round(float(found[1].replace(",", ".")) * scale, 6)


def unit_hz(cells: list[Cell]) -> float:
    """What a bare number counts in a row or column of frequencies: 1 Hz or 1000 Hz."""
    headings = " ".join(cell.text for cell in cells if hertz(cell.text) is None)
    bare = [value for cell in cells if (value := decibels(cell.text)) is not None]
    small = bool(bare) and min(bare) > 0 and max(bare) <= 20
    if _KILOHERTZ.search(headings):
        return 1000.0 if small or not _HERTZ.search(headings) else 1.0
    return 1000.0 if small and min(bare) < 1 and not _HERTZ.search(headings) else 1.0
