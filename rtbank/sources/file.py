"""A recording, which is read as it plays: once, or round and round."""

from contextlib import ExitStack

import numpy as np

from rtbank.engine.processor import FADE_S
from rtbank.io.reader import AudioReader
from rtbank.sources.replay import Replay
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError
from rtbank_kernels.engine.entry import MAX_SAMPLE

_MIN_LOOP_S = 1.0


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

    It is read through at once, for its level and its warnings. What is played is faded at both
    ends, so that the join does not click, and lasts a second at least. The meters get neither the
    fades nor the silence, and a file that short is measured afresh each time.
    """

    def __init__(self, path: str, name: str) -> None:
        self._path, self.name, self._file = path, name, ExitStack()
        with self._open() as reader:
            energy = sum(np.sum(x[np.abs(x) <= MAX_SAMPLE] ** 2) for x in reader.blocks())
        super().__init__(name, reader.sample_rate, min(reader.channels, 2))
        self._length, self._position = reader.frames_read, 0
        self.duration_s = self._length / self.sample_rate
        self.level_dbfs = float(10 * np.log10(energy / (self._length * reader.channels) + 1e-20))
        unused = f"{name} has {reader.channels} channels; the first two are used"
        self._warnings = *[unused] * (reader.channels > 2), *reader.warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._warnings

    def close(self) -> None:
        """Stop for good, and let go of the file."""
        self.stop()
        self._file.close()

    def _next(self, frames: int) -> tuple[Reals, Reals]:
        period = max(self._length, round(_MIN_LOOP_S * self.sample_rate))
        if not self._position:
            self._file.close()
            self._reader = self._file.enter_context(self._open())
            if self._length < period:
                for meter in self._meters:
                    meter.reset()
        at = np.arange(self._position, min(self._position + frames, period))
        block = self._reader.read(len(at))[:, :2]
        faded = np.clip(np.minimum(at, self._length - 1 - at) / (FADE_S * self.sample_rate), 0, 1)
        padded = np.pad(np.where(np.isfinite(block), block, 0), [(0, len(at) - len(block)), (0, 0)])
        self._position = (self._position + len(at)) % period
        self.position_s = self._reader.frames_read / self.sample_rate
        return block, padded * np.sin(np.pi / 2 * faded)[:, None] ** 2

    def _open(self) -> AudioReader:
        try:
            reader = AudioReader(self._path)
        except FileError as error:
            raise FileError(str(error).replace(self._path, self.name)) from error
        reader.name = self.name
        return reader
