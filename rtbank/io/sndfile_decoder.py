"""Decodes whatever libsndfile reads: FLAC, Ogg, MP3, AIFF, compressed WAV and more."""

import os
import re
import sys

import numpy as np
import soundfile
from numpy.typing import DTypeLike

from rtbank.io.decoder import Decoder, clip_level
from rtbank.io.outputs import PathLike
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

_UNKNOWN_LENGTH = 1 << 62
_UNRECOGNISED_FORMAT = 1
# libsndfile shortens a truncated file in silence, and tells only its log.
_TRUNCATION_IN_LOG = re.compile(
    r"^\s*(?:SSND|data|Data Size|riff)\s*: (\d+) \(should be (\d+)\)|end-of-stream", re.I | re.M
)


def native_path(path: PathLike) -> str | bytes:
    """`path` as soundfile opens it, even if it is not valid Unicode."""
    return os.fspath(path) if sys.platform == "win32" else os.fsencode(path)


class SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every block, which disturbs MP3 and fails on streamed FLAC."""

    def seekable(self) -> bool:
        return False


class SndfileDecoder(Decoder):
    """Reads `path` from start to end. Call `close` afterwards."""

    def __init__(self, path: PathLike) -> None:
        try:
            self._file = SequentialFile(native_path(path))
        except TypeError:
            raise FileError("raw samples do not say their format. Convert them to WAV") from None
        except soundfile.LibsndfileError as error:
            cause = "" if error.code == _UNRECOGNISED_FORMAT else f" ({_reason(error)})"
            raise FileError(
                f"it is not audio in a known format, or it is damaged{cause}. WAV, FLAC, Ogg, MP3 "
                "and AIFF are read; convert others with ffmpeg"
            ) from error
        self.sample_rate: int = self._file.samplerate
        self.channels: int = self._file.channels
        self.subtype: str = self._file.subtype
        self.frames: int | None = self._file.frames if self._file.frames < _UNKNOWN_LENGTH else None
        self.faults: list[str] = []
        width = re.fullmatch(r"(?:PCM|ALAC|DPCM|DWVW)_[SU]?(\d+)", self.subtype)
        self.clip_level = clip_level(self.subtype, int(width[1]) if width else None)
        self._failed = False
        found = _TRUNCATION_IN_LOG.search(self._file.extra_info)
        if found and (not found[1] or int(found[1]) > int(found[2])):
            self.faults.append("it is truncated; the audio that is there was read")

    def read(self, frames: int, dtype: DTypeLike = np.float64) -> Reals:
        """Up to `frames` frames; fewer only at the end, or where the file is damaged."""
        block = np.full((0 if self._failed else frames, self.channels), np.nan, dtype)
        try:
            return block[: len(self._file.read(out=block))]
        except soundfile.LibsndfileError as error:
            self._failed = True
            self.faults.append(
                f"it was read up to where it is damaged or truncated ({_reason(error)})"
            )
            return block[: np.count_nonzero(~np.isnan(block[:, -1]))]

    def close(self) -> None:
        self._file.close()


def _reason(error: Exception) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(". ")
