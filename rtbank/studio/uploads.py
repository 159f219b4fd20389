"""Files that are dropped on the page. They are kept under names of our own, and only if in use."""

import asyncio
import itertools
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response

from rtbank.hearing.audiogram import Audiogram
from rtbank.studio.control import Control, Job
from rtbank.text import printable
from rtbank_designs.support.errors import Error, FileError

MAX_BYTES = 200_000_000

_MAX_NAME_LENGTH = 200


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

    async def take(self, request: Request, is_sound: bool) -> Response:
        """A recording to play at once, or else an audiogram to fit at once."""
        name = request.query_params.get("name", "")[:_MAX_NAME_LENGTH] or "the file"
        path = self._folder / f"upload-{next(self._numbers)}"
        unused: Path | None = path

        try:
            await self._save(request, path, name)
            # Reading may be slow, and meanwhile Stop must work.
            job = await run_in_threadpool(self._read, path, name, is_sound)
            await asyncio.wrap_future(self._control.submit(job))
            if is_sound:
                self._playing, unused = path, self._playing
        except ClientDisconnect:
            return Response(status_code=400)
        except Error as error:
            message = printable(str(error).replace(str(path), name))
            status = 413 if isinstance(error, _TooLargeError) else 400
            return JSONResponse({"type": "error", "message": message}, status)
        finally:
            if unused:
                unused.unlink(missing_ok=True)
        return JSONResponse({"type": "done"})

    def _read(self, path: Path, name: str, is_sound: bool) -> Job:
        if is_sound:
            recording = self._control.session.open(str(path), name)
            return lambda session: session.play(recording)
        audiogram = Audiogram.load(path)
        return lambda session: session.fit(name, audiogram)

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
