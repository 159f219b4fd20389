"""Turns float samples into a file's sample format, and chooses that format."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtbank.io import surround, wav_header
from rtbank.io.outputs import PathLike
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

INTEGER_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}
FLOAT_BITS = {"FLOAT": 32, "DOUBLE": 64}
LOSSY = ("VORBIS", "OPUS", "MPEG_LAYER_III")

_COMPANDED = ("ULAW", "ALAW")
_PLAIN = ("FLOAT", "DOUBLE", "PCM_32", "PCM_24", "PCM_16", *_COMPANDED)
# For each ending: libsndfile's container, and its sample formats with the fallback first.
_CONTAINERS = {
    "wav": ("WAV", (*_PLAIN, "PCM_U8")),
    "w64": ("W64", (*_PLAIN, "PCM_U8")),
    "aif": ("AIFF", (*_PLAIN, "PCM_S8")),
    "aiff": ("AIFF", (*_PLAIN, "PCM_S8")),
    "au": ("AU", (*_PLAIN, "PCM_S8")),
    "caf": ("CAF", (*_PLAIN, "PCM_S8")),
    "flac": ("FLAC", ("PCM_24", "PCM_16", "PCM_S8")),
    "ogg": ("OGG", ("VORBIS", "OPUS")),
    "opus": ("OGG", ("OPUS",)),
    "mp3": ("MP3", ("MPEG_LAYER_III",)),
}
_SAME_SAMPLES = {"PCM_S8": "PCM_U8", "PCM_U8": "PCM_S8", "ALAC_16": "PCM_16", "ALAC_24": "PCM_24"}
_32_BIT_SIZES = ("WAV", "AIFF", "AU")
_FRAMES_AT_ONCE = 1 << 14  # the Vorbis encoder copies a whole write onto the stack
# The name, sample rates and most channels of each codec that has limits. Past them libsndfile
# gives no reason, or for Vorbis accepts the file and crashes at the first write.
_LIMITS: dict[str, tuple[str, Sequence[int], int]] = {
    "VORBIS": ("Vorbis", range(1, 200_001), 255),
    "OPUS": ("Opus", (8000, 12_000, 16_000, 24_000, 48_000), 255),
    "MP3": ("MP3", (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000), 2),
    "FLAC": ("FLAC", range(1, 655_351), 8),
}


def choose_format(path: PathLike, subtype: str | None, like: str = "FLOAT") -> tuple[str, str]:
    """The container that `path` names, and `subtype` or else the nearest one to `like`."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in _CONTAINERS:
        endings = ", ".join(f".{ending}" for ending in _CONTAINERS)
        raise ArgumentError(f"cannot write {path}: the name must end in one of {endings}")
    container, subtypes = _CONTAINERS[suffix]
    if subtype is None:
        return container, next(
            s for s in (like, _SAME_SAMPLES.get(like), *subtypes) if s in subtypes
        )
    if subtype.upper() not in subtypes:
        raise ArgumentError(
            f"subtype is {subtype!r:.40}; for .{suffix} it must be one of {', '.join(subtypes)}"
        )
    return container, subtype.upper()


def _require_limits(codec: str, sample_rate: int, channels: int) -> None:
    if codec not in _LIMITS:
        return
    name, rates, most_channels = _LIMITS[codec]
    if sample_rate not in rates:
        listed = f"up to {rates[-1]}" if isinstance(rates, range) else ", ".join(map(str, rates))
        raise OSError(f"{name} holds rates of {listed} Hz, and not {sample_rate} Hz. Write a .wav")
    if channels > most_channels:
        raise OSError(f"{name} holds up to {most_channels} channels, not {channels}. Write a .wav")


def _integers(samples: Reals, bits: int) -> np.ndarray:
    """Rounded to nearest, with -1.0 the lowest code. +1.0 becomes the highest, one step short."""
    full_scale = 2.0 ** (bits - 1)
    return np.asarray(np.minimum(np.rint(samples * full_scale), full_scale - 1), "<i4", order="C")


