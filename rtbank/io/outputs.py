"""The rules for every file that rtbank writes."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rtbank_designs.support.errors import FileError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, *, force: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Raise `FileError` if `path` is one of `inputs`, exists without `force`, or has no folder.

    Call it before the work, so that a refusal costs the user no time.
    """
    if os.fspath(path) == "-":
        raise FileError("cannot write to standard output here. Give a file name")
    target = Path(os.path.realpath(path))
    try:
        if not target.parent.is_dir():
            raise FileError(f"cannot write {path}: there is no folder {target.parent}. Make it")
        if not target.exists():
            return
    except OSError as error:
        if isinstance(error, FileError):
            raise
        raise FileError(f"cannot write {path}: {error.strerror}") from error
    if not target.is_file():
        raise FileError(f"cannot write {path}: it is not a regular file. Give a file name")
    if any(_is_same_file(source, target) for source in inputs):
        raise FileError(f"cannot write {path}: it is also the input. Choose another name")
    if not force:
        raise FileError(f"{path} already exists. Choose another name, or replace it with --force")


def _is_same_file(source: PathLike, target: Path) -> bool:
    with suppress(OSError):
        status = os.fstat(0) if os.fspath(source) == "-" else Path(source).stat()
        return os.path.samestat(status, target.stat())
    return False
