"""What drives the live analyser's meter: a device, or a recording replayed at real speed."""

import time
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rtbank.analysis.level_log import LevelLog, Loss
from rtbank.devices.live import Live
from rtbank.engine.bank import Bank
from rtbank.io.reader import AudioReader
from rtbank.io.writer import AudioWriter
from rtbank.metering.calibration import CLIPPING_AMPLITUDE
from rtbank.metering.meter import Meter
from rtbank_designs.support.arrays import Reals


class Health(NamedTuple):
    """How the audio is arriving. A replay has no latency or load."""

    clipped_samples: int
    xruns: int = 0
    latency_s: float | None = None
    load: float | None = None
    recoveries: int = 0
    gap_s: float = 0.0
    silent: bool = False


class Feed(ABC):
    """A running meter. Call `advance` several times a second."""

    def __init__(self, name: str, meter: Meter) -> None:
        self.name, self.meter = name, meter
        self.monitor: Bank | None = None
        """Plays the soloed band, where there is an output."""
        self.recorder: AudioWriter | None = None
        self.log: LevelLog | None = None
        """It has a meter of its own, so that the screen's keys do not change what is logged."""
        self.ended = False

    @abstractmethod
    def advance(self, elapsed_s: float) -> None:
        """Bring the meter, the recording and the log up to `elapsed_s` after the start."""

    @abstractmethod
    def check(self) -> None:
        """Raise `DeviceError` if the audio has stopped coming."""

    @property
    @abstractmethod
    def time_s(self) -> float:
        """How much audio has been measured."""

    @property
    @abstractmethod
    def health(self) -> Health:
        """The counts so far."""

    def _record(self, samples: Reals) -> None:
        if self.recorder:
            self.recorder.write(samples)


class DeviceFeed(Feed):
    """A started `Live` that runs `meter`, and `monitor` after it."""

    def __init__(self, live: Live, meter: Meter, monitor: Bank | None) -> None:
        super().__init__(live.input_device.name, meter)
        self._live, self.monitor = live, monitor
        self._xruns, self._gaps, self._seen_s = 0, 0, 0.0

    def advance(self, elapsed_s: float) -> None:
        self._record(self._live.read_input(fill_gaps=True))
        if not self.log:
            return
        xruns, gaps, time_s = self._live.stats.xruns, self._live.gaps, self.time_s
        if xruns > self._xruns:
            self.log.lose(Loss((self._seen_s + time_s) / 2, dropouts=xruns - self._xruns))
        for gap in gaps[self._gaps :]:
            self.log.lose(Loss(gap.frame / self.meter.sample_rate, gap_s=gap.duration_s))
        self._xruns, self._gaps, self._seen_s = xruns, len(gaps), time_s
        self.log.update(time_s, time.time())

    def check(self) -> None:
        self._live.check()

    @property
    def time_s(self) -> float:
        return self._live.stats.frames / self.meter.sample_rate

    @property
    def health(self) -> Health:
        live, stats = self._live, self._live.stats
        recovery = stats.recoveries, stats.gap_s, live.silent
        return Health(stats.clipped_samples, stats.xruns, live.latency_s, stats.load, *recovery)


class FileFeed(Feed):
    """Gives the meter as much of a recording as would have been played by now."""

    def __init__(self, reader: AudioReader, meter: Meter) -> None:
        super().__init__(reader.name, meter)
        self._reader, self._clipped_samples = reader, 0

    def advance(self, elapsed_s: float) -> None:
        reader = self._reader
        while (
            not self.ended and (due := round(elapsed_s * reader.sample_rate)) > reader.frames_read
        ):
            wanted = min(due - reader.frames_read, reader.sample_rate)
            block = reader.read(wanted)
            self.meter.process(block)
            self._record(block)
            self._clipped_samples += int(np.count_nonzero(np.abs(block) >= CLIPPING_AMPLITUDE))
            self.ended = len(block) < wanted
            if self.log:
                self.log.meter.process(block)
                self.log.update(self.time_s, time.time())

    def check(self) -> None:
        """A file cannot stall."""

    @property
    def time_s(self) -> float:
        return self._reader.frames_read / self._reader.sample_rate

    @property
    def health(self) -> Health:
        return Health(self._clipped_samples)
