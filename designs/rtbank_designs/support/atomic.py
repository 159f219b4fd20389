"""Writes a file under a temporary name and gives it its own only when it is whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtbank_designs.support.errors import Error, FileError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`; rename it on success and remove it on failure."""
    final = Path(os.path.realpath(path))  # write through a link, not over it
    if final.exists() and not final.is_file():
        raise FileError(f"cannot write {path}: it is not a regular file. Give a file name")
    temporary = final.with_name(f".{final.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(final)
    except OSError as error:
        if isinstance(error, Error):
            raise
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
