"""One opening of a device: a PortAudio stream on a native callback."""

import atexit
import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from rtbank.io import devices
from rtbank.io.routing import Route
from rtbank_designs.support.errors import DeviceError
from rtbank_kernels.engine.callback import Callback

LONGEST_DELAY_S = 60.0
"""A host that reports more has no real figure."""

_CLOSING_S = 2.0
_REAL_TIME_PRIORITY = 5  # under PipeWire's and PulseAudio's device threads

_opening = threading.Lock()  # PortAudio's list of streams has no lock of its own
_stuck: list["Stream"] = []  # PortAudio has raw pointers into these, so they must not be collected


class Request(NamedTuple):
    """What to ask of the host."""

    callback: Callback
    sample_rate: int
    block_size: int
    latency: str | float


class Stream:
    """Open from when it is made until `close`. PortAudio's refusals become `DeviceError`."""

    def __init__(self, route: Route, request: Request) -> None:
        self.route, self._request = route, request
        sounddevice, (source, sink), callback = devices.portaudio(), route, request.callback
        with self._calling_portaudio():
            self._stream: Any = sounddevice._StreamBase(
                "duplex" if sink else "input",
                samplerate=request.sample_rate,
                blocksize=request.block_size,
                device=(source.index, sink.index) if sink else source.index,
                channels=callback.channels if sink else callback.channels[0],
                dtype="float32",
                latency=request.latency,
                extra_settings=devices.host_settings(source),
                callback=callback.address,
                userdata=sounddevice._ffi.cast("void *", callback.user_data),
                wrap_callback=None,
            )
        block_s = request.block_size / request.sample_rate
        # For a JACK port with no latency of its own, PortAudio's unsigned sum wraps round to a day.
        self.latencies_s: list[float] = [
            t if t < LONGEST_DELAY_S else block_s for t in np.r_[self._stream.latency].tolist()
        ]
        """What the host promised for the input and any output."""

    @property
    def active(self) -> bool:
        """False once PortAudio has given up."""
        return bool(self._stream.active)

    def start(self) -> None:
        """Begin calling the callback."""
        with self._calling_portaudio():
            self._stream.start()

    def close(self, *, flowing: bool) -> bool:
        """Say whether it closed in time. Closing a device that has gone can block for minutes."""

        def finish() -> None:
            with host_thread():
                if flowing:  # closing alone cancels ALSA's thread, perhaps while it holds a lock
                    self._stream.stop()
                self._stream.close()

        closer = threading.Thread(target=finish, daemon=True)
        with _opening:
            try:
                closer.start()
                closer.join(_CLOSING_S + sum(self.latencies_s))
            except RuntimeError:  # no new thread while the interpreter exits
                finish()
        if closer.is_alive():
            _stuck.append(self)
            leave_portaudio_running()
        return not closer.is_alive()

    @contextmanager
    def _calling_portaudio(self) -> Iterator[None]:
        try:
            with _opening, ExitStack() as stack:
                if self.route.source.host_api == "ALSA":
                    stack.enter_context(_real_time())
                yield
        except devices.portaudio().PortAudioError as error:
            raise DeviceError(
                f"cannot open {self.route}: {error.args[0]}. {devices.ADVICE}"
            ) from error


def accepted_rate(routes: list[Route], request: Request) -> int:
    """The requested rate if one of these routes accepts it, otherwise a rate of their own."""
    with _opening:
        return devices.accepted_rate(routes, *request.callback.channels, request.sample_rate)


def leave_portaudio_running() -> None:
    """After a lost device. PortAudio 19.6 aborts if it shuts down after its JACK server has."""
    atexit.unregister(devices.portaudio()._exit_handler)


@contextmanager
def host_thread() -> Iterator[None]:
    """Fit a new thread to call PortAudio. On Windows, WASAPI needs COM in each such thread."""
    with ExitStack() as undo:
        if sys.platform == "win32" and ctypes.windll.ole32.CoInitialize(None) >= 0:
            undo.callback(ctypes.windll.ole32.CoUninitialize)
        yield


@contextmanager
def _real_time() -> Iterator[None]:
    """Threads started inside inherit real-time priority, if the user may have it.

    Every other host API arranges that itself. A sound server's ALSA plugin has a thread too.
    """
    with ExitStack() as undo:
        if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_REAL_TIME_PRIORITY))
                undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield
