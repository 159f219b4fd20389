"""The files that a set-up names. Their paths are relative to its folder."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtbank_designs.support import checks
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import FileError


class Folder:
    """Finds the files that the set-up at `path` names, and keeps those to write beside it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise checks.refuse("path", path, "the path of a file")
        self.setup = Path(os.path.realpath(path))
        self.inputs: list[Path] = []
        self.outputs: dict[str, bytes] = {}

    def located(self, name: str) -> Path:
        """Where `name` would be."""
        return Path(os.path.normpath(self.setup.parent / name.replace("\\", "/")))

    def find(self, name: Any) -> Path:
        """The file that a set-up calls `name`."""
        if not isinstance(name, str):
            raise checks.refuse("it", name, "the name of a file, in quotes")
        path = self.located(name)
        if not os.path.isfile(path):  # noqa: PTH113 (it takes any string without raising)
            raise FileError(f"there is no file {path!s:.500}. Paths start at the set-up's folder")
        self.inputs.append(path)
        return path

    def name_of(self, path: Path) -> str:
        """What a set-up calls the file at `path`."""
        self.inputs.append(path)
        with suppress(ValueError):  # on another drive, no path is relative
            path = Path(os.path.relpath(os.path.realpath(path), self.setup.parent))
        return path.as_posix()

    def add(self, label: str, suffix: str, content: bytes) -> str:
        """The name of a new file. It follows from the content, so no other set-up's is changed."""
        digest = hashlib.sha256(content).hexdigest()[:8]
        name = f"{self.setup.stem[:50]}.{label[:50]}-{digest}{suffix}"
        self.outputs[name] = content
        return name

    def hold(self, function: Any) -> str | None:
        """What a set-up calls `function`, if this kind of folder keeps functions in memory."""
        return None

    def write(self, text: str) -> None:
        """Write the added files, and last the set-up. A failure leaves all as it was."""
        paths = {self.setup.with_name(name): content for name, content in self.outputs.items()}
        new = [path for path in paths if not os.path.lexists(path)]
        try:
            for path, content in {**paths, self.setup: text.encode()}.items():
                with replacing(path) as temporary:
                    temporary.write_bytes(content)
        except FileError:
            for path in new:
                with suppress(OSError):
                    path.unlink()
            raise
