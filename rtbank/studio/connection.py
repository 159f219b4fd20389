"""One page's socket. JSON goes both ways, and sound comes back as stereo float32."""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from rtbank.studio.control import READINGS_PER_S, Control
from rtbank.text import printable
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, Error

MAX_MESSAGE_LENGTH = 4096
READINGS_PER_RECEIPT = 10

_MAX_UNSEEN = 2 * READINGS_PER_S
_MAX_OUTGOING = 512
_MAX_REQUESTS = 16
_MAX_HOLD_S = 0.5
_UNHEARD_S = 1.6  # with the fade and the device's delay, under 2 s
_OWING_S = 0.75  # after the studio has itself been busy, the page gets this long to answer
_WATCH_S = 0.05
_FROZEN = "the microphone's sound was turned off, because the page stopped answering"


class Connection:
    """A page sends a receipt for every few readings.

    If it stalls, nothing more is sent to it, and a microphone that it turned on is silenced.
    """

    def __init__(self, number: int, socket: WebSocket, control: Control) -> None:
        self.number, self._socket, self._control = number, socket, control
        self._outgoing: asyncio.Queue[str | bytes] = asyncio.Queue(_MAX_OUTGOING)
        self._requests: asyncio.Queue[Callable[..., None]] = asyncio.Queue(_MAX_REQUESTS)
        self._unseen, self._heard_s = 0, time.monotonic()
        self._state: str | None = None

    async def serve(self, greeting: dict[str, Any]) -> None:
        """Until the page goes."""
        own = {"type": "hello", "page": self.number, "readings_per_receipt": READINGS_PER_RECEIPT}
        self._outgoing.put_nowait(json.dumps(own | greeting))
        duties = self._receive, self._answer, self._send, self._watch
        tasks = [asyncio.create_task(duty()) for duty in duties]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            for task in tasks:
                task.cancel()
            self._mute_own()
            self._control.submit(lambda session: session.leave(self.number))

    def show(self, state: str, reading: str) -> None:
        """Send a reading, if the page is keeping up."""
        if self._keeps_up and state is self._control.state:
            if state is not self._state:
                self._state = state
                self._outgoing.put_nowait(state)
            self._outgoing.put_nowait(reading)
            self._unseen += 1

    def play(self, sound: bytes) -> None:
        """Send sound, if the page is keeping up."""
        if self._keeps_up:
            self._outgoing.put_nowait(sound)

    @property
    def _keeps_up(self) -> bool:
        return self._unseen < _MAX_UNSEEN and self._outgoing.qsize() < _MAX_OUTGOING // 2

    def _mute_own(self) -> bool:
        session = self._control.session
        return session.listener == self.number and session.mute()

    async def _watch(self) -> None:
        """A frozen page leaves its socket open, and nobody could press Stop in it."""
        owing_from_s = time.monotonic()
        while True:
            await asyncio.sleep(_WATCH_S)
            now_s = time.monotonic()
            if self._unseen < READINGS_PER_RECEIPT:
                owing_from_s = now_s
            is_overdue = now_s > max(self._heard_s + _UNHEARD_S, owing_from_s + _OWING_S)
            if is_overdue and self._mute_own():
                left = self._control.submit(lambda session: session.leave(self.number, _FROZEN))
                await asyncio.wrap_future(left)

    async def _send(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):  # the second, once it has been closed
            while True:
                item = await self._outgoing.get()
                kind = "text" if isinstance(item, str) else "bytes"
                await self._socket.send({"type": "websocket.send", kind: item})

    async def _receive(self) -> None:
        """What needs no answer is taken at once, as a request may keep the studio busy."""
        while (event := await self._socket.receive())["type"] == "websocket.receive":
            self._heard_s = time.monotonic()
            try:
                await self._take(_parsed(event.get("text")))
            except Error as error:
                await self._outgoing.put(_refusal(error))

    async def _take(self, message: dict[str, Any]) -> None:
        if message.get("type") == "receipt":
            self._unseen = max(self._unseen - READINGS_PER_RECEIPT, 0)
        elif message.get("type") == "pace":
            spare_s = checks.number("spare_s", message.get("spare_s"), -_MAX_HOLD_S, _MAX_HOLD_S)
            self._control.session.hold_back(self.number, spare_s)
        elif message.get("type") == "mute":  # a request to turn the sound off follows
            self._control.session.mute()
        else:
            await self._requests.put(lambda session: session.handle(self.number, message))

    async def _answer(self) -> None:
        while True:
            try:
                await asyncio.wrap_future(self._control.submit(await self._requests.get()))
            except Error as error:
                await self._outgoing.put(_refusal(error))
                continue
            if (state := self._control.state) and state is not self._state:
                self._state = state
                await self._outgoing.put(state)
            await self._outgoing.put('{"type":"done"}')


def _parsed(text: str | None) -> dict[str, Any]:
    message = None
    if text is not None and len(text) <= MAX_MESSAGE_LENGTH:
        with suppress(ValueError, RecursionError):
            message = json.loads(text)
    if not isinstance(message, dict):
        raise ArgumentError(f"send a JSON object of at most {MAX_MESSAGE_LENGTH} characters")
    return message


def _refusal(error: Error) -> str:
    return json.dumps({"type": "error", "message": printable(error)})
