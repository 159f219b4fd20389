"""Reads audio from a file or a pipe, block by block."""

import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self, cast

import numpy as np
from numpy.typing import DTypeLike

from rtbank.io import wav_decoder, wav_header
from rtbank.io.decoder import Decoder, is_regular_file
from rtbank.io.outputs import PathLike
from rtbank.text import counted
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, FileError

STANDARD_INPUT = "-"
BLOCK_SAMPLES = 1 << 16

MAX_SAMPLE = 1e12
"""Processors take a sample past this as zero, as they do NaN."""

_MAX_WARNINGS = 20


class AudioReader:
    """An open audio file, or standard input for "-". Use it in a `with` block.

    Attributes
    ----------
    sample_rate, channels
    channel_mask
        The loudspeakers, as a WAV names them, or 0. Channels always come in a WAV's order.
    subtype
        The sample format, by libsndfile's name, such as "PCM_24".
    frames
        The length that the file claims, or None. For most videos it is approximate.
    frames_read
        Where the next block starts. At the end, it is the length that was really there.
    can_seek
        Whether `frames` is exact and `seek` goes straight to any frame, so that several readers
        of the same path can each take a part.
    clip_level
        The least magnitude that counts as clipped. Infinite for float and lossy formats.
    clipped_samples, invalid_samples
        Those read so far, for `warnings`. Without `count_faults`, they stay 0.
    start_time, full_scale_db_spl
        From a Broadcast WAV's `bext` chunk, or None. The time has a zone if the file gives one.
    """

    def __init__(self, path: PathLike, *, count_faults: bool = True) -> None:
        self.path = os.fspath(path)
        self.name = "standard input" if self.path == STANDARD_INPUT else self.path
        with ExitStack() as resources, self._errors():
            self._decoder = decoder = self._open(resources)
            self.sample_rate = checks.sample_rate(decoder.sample_rate)
            self._resources = resources.pop_all()
        self.channels, self.channel_mask = decoder.channels, decoder.channel_mask
        self.subtype, self.frames = decoder.subtype, decoder.frames
        self.can_seek = decoder.can_seek and self.path != STANDARD_INPUT and Path(path).is_file()
        self.clip_level = decoder.clip_level
        self.start_time, self.full_scale_db_spl = decoder.broadcast
        self.frames_read = self.clipped_samples = self.invalid_samples = 0
        self._ended, self._counts_faults, self._counted_to = False, count_faults, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def read(self, frames: int, dtype: DTypeLike = np.float64) -> Reals:
        """The next `(frames, channels)` with full scale 1.0; fewer only at the end.

        The array is new and C-contiguous. `dtype` is float64 or float32.
        """
        with self._errors():
            block = self._decoder.read(frames, dtype)
            self.frames_read += len(block)
            self._ended |= len(block) < frames
            if self._ended and not self.frames_read:
                raise FileError("it has a header but no audio. Record or export it again")
        if self._counts_faults and self.frames_read > self._counted_to:  # once, if it is replayed
            self._count(block[max(len(block) + self._counted_to - self.frames_read, 0) :])
        return block

    def blocks(self, frames: int | None = None, dtype: DTypeLike = np.float64) -> Iterator[Reals]:
        """The rest of the audio, in blocks of `frames` or of a size that suits the cache."""
        while not self._ended:
            block = self.read(frames or self._block_frames, dtype)
            if len(block):
                yield block

    def seek(self, frame: int) -> None:
        """Go to `frame`, or to the end if that comes first.

        Without `can_seek` it reads its way there, and so cannot go back.
        """
        if frame < (0 if self.can_seek else self.frames_read):
            raise ArgumentError(f"cannot go back to frame {frame} of {self.name}")
        if self.can_seek:
            self.frames_read, self._ended = min(frame, self.frames or 0), False
            with self._errors():
                self._decoder.seek(self.frames_read)
            return
        while self.frames_read < frame and not self._ended:
            self.read(min(frame - self.frames_read, self._block_frames), np.float32)

    @property
    def fraction_read(self) -> float | None:
        """From 0 to 1, or None if the length is unknown."""
        return self._decoder.progress(self.frames_read)

    @property
    def warnings(self) -> list[str]:
        """What was wrong with the file so far, in sentences that start with its name."""
        faults = list(self._decoder.faults)
        if self._ended:
            faults += self._decoder.shortfall(self.frames_read)
        if len(faults) > _MAX_WARNINGS:
            faults[_MAX_WARNINGS:] = [f"and {len(faults) - _MAX_WARNINGS:,} more such faults"]
        faults += sample_faults(self.invalid_samples, self.clipped_samples, self.channels)
        return [f"{self.name}: {fault}" for fault in faults]

    def _count(self, block: Reals) -> None:
        self._counted_to, limit = self.frames_read, min(self.clip_level, MAX_SAMPLE)
        if not -limit < block.min(initial=0) <= block.max(initial=0) < limit:
            is_valid = np.abs(block) <= MAX_SAMPLE
            self.invalid_samples += int(np.count_nonzero(~is_valid))
            self.clipped_samples += int(
                np.count_nonzero(np.abs(block[is_valid]) >= self.clip_level)
            )

    @property
    def _block_frames(self) -> int:
        return max(BLOCK_SAMPLES // self.channels, 1)

    def _open(self, resources: ExitStack) -> Decoder:
        stream: io.BufferedIOBase
        if self.path != STANDARD_INPUT:
            stream = resources.enter_context(Path(self.path).open("rb"))  # noqa: SIM115
        elif sys.stdin is None or sys.stdin.isatty():
            raise FileError("nothing is piped in. Pipe audio to it, or name a file")
        else:
            stream = cast(io.BufferedIOBase, sys.stdin.buffer)
        start = stream.read(12)
        if not start:
            raise FileError("it is empty. Check the program or the copy that made it")
        is_file = self.path != STANDARD_INPUT and is_regular_file(stream)
        if wav_header.is_wav(start):
            header = wav_header.read_header(stream, start)
            if header.encoding in wav_decoder.ENCODINGS:
                return wav_decoder.WavDecoder(stream, header)
            start = wav_header.header_as_read(header)

        from rtbank.io.formats import open_decoder

        decoder = open_decoder(Path(self.path) if is_file else _spool(start, stream, resources))
        resources.callback(decoder.close)
        return decoder

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (FileError, ArgumentError) as error:
            raise FileError(f"cannot read {self.name}: {error}") from error
        except FileNotFoundError as error:
            raise FileError(f"cannot read {self.name}: no such file. Check its name") from error
        except OSError as error:
            raise FileError(f"cannot read {self.name}: {error.strerror or error}") from error


def sample_faults(invalid_samples: int, clipped_samples: int, channels: int) -> list[str]:
    """The warnings for these counts."""
    invalid = f"took {counted(invalid_samples, 'sample')} as zero, for being NaN, infinite or huge"
    clipped = (
        f"it is clipped, with {clipped_samples:,} samples at full scale. "
        "Levels may read too low, and the bands above a loud tone too high"
    )
    # Normalising leaves one sample of a channel at full scale.
    return [invalid] * bool(invalid_samples) + [clipped] * (clipped_samples > channels)


def _spool(start: bytes, stream: io.BufferedIOBase, resources: ExitStack) -> Path:
    """Copy a pipe to a temporary file, since the other decoders must be able to seek."""
    path = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="rtbank-"))) / "piped"
    with path.open("wb") as copy:
        copy.write(start)
        shutil.copyfileobj(stream, copy)
    return path
