"""Writes a file under a temporary name and gives it its own only when it is whole."""

import errno
import itertools
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rtbank_designs.support.errors import Error, FileError

_NO_SYNC_HERE = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)  # some network and FUSE file systems


class Draft:
    """A file on its way to `path`. Write `temporary` and close it before any other step."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = path
        self._syncing: BinaryIO | None = None
        self._final = Path(os.path.realpath(path))  # write through a link, not over it
        with reporting(path):
            if self._final.exists() and not self._final.is_file():
                raise FileError(f"cannot write {path}: it is not a regular file. Give a file name")
            self._found = _identity(self._final)
        self.temporary = self._final.with_name(
            f".{self._final.name[:50]}.{secrets.token_hex(4)}.part"
        )

    def sync(self) -> None:
        """Wait for the disk, so that a power cut cannot leave an empty file under the name."""
        self._close()
        with self.temporary.open("rb+") as self._syncing:
            try:
                os.fsync(self._syncing.fileno())
            except OSError as error:
                if error.errno not in _NO_SYNC_HERE:
                    raise

    def publish(self, *, over_any_file: bool = False) -> None:
        """Give it its name. It replaces only the file that was there when the draft was begun."""
        if over_any_file or (self._found and _identity(self._final) == self._found):
            with suppress(OSError):
                shutil.copymode(self._final, self.temporary)  # what was private stays so
            self.temporary.replace(self._final)
            return
        try:
            _rename_unless_taken(self.temporary, self._final)
        except FileExistsError:
            if not self.temporary.samefile(
                self._final
            ):  # unless this call repeats an interrupted one
                raise FileExistsError(
                    errno.EEXIST, "something else took that name meanwhile"
                ) from None
            self.discard()

    def keep(self, label: str) -> Path:
        """Give it a free name such as `take.label-1.wav`, or else leave it. Return where it is."""
        with suppress(OSError):
            for number in itertools.count(1):
                name = self._final.with_stem(f"{self._final.stem[:50]}.{label}-{number}")
                with suppress(FileExistsError):
                    _rename_unless_taken(self.temporary, name)
                    return name
        return self.temporary

    def discard(self) -> None:
        """Remove the temporary file, if it is there."""
        with suppress(OSError):
            self._close()
            self.temporary.unlink()

    def _close(self) -> None:
        """Ctrl-C can leave `sync`'s file open, and Windows then neither renames nor removes it."""
        if self._syncing:
            self._syncing.close()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`; rename it on success and remove it on failure.

    This is for what is quick to make again. It replaces any file.
    """
    draft = Draft(path)
    try:
        with reporting(path):
            yield draft.temporary
            draft.sync()
            draft.publish(over_any_file=True)
    finally:
        draft.discard()


@contextmanager
def replacing_together(paths: Sequence[str | os.PathLike[str]]) -> Iterator[list[Path]]:
    """`replacing` for files that belong together. If one fails, all are left as they were."""
    drafts, earlier = [Draft(path) for path in paths], [Draft(path) for path in paths]
    try:
        with reporting(" and ".join(map(str, paths))), ExitStack() as undoing:
            yield [draft.temporary for draft in drafts]
            for draft in drafts:
                draft.sync()
            for draft, copy in zip(drafts, earlier, strict=True):
                final = Path(os.path.realpath(draft.path))
                if final.exists():
                    shutil.copy2(final, copy.temporary)
                    undoing.callback(copy.publish, over_any_file=True)
                else:
                    undoing.callback(final.unlink, missing_ok=True)
                draft.publish(over_any_file=True)
            undoing.pop_all()
    finally:
        for draft in drafts + earlier:
            draft.discard()


@contextmanager
def reporting(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's errors into a `FileError` about writing `path`."""
    try:
        yield
    except OSError as error:
        if isinstance(error, Error):
            raise
        raise FileError(f"cannot write {path}: {error.strerror or error}") from error


def _identity(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _rename_unless_taken(source: Path, destination: Path) -> None:
    """Making a hard link tests the name and takes it in one step, which renaming does not."""
    try:
        os.link(source, destination)
    except OSError:  # the name is taken, or the file system has no links, as on a memory card
        if os.path.lexists(destination):
            raise FileExistsError from None
        source.rename(destination)
    else:
        with suppress(OSError):
            source.unlink()
