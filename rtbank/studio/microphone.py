"""The microphone, played straight to the headphones by PortAudio's own thread."""

import time
from typing import NamedTuple

from rtbank.devices import host
from rtbank.devices.live import Live
from rtbank.engine.processor import Processor
from rtbank.hearing.staging import LIVE_FULL_SCALE_DB_SPL
from rtbank.studio.source import Source
from rtbank.text import counted, printable

_POLL_S = 0.002
_PATIENCE_S = 0.5


class DeviceOptions(NamedTuple):
    """How to open the microphone, should it be chosen."""

    device: host.DeviceChoice = None
    block_size: int = 256
    full_scale_db_spl: float | None = None


class Microphone(Source):
    """One input channel, and an output for each ear."""

    is_live = True
    channels = 1

    def __init__(self, options: DeviceOptions) -> None:
        self._options = options
        self.name = printable(host.choose(options.device, 1, 2)[0].name)
        self.sample_rate = host.usable_sample_rate(options.device, 1, 2)
        scale_db_spl = options.full_scale_db_spl
        self.calibrated = scale_db_spl is not None
        self.full_scale_db_spl = LIVE_FULL_SCALE_DB_SPL if scale_db_spl is None else scale_db_spl
        self._live: Live | None = None

    def start(self, processor: Processor) -> None:
        self._live = Live(processor, self._options.device, self._options.block_size)
        self._live.start()

    def stop(self) -> None:
        if self._live:
            self._live.stop()

    def advance(self, duration_s: float) -> None:
        assert self._live
        # The block that is under way began before this call, so it does not count.
        end = self._live.stats.frames + self._live.block_size + duration_s * self.sample_rate
        deadline_s = time.monotonic() + _PATIENCE_S
        while self._live.stats.frames < end and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)

    def check(self) -> None:
        assert self._live
        self._live.check()
        notes = []
        if self._live.silent:
            notes.append("The microphone gives exact zeros. It may be muted, or not allowed.")
        if xruns := self._live.stats.xruns:
            notes.append(f"{counted(xruns, 'dropout')}. Start again with a larger --block-size.")
        self.notes = tuple(notes)
