"""Decodes the samples of an uncompressed WAV from a file or a pipe."""

import functools
import io
import os

import numpy as np
from numpy.typing import DTypeLike

from rtbank.io import bext
from rtbank.io.decoder import Decoder, clip_level, is_regular_file, stray_fault
from rtbank.io.wav_header import (
    ALAW,
    FLOAT,
    PCM,
    TRAILER_BYTES,
    ULAW,
    Header,
    is_unknown_length,
    parse_trailer,
)
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

ENCODINGS = (PCM, FLOAT, ALAW, ULAW)

_TRAILING_CHUNKS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"iXML", b"JUNK", b"PAD ")
_PIECE_SAMPLES = 1 << 16  # the passes over a piece stay in the cache
_MARGIN_BYTES = 64  # round the buffer, so that a sample of odd width can be read as a wider word


class WavDecoder(Decoder):
    """Reads on from the end of `header`, in whole frames."""

    def __init__(self, stream: io.BufferedIOBase, header: Header) -> None:
        self._stream, self._header = stream, header
        self.sample_rate, self.channels = header.sample_rate, header.channels
        self.channel_mask = header.channel_mask
        self.broadcast = bext.parse(header.bext)
        self.faults = []
        self._width = self._sample_bytes()
        self._frame_bytes = self._width * self.channels
        self.subtype = self._subtype()
        bits = header.bits if header.bits > 1 else 8 * self._width
        self.clip_level = clip_level(self.subtype, bits if header.encoding == PCM else None)
        self._piece_frames = max(_PIECE_SAMPLES // self.channels, 1)
        self._buffer = np.zeros(self._piece_frames * self._frame_bytes + 2 * _MARGIN_BYTES, "u1")
        self._words = np.empty(
            self._piece_frames * self.channels, "i4" if self._width < 5 else "i8"
        )
        self._position = 0
        self._is_24_in_32 = (header.encoding, self._width, header.bits) == (PCM, 4, 24)
        self._top_used = self._bottom_used = False

        self._is_file = is_regular_file(stream)
        data_bytes = None if is_unknown_length(header.data_bytes) else header.data_bytes
        if self._is_file:
            self._start = stream.tell()
            present = stream.seek(0, os.SEEK_END) - self._start
            data_bytes = self._data_bytes(present)
            self.can_seek = data_bytes <= present
        self.frames = None if data_bytes is None else data_bytes // self._frame_bytes
        if self._is_file:
            self._find_alignment()
            self.seek(0)

    def read(self, frames: int, dtype: DTypeLike = np.float64) -> Reals:
        """Up to `frames` frames; fewer only at the end."""
        if self.frames is not None:
            frames = min(frames, self.frames - self._position)
        block, done = np.empty((frames, self.channels), dtype), 0
        while count := self._fill(frames - done):
            self._decode(block[done : done + count].reshape(-1))
            done += count
        if done and self._position == self.frames and not self._is_file:
            tail = self._stream.read(TRAILER_BYTES)
            self._note_trailer(tail, len(tail) if len(tail) < TRAILER_BYTES else None)
        return block[:done]

    def seek(self, frame: int) -> None:
        self._position = min(frame, self.frames or 0)
        self._stream.seek(self._start + self._position * self._frame_bytes)

    def _fill(self, frames: int) -> int:
        """Read up to a piece into the buffer, and return its frames."""
        wanted = min(frames, self._piece_frames) * self._frame_bytes
        room, done = self._buffer.data[_MARGIN_BYTES : _MARGIN_BYTES + wanted], 0
        # A plain `readinto` can miss a signal between two pieces of a pipe, and wait for ever.
        while done < wanted and (count := self._stream.readinto1(room[done:])):
            done += count
        self._position += done // self._frame_bytes
        return done // self._frame_bytes

    def _subtype(self) -> str:
        """libsndfile's name for the sample format, or for the nearest that can be written."""
        encoding, width = self._header.encoding, self._width
        if encoding == PCM and width <= 4:
            bits = 24 if (width, self._header.bits) == (4, 24) else 8 * width
            return "PCM_U8" if width == 1 else f"PCM_{bits}"
        return {ALAW: "ALAW", ULAW: "ULAW"}.get(encoding, "FLOAT" if width == 4 else "DOUBLE")

    def _sample_bytes(self) -> int:
        encoding, channels, _, frame_bytes, bits = self._header[:5]
        if channels == 0:
            raise FileError("its header gives it no channels. It is damaged")
        width, remainder = divmod(frame_bytes, channels)
        if remainder or 8 * width < bits:
            width = -(-bits // 8)
            self.faults.append(
                f"its header says {frame_bytes} bytes a frame, which cannot hold {channels} "
                f"samples of {bits} bits; it was read as {width * channels}"
            )
        if width not in {PCM: range(1, 9), FLOAT: (4, 8)}.get(encoding, (1,)):
            raise FileError(f"its samples of {8 * width} bits are of no known kind. It is damaged")
        return width

    def _data_bytes(self, present: int) -> int:
        """The length of the audio in a file that has `present` bytes after its header."""
        declared = self._header.data_bytes
        if is_unknown_length(declared):
            self._stream.seek(self._start + min(declared + declared % 2, present))
            if self._stream.read(4) not in _TRAILING_CHUNKS:
                return present
        elif present > declared:  # the length of a plain WAV wraps round at 4 GiB
            declared = present - (present - declared) % (1 << 32)
        if present > declared:
            self._stream.seek(self._start + declared)
            self._note_trailer(self._stream.read(TRAILER_BYTES), present - declared)
        return declared

    def _note_trailer(self, tail: bytes, total_bytes: int | None) -> None:
        trailer = parse_trailer(tail, total_bytes, f"{self._header.byte_order}4sI")
        if trailer.bext and not self._header.bext:
            self.broadcast = bext.parse(trailer.bext)
        if trailer.stray_bytes:
            self.faults.append(stray_fault(trailer.stray_bytes, is_all=total_bytes is not None))

    def _view(self, kind: str, count: int, offset: int = 0) -> np.ndarray:
        """`count` words of `kind` in the buffer, one sample apart."""
        dtype = self._header.byte_order + kind
        return np.ndarray(count, dtype, self._buffer, _MARGIN_BYTES + offset, (self._width,))

    def _decode(self, samples: Reals) -> None:
        encoding, width, count = self._header.encoding, self._width, len(samples)
        if encoding == FLOAT:
            with np.errstate(invalid="ignore", over="ignore"):  # signalling NaNs, huge doubles
                samples[:] = self._view(f"f{width}", count)
        elif encoding != PCM:
            samples[:] = _companding_table(self.subtype)[self._view("u1", count)]
        elif width == 1:
            samples[:] = self._view("u1", count) / 128 - 1
        else:
            words = self._integers(count)
            samples[:] = words
            samples *= 2.0 ** (1 - 8 * words.itemsize)

    def _integers(self, count: int) -> np.ndarray:
        """The buffer's samples, each at the top of a word."""
        if self._width in (2, 4, 8):
            words = self._view(f"i{self._width}", count)
            return words << 8 if self._is_24_in_32 and self._is_at_bottom(words) else words
        # Each word takes in some bytes of its neighbour, below its own.
        words = self._words[:count]
        spare = words.itemsize - self._width
        offset = -spare if self._header.byte_order == "<" else 0
        words[:] = self._view(f"i{words.itemsize}", count, offset)
        words &= -1 << 8 * spare
        return words

    def _is_at_bottom(self, words: np.ndarray) -> bool:
        """24 bits in 32 belong at the top, but ALSA's S24_LE has them at the bottom.

        A quiet signal leaves the top byte unused either way, so the bottom one must be in use.
        """
        if not self._top_used:
            top = words >> 24
            self._top_used = bool(top.any() and np.any(top != (words << 8) >> 31))
            self._bottom_used |= bool(np.any(words & 0xFF))
        return self._bottom_used and not self._top_used

    def _find_alignment(self) -> None:
        """Decide from the whole file, so that every part of it is read alike."""
        if not self._is_24_in_32:
            return
        self.seek(0)
        has_signal = False
        while not self._top_used and (count := self._fill((self.frames or 0) - self._position)):
            words = self._view("i4", count * self.channels)
            self._is_at_bottom(words)
            has_signal |= bool(words.any())
        if has_signal and not (self._top_used or self._bottom_used or self._header.extensible):
            self.faults.append(
                "it does not show where its 24 bits lie in their 32. They were taken from the top; "
                "if ALSA recorded it as S24_LE, it is 48.2 dB louder than it reads"
            )


@functools.cache
def _companding_table(subtype: str) -> Reals:
    import soundfile

    codes = io.BytesIO(bytes(range(256)))
    table: Reals = soundfile.read(
        codes, samplerate=8000, channels=1, format="RAW", subtype=subtype
    )[0]
    return table
