"""Measures many recordings, in this thread or on any `concurrent.futures.Executor`."""

import dataclasses
import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from rtbank.analysis.recording import measure_file, measure_files
from rtbank.analysis.settings import AnalysisSettings, Meters
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike
from rtbank.io.folders import AUDIO_SUFFIXES as AUDIO_SUFFIXES
from rtbank.io.folders import search as search
from rtbank.io.outputs import PathLike
from rtbank.io.processing import Progress
from rtbank.io.reader import STANDARD_INPUT
from rtbank.metering.levels import Levels
from rtbank_designs.support.errors import Error, FileError

MAX_IN_FLIGHT = 1024
"""Files handed to the executor ahead of the one whose result is awaited."""

Outcome = Levels | Error


def analyze_files(
    paths: PathLike | Iterable[PathLike],
    bank: DesignLike = DEFAULT_PRESET,
    *,
    executor: Executor | None = None,
    **options: Any,
) -> Iterator[tuple[str, Levels | Error]]:
    """Yield `(path, levels)` for each file in order, or `(path, error)` for one that failed.

    A folder among the `paths` stands for the audio files in and below it, sorted by name. What is
    skipped in one is counted in a `UserWarning`. An `executor` runs one task a file, and its
    workers must reach the files by the same paths. Without one, each file is measured when its
    result is asked for. `options` are those of `analyze_file`, and a wrong one raises at once.
    With `join` there is one result.
    """
    threads = options.pop("threads", None)
    settings = AnalysisSettings.checked(bank, **options)
    files = find_audio([paths] if isinstance(paths, str | os.PathLike) else paths)
    if settings.join:
        return _joined(files, Meters(settings, threads))
    return in_order(files, _Task(settings, threads or (1 if executor else None)), executor)


def find_audio(paths: Iterable[PathLike]) -> list[str]:
    """Each path, with folders opened out. One with no audio stays, to be reported in its turn."""
    found = search(paths)
    for note in found.notes:
        warnings.warn(note, stacklevel=3)
    return found.paths


def attempt(path: str, meters: Meters, progress: Progress | None = None) -> Outcome:
    """The levels of one file, or the error that it met."""
    if path != STANDARD_INPUT and _is_readable_folder(path):
        return FileError(f"found no audio files in the folder {path}. Name the files themselves")
    try:
        return measure_file(path, meters, progress)
    except Error as error:
        return type(error)(str(error))  # without the traceback, which holds the buffers


def in_order(
    files: list[str], task: Callable[[str], Outcome], executor: Executor | None
) -> Iterator[tuple[str, Outcome]]:
    """Each file with its outcome. Closing the iterator cancels the tasks that have not begun."""
    if executor is None:
        yield from ((path, task(path)) for path in files)
        return
    pending: deque[tuple[str, Future[Outcome]]] = deque()
    try:
        for path in files:
            pending.append((path, _submit(executor, task, path)))
            if len(pending) > MAX_IN_FLIGHT:
                yield _collect(*pending.popleft())
        while pending:
            yield _collect(*pending.popleft())
    finally:
        for _, future in pending:
            future.cancel()


class _Task:
    """Can be sent to another process, which may have another working folder."""

    def __init__(self, settings: AnalysisSettings, threads: int | None) -> None:
        self._meters, self._folder = Meters(settings, threads), Path.cwd()

    def __call__(self, path: str) -> Outcome:
        moved = Path.cwd() != self._folder and path != STANDARD_INPUT
        outcome = attempt(str(self._folder / path) if moved else path, self._meters)
        return dataclasses.replace(outcome, file=path) if isinstance(outcome, Levels) else outcome


def _joined(files: list[str], meters: Meters) -> Iterator[tuple[str, Outcome]]:
    try:
        levels = measure_files(files, meters)
    except Error as error:
        yield files[0] if files else "", error
    else:
        yield levels.file, levels


def _submit(executor: Executor, task: Callable[[str], Outcome], path: str) -> Future[Outcome]:
    try:
        return executor.submit(task, path)
    except RuntimeError as error:  # a pool that has lost a worker takes no more
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _collect(path: str, future: Future[Outcome]) -> tuple[str, Outcome]:
    try:
        return path, future.result()
    except Exception as error:  # each executor has its own exception for a worker that died
        failure = FileError(f"the worker for {path} failed: {type(error).__name__}: {error}")
        failure.__cause__ = error
        return path, failure


def _is_readable_folder(path: str) -> bool:
    try:
        with os.scandir(path):
            return True
    except OSError:
        return False
