"""The web server. It has a thread of its own, so that Ctrl-C reaches the controlling one."""

import asyncio
import itertools
import secrets
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import resources
from pathlib import Path, PurePath

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.websockets import WebSocket

from rtbank.studio import uploads
from rtbank.studio.connection import Connection
from rtbank.studio.control import Control
from rtbank.studio.downloads import Downloads
from rtbank.studio.guard import ADDRESS, Guard
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

MAX_PAGES = 32

_MAX_FRAME_BYTES = 1 << 20
_CLOSING_S = 1
_SWITCH_INTERVAL_S = 0.0005  # so that a refit keeps the GIL from the player only briefly
# Not left to `mimetypes`, which on some Windows machines calls JavaScript plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}


class Server:
    """Serves the page, its socket and its files. `publish` and `deliver` are for any thread."""

    def __init__(self, control: Control, port: int, folder: Path) -> None:
        secret = secrets.token_urlsafe(24)
        self.url = f"http://{ADDRESS}:{port}/{secret}/"
        self._control, self._numbers = control, itertools.count(1)
        self._pages: dict[int, Connection] = {}
        self._files = {
            file.name: file.read_bytes()
            for file in (resources.files(__package__) / "page").iterdir()
            if PurePath(file.name).suffix in _TYPES
        }
        routes = [
            WebSocketRoute("/socket", self._connect),
            Route("/upload/{kind}", uploads.Uploads(folder, control).take, methods=["POST"]),
            Route("/download/{name}", Downloads(folder, control).give),
            Route("/", self._file),
            Route("/{name}", self._file),
        ]
        self.app = Guard(Starlette(routes=[Mount(f"/{secret}", routes=routes)]), port, secret)
        self.loop = asyncio.new_event_loop()

    def publish(self, state: str, reading: str) -> None:
        """Show these on every page."""
        for page in self._pages.copy().values():
            self.loop.call_soon_threadsafe(page.show, state, reading)

    def deliver(self, block: Reals) -> None:
        """Send sound to the page that listens, if there is one."""
        if page := self._pages.get(self._control.session.listener or 0):
            self.loop.call_soon_threadsafe(page.play, block.astype("<f4").tobytes())

    async def _file(self, request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in self._files:
            return Response(status_code=404)
        return Response(self._files[name], media_type=_TYPES[PurePath(name).suffix])

    async def _connect(self, websocket: WebSocket) -> None:
        await websocket.accept()
        if len(self._pages) >= MAX_PAGES:
            await websocket.close(1013, f"The studio is open in {MAX_PAGES} tabs. Close one.")
            return
        number = next(self._numbers)
        page = self._pages[number] = Connection(number, websocket, self._control)
        try:
            await page.serve({"max_upload_bytes": uploads.MAX_BYTES})
        finally:
            del self._pages[number]


@contextmanager
def serving(control: Control, port: int) -> Iterator[Server]:
    """A running server on the loopback address. Afterwards the session is closed, uploads gone."""
    with ExitStack() as stack:
        try:
            listening = stack.enter_context(socket.create_server((ADDRESS, port)))
        except OSError as error:
            raise ArgumentError(
                f"cannot serve on port {port}: it is in use or reserved. Use --port 0 for any"
            ) from error
        # Connections inherit this. Without it, sound waits up to 40 ms for an acknowledgement.
        listening.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="rtbank-studio-"))
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        server = Server(control, listening.getsockname()[1], Path(folder))
        control.session.deliver = server.deliver
        web = uvicorn.Server(
            uvicorn.Config(
                server.app,
                http="h11",
                lifespan="off",
                log_config=None,
                log_level="error",
                proxy_headers=False,
                server_header=False,
                timeout_graceful_shutdown=_CLOSING_S,
                ws_max_size=_MAX_FRAME_BYTES,
                ws_per_message_deflate=False,
                ws_ping_interval=None,  # a page that has stalled may come back
            )
        )

        def serve() -> None:
            with asyncio.Runner(loop_factory=lambda: server.loop) as runner:
                runner.run(web.serve([listening]))

        thread = threading.Thread(target=serve, name="studio server", daemon=True)
        thread.start()
        stack.callback(thread.join, 3 * _CLOSING_S)
        stack.callback(setattr, web, "should_exit", True)
        stack.callback(control.session.close)
        yield server
