"""Files that follow one another without a gap, read as one."""

from collections.abc import Generator
from contextlib import nullcontext
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from rtbank.io.reader import AudioReader
from rtbank_designs.support.arrays import Reals


class Take(NamedTuple):
    """One file. Most fields are those of its `AudioReader`."""

    path: str
    name: str
    sample_rate: int
    channels: int
    subtype: str
    frames: int | None
    can_seek: bool
    clip_level: float
    start_time: datetime | None
    full_scale_db_spl: float | None
    skipped_frames: int = 0
    """At its start, because the file before it has them too."""

    @classmethod
    def of(cls, reader: AudioReader) -> Self:
        """What an open file says of itself."""
        return cls(*(getattr(reader, name) for name in cls._fields[:-1]))

    @property
    def used_frames(self) -> int:
        """0 if its length is unknown."""
        return max((self.frames or 0) - self.skipped_frames, 0)


class Segment:
    """`takes`, of which the first begins at `first_frame` of a recording.

    `reader` is the only file, already open. It serves the first call of `blocks`.
    """

    def __init__(self, first_frame: int, takes: list[Take], reader: AudioReader | None = None):
        self.first_frame, self.takes, self._reader = first_frame, takes, reader
        self.frames = sum(take.used_frames for take in takes) * all(take.frames for take in takes)
        """0 if the length is unknown."""
        self.can_seek = all(take.can_seek for take in takes)
        self.fraction_read: float | None = None
        self.warnings: dict[int, dict[str, None]] = {}
        """Those of each file that has been read, by its number."""

    def blocks(self, frame: int, block_samples: int) -> Generator[Reals, None, None]:
        """Float32 audio from this frame of the segment on. One file is open at a time."""
        given, self._reader = self._reader, None
        for number, take in enumerate(self.takes):
            if take.can_seek and frame >= take.used_frames > 0:
                frame -= take.used_frames
                continue
            opened = nullcontext(given) if given else AudioReader(take.path, count_faults=False)
            with opened as reader:
                try:
                    reader.seek(take.skipped_frames + frame)
                    frame = max(take.skipped_frames + frame - reader.frames_read, 0)
                    for block in reader.blocks(max(block_samples // take.channels, 1), np.float32):
                        if (fraction := reader.fraction_read) is not None:
                            self.fraction_read = (number + fraction) / len(self.takes)
                        yield block
                finally:
                    self.warnings.setdefault(number, {}).update(dict.fromkeys(reader.warnings))
