"""A microphone that stays a source when it has no output, and while it is unplugged."""

import math
import threading
import time
from contextlib import suppress
from typing import Any

from rtbank.devices import host
from rtbank.engine.blocks import Gain
from rtbank.engine.chain import Chain
from rtbank.engine.processor import Processor
from rtbank.metering.meter import Meter
from rtbank.sources.device import DeviceSource
from rtbank_designs.support.errors import DeviceError

_RETRY_S = 0.5
_CAPTURE_S = 2.0


class Microphone(DeviceSource):
    """One channel. It is heard only from `unmute` until `mute`, or until the device is lost.

    Call `check` often. After a loss, a thread tries the same input again, and the meters go on
    where they were. With no output, `check` runs the player, so that it still has readings.
    """

    def __init__(
        self, device: host.DeviceChoice, full_scale_db_spl: float | None = None, **options: Any
    ) -> None:
        try:
            rate = host.usable_sample_rate(device, 1, 2)
        except DeviceError:
            rate = host.usable_sample_rate(device, 1, 0)
        super().__init__(device, rate, 1, full_scale_db_spl, **options)
        self._choice, self._gate = device, Gain(-math.inf, rate, 2)
        self._stopping, self._waiter = threading.Event(), threading.Thread()
        self._no_output: DeviceError | None = None
        self._outages, self._closed_missing_s = 0, 0.0
        self._flowed_s, self._flowed_at_s = 0.0, time.monotonic()

    def start(self, *meters: Meter, player: Processor | None = None) -> None:
        self._meters, self._player = meters, player and Chain(player, self._gate)
        self._stopping.clear()
        if self.is_lost:
            self._wait_for_device()
        else:
            self._open()

    def stop(self) -> None:
        self._stopping.set()
        if self._waiter.is_alive():
            self._waiter.join()
        if not self.is_lost:
            self._close()

    def mute(self) -> None:
        """From any thread."""
        self._gate.set("gain_db", -math.inf)

    def unmute(self) -> None:
        """Let it be heard, or raise why it cannot be."""
        if self.is_lost:
            raise DeviceError(f"{self.name!r} is still away. Connect it again")
        if self._no_output:  # one may have been connected since
            self._close()
            try:
                self._open()
            except DeviceError:
                self._lose()
                raise
            self._count_missing()
        if self._no_output:
            raise DeviceError(f"the microphone is measured, but cannot be heard: {self._no_output}")
        self._gate.set("gain_db", 0)

    def advance(self, duration_s: float) -> None:
        if not self.is_lost:
            super().advance(duration_s)
            self._run_unheard()

    def check(self) -> None:
        if not self.is_lost:
            try:
                super().check()
            except DeviceError:
                self._close()
                self._lose()
        if self.is_lost:
            self.missing_s = self._closed_missing_s + time.monotonic() - self._flowed_at_s
            return
        self._run_unheard()
        self.missing_s = self._closed_missing_s + self.stats.gap_s
        if self.time_s != self._flowed_s:
            self._flowed_s, self._flowed_at_s = self.time_s, time.monotonic()

    @property
    def warnings(self) -> tuple[str, ...]:
        lost = f"{self.name!r} was lost, and the measurement lacks {self.missing_s:.1f} s"
        return *super().warnings, *[lost] * (self._outages > 0 and not self.is_lost)

    def _open(self) -> None:
        self._options["capture_s"] = 0
        try:
            super().start(*self._meters, player=self._player)
            self._no_output = None
        except DeviceError as error:
            self._options["capture_s"] = _CAPTURE_S
            super().start(*self._meters)
            self._no_output = error
        self._input = self.live.input_device

    def _same_input(self) -> host.DeviceChoice:
        """Another microphone, which may have become the default, has another calibration."""
        with suppress(DeviceError):
            if host.choose(self._choice, 1, 0)[0].name == self._input.name:
                return self._choice
        sink = self._choice[1] if isinstance(self._choice, tuple) else None
        return f"{self._input.name}, {self._input.host_api}", sink

    def _close(self) -> None:
        super().stop()
        self._closed_missing_s += self.stats.gap_s

    def _run_unheard(self) -> None:
        if self._no_output and self._player:
            self._player.process(self.live.read_input())

    def _lose(self) -> None:
        self.mute()  # the headphones may have gone too, and loudspeakers have taken their place
        self.is_lost, self._outages = True, self._outages + 1
        self._wait_for_device()

    def _wait_for_device(self) -> None:
        def retry() -> None:
            while self.is_lost and not self._stopping.wait(_RETRY_S):
                with suppress(DeviceError):
                    self._options["device"] = self._same_input()
                    self._open()
                    self._count_missing()
                    self.is_lost = False

        self._waiter = threading.Thread(target=retry, name="microphone", daemon=True)
        self._waiter.start()

    def _count_missing(self) -> None:
        away_s, self._flowed_at_s = time.monotonic() - self._flowed_at_s, time.monotonic()
        self._closed_missing_s += max(away_s - self.time_s, 0)
