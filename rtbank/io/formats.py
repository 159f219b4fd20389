"""Chooses by its content the decoder that reads a file to its real end."""

import itertools
import tempfile
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import BinaryIO

import numpy as np

from rtbank.io import framing
from rtbank.io.decoder import Decoder, PieceDecoder, conversion_fault, stray_fault
from rtbank.io.sndfile_decoder import SndfileDecoder
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

_COPY_BYTES = 1 << 20
_PIECE_FRAMES = 1 << 14


def open_decoder(path: Path) -> Decoder:
    """A decoder for anything but an uncompressed WAV. Call its `close` afterwards."""
    with path.open("rb") as file:
        parts = framing.parts(file)
    return _open_single(path) if len(parts) == 1 else JoinedDecoder(path, parts)


def _open_single(path: Path) -> Decoder:
    """libsndfile where it is right, since it is quicker to load. Otherwise FFmpeg."""
    with path.open("rb") as file, ExitStack() as unless_kept:
        if decoder := _try_sndfile(path, file):
            unless_kept.callback(decoder.close)
            if _is_whole(decoder, file):
                if stray_bytes := framing.stray_bytes(file):
                    decoder.faults.append(stray_fault(stray_bytes))
                unless_kept.pop_all()
                return decoder
    return _open_with_av(path)


def _try_sndfile(path: Path, file: BinaryIO) -> SndfileDecoder | None:
    if framing.has_several_ogg_streams(file):
        return None
    # Even opening a doubtful MP3 makes libsndfile's decoder print to the terminal.
    is_mpeg = framing.starts_as_mpeg(file) or path.suffix.lower() == ".mp3"
    if is_mpeg and not framing.has_whole_xing_header(file):
        return None
    try:
        return SndfileDecoder(path, lambda form: _open_with_av(path, form))
    except FileError:
        return None


def _is_whole(decoder: SndfileDecoder, file: BinaryIO) -> bool:
    """Whether libsndfile will give all of the file, with its channels in order."""
    if decoder.container == "FLAC" and decoder.frames:
        present = framing.flac_frames(file) or 0
        decoder.can_seek = present == decoder.frames
        return present <= decoder.frames
    if decoder.subtype.startswith("MPEG"):
        return framing.has_whole_xing_header(file)
    return not (decoder.subtype.startswith("ALAC") and decoder.channels > 2)


def _open_with_av(path: Path, form: tuple[int, int] | None = None) -> Decoder:
    try:
        from rtbank.io.av_decoder import AvDecoder
    except ImportError as error:
        raise FileError(f"it needs PyAV, which does not load ({error}). Install av") from error
    return AvDecoder(path, form)


class JoinedDecoder(PieceDecoder):
    """Reads files that were joined end to end, each from a temporary copy, in the first's form."""

    def __init__(self, path: Path, parts: list[framing.Part]) -> None:
        self.faults = []
        self.sample_rate = self.channels = self._frames_done = 0
        self._bytes_done, self._file_bytes = 0.0, parts[-1].end
        self._source = self._decode(path, parts)
        if (first := next(self._source, None)) is None:
            raise FileError(f"none of the {len(parts)} files joined in it can be decoded")
        self._pieces = itertools.chain([first], self._source)

    def progress(self, frames_read: int) -> float:
        return self._bytes_done / self._file_bytes

    def close(self) -> None:
        self._source.close()

    def _decode(self, path: Path, parts: list[framing.Part]) -> Generator[Reals, None, None]:
        with tempfile.TemporaryDirectory(prefix="rtbank-") as folder:
            copy = Path(folder, "part")
            for number, part in enumerate(parts, 1):
                _copy(path, part, copy)
                try:
                    with closing(self._open(copy)) as decoder:
                        faults = yield from self._drain(decoder, part)
                except FileError as error:
                    faults = [f"it was skipped, since {error}"]
                self.faults += [f"part {number} of {len(parts)}: {fault}" for fault in faults]

    def _open(self, copy: Path) -> Decoder:
        decoder = _open_single(copy)
        if not self.channels:
            self.sample_rate, self.channels = decoder.sample_rate, decoder.channels
            self.subtype, self.clip_level = decoder.subtype, decoder.clip_level
            self.channel_mask = decoder.channel_mask
        form, wanted = (decoder.sample_rate, decoder.channels), (self.sample_rate, self.channels)
        if form == wanted:
            return decoder
        decoder.close()
        self.faults.append(conversion_fault(self._frames_done, form, wanted))
        return _open_with_av(copy, wanted)

    def _drain(self, decoder: Decoder, part: framing.Part) -> Generator[Reals, None, list[str]]:
        """Yield all that `decoder` has, and return its faults."""
        frames = 0
        while len(piece := decoder.read(_PIECE_FRAMES, np.float64)):
            frames += len(piece)
            self._frames_done += len(piece)
            self._bytes_done = part.start + (part.end - part.start) * (
                decoder.progress(frames) or 0
            )
            yield piece
        return decoder.faults + decoder.shortfall(frames)


def _copy(path: Path, part: framing.Part, destination: Path) -> None:
    with path.open("rb") as source, destination.open("wb") as copy:
        source.seek(part.start)
        for place in range(part.start, part.end, _COPY_BYTES):
            copy.write(source.read(min(_COPY_BYTES, part.end - place)))
