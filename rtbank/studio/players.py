"""Files and generated signals, looped through a processor at real speed for a page to play."""

import threading
import time
from abc import abstractmethod
from collections.abc import Callable, Generator

import numpy as np

from rtbank.engine.processor import FADE_S, Processor
from rtbank.hearing import staging
from rtbank.hearing.ears import SAMPLE_RATES
from rtbank.io.reader import AudioReader
from rtbank.studio import signals
from rtbank.studio.source import Source
from rtbank.text import printable
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import Error, FileError

Sink = Callable[[Reals], None]
Blocks = Generator[Reals, None, None]

_TICK_S = 0.01
_MAX_BACKLOG_S = 0.25  # after a longer hold-up, such as a laptop's sleep, time is let go
_READ_FRAMES = 4096
_MIN_LOOP_S = 1.0
_LEVEL_RANGE_DBFS = (-80.0, 60.0)  # a file that is all but silent is not raised any further


class Player(Source):
    """Its thread gives `sink` the processor's output. The mean level is taken as 65 dB SPL."""

    def __init__(self, sink: Sink, level_dbfs: float) -> None:
        level_dbfs = float(np.clip(level_dbfs, *_LEVEL_RANGE_DBFS))
        self.full_scale_db_spl = staging.SPEECH_DB_SPL - level_dbfs
        self._sink, self._blocks = sink, self._loop()
        self._unplayed: Reals = np.empty((0, self.channels))
        self._running, self._stopping = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Error | None = None
        self._played_until_s = self._held_s = 0.0

    @abstractmethod
    def _loop(self) -> Blocks:
        """Blocks of any length, for ever."""

    def start(self, processor: Processor) -> None:
        self._processor, self._played_until_s = processor, self._clock_s()
        self._stopping.clear()
        self._thread = threading.Thread(target=self._keep_time, name="studio player", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread and self._thread.is_alive():
            self._thread.join()

    def close(self) -> None:
        """Stop for good, and let go of any file."""
        self.stop()
        self._blocks.close()

    def advance(self, duration_s: float) -> None:
        with self._running:
            self._play(duration_s)

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def hold_back(self, duration_s: float) -> None:
        """Follow the clock of the page's sound card. A negative time runs ahead."""
        self._held_s += duration_s

    def _clock_s(self) -> float:
        return time.monotonic() - self._held_s

    def _keep_time(self) -> None:
        while not (self._stopping.wait(_TICK_S) or self._failure):
            with self._running:
                now_s = self._clock_s()
                self._played_until_s = max(self._played_until_s, now_s - _MAX_BACKLOG_S)
                self._play(now_s - self._played_until_s)

    def _play(self, duration_s: float) -> None:
        frames = round(duration_s * self.sample_rate)
        if frames <= 0 or self._failure:
            return
        try:
            while len(self._unplayed) < frames:
                self._unplayed = np.concatenate([self._unplayed, next(self._blocks)])
        except Error as error:
            self._failure = error
            return
        block, self._unplayed = self._unplayed[:frames], self._unplayed[frames:]
        self._sink(self._processor.process(block))
        self._played_until_s += frames / self.sample_rate


class Generated(Player):
    """One of `signals.SIGNALS`."""

    sample_rate, channels = signals.SAMPLE_RATE, 1

    def __init__(self, sink: Sink, signal: signals.Signal) -> None:
        self.name, self._samples = signal.name, signal.samples()
        super().__init__(sink, signals.LEVEL_DBFS)

    def _loop(self) -> Blocks:
        while True:
            yield self._samples


class Recording(Player):
    """A file, which is read as it plays. `name` stands for its path in every message."""

    def __init__(self, sink: Sink, path: str, name: str) -> None:
        self.path, self.name = path, printable(name)
        try:
            with AudioReader(path) as reader:
                if not SAMPLE_RATES[0] <= reader.sample_rate <= SAMPLE_RATES[1]:
                    raise FileError(
                        f"{path} is at {reader.sample_rate} Hz; resample it to 8 to 192 kHz"
                    )
            level_dbfs = staging.level_dbfs(path)
        except FileError as error:
            raise FileError(self._named(str(error))) from error
        self.sample_rate, self.channels = reader.sample_rate, min(reader.channels, 2)
        self.duration_s = reader.frames / reader.sample_rate if reader.frames else None
        self._note_faults(reader)
        super().__init__(sink, level_dbfs)

    def _loop(self) -> Blocks:
        """Both ends are faded, so that the join does not click."""
        ramp = np.sin(np.linspace(0, np.pi / 2, round(FADE_S * self.sample_rate)))[:, None] ** 2
        while True:
            try:
                with AudioReader(self.path) as reader:
                    tail = reader.read(_READ_FRAMES)[:, :2]
                    tail[: len(ramp)] *= ramp[: len(tail)]
                    for block in reader.blocks(_READ_FRAMES):
                        self.position_s = reader.frames_read / self.sample_rate
                        joined = np.concatenate([tail, block[:, :2]])
                        tail = joined[-len(ramp) :]
                        yield joined[: -len(ramp)]
            except FileError as error:
                raise FileError(self._named(str(error))) from error
            tail[::-1][: len(ramp)] *= ramp[: len(tail)]
            self.duration_s = reader.frames_read / self.sample_rate
            self._note_faults(reader)
            rest = max(round((_MIN_LOOP_S - self.duration_s) * self.sample_rate), 0)
            yield np.pad(tail, [(0, rest), (0, 0)])

    def _note_faults(self, reader: AudioReader) -> None:
        unused = [f"{self.path} has {reader.channels} channels; the first two are used"]
        self.notes = tuple(map(self._named, unused * (reader.channels > 2) + reader.warnings))

    def _named(self, message: str) -> str:
        return printable(message.replace(self.path, self.name))
