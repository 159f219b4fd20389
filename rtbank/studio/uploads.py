"""Files that are dropped on the page. They are kept under names of our own, and only if in use."""

import asyncio
import itertools
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.readers.points import ListenerError
from rtbank.studio.control import Control
from rtbank.studio.recording import Recording
from rtbank.studio.session import Session
from rtbank.text import printable
from rtbank_designs.support.errors import ArgumentError, Error, FileError

MAX_BYTES = 200_000_000

_KINDS = "sound", "audiogram", "gains"
_MAX_NAME_LENGTH = 200
_START_BYTES = 16
_ENTER = "from which no thresholds can be read. Under Hearing aid, press New and enter them"
_UNREADABLE = {
    rb"%PDF": f"is a PDF, {_ENTER}",
    rb"\x89PNG|\xff\xd8\xff|GIF8|RIFF....WEBP|....ftyp(hei|mif1|avif)": f"is a picture, {_ENTER}",
}

_Read = Recording | Audiogram | GainTable


class _TooLargeError(Error):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"{name} is over the limit of {MAX_BYTES // 10**6} MB. Name it on the command line"
        )


class Uploads:
    """Takes files into `folder`, and hands them to the session."""

    def __init__(self, folder: Path, control: Control) -> None:
        self._folder, self._control = folder, control
        self._numbers = itertools.count()
        self._playing: Path | None = None

    async def take(self, request: Request) -> Response:
        """A file of one of `_KINDS`, to be used at once."""
        if (kind := request.path_params["kind"]) not in _KINDS:
            return Response(status_code=404)
        name = request.query_params.get("name", "")[:_MAX_NAME_LENGTH] or "the file"
        path = self._folder / f"upload-{next(self._numbers)}"
        unused: Path | None = path

        try:
            await self._save(request, path, name)
            # Reading may be slow, and meanwhile Stop must work.
            listener = request.query_params.get("listener")
            read = await run_in_threadpool(self._read, kind, path, name, listener)
            await asyncio.wrap_future(self._control.submit(partial(_use, read, name)))
            if isinstance(read, Recording):
                self._playing, unused = path, self._playing
                await run_in_threadpool(read.levels.exception)  # so that its figures are there
        except ClientDisconnect:
            return Response(status_code=400)
        except Error as error:
            refusal: dict[str, Any] = {"message": printable(str(error).replace(str(path), name))}
            if isinstance(error, ListenerError):
                refusal["listeners"] = error.names
            status = 413 if isinstance(error, _TooLargeError) else 400
            return JSONResponse({"type": "error", **refusal}, status)
        finally:
            if unused:
                unused.unlink(missing_ok=True)
        return JSONResponse({"type": "done"})

    def _read(self, kind: str, path: Path, name: str, listener: str | None) -> _Read:
        with path.open("rb") as file:
            start = file.read(_START_BYTES)
            for mark, cause in _UNREADABLE.items():
                if re.match(mark, start, re.DOTALL):
                    raise FileError(f"{name} {cause}")
            if kind == "sound":
                return Recording(str(path), name, self._control.session.calibration)
            try:
                return _read_table(file, listener, gains_only=kind == "gains")
            except ArgumentError as error:
                error.args = (f"{name}: {error}",)
                raise

    async def _save(self, request: Request, path: Path, name: str) -> None:
        if int(request.headers.get("content-length", 0)) > MAX_BYTES:
            raise _TooLargeError(name)
        try:
            with path.open("wb") as file:
                async for chunk in request.stream():
                    if file.tell() + len(chunk) > MAX_BYTES:
                        raise _TooLargeError(name)
                    file.write(chunk)
        except OSError as error:
            raise FileError(f"cannot keep {name}: {error.strerror}") from error


def _read_table(file: IO[bytes], listener: str | None, gains_only: bool) -> Audiogram | GainTable:
    """A file that is no audiogram may be a gain table. If it is neither, the first cause counts."""
    file.seek(0)
    if gains_only:
        return GainTable.load(file)
    try:
        return Audiogram.load(file, listener)
    except ListenerError:
        raise
    except ArgumentError:
        with suppress(ArgumentError):
            return _read_table(file, listener, gains_only=True)
        raise


def _use(read: _Read, name: str, session: Session) -> None:
    if isinstance(read, Recording):
        session.take_recording(read)
    elif isinstance(read, Audiogram):
        session.take_audiogram(name, read)
    else:
        session.take_table(name, read)
