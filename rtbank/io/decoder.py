"""What `AudioReader` needs from the decoder of any format."""

import io
import math
import os
import stat
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from rtbank.io.bext import Broadcast
from rtbank.text import counted
from rtbank_designs.support.arrays import Reals

_COMPANDED_CLIP_LEVELS = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}  # ITU-T G.711


class Decoder(ABC):
    """`AudioReader` describes the attributes. `faults` are its warnings, without the name."""

    sample_rate: int
    channels: int
    subtype: str
    faults: list[str]
    channel_mask = 0
    frames: int | None = None
    can_seek = False
    clip_level = math.inf
    broadcast = Broadcast()

    @abstractmethod
    def read(self, frames: int, dtype: DTypeLike) -> Reals:
        """A new C-contiguous array of up to `frames` frames; fewer only at the end."""

    def seek(self, frame: int) -> None:
        """Go to `frame`, or to the end if that comes first. Only if `can_seek`."""
        raise NotImplementedError

    def progress(self, frames_read: int) -> float | None:
        """How much of the file is behind, from 0 to 1, or None if that is unknown."""
        return min(frames_read / self.frames, 1.0) if self.frames else None

    def shortfall(self, frames_read: int) -> list[str]:
        """The fault, if there is one and it is new, of having ended after `frames_read`."""
        if frames_read >= (self.frames or 0) or any("truncated" in said for said in self.faults):
            return []
        return [
            f"it is truncated or damaged: {frames_read:,} of its {self.frames:,} frames were read"
        ]

    def close(self) -> None:  # noqa: B027
        """Release what the decoder itself opened."""


class PieceDecoder(Decoder):
    """A decoder whose audio comes in `_pieces` of any length."""

    _pieces: Iterator[Reals]
    _rest: Reals = np.zeros((0, 1))

    def read(self, frames: int, dtype: DTypeLike) -> Reals:
        taken: list[Reals] = [np.zeros((0, self.channels))]
        while frames:
            piece = self._rest if len(self._rest) else next(self._pieces, None)
            if piece is None:
                break
            taken.append(piece[:frames])
            self._rest = piece[frames:]
            frames -= len(taken[-1])
        return np.ascontiguousarray(np.concatenate(taken, dtype=dtype))


def stray_fault(count: int, *, is_all: bool = True) -> str:
    """The warning for `count` bytes past the audio that a header gives, or for at least those."""
    return (
        f"{'' if is_all else 'at least '}{count:,} bytes follow the end that its header gives, and "
        "were not read. If the recorder was cut off, mend it with `sox --ignore-length`"
    )


def conversion_fault(frame: int, form: tuple[int, int], wanted: tuple[int, int]) -> str:
    """The warning for audio whose `(sample_rate, channels)` change at `frame`."""
    found, made = (f"{counted(count, 'channel')} at {rate} Hz" for rate, count in (form, wanted))
    return f"at {frame / wanted[0]:.1f} s it changes to {found}, which was converted to {made}"


def clip_level(subtype: str, bits: int | None) -> float:
    """The highest code of integers of `bits`. Past 24, that of 24: no converter gives more."""
    if subtype in _COMPANDED_CLIP_LEVELS:
        return _COMPANDED_CLIP_LEVELS[subtype]
    return 1 - 2.0 ** (1 - min(bits, 24)) if bits else math.inf


def is_regular_file(stream: io.IOBase) -> bool:
    """Whether it is safe to seek. Pipes on Windows claim to be seekable, and then lose data."""
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode) and stream.seekable()
    except OSError:
        return False
