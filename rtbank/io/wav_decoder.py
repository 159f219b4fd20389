"""Decodes the samples of an uncompressed WAV from a file or a pipe."""

import functools
import io
import os
import re

import numpy as np

from rtbank.io.wav_header import ALAW, FLOAT, PCM, ULAW, Header
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

ENCODINGS = (PCM, FLOAT, ALAW, ULAW)

_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}|ID3.|TAG.", re.DOTALL)
_TRAILING_CHUNKS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"iXML", b"JUNK", b"PAD ")
_IGNORABLE_TAIL_BYTES = 4096


class WavDecoder:
    """Reads on from the end of `header`, in whole frames."""

    def __init__(self, stream: io.BufferedIOBase, header: Header) -> None:
        self._stream, self._header = stream, header
        self.sample_rate, self.channels = header.sample_rate, header.channels
        self.channel_mask = header.channel_mask
        self.faults: list[str] = []
        self._width = self._sample_bytes()
        self._low_aligned = None if (self._width, header.bits) == (4, 24) else False
        data_bytes = self._data_bytes()
        self.frames = None if data_bytes is None else data_bytes // (self._width * self.channels)
        self._frames_left = self.frames

    @property
    def subtype(self) -> str:
        """libsndfile's name for the sample format, or for the nearest that can be written."""
        encoding, width = self._header.encoding, self._width
        if encoding == PCM and width <= 4:
            return "PCM_U8" if width == 1 else f"PCM_{24 if self._header.bits == 24 else 8 * width}"
        return {ALAW: "ALAW", ULAW: "ULAW"}.get(encoding, "FLOAT" if width == 4 else "DOUBLE")

    def read(self, frames: int) -> Reals:
        """Up to `frames` frames; fewer only at the end."""
        if self._frames_left is not None:
            frames = min(frames, self._frames_left)
            self._frames_left -= frames
        frame_bytes = self._width * self.channels
        data = self._read_bytes(frames * frame_bytes)
        whole = np.frombuffer(data, np.uint8, len(data) - len(data) % frame_bytes)
        return self._decode(whole).reshape(-1, self.channels)

    def _read_bytes(self, count: int) -> bytes:
        """A plain `read` can miss a signal between two pieces of a pipe, and then wait for ever."""
        pieces = []
        while count and (piece := self._stream.read1(count)):
            pieces.append(piece)
            count -= len(piece)
        return b"".join(pieces)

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

    def _data_bytes(self) -> int | None:
        """The length of the audio, or None to read a pipe to its end."""
        declared = self._header.data_bytes
        # What programs write when they cannot go back: 0, or about the largest 31-, 32- or 64-bit
        # number. SoX rounds its 0x7FFFF000 down to whole frames.
        unknown = (
            declared == 0
            or 0x7FFF0000 <= declared <= 0x80000000
            or 0xFFFF0000 <= declared <= 0xFFFFFFFF
            or declared >= 1 << 62
        )
        if not self._stream.seekable():
            return None if unknown else declared
        start = self._stream.tell()
        present = self._stream.seek(0, os.SEEK_END) - start
        self._stream.seek(start + min(declared + declared % 2, present))
        follower = self._stream.read(4)
        self._stream.seek(start)
        if unknown:
            return declared if follower in _TRAILING_CHUNKS else present
        if present - declared >= 1 << 32:  # a plain WAV past 4 GiB, whose length wrapped round
            return present - (present - declared) % (1 << 32)
        if present - declared > _IGNORABLE_TAIL_BYTES and not _CHUNK_NAME.fullmatch(follower):
            self.faults.append(
                f"{present - declared:,} bytes follow the end that its header gives, and were not "
                "read. If the recorder was cut off, mend it with `sox --ignore-length`"
            )
        return declared

    def _decode(self, data: np.ndarray) -> Reals:
        encoding, order, width = self._header.encoding, self._header.byte_order, self._width
        if encoding == FLOAT:
            with np.errstate(invalid="ignore"):  # signalling NaNs
                return data.view(f"{order}f{width}").astype(np.float64)
        if encoding != PCM:
            return np.take(_companding_table(self.subtype), data)
        if width == 1:
            return np.asarray(data / 128 - 1)
        if width in (2, 4, 8):
            words = data.view(f"{order}i{width}")
        else:
            padded = np.zeros((len(data) // width, 4 if width == 3 else 8), np.uint8)
            samples = data.reshape(-1, width)
            for byte in range(width):  # a column at a time is several times as fast
                padded[:, byte - width] = samples[:, byte if order == "<" else -1 - byte]
            words = padded.view(f"<i{padded.shape[1]}")
        if self._low_aligned is None and words.any():
            self._low_aligned = self._is_low_aligned(words)
        if self._low_aligned:
            words = words << 8
        return np.asarray(words * 2.0 ** (1 - 8 * words.itemsize))

    def _is_low_aligned(self, words: np.ndarray) -> bool:
        """24 bits in 32 belong at the top, but ALSA's S24_LE has them at the bottom."""
        top = words >> 24
        top_is_padding = np.all(top == 0) or np.all(top == (words << 8) >> 31)
        return bool(top_is_padding and (np.any(words & 0xFF) or not self._header.extensible))


@functools.cache
def _companding_table(subtype: str) -> Reals:
    import soundfile

    codes = io.BytesIO(bytes(range(256)))
    table: Reals = soundfile.read(
        codes, samplerate=8000, channels=1, format="RAW", subtype=subtype
    )[0]
    return table
