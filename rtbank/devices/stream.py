"""One opening of a device: a PortAudio stream on a native callback."""

import atexit
import ctypes
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from rtbank.devices import host, listing
from rtbank.devices.routing import Route
from rtbank_designs.support.errors import DeviceError
from rtbank_kernels.engine.callback import Callback

LONGEST_DELAY_S = 60.0
"""A host that reports more has no real figure."""

_OPENING_S, _CLOSING_S = 8.0, 2.0
_NICENESS = -11  # what PulseAudio and PipeWire ask for themselves

_stuck: list["Stream"] = []  # PortAudio has raw pointers into these, so they must not be collected


class GoneError(Exception):
    """Opening the device again cannot help."""


class Request(NamedTuple):
    """What to ask of the host."""

    callback: Callback
    sample_rate: int
    block_size: int
    latency: str | float
    keeps_input: bool


class Stream:
    """Open from when it is made until `close`. PortAudio's refusals become `DeviceError`."""

    def __init__(self, route: Route, request: Request) -> None:
        self.route, self._request = route, request
        sounddevice, (source, sink), callback = host.portaudio(), route, request.callback

        def open_stream() -> None:
            block_size, latency = _buffering(route, request)
            callback.prepare(waits_for_input=_plays_on_alsa(route))
            self._stream: Any = sounddevice._StreamBase(
                "duplex" if sink else "input",
                samplerate=request.sample_rate,
                blocksize=block_size,
                device=(source.index, sink.index) if sink else source.index,
                channels=callback.channels if sink else callback.channels[0],
                dtype="float32",
                latency=latency,
                extra_settings=host.host_settings(source),
                callback=callback.address,
                userdata=sounddevice._ffi.cast("void *", callback.user_data),
                wrap_callback=None,
            )

        self._call(open_stream)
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
        self._call(self._stream.start)

    def close(self, *, flowing: bool) -> bool:
        """Say whether the callback has ended. Closing a lost device can block for minutes."""

        def finish() -> None:
            if flowing:  # closing alone cancels ALSA's thread, perhaps while it holds a lock
                self._stream.stop()
            self._stream.close()

        if self in _stuck:
            return False
        ended = not self.active
        return self._ends_within(_CLOSING_S + sum(self.latencies_s), finish) or ended

    def _call(self, action: Callable[[], None]) -> None:
        def with_priority() -> None:
            _raise_priority()
            action()

        try:
            if self.route.source.host_api != "ALSA":
                with listing.lock:
                    action()
            elif not self._ends_within(_OPENING_S, with_priority):  # its plugins can deadlock
                raise GoneError
        except host.portaudio().PortAudioError as error:
            raise DeviceError(
                f"cannot open {self.route}: {error.args[0]}. {host.ADVICE}"
            ) from error

    def _ends_within(self, limit_s: float, action: Callable[[], None]) -> bool:
        """Run `action` in a thread, which is left behind if it blocks."""
        errors: list[Exception] = []

        def run() -> None:
            try:
                with host_thread():
                    action()
                    if self in _stuck:  # it was given up, so it must not come to life now
                        self._stream.close()
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=run, daemon=True)
        with listing.lock:
            try:
                thread.start()
                thread.join(limit_s)
            except RuntimeError:  # no new thread while the interpreter exits
                run()
        if thread.is_alive():
            _stuck.append(self)
            listing.holders.add(self)
            leave_portaudio_running()
        elif errors:
            raise errors[0]
        return self not in _stuck


def _plays_on_alsa(route: Route) -> bool:
    return route.sink is not None and route.sink.host_api == "ALSA"


def _buffering(route: Route, request: Request) -> tuple[int, str | float]:
    """The block size and the latency to give PortAudio.

    An ALSA stream that plays must take the host's periods as they come. Whenever output is due
    and no input is ready, as at every start, PortAudio 19.6's adapter to a fixed block size fills
    one block of the period and plays the rest from uninitialised memory. So the block is asked for
    as latency. With no block size, the period is a quarter of that, rounded up to a power of two.
    """
    if not (route.sink and _plays_on_alsa(route) and (block := request.block_size)):
        return request.block_size, request.latency
    latency = request.latency
    if isinstance(latency, str):
        device = host.portaudio().query_devices(route.sink.index)
        latency = device[f"default_{latency}_output_latency"]
    frames = int(float(latency) * request.sample_rate)
    period = block * math.ceil((block + max(block, frames)) / 4 / block)  # as for a fixed block
    return 0, max(frames, 2 * period + 5) / request.sample_rate  # the least that rounds up to it


def accepted_rate(routes: list[Route], request: Request) -> int:
    """The requested rate if one of these routes accepts it, otherwise a rate of their own."""
    with listing.lock:
        return host.accepted_rate(routes, *request.callback.channels, request.sample_rate)


def leave_portaudio_running() -> None:
    """After a lost device. PortAudio 19.6 aborts if it shuts down after its JACK server has."""
    listing.is_stale = True
    atexit.unregister(host.portaudio()._exit_handler)


@contextmanager
def host_thread() -> Iterator[None]:
    """Fit a new thread to call PortAudio. On Windows, WASAPI needs COM in each such thread."""
    with ExitStack() as undo:
        if sys.platform == "win32" and ctypes.windll.ole32.CoInitialize(None) >= 0:
            undo.callback(ctypes.windll.ole32.CoUninitialize)
        yield


def _raise_priority() -> None:
    """For this thread and those that it starts, if the user may, and has not chosen a priority.

    Other host APIs arrange that themselves. It must not be a real-time priority: PortAudio's ALSA
    thread sometimes spins as it waits for a sound server, and would keep that server from running.
    """
    if sys.platform == "linux" and os.getpriority(os.PRIO_PROCESS, 0) == 0:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)  # on Linux, of this thread alone
