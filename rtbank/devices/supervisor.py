"""Keeps a stream going from a thread of its own: it reopens one that dies or falls behind.

Ctrl-C reaches only the main thread, so it cannot fall between two steps of opening or closing.
Other threads only read and write plain attributes here, and wait by polling.
"""

import _thread
import atexit
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

from rtbank.devices import listing, stream
from rtbank.devices.backlog import READINGS, Backlog
from rtbank.devices.lag import Lag
from rtbank.devices.routing import JACK, WASAPI, Route
from rtbank.devices.stream import GoneError, Request, Stream
from rtbank_designs.support.errors import DeviceError
from rtbank_kernels.engine.callback import FRAMES

STALL_S = 2.0
"""A device that delivers nothing for this long has gone."""

_POLL_S = 0.04
_WAIT_S = 0.002
_MAX_FAILURES = 8  # openings in a row that were refused, or died young
_YOUNG_S = 1.0
_STOPPING_S = 10.0

Cause = Literal["failure", "backlog"]

_running: set["Supervisor"] = set()


class Gap(NamedTuple):
    """Input that was lost while the stream was reopened."""

    frame: int
    """How many frames came before it."""
    duration_s: float
    cause: Cause
    """The stream had died, or its delay had grown."""


class Supervisor:
    """One run of a stream, on the first of `routes` that delivers audio."""

    def __init__(self, routes: list[Route], request: Request) -> None:
        self.route = routes[0]
        self.latency_s = 0.0
        self.recoveries = self.inferred_xruns = 0
        self.gaps: tuple[Gap, ...] = ()
        self.capture_gaps: dict[int, float] = {}
        """Seconds lost, by the number of frames that the capture had taken before."""
        self.failure: BaseException | None = None
        self._routes, self._request, self._callback = routes, request, request.callback
        self._block_s = request.block_size / request.sample_rate
        self._backlog: Backlog | None = None
        self._alive = threading.Lock()
        self._stopping = self._started = self._given_up = False

    @property
    def running(self) -> bool:
        """True from `start` to `stop`, even after a failure."""
        return self._alive.locked() and not self._stopping

    @property
    def finished(self) -> bool:
        """True once no more audio will come. Callbacks go on for a while after `stop` begins."""
        return bool(self.failure) or self._given_up or not self._alive.locked()

    def start(self, prepare: Callable[["threading.Lock"], None]) -> None:
        """Return once audio flows, or raise why it does not.

        The thread first calls `prepare(lock)`, and holds that lock until it has been stopped.
        """
        atexit.unregister(_stop_all)
        atexit.register(_stop_all)  # after sounddevice's own handler, so that it runs before it
        _thread.start_new_thread(self._run, (prepare,))  # Ctrl-C can break `Thread.start`
        self._wait_until(lambda: self._started and self._frames > 0)

    def wait_for_audio(self) -> None:
        """Return once more audio has come, or raise why none will."""
        frames = self._frames
        self._wait_until(lambda: self._frames != frames)

    def stop(self) -> None:
        """Close the device. Once this has begun, the thread finishes it whatever happens here."""
        self._stopping = True
        deadline = time.monotonic() + _STOPPING_S
        while self._alive.locked() and time.monotonic() < deadline:
            time.sleep(_WAIT_S)
        if self._alive.locked():
            self._given_up = True
            stream.leave_portaudio_running()

    @property
    def _frames(self) -> int:
        return int(self._callback.counts[FRAMES])

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition() and not self._stopping:
            if self.failure:
                raise self.failure
            time.sleep(_WAIT_S)

    def _sleep(self, duration_s: float) -> None:
        """In steps, so that `stop` is prompt."""
        for _ in range(4):
            if not self._stopping:
                time.sleep(duration_s / 4)

    def _run(self, prepare: Callable[["threading.Lock"], None]) -> None:
        with self._alive, stream.host_thread():
            _running.add(self)
            listing.holders.add(self)
            try:
                if not self._stopping:
                    prepare(self._alive)
                    self._keep_open()
            except BaseException as error:
                self.failure = error
            listing.holders.discard(self)
            while not self._stopping:
                self._sleep(_POLL_S)
            _running.discard(self)

    def _keep_open(self) -> None:
        try:
            self._reopen_as_needed()
        except GoneError:
            stream.leave_portaudio_running()
            what = "has stopped delivering" if self._frames else "delivers no"
            if not self._stopping:
                raise DeviceError(
                    f"{self.route} {what} audio. Check that it is connected, then start again"
                ) from None

    def _reopen_as_needed(self) -> None:
        cause: Cause | None = None
        failures, refusal = 0, None
        while not self._stopping:
            if failures == _MAX_FAILURES:
                raise refusal if refusal and not self._frames else GoneError
            self._sleep(_POLL_S * max(failures - 1, 0))
            if not (began_frames := self._frames):
                self.route = self._routes[failures % len(self._routes)]
            try:
                cause = self._run_once(cause)
            except DeviceError as error:
                cause, refusal = cause or "failure", refusal or error
            lasted_s = (self._frames - began_frames) / self._request.sample_rate
            if cause == "backlog" and lasted_s:
                failures = 0
            else:
                failures = 1 if lasted_s > _YOUNG_S else failures + 1

    def _run_once(self, after: Cause | None) -> Cause | None:
        """Open the device and watch it. Say why it needs opening again, or None to stop."""
        opening, flowing = Stream(self.route, self._request), False
        try:
            self.latency_s = sum(opening.latencies_s)
            if after:
                self._note_recovery(after)
            opening.start()
            self._started = True  # even a start that times out may give a few frames
            cause = self._watch(opening)
            flowing = cause != "failure"
        finally:
            if not opening.close(flowing=flowing):
                raise GoneError
        if cause == "failure" and self.route.source.host_api == JACK:
            raise GoneError  # its streams end only with the server
        return cause

    def _note_recovery(self, cause: Cause) -> None:
        """Before the stream starts, so that whoever reads its audio knows of the gap."""
        self.recoveries += 1
        if frames := self._frames:
            age_s = self._callback.delays_s[0] if self._timed() else 0.0
            lost_s = max(self._callback.idle_s + age_s - self._block_s, 0.0)
            if self.gaps and self.gaps[-1].frame == frames:
                self.gaps = *self.gaps[:-1], self.gaps[-1]._replace(duration_s=lost_s)
            else:
                self.gaps = *self.gaps, Gap(frames, lost_s, cause)
            self.capture_gaps[frames - self._callback.capture.dropped_frames] = lost_s

    def _timed(self) -> bool:
        """Whether the host's time stamps on the latest block can be true."""
        return all(0 <= delay_s < stream.LONGEST_DELAY_S for delay_s in self._callback.delays_s)

    def _watch(self, opening: Stream) -> Cause | None:
        promised_s = self.latency_s
        backlog = self._backlog = self._backlog or Backlog(
            opening.latencies_s[0], self._block_s, self._request.keeps_input
        )
        backlog.opened()
        delays_s: deque[float] = deque(maxlen=READINGS)
        frames, began_s = self._frames, time.monotonic()
        lag = Lag() if self.route.source.host_api == WASAPI else None
        idle_polls = 0  # not the clock, which runs on while the process is suspended
        while not self._stopping:
            self._sleep(_POLL_S)
            if not opening.active:
                return "failure"
            idle_polls, frames = (idle_polls + 1) * (frames == self._frames), self._frames
            if idle_polls * _POLL_S > STALL_S + promised_s + self._block_s:
                raise GoneError
            if lag and not idle_polls:
                arrived_s = time.perf_counter() - self._callback.idle_s
                self.inferred_xruns += lag.shows_loss(arrived_s, frames / self._request.sample_rate)
            if idle_polls or not self._timed():
                continue
            age_s, lead_s = self._callback.delays_s
            delays_s.append(age_s + lead_s)
            self.latency_s = statistics.median(delays_s) or promised_s
            # A stream with no output is not paced by one, so it catches up and loses nothing.
            if self.route.sink and backlog.needs_shedding(age_s, time.monotonic() - began_s):
                return "backlog"
        return None


def _stop_all() -> None:
    for supervisor in list(_running):
        supervisor.stop()
