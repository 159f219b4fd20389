"""Decodes with FFmpeg's libraries, through PyAV: M4A, AAC, MP3 of any form, the sound of videos."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import av
import numpy as np

from rtbank.io import surround
from rtbank.io.decoder import PieceDecoder, clip_level, conversion_fault
from rtbank.io.gaps import with_gaps
from rtbank.io.outputs import PathLike
from rtbank.text import counted
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

# Only formats that hold their own audio. Playlists, concat lists and manifests are not among
# them, and in any case FFmpeg may open nothing by name or address.
_CONFINED = {
    "format_whitelist": "aac,ac3,aiff,amr,ape,asf,avi,caf,dsf,dts,dv,eac3,flac,flv,loas,matroska,"
    "mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,ogg,rm,tak,truehd,tta,w64,wav,wv",
    "protocol_whitelist": "fd",
}
# Before version 19, PyAV refuses tags that are not UTF-8 unless told. Since then it cannot be told.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)
_SHARES_DESCRIPTORS = os.name == "posix"  # on Windows, FFmpeg may have a C library of its own
# MP4 states each track's. Others guess their length from the bit rate, or may have a stale one.
_STATING_THEIR_LENGTH = {"ape", "asf", "flv", "matroska", "mxf", "tta", "wv"}
_LENGTH_TOLERANCE_S = 0.25
_LOSSLESS = ("pcm_", "alac", "ape", "flac", "mlp", "tak", "truehd", "tta", "wavpack", "wmalossless")
_NOT_SOUND = re.compile(rb"\0*(?:\Z|TAG|LYRICSBEGIN|APETAGEX)")
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}
_PIECE_FRAMES = 1 << 15

_UNKNOWN_FORMAT = (
    "it is not audio in a known format, or it is damaged. WAV, FLAC, MP3, Ogg, M4A, AIFF and the "
    "sound of videos are read, and playlists are not; convert others with ffmpeg"
)


class AvDecoder(PieceDecoder):
    """Reads the main sound track of `path`, converted if need be to `(sample_rate, channels)`."""

    def __init__(self, path: PathLike, form: tuple[int, int] | None = None) -> None:
        self.faults = []
        self._bad_packets = self._good_packets = 0
        self._end_s = 0.0
        with ExitStack() as resources:
            # Opened by number, the file has no name whose ending could sway FFmpeg. PyAV would
            # swallow a KeyboardInterrupt in a file object that was written in Python.
            named = resources.enter_context(io.FileIO(path))
            self._file = io.FileIO(named.fileno(), closefd=False)
            self._file_bytes = os.fstat(named.fileno()).st_size
            self._container = resources.enter_context(_open(self._file))
            self._format = self._container.format.name.split(",")[0]
            self._stream = self._main_track()
            self._timed, self._stated_s = self._stated_length()
            frames = with_gaps(self._frames(), self.faults)
            if (first := next(frames, None)) is None:
                raise FileError("none of its sound can be decoded. It is damaged, or protected")
            self._describe_channels(first, form)
            self._describe_samples(first)
            self._resources = resources.pop_all()
        if self._stated_s and self._stream.duration:
            self.frames = round(self._stream.duration * self._stream.time_base * self.sample_rate)
        self._pieces = self._converted(itertools.chain([first], frames))
        if self.frames and self._format == "mov":
            self._pieces = _unpadded(
                self._pieces, self.frames, _LENGTH_TOLERANCE_S * self.sample_rate
            )

    def progress(self, frames_read: int) -> float:
        return super().progress(frames_read) or min(self._file.tell() / self._file_bytes, 1.0)

    def shortfall(self, frames_read: int) -> list[str]:
        """The length that a container states is not exact, and may be that of its video."""
        faults = []
        if self._bad_packets and not any("damaged" in fault for fault in self.faults):
            skipped = counted(self._bad_packets, "packet")
            faults.append(f"it is damaged or truncated: {skipped} of sound could not be decoded")
        if self._end_s < self._stated_s - _LENGTH_TOLERANCE_S:
            read_s = frames_read / self.sample_rate
            faults = [f"it is truncated: {read_s:.1f} of its {self._stated_s:.1f} s were read"]
        elif (
            lost_s := ((self.frames or 0) - frames_read) / self.sample_rate
        ) > _LENGTH_TOLERANCE_S:
            faults.append(
                f"{lost_s:.1f} s of its sound are lost somewhere, so later times are early"
            )
        return faults

    def close(self) -> None:
        self._resources.close()

    def _main_track(self) -> Any:
        tracks = self._container.streams.audio
        if not tracks:
            raise FileError("it has no sound track")
        main = self._container.streams.best("audio") or tracks[0]
        if main.codec_context is None:
            raise FileError("its sound is in an unknown encoding. Export it again as WAV or AAC")
        if len(tracks) > 1:
            self.faults.append(
                f"only number {tracks.index(main) + 1} of its {len(tracks)} sound tracks was read. "
                "Extract another with ffmpeg"
            )
        return main

    def _describe_channels(self, frame: Any, form: tuple[int, int] | None) -> None:
        self._layout = frame.layout
        self.sample_rate, self.channels = form or (frame.sample_rate, self._layout.nb_channels)
        if self.channels != self._layout.nb_channels:
            self._layout = av.AudioLayout(f"{self.channels} channels")
        speakers = [channel.name for channel in self._layout.channels]
        self.channel_mask, self._order = surround.mask(speakers), surround.wav_order(speakers)

    def _describe_samples(self, frame: Any) -> None:
        codec, kind = self._stream.codec_context.name, frame.format.packed.name
        self.subtype = {"pcm_mulaw": "ULAW", "pcm_alaw": "ALAW"}.get(codec, codec.upper())
        bits = None
        if codec.startswith(_LOSSLESS) and self.subtype not in ("ULAW", "ALAW"):
            # FFmpeg holds 24 bits in 32, and only the name of plain PCM tells the two apart.
            bits = {"u8": 8, "s16": 16, "s32": 32 if "32" in codec else 24}.get(kind)
            self.subtype = {"u8": "PCM_U8", "flt": "FLOAT", "dbl": "DOUBLE"}.get(
                kind, f"PCM_{bits}"
            )
        self.clip_level = clip_level(self.subtype, bits)

    def _stated_length(self) -> tuple[list[Any], float]:
        """Some tracks, and the seconds for which the longest of them should last, or 0."""
        if self._format == "avi":  # FFmpeg shortens its length to what is left of the file
            tracks = list(self._container.streams)
            return tracks, max(float(track.frames * (track.time_base or 0)) for track in tracks)
        if self._format == "mov":
            return [self._stream], float((self._stream.duration or 0) * self._stream.time_base)
        if self._format in _STATING_THEIR_LENGTH:
            return list(self._container.streams), (self._container.duration or 0) / av.time_base
        return [self._stream], 0.0

    def _packets(self) -> Iterator[Any]:
        """Those of the main track, and then None, which empties the decoder."""
        try:
            for packet in self._container.demux(self._timed):
                if packet.pts is not None and packet.time_base:
                    end_s = float(packet.time_base) * (packet.pts + (packet.duration or 0))
                    self._end_s = max(self._end_s, end_s)
                if packet.stream_index == self._stream.index and packet.size:
                    yield packet
        except (av.FFmpegError, IndexError) as error:  # the second, if a track starts midway
            cause = getattr(error, "strerror", "a new track starts")
            self.faults.append(f"it was read up to where it is damaged or changes ({cause})")
        yield None

    def _frames(self) -> Iterator[Any]:
        """With None for each packet that cannot be decoded."""
        for packet in self._packets():
            try:
                yield from self._stream.codec_context.decode(packet)
                self._good_packets += 1
            except av.FFmpegError:
                if not self._is_trailing_tag(packet):
                    self._bad_packets += 1
                    yield None
        if self._bad_packets >= self._good_packets:  # other data, in which a few bytes looked right
            raise FileError(_UNKNOWN_FORMAT)

    def _is_trailing_tag(self, packet: Any) -> bool:
        """The MP3 demuxer hands on whatever follows the last frame."""
        is_mp3 = packet is not None and self._format == "mp3"
        return is_mp3 and bool(_NOT_SOUND.match(bytes(packet)))

    def _converted(self, frames: Iterator[Any]) -> Iterator[Reals]:
        """Floats of one rate and layout, though a broadcast may change both."""
        form = before = self.sample_rate, self.channels
        done = 0
        for kind, run in itertools.groupby(frames, _form_of):
            if kind is None:
                lost = round(sum(run) * self.sample_rate)
                for start in range(0, lost, _PIECE_FRAMES):
                    yield np.zeros((min(lost - start, _PIECE_FRAMES), self.channels), np.float32)
                done += lost
                continue
            rate, channels, layout, _ = kind
            if (rate, channels) not in (form, before) and done:
                self.faults.append(conversion_fault(done, (rate, channels), form))
            before = rate, channels
            gathered = _gathered(run)
            # PyAV's resampler can swallow a Ctrl-C, so it runs only where it must. Some versions
            # miscount the planes of 8 channels or more.
            if (rate, layout) != (self.sample_rate, self._layout.name) or channels >= 8:
                gathered = self._resampled(gathered)
            for frame in gathered:
                done += frame.samples
                yield _floats(frame)[:, self._order or slice(None)]

    def _resampled(self, frames: Iterator[Any]) -> Iterator[Any]:
        resampler = av.AudioResampler("dbl", self._layout, self.sample_rate)
        try:
            for frame in itertools.chain(frames, [None]):
                yield from resampler.resample(frame)
        except av.FFmpegError as error:
            raise FileError(f"its sound cannot be converted ({error.strerror})") from error


def _open(file: io.FileIO) -> Any:
    source, options = ("fd:", {"fd": str(file.fileno())}) if _SHARES_DESCRIPTORS else (file, {})
    try:
        return av.open(source, "r", container_options=_CONFINED | options, **_ANY_TAGS)
    except (av.FFmpegError, OSError) as error:  # a damaged file can ask for an impossible seek
        file.seek(4)
        if file.read(4) == b"ftyp":
            raise FileError(
                "its index is missing or damaged, as when a recording or a copy is cut off"
            ) from error
        raise FileError(_UNKNOWN_FORMAT) from error


def _unpadded(pieces: Iterator[Reals], frames: int, most_padding: float) -> Iterator[Reals]:
    """Without what an encoder added past `frames`. Only some versions of FFmpeg drop that."""
    held: list[Reals] = []
    for piece in pieces:
        own, extra = np.split(piece, [min(max(frames, 0), len(piece))])
        frames, held = frames - len(piece), [*held, extra] * (frames < len(piece))
        yield own
        if -frames > most_padding:  # so the stated length is wrong
            yield from itertools.chain(held, pieces)


def _form_of(frame: Any) -> tuple[int, int, str, str] | None:
    """None for a gap."""
    if isinstance(frame, float):
        return None
    layout = frame.layout
    return frame.sample_rate, layout.nb_channels, layout.name, frame.format.name


def _floats(frame: Any) -> Reals:
    """`(frames, channels)` with full scale 1.0."""
    kind = np.dtype(_SAMPLE_TYPES[frame.format.packed.name])
    count = frame.samples * (1 if frame.format.is_planar else frame.layout.nb_channels)
    planes = np.stack([np.frombuffer(plane, kind, count) for plane in frame.planes], axis=1)
    samples: Reals = planes.reshape(frame.samples, -1)
    if kind.kind == "f":
        return samples
    return np.asarray(samples * 2.0 ** (1 - 8 * kind.itemsize) - (kind.kind == "u"))


def _gathered(frames: Iterator[Any]) -> Iterator[Any]:
    """Long frames made of short ones, since converting has a high cost for each."""
    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        queue.write(frame)
        if queue.samples >= _PIECE_FRAMES:
            yield queue.read()
    if queue.samples:
        yield queue.read()
