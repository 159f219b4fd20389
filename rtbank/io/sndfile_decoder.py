"""Decodes whatever libsndfile reads: FLAC, Ogg, MP3, AIFF, compressed WAV and more."""

import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import soundfile
from numpy.typing import DTypeLike

from rtbank.io import surround
from rtbank.io.decoder import Decoder, clip_level
from rtbank.io.outputs import PathLike
from rtbank.io.wav_header import is_unknown_length
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

_UNKNOWN_LENGTH = 1 << 62
_SOX_AIFF_LENGTH = 0x7F00  # the top half of what SoX writes to a pipe
_SKIP_FRAMES = 1 << 14
_SEEKABLE = ("AIFF", "AU", "CAF", "W64")
_OPUS_WITHOUT_LAYOUT = re.compile(r"Channel Mapping\s*: (?![01]\b)\d")  # such as Ambisonics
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


def _give_up(form: tuple[int, int]) -> Decoder:
    raise FileError("there is no other decoder")


class SndfileDecoder(Decoder):
    """Reads `path` as far as its header says. Call `close` afterwards.

    libsndfile gives up at damage. Then `reopen` makes the decoder that reads on from there,
    at the `(sample_rate, channels)` that it is given.
    """

    def __init__(
        self, path: PathLike, reopen: Callable[[tuple[int, int]], Decoder] = _give_up
    ) -> None:
        try:
            self._file = SequentialFile(native_path(path))
        except (TypeError, soundfile.LibsndfileError) as error:  # the first, for a name in .raw
            raise FileError(f"libsndfile cannot open it ({error})") from error
        self.container: str = self._file.format
        self.sample_rate, self.channels = self._file.samplerate, self._file.channels
        self.subtype = self._file.subtype
        self.frames = self._file.frames if self._file.frames < _UNKNOWN_LENGTH else None
        self.faults = []
        if self.container == "RAW":  # it went by the name's ending
            if self.subtype == "ULAW":
                self._file.close()
                raise FileError("it has no header")
            self.faults.append(
                f"it has no header, so by its name it was taken for {self.subtype} at "
                f"{self.sample_rate} Hz"
            )
        log = self._file.extra_info
        if _shows_truncation(log):
            self.faults.append("it is truncated; the audio that is there was read")
        width = re.fullmatch(r"(?:PCM|ALAC|DPCM|DWVW)_[SU]?(\d+)", self.subtype)
        self.clip_level = clip_level(self.subtype, int(width[1]) if width else None)
        is_plain = self.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))
        self.can_seek = is_plain and self.container in _SEEKABLE and not self.faults
        has_layout = self.container == "OGG" and not _OPUS_WITHOUT_LAYOUT.search(log)
        speakers = surround.ogg_speakers(self.channels) if has_layout else []
        self.channel_mask, self._order = surround.mask(speakers), surround.wav_order(speakers)
        self._reopen = reopen
        self._successor: Decoder | None = None
        self._position, self._ended = 0, False

    def read(self, frames: int, dtype: DTypeLike = np.float64) -> Reals:
        if self._successor:
            return self._successor.read(frames, dtype)
        if self._ended:
            return np.zeros((0, self.channels), dtype)
        block = np.full((frames, self.channels), np.nan, dtype)
        failed = False
        try:
            count = len(self._file.read(out=block))
        except soundfile.LibsndfileError:
            failed, count = True, int(np.count_nonzero(~np.isnan(block[:, -1])))
        self._position += count
        block = block[:count].take(self._order, axis=1) if self._order else block[:count]
        if failed and self._position != self.frames:  # a tag may follow the last frame
            self._hand_over()
            return np.concatenate([block, self.read(frames - count, dtype)])
        return block

    def seek(self, frame: int) -> None:
        self._position, self._ended = frame, frame >= (self.frames or 0)
        try:
            self._file.seek(0 if self._ended else frame)
            self._dismiss_successor()
        except soundfile.LibsndfileError:
            self._hand_over()

    def close(self) -> None:
        self._dismiss_successor()
        self._file.close()

    def _hand_over(self) -> None:
        self._dismiss_successor()
        self._ended = True
        fate = "it was read up to there"
        with suppress(FileError):
            self._successor = self._reopen((self.sample_rate, self.channels))
            frames = self._position
            while skipped := len(self._successor.read(min(frames, _SKIP_FRAMES), np.float32)):
                frames -= skipped
            if self.subtype == "OPUS":  # it also rejects sound files whose time stamps are uneven
                return
            fate = "all that can be decoded was read"
        at_s = self._position / self.sample_rate
        self.faults.append(f"it is damaged or truncated at {at_s:.1f} s; {fate}")

    def _dismiss_successor(self) -> None:
        if self._successor:
            self._successor.close()
        self._successor = None


def _shows_truncation(log: str) -> bool:
    found = _TRUNCATION_IN_LOG.search(log)
    if not (found and found[1]):
        return bool(found)
    stated, present = int(found[1]), int(found[2])
    return stated > present and not is_unknown_length(stated) and stated >> 16 != _SOX_AIFF_LENGTH
