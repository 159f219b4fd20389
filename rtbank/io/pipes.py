"""Lets piped audio be read more than once."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtbank.io.reader import STANDARD_INPUT
from rtbank_designs.support.errors import FileError


@contextmanager
def rereadable(source: str) -> Iterator[str]:
    """`source`, or a temporary copy if it is a pipe: levels take a pass of their own."""
    piped = source == STANDARD_INPUT and sys.stdin and not sys.stdin.isatty()
    if not piped and not Path(source).is_fifo():
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="rtbank-") as folder:
        copy = Path(folder) / "piped input"
        with (
            sys.stdin.buffer if piped else Path(source).open("rb") as pipe,
            copy.open("wb") as file,
        ):
            shutil.copyfileobj(pipe, file)
        try:
            yield str(copy)
        except FileError as error:
            name = "standard input" if piped else source
            raise FileError(str(error).replace(str(copy), name)) from error
