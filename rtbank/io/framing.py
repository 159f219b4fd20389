"""Finds where the audio in a file really starts and ends, without decoding it.

libsndfile believes the first header that it meets. So it stops at the end of the first of several
joined files, at a stale count of samples, or at its guess of an MP3's length.
"""

import os
import re
import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from rtbank.io.wav_header import MAX_CHUNKS, TRAILER_BYTES, parse_trailer
from rtbank_designs.support.errors import FileError

MAX_PARTS = 10_000

_SCAN_BYTES = 1 << 20
_MAX_BOXES = 1_000_000
_OGG_START = b"OggS\0\2"  # a page that begins a stream
_FLAC_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_FLAC_SYNC = re.compile(rb"\xff[\xf8\xf9]")
_ID3 = re.compile(rb"ID3[\2-\4]\0[\0-\xff][\0-\x7f]{4}")
_ID3_V1_BYTES = 128
_MPEG_SYNC = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\0-\xef].", re.DOTALL)
_XING = (b"Xing\0\0\0", b"Info\0\0\0")
_XING_OFFSETS = (13, 21, 36)  # after a frame's header and its side information
_XING_COUNTS = 0b11  # the flags for a count of frames and one of bytes


class Part(NamedTuple):
    """The bytes of what was one file before it was joined to others."""

    start: int
    end: int


def parts(file: BinaryIO) -> list[Part]:
    """The files that were joined to make an Ogg, FLAC, MP3 or MP4. Anything else is one part."""
    size, first = file.seek(0, os.SEEK_END), _after_tags(file, 0)
    opening = _peek(file, first, 8)
    starts: list[int] = []
    if opening.startswith(_OGG_START):
        starts = list(_ogg_starts(file))
    elif _FLAC_START.match(opening):
        starts = [n for n in _find(file, b"fLaC") if _FLAC_START.match(_peek(file, n, 8))]
    elif opening[4:] == b"ftyp":
        starts = list(_mp4_starts(file, size))
    elif starts_as_mpeg(file):
        starts = _mp3_starts(file)
    if len(starts) > MAX_PARTS:
        raise FileError(f"more than {MAX_PARTS:,} files are joined in it. Convert it with ffmpeg")
    edges = [0, *(start for start in starts if start > first), size]
    return [Part(*pair) for pair in pairwise(edges)]


def starts_as_mpeg(file: BinaryIO) -> bool:
    """Whether it opens like an MP3 or MP2: with a frame, or with a tag that is not a FLAC's."""
    first = _after_tags(file, 0)
    opening = _peek(file, first, 8)
    return bool(_MPEG_SYNC.match(opening) or (first and not _FLAC_START.match(opening)))


def has_whole_xing_header(file: BinaryIO) -> bool:
    """Whether it is an MP3 that states its length, and has no more than that."""
    first = _after_tags(file, 0)
    frame = _peek(file, first, 64).ljust(64, b"\0")
    for offset in _XING_OFFSETS:
        flags, frames, stated_bytes = struct.unpack_from(">III", frame, offset + 4)
        if frame.startswith(_XING, offset) and flags & _XING_COUNTS == _XING_COUNTS and frames:
            return bool(file.seek(0, os.SEEK_END) <= first + stated_bytes + _ID3_V1_BYTES)
    return False


def has_several_ogg_streams(file: BinaryIO) -> bool:
    """Whether it is an Ogg whose streams run side by side, as in a video."""
    is_ogg = _peek(file, 0, 6) == _OGG_START
    return is_ogg and _peek(file, _ogg_page_end(file, 0), 6) == _OGG_START


def flac_frames(file: BinaryIO) -> int | None:
    """The length of a FLAC by the header of its last frame (RFC 9639, 9.1)."""
    block_frames = int.from_bytes(_peek(file, _after_tags(file, 0) + 10, 2))
    tail = _peek(file, max(file.seek(0, os.SEEK_END) - _SCAN_BYTES, 0), _SCAN_BYTES)
    for sync in reversed(list(_FLAC_SYNC.finditer(tail))):
        if end := _flac_frame_end(
            tail[sync.start() : sync.start() + 16].ljust(16, b"\0"), block_frames
        ):
            return end
    return None