class WavEncoder:
    """Writes PCM or float WAV, which becomes RF64 when it outgrows 4 GiB."""

    def __init__(
        self, path: Path, sample_rate: int, channels: int, subtype: str, channel_mask: int
    ) -> None:
        bits = (INTEGER_BITS | FLOAT_BITS)[subtype]
        encoding = wav_header.FLOAT if subtype in FLOAT_BITS else wav_header.PCM
        self._header = wav_header.Header(
            encoding, channels, sample_rate, channels * bits // 8, bits, channels > 2, channel_mask
        )
        self._path = path
        self._file: Any = None

    def open(self) -> None:
        self._file = self._path.open("xb")
        # Until `finish` the length is unknown, so what a crash leaves is read to its end.
        self._start = self._file.write(wav_header.header_bytes(self._header, finished=False))

    def write(self, samples: Reals) -> None:
        bits = self._header.bits
        data: np.ndarray
        if self._header.encoding == wav_header.FLOAT:
            with np.errstate(over="ignore"):
                data = samples.astype(f"<f{bits // 8}", order="C")
        elif bits == 24:
            data = _integers(samples, bits).view(np.uint8).reshape(-1, 4)[:, :3]
        elif bits == 8:
            data = (_integers(samples, bits) + 128).astype(np.uint8)
        else:
            data = _integers(samples, bits).astype(f"<i{bits // 8}", copy=False)
        self._file.write(data.tobytes())

    def finish(self) -> None:
        # A write that failed or was interrupted may have left any part of its block.
        present = self._file.seek(0, os.SEEK_END) - self._start
        data_bytes = present - present % self._header.frame_bytes
        self._file.truncate(self._start + data_bytes + data_bytes % 2)
        self._file.seek(0)
        self._file.write(wav_header.header_bytes(self._header._replace(data_bytes=data_bytes)))
        self._file.close()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class SndfileEncoder:
    """Writes the other formats through libsndfile."""

    def __init__(
        self, path: Path, sample_rate: int, channels: int, subtype: str, container: str
    ) -> None:
        import soundfile

        _require_limits(subtype if container == "OGG" else container, sample_rate, channels)
        order = surround.wav_order(surround.ogg_speakers(channels)) if container == "OGG" else None
        self._order = None if order is None else np.argsort(order)
        self._path, self._container, self._bits = path, container, INTEGER_BITS.get(subtype)
        self._failures = soundfile.LibsndfileError, AssertionError  # it asserts on a short write
        self._form = sample_rate, channels, subtype
        self._file: Any = None

    def open(self) -> None:
        from rtbank.io.sndfile_decoder import SequentialFile, native_path

        (sample_rate, channels, subtype), container = self._form, self._container
        try:
            self._file = SequentialFile(native_path(self._path), "w", *self._form, format=container)
        except self._failures as error:
            self._require_room()
            raise OSError(
                f"{container} {subtype} cannot hold {channels} channels at {sample_rate} Hz. "
                "Write a .wav"
            ) from error

    def write(self, samples: Reals) -> None:
        data = _integers(samples, self._bits) << (32 - self._bits) if self._bits else samples
        if self._order is not None:
            data = data.take(self._order, axis=1)
        try:
            for start in range(0, len(data), _FRAMES_AT_ONCE):
                self._file.write(data[start : start + _FRAMES_AT_ONCE])
        except self._failures as error:
            self._require_room()
            raise OSError(f"the {self._container} encoder failed. Write a .wav") from error
        too_large = self._path.stat().st_size >= wav_header.MAX_RIFF_BYTES
        if too_large and self._container in _32_BIT_SIZES:
            raise OSError("this format ends at 4 GiB. Write a PCM or float .wav, or a .w64")

    def finish(self) -> None:
        self.close()
        self._require_room()

    def close(self) -> None:
        try:
            if self._file is not None:
                self._file.close()
        except self._failures as error:
            raise OSError(f"the {self._container} encoder could not finish it") from error

    def _require_room(self) -> None:
        """libsndfile hides why a write failed, and at closing even that it did: try one more."""
        with self._path.open("ab", buffering=0) as file:
            size = file.tell()
            file.write(b"\0")
            file.truncate(size)
