"""Sound that is already there, given to the processors at real speed."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from rtbank.devices.live import Stats
from rtbank.engine.processor import Processor
from rtbank.io.reader import BLOCK_SAMPLES
from rtbank.metering.calibration import CLIPPING_AMPLITUDE
from rtbank.metering.meter import Meter
from rtbank.sources.source import Source
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import Error

_TICK_S = 0.01
_MAX_BACKLOG_S = 0.25  # after a longer hold-up, such as a laptop's sleep, time is let go


class Replay(Source):
    """With a player, a thread keeps time and gives `sink` its output. Otherwise `update` does."""

    def __init__(self, name: str, sample_rate: int, channels: int) -> None:
        self.name, self.sample_rate, self.channels = name, sample_rate, channels
        self.sink: Callable[[Reals], None] = lambda block: None
        self.paused = False
        """Its time stands still, and `advance` gives the player silence."""
        self.steady, self._stopping = threading.RLock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Error | None = None
        self._frames = self._metered_frames = self._clipped_samples = 0
        self._held_s = 0.0

    @abstractmethod
    def _next(self, frames: int) -> tuple[Reals, Reals]:
        """Up to so many frames: those to measure, and those to play."""

    def start(self, *meters: Meter, player: Processor | None = None) -> None:
        self._meters, self._player = meters, player
        self._stopping.clear()
        if player:
            self._thread = threading.Thread(target=self._keep_time, name="replay", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def update(self, time_s: float) -> None:
        while not self.ended and (due := round(time_s * self.sample_rate) - self._frames) > 0:
            measured, played = self._next(min(due, BLOCK_SAMPLES // self.channels))
            self._frames += len(played)
            self._metered_frames += len(measured)
            self._clipped_samples += int(np.count_nonzero(np.abs(measured) >= CLIPPING_AMPLITUDE))
            for meter in self._meters:
                meter.process(measured)
            if self._player:
                self.sink(self._player.process(played))
            if self.recorder:
                self.recorder.write(measured)
            if self.log:
                self.log.update(self.time_s, time.time())

    def advance(self, duration_s: float) -> None:
        """At once, from any thread. A failure is kept for `check`."""
        with self.steady:
            try:
                self.check()
                if not self.paused:
                    self.update(self.time_s + duration_s)
                elif self._player and (frames := round(duration_s * self.sample_rate)) > 0:
                    self._player.process(np.zeros((frames, self.channels)))
            except Error as error:
                self._failure = error

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def hold_back(self, duration_s: float) -> None:
        """Follow the clock of the sound card that plays it. A negative time runs ahead."""
        self._held_s += duration_s

    @property
    def stats(self) -> Stats:
        return Stats(self._frames, 0, 0.0, 0.0, 0.0, self._clipped_samples, 0, 0)

    @property
    def metered_s(self) -> float:
        return self._metered_frames / self.sample_rate

    def _keep_time(self) -> None:
        origin_s = time.monotonic() - self._held_s - self.time_s
        while not (self._stopping.wait(_TICK_S) or self._failure):
            due_s = time.monotonic() - self._held_s - origin_s - self.time_s
            kept_s = 0 if self.paused else min(due_s, _MAX_BACKLOG_S)
            origin_s += due_s - kept_s
            self.advance(kept_s)
