"""The files that a page can keep. Each is made by the code of the command that would make it."""

import asyncio
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response

from rtbank import plots
from rtbank.analysis.level_csv import level_csv
from rtbank.engine.blocks import Gain, Mix
from rtbank.engine.chain import Chain
from rtbank.engine.processor import Processor
from rtbank.hearing import staging
from rtbank.hearing.aid_chain import AidChain
from rtbank.io.processing import process_file
from rtbank.io.writer import writing
from rtbank.plots.hearing import fitting_figure
from rtbank.sources.signals import SignalSource
from rtbank.sources.source import Source
from rtbank.studio.audiograms import Entry, as_csv
from rtbank.studio.control import Control
from rtbank.studio.measurement import Measurement
from rtbank.studio.recording import Recording
from rtbank.studio.session import Session
from rtbank.studio.settings import StudioSettings
from rtbank.studio.sound import fitted_aid
from rtbank.text import printable
from rtbank_designs.support.errors import ArgumentError, Error, FileError


class _Work(NamedTuple):
    """The studio as it was when the download was asked for."""

    source: Source
    settings: StudioSettings
    measurement: Measurement
    audiogram: Entry
    prescription: str

    @classmethod
    def of(cls, session: Session) -> "_Work":
        rule, entry = session.settings.prescription, session.audiograms.shelf.entry
        name = rule if isinstance(rule, str) else session.table[0] if session.table else ""
        return cls(session.patch.source, session.settings, session.measurement, entry, name)


def _levels(work: _Work, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(level_csv(work.measurement.levels()))


def _audiogram(work: _Work, path: Path) -> None:
    if not any(work.audiogram.ears.values()):
        raise ArgumentError("the audiogram has no thresholds yet")
    path.write_text(as_csv(work.audiogram), encoding="utf-8")


def _plot(work: _Work, path: Path) -> None:
    title = f"{work.prescription} for {work.audiogram.name}"[:100]
    plots.save(fitting_figure(fitted_aid(work.source, work.settings), title), path)


def _original(work: _Work, path: Path) -> None:
    if not isinstance(source := work.source, SignalSource):
        raise ArgumentError("the studio has only a generated signal's own sound to give")
    with writing(path, source.sample_rate, source.channels, "FLOAT") as file:
        file.write(source.samples)


def _setup(work: _Work, path: Path, through_loss: bool) -> None:
    _fitting(work, path.parent, through_loss).save(path)


def _aided(work: _Work, path: Path, through_loss: bool) -> None:
    sound = _sound_file(work, path.parent)
    process_file(_fitting(work, path.parent, through_loss), sound, path)


def _sound_file(work: _Work, folder: Path) -> str:
    if isinstance(work.source, Recording):
        return work.source.path
    if work.source.is_live:
        raise ArgumentError("the microphone is not recorded. Choose a file or a signal")
    _original(work, path := folder / "source.wav")
    return str(path)


def _fitting(work: _Work, folder: Path, through_loss: bool) -> Processor:
    """At the volume that `rtbank aid` would choose."""
    source, rate = work.source, work.source.sample_rate
    chain = AidChain(fitted_aid(source, work.settings), through_loss)
    if source.is_live:
        chain.set_volume_db(staging.safe_volume_db(chain.aid, chain.loss))
        return chain.processor
    before: list[Processor] = []
    if isinstance(source, Recording) and source.file_channels > source.channels:
        before.append(Mix(np.eye(source.channels, source.file_channels), rate))
    if gain_db := work.settings.input_gain_db:
        before.append(Gain(gain_db, rate, source.channels))
    if before:
        chain.processor = Chain(*before, chain.processor)
    chain.set_volume_db(staging.unlimited_volume_db(chain, _sound_file(work, folder)))
    return chain.processor


_MAKERS: dict[str, Callable[[_Work, Path], None]] = {
    "levels.csv": _levels,
    "audiogram.csv": _audiogram,
    "fitting.png": _plot,
    "original.wav": _original,
    "fitting.toml": partial(_setup, through_loss=False),
    "aided.wav": partial(_aided, through_loss=False),
    "fitting-through-loss.toml": partial(_setup, through_loss=True),
    "aided-through-loss.wav": partial(_aided, through_loss=True),
}


class Downloads:
    """Makes each file under `folder`, one at a time, and removes it once it is sent."""

    def __init__(self, folder: Path, control: Control) -> None:
        self._folder, self._control, self._turn = folder, control, asyncio.Lock()

    async def give(self, request: Request) -> Response:
        """Making it may be slow, and meanwhile the studio goes on."""
        if (name := request.path_params["name"]) not in _MAKERS:
            return Response(status_code=404)
        work = await asyncio.wrap_future(self._control.submit(_Work.of))
        try:
            async with self._turn:
                path = await run_in_threadpool(self._make, work, name)
        except Error as error:
            text = str(error)
            if isinstance(work.source, Recording):
                text = text.replace(work.source.path, work.source.name)
            return JSONResponse({"type": "error", "message": printable(text)}, 400)
        tidy = BackgroundTask(shutil.rmtree, path.parent, ignore_errors=True)
        return FileResponse(path, filename=name, background=tidy)

    def _make(self, work: _Work, name: str) -> Path:
        with ExitStack() as unless_made:
            try:
                path = Path(tempfile.mkdtemp(dir=self._folder)) / name
                unless_made.callback(shutil.rmtree, path.parent, ignore_errors=True)
                _MAKERS[name](work, path)
            except OSError as error:
                raise FileError(f"cannot make {name}: {error.strerror}") from error
            unless_made.pop_all()
        return path
