"""Reads a text file, in whichever encoding and with whichever line ends it was saved."""

import codecs
import io
import itertools
import os
import re
import reprlib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from rtbank_designs.support.errors import ArgumentError, FileError

MAX_BYTES = 8_000_000
MAX_LINES = 100_000

Source = str | os.PathLike[str] | IO[bytes]
"""A path, or a file that is open for reading bytes."""

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2014": "-", "\x1a": None})
_NOT_ASCII = re.compile(r"[a-zA-Z]?[^\x00-\x7f]{1,100}")


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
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
def reading(path: Source) -> Iterator[str]:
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
        raise ArgumentError("this is not a text file. Save it as CSV or plain text")
    return plain(text.rstrip("\0"))


def plain(text: str) -> str:
    """`text` with ordinary digits, spaces and minus signs, and without invisible marks."""
    # In short runs, because the time to normalise one grows with the square of its length.
    text = _NOT_ASCII.sub(lambda run: unicodedata.normalize("NFKC", run[0]), text).translate(_PLAIN)
    return re.sub("[\ufeff\u200b-\u200f\u2060]", "", text)


def lines_of(text: str) -> list[str]:
    """The lines, each with its ending."""
    lines = list(itertools.islice(io.StringIO(text, newline=None), MAX_LINES + 1))
    if len(lines) > MAX_LINES:
        raise ArgumentError(f"the file has more than {MAX_LINES} lines")
    return lines
