"""The files of an export. They appear together or not at all, and no others are touched."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from rtbank.export import lv2
from rtbank.export.header import MARK
from rtbank.io.outputs import PathLike, check_output
from rtbank_designs.support import checks
from rtbank_designs.support.atomic import replacing_together, reporting
from rtbank_designs.support.errors import FileError


class Destination:
    """A library with its header, or a bundle. In `files`, the binary is first."""

    def __init__(self, path: PathLike, shared_suffix: str) -> None:
        wanted = f"the name of a file that ends in {shared_suffix}, .a or .lv2"
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise checks.refuse("path", path, wanted)
        self.path = Path(path)
        if self.path.suffix.lower() not in (shared_suffix, ".a", ".lv2"):
            raise checks.refuse("the output", str(path), wanted)
        self._force = False
        self.is_bundle = self.path.suffix.lower() == ".lv2"
        in_bundle = lv2.BINARY_STEM + shared_suffix, lv2.DESCRIPTION, lv2.MANIFEST
        self.files = (
            [self.path / name for name in in_bundle]
            if self.is_bundle
            else [self.path, self.path.with_suffix(".h")]
        )

    def check(self, *, force: bool, inputs: Iterable[PathLike] = ()) -> None:
        """As `check_output`. A .so and a .a may share a header, which `write` then compares."""
        self._force = force
        with reporting(self.path):
            is_new_bundle = self.is_bundle and not self.path.is_dir()
            if is_new_bundle and self.path.exists():
                raise FileError(f"cannot write {self.path}: a bundle is a folder, and this is not")
            if self.is_bundle and not (is_new_bundle or force) and any(self.path.iterdir()):
                raise FileError(
                    f"{self.path} already exists. Choose another name, or replace it with --force"
                )
        sources = list(inputs)
        for file in [self.path] if is_new_bundle else self.files:
            is_shared = file == self.files[-1] and self._has_own_text()
            check_output(file, force=force or is_shared, inputs=sources)

    def refuse_others_text(self) -> None:
        """Raise `FileError` if the header or the manifest is there, and is not from an export."""
        if self.files[-1].exists() and not self._has_own_text():
            raise FileError(
                f"{self.files[-1]} would be replaced, and it is not from an export. "
                "Move it, or choose another name"
            )

    def write(self, contents: Sequence[bytes]) -> None:
        """Replace each file by a new one, so that a host that has loaded the old one plays on."""
        self.check(force=self._force)  # a file may have appeared meanwhile
        if self._has_own_text() and self.files[-1].read_bytes() != contents[-1]:
            check_output(self.files[-1], force=self._force)
        folder = Path(os.path.realpath(self.path))
        is_new_bundle = self.is_bundle and not folder.is_dir()
        try:
            with reporting(self.path):
                if is_new_bundle:
                    folder.mkdir()
                with replacing_together(self.files) as temporaries:
                    for temporary, content in zip(temporaries, contents, strict=True):
                        temporary.write_bytes(content)
        finally:
            if is_new_bundle:
                with suppress(OSError):
                    folder.rmdir()  # only if it is still empty

    def _has_own_text(self) -> bool:
        with suppress(OSError):
            if self.files[-1].is_file():
                with self.files[-1].open("rb") as file:
                    return MARK.encode() in file.readline(200)
        return False
