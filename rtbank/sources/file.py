"""A recording, which is read as it plays: once, or round and round."""

import itertools
from contextlib import ExitStack

import numpy as np

from rtbank.analysis import edges
from rtbank.analysis.offsets import HEAD_S, find_offsets
from rtbank.engine.processor import FADE_S, Processor
from rtbank.io.reader import AudioReader
from rtbank.metering.meter import Meter
from rtbank.sources.replay import Replay
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError
from rtbank_kernels.engine.entry import MAX_SAMPLE

_MIN_LOOP_S = 1.0
_LEAD_IN_S = 5.0  # five of the longest time constant
_PREDICTED_S = 2.0
_HEAD_SAMPLES = 1 << 22


class FileSource(Replay):
    """Once through an open `reader`, which may be a pipe's."""

    def __init__(self, reader: AudioReader) -> None:
        super().__init__(reader.name, reader.sample_rate, reader.channels)
        self._reader = reader

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._reader.warnings)

    def _next(self, frames: int) -> tuple[Reals, Reals]:
        block = self._reader.read(frames)
        self.ended = len(block) < frames
        return block, block


class LoopSource(Replay):
    """A file's first two channels, round and round. `name` stands for its path in every message.

    What is played is faded at both ends and at a `seek`, so that no join clicks, and lasts a second
    at least. The meters get neither the fades nor the silence. They start afresh at each join, and
    first hear what leads up to it. As in `analyze`, a sound that was running before the file began
    is predicted, and a DC offset is taken out.
    """

    def __init__(self, path: str, name: str) -> None:
        self.path, self.name, self._file = path, name, ExitStack()
        with self._open() as reader:
            rate = reader.sample_rate
            head = reader.read(min(round(HEAD_S * rate), _HEAD_SAMPLES // reader.channels))
            blocks = itertools.chain([head], reader.blocks())
            energy = sum(np.sum(x[np.abs(x) <= MAX_SAMPLE] ** 2) for x in blocks)
        super().__init__(name, rate, min(reader.channels, 2))
        self.file_channels, self._length = reader.channels, reader.frames_read
        self.duration_s, self.position_s = self._length / rate, 0.0
        self.level_dbfs = float(10 * np.log10(energy / (self._length * reader.channels) + 1e-20))
        head = head[:, :2].astype(np.float32)
        offsets = self._offsets = find_offsets(head, rate)
        running = edges.judge(head, offsets, rate, edges.AUTO)
        self._predicted = edges.lead_in(head, offsets, running, rate, round(_PREDICTED_S * rate))
        self._position, self._heard = 0, range(self._length)
        unused = f"{name} has {reader.channels} channels; the first two are used"
        self._warnings = *[unused] * (reader.channels > 2), *reader.warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def start(self, *meters: Meter, player: Processor | None = None) -> None:
        with self.steady:
            self._meters = meters
            self._go_to(self._position)
            super().start(*meters, player=player)

    def seek(self, position_s: float) -> None:
        """Go on from here. It is for a source that has been started."""
        with self.steady:
            if not self.paused:
                end = self._position + round(FADE_S * self.sample_rate)
                self._heard = range(self._heard.start, min(end, self._length))
                self.advance(FADE_S)
            self._go_to(min(round(position_s * self.sample_rate), self._length - 1))

    def close(self) -> None:
        """Stop for good, and let go of the file."""
        self.stop()
        self._file.close()

    def _go_to(self, position: int) -> None:
        reader = self._open()
        self._file.close()
        self._reader = self._file.enter_context(reader)
        inside = min(position, self._length)
        reader.seek(start := max(inside - round(_LEAD_IN_S * self.sample_rate), 0))
        before = reader.read(inside - start)[:, :2]
        if not start:
            before = np.concatenate([self._predicted, before])
        for meter in self._meters:
            meter.reset()
            meter.process(before - self._offsets)
            meter.restart()
        self._position, self._heard = position, range(position, self._length)
        self.position_s = inside / self.sample_rate

    def _next(self, frames: int) -> tuple[Reals, Reals]:
        period = max(self._length, round(_MIN_LOOP_S * self.sample_rate))
        if self._position == period:
            self._go_to(0)
        at = np.arange(self._position, min(self._position + frames, period))
        block = self._reader.read(len(at))[:, :2]
        from_ends = np.minimum(at - self._heard.start, self._heard.stop - 1 - at)
        faded = np.clip(from_ends / (FADE_S * self.sample_rate), 0, 1)
        padded = np.pad(np.where(np.isfinite(block), block, 0), [(0, len(at) - len(block)), (0, 0)])
        self._position += len(at)
        self.position_s = self._reader.frames_read / self.sample_rate
        return block - self._offsets, padded * np.sin(np.pi / 2 * faded)[:, None] ** 2

    def _open(self) -> AudioReader:
        try:
            reader = AudioReader(self.path)
        except FileError as error:
            raise FileError(str(error).replace(self.path, self.name)) from error
        reader.name = self.name
        return reader