def stray_bytes(file: BinaryIO) -> int:
    """What follows the stated end of an AIFF, AU, CAF or WAV, other than chunks and tags."""
    size, opening = file.seek(0, os.SEEK_END), _peek(file, 0, 12).ljust(12)
    if opening.startswith(b".snd"):
        end = sum(struct.unpack(">II", opening[4:]))
    elif opening.startswith(b"FORM"):
        end = _chunk_end(file, b"SSND", 12, ">4sI", alignment=2)
    elif opening.startswith(b"RIFF"):
        end = _chunk_end(file, b"data", 12, "<4sI", alignment=2)
    elif opening.startswith(b"caff"):
        end = _chunk_end(file, b"data", 8, ">4sQ", alignment=1)
    else:
        return 0
    if not 0 < end < size:
        return 0
    form = {b"RIFF": "<4sI", b"caff": ">4sQ"}.get(opening[:4], ">4sI")
    return parse_trailer(_peek(file, end, TRAILER_BYTES), size - end, form).stray_bytes


def _chunk_end(file: BinaryIO, wanted: bytes, place: int, form: str, alignment: int) -> int:
    """Where the chunk named `wanted` ends, or 0."""
    file_bytes, header_bytes = file.seek(0, os.SEEK_END), struct.calcsize(form)
    for _ in range(MAX_CHUNKS):
        if place + header_bytes > file_bytes:
            break
        name, size = struct.unpack(form, _peek(file, place, header_bytes))
        place += header_bytes + size + size % alignment
        if name == wanted:
            return place if size > 8 else 0  # with no length, it is read to the end
    return 0


def _peek(file: BinaryIO, place: int, count: int) -> bytes:
    file.seek(place)
    return file.read(count)


def _find(file: BinaryIO, needle: bytes) -> Iterator[int]:
    """Every place where `needle` starts, with little of the file in memory."""
    start = 0
    while piece := _peek(file, start, _SCAN_BYTES + len(needle) - 1):
        yield from (start + found.start() for found in re.finditer(re.escape(needle), piece))
        start += _SCAN_BYTES


def _after_tags(file: BinaryIO, place: int) -> int:
    """Pass over any ID3v2 tags. Their sizes have 7 bits to a byte."""
    while _ID3.match(tag := _peek(file, place, 10)):
        footer_bytes = 10 if tag[5] & 0x10 else 0
        place += 10 + footer_bytes + sum(byte << 7 * n for n, byte in enumerate(tag[:5:-1]))
    return place


def _ogg_page_end(file: BinaryIO, place: int) -> int:
    count = int.from_bytes(_peek(file, place + 26, 1))
    return place + 27 + count + sum(file.read(count))


def _ogg_starts(file: BinaryIO) -> Iterator[int]:
    """Streams that run side by side have their first pages one after another."""
    page_end = -1
    for place in _find(file, _OGG_START):
        if place != page_end:
            yield place
        page_end = _ogg_page_end(file, place)


def _mp4_starts(file: BinaryIO, file_bytes: int) -> Iterator[int]:
    """Each file's boxes begin with one that gives its type."""
    place = 0
    for _ in range(_MAX_BOXES):
        size, name, long_size = struct.unpack(">I4sQ", _peek(file, place, 16).ljust(16, b"\0"))
        if name == b"ftyp":
            yield place
        size = long_size if size == 1 else size
        if size < 8 or (place := place + size) >= file_bytes:
            return


def _mp3_starts(file: BinaryIO) -> list[int]:
    """A file starts with a tag or a Xing frame, or with both."""
    starts = {}  # the place of a first frame, and that of the tag before it
    for place in (n for needle in _XING for n in _find(file, needle)):
        for frame in (place - offset for offset in _XING_OFFSETS if offset <= place):
            side_information = _peek(file, frame + 6, place - frame - 6)
            if _MPEG_SYNC.match(_peek(file, frame, 4)) and not any(side_information):
                starts[frame] = frame
    frame = 0
    for place in _find(file, b"ID3"):
        if place < frame:  # within the tags just passed
            continue
        frame = _after_tags(file, place)
        header = _peek(file, frame, 8).ljust(8)
        # Broadcasts put tags in mid-stream too, where a frame draws on those before it.
        if frame > place and _MPEG_SYNC.match(header) and not header[4 if header[1] & 1 else 6]:
            starts[frame] = place
    return sorted(starts.values())


def _flac_frame_end(header: bytes, block_frames: int) -> int | None:
    """The count of samples after the frame with this header, or None if it is no header."""
    size_code, rate_code = divmod(header[2], 16)
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # its number is coded as in UTF-8
    if not size_code or ones in (1, 8):
        return None
    number, place = header[4] & 0x7F >> ones, 4 + max(ones, 1)
    for byte in header[5:place]:
        number = number << 6 | byte & 0x3F
    if size_code in (6, 7):
        size = int.from_bytes(header[place : place + size_code - 5]) + 1
        place += size_code - 5
    else:
        size = 192 if size_code == 1 else (144 if size_code < 6 else 1) << size_code
    place += {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    if _crc8(header[: place + 1]):
        return None
    return number * (1 if header[1] & 1 else block_frames) + size


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc
