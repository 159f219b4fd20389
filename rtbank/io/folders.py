"""Finds the recordings in folders, and accounts for everything else there."""

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from rtbank.io.outputs import PathLike
from rtbank.io.reader import STANDARD_INPUT
from rtbank.text import counted

_ENDINGS = """
    aif aifc aiff au bw64 bwf caf flac rf64 snd sph voc w64 wav wave ape tta wv
    aac ac3 amr eac3 m4a m4b m4r mka mp2 mp3 mpga oga ogg opus spx weba wma
    3g2 3gp 3gpp asf avi flv m2ts m4v mkv mov mp4 mpeg mpg mts mxf ogv ts webm wmv
"""
AUDIO_SUFFIXES = frozenset(f".{ending}" for ending in _ENDINGS.split())

_ENDINGS_NAMED = 5


class Found(NamedTuple):
    """The files to read, and a sentence for each folder in which something was skipped."""

    paths: list[str]
    notes: list[str]


def search(paths: Iterable[PathLike]) -> Found:
    """Each path, with folders opened out. One with no audio stays, to be reported in its turn."""
    found = Found([], [])
    for path in (os.fspath(given) for given in paths):
        if path == STANDARD_INPUT or not os.path.isdir(path):  # noqa: PTH112
            found.paths.append(path)
            continue
        walk = _Walk(path)
        found.paths.extend(walk.recordings or [path])
        if skipped := walk.skipped():
            found.notes.append(f"{path}: skipped {', '.join(skipped)}")
    return found


class _Walk:
    """Follows links to folders, each once. What cannot be listed is kept, to be reported."""

    def __init__(self, folder: str) -> None:
        self.recordings: list[str] = []
        self._endings: Counter[str] = Counter()
        self._others: Counter[str] = Counter()
        self._root = Path(os.path.realpath(folder))
        self._visited = {self._root}
        for parent, folders, names in os.walk(folder, onerror=self._keep, followlinks=True):
            folders[:] = [name for name in sorted(folders) if self._enters(Path(parent, name))]
            for name in sorted(names):
                self._sort(Path(parent, name))

    def skipped(self) -> list[str]:
        phrases = [counted(count, kind) for kind, count in sorted(self._others.items())]
        if self._endings:
            endings = [ending for ending, _ in self._endings.most_common(_ENDINGS_NAMED)]
            listed = ", ".join(endings + ["..."] * (len(self._endings) > _ENDINGS_NAMED))
            count = counted(self._endings.total(), "file")
            phrases.insert(0, f"{count} not named as audio ({listed})")
        return phrases

    def _keep(self, error: OSError) -> None:
        self.recordings.append(error.filename)

    def _enters(self, folder: Path) -> bool:
        real = Path(os.path.realpath(folder))
        if folder.name.startswith("."):
            self._others["hidden folder"] += 1
        elif real in self._visited or (os.path.islink(folder) and self._is_reached_anyway(real)):  # noqa: PTH114
            self._others["repeated folder"] += 1
        else:
            self._visited.add(real)
            return True
        return False

    def _is_reached_anyway(self, real: Path) -> bool:
        is_inside = real.is_relative_to(self._root)
        return is_inside and not any(n.startswith(".") for n in real.relative_to(self._root).parts)

    def _sort(self, file: Path) -> None:
        if file.name.startswith("."):  # such as macOS's ._ companions
            self._others["hidden file"] += 1
        elif file.suffix.lower() not in AUDIO_SUFFIXES:
            self._endings[file.suffix.lower()[:12] or "no ending"] += 1
        elif os.path.exists(file) and not file.is_file():  # noqa: PTH110
            self._others["special file"] += 1  # a named pipe would wait for ever
        else:
            self.recordings.append(str(file))
