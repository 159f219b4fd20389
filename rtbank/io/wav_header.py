"""The header of uncompressed WAV, RIFX and RF64 files.

libsndfile misses streamed lengths, refuses samples of
more than 32 bits, misreads 24 bits in 32, and cannot grow a WAV into an RF64.
"""

import io
import re
import struct
from typing import Literal, NamedTuple

from rtbank_designs.support.errors import FileError

PCM, FLOAT, ALAW, ULAW, EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
MAX_RIFF_BYTES = 0xFFFFFFFF
MAX_CHUNKS = 10_000
TRAILER_BYTES = 1 << 20
"""How much of what follows the samples is looked at."""

_UNKNOWN_32 = 0xFFFFFFFF
_SIZE_IS_IN_DS64 = (_UNKNOWN_32, 0x00FFFFFF)  # some recorders write the second
_CHUNK_NAME = re.compile(rb"(?!RIF[FX]|RF64|BW64|data|FORM|SSND)[A-Za-z_][\w ]{3}")
_TAGS = re.compile(rb"ID3[\2-\4]\0|TAG.{125}\Z|APETAGEX", re.DOTALL)
_PADDING_BYTES = 4096  # recorders fill the last sector with zeros
_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


class Header(NamedTuple):
    """What stands before the samples."""

    encoding: int
    channels: int
    sample_rate: int
    frame_bytes: int
    bits: int
    """Bits that carry the signal, which may be fewer than a sample's bytes hold."""
    extensible: bool = False
    channel_mask: int = 0
    byte_order: Literal["<", ">"] = "<"
    data_bytes: int = 0
    riff_bytes: int = 0
    bext: bytes = b""
    format_body: bytes = b""


class Trailer(NamedTuple):
    """What stands after the samples."""

    bext: bytes
    stray_bytes: int
    """Those that are neither chunks nor tags, and so may be audio."""


def is_wav(start: bytes) -> bool:
    """Whether a file's first 12 bytes announce one of the WAV family."""
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def is_unknown_length(data_bytes: int) -> bool:
    """Programs that cannot go back write 0, or about the largest 31-, 32- or 64-bit number."""
    return (
        data_bytes == 0
        or 0x7FFF0000 <= data_bytes <= 0x80000000  # SoX rounds its 0x7FFFF000 down to whole frames
        or 0xFFFF0000 <= data_bytes <= 0xFFFFFFFF
        or data_bytes >= 1 << 62
    )


def read_header(stream: io.BufferedIOBase, start: bytes) -> Header:
    """Read on from the first 12 bytes, `start`, to the first sample. It never seeks."""
    order: Literal["<", ">"] = ">" if start[:4] == b"RIFX" else "<"
    (riff_bytes,) = struct.unpack(f"{order}I", start[4:8])
    header, long_data_bytes, bext = None, None, b""
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack(f"{order}4sI", _take(stream, 8))
        if name == b"data":
            if header is None:
                raise FileError("its samples come before their format. Convert it with ffmpeg")
            is_long = long_data_bytes and start[:4] in (b"RF64", b"BW64")
            if long_data_bytes is not None and (is_long or size in _SIZE_IS_IN_DS64):
                size = long_data_bytes
            return header._replace(data_bytes=size, riff_bytes=riff_bytes, bext=bext)
        body = _take(stream, size + size % 2)
        if name == b"fmt ":
            header = _parse_format(body, order)._replace(format_body=body)
        elif name == b"bext":
            bext = body
        elif name == b"ds64" and size >= 16:
            riff_bytes, long_data_bytes = struct.unpack_from("<QQ", body)
    raise FileError(f"it has no samples in its first {MAX_CHUNKS} chunks. It is damaged")


def parse_trailer(tail: bytes, total_bytes: int | None, form: str) -> Trailer:
    """`tail` starts what follows the samples, which is `total_bytes` in all, if that is known.

    `form` is the `struct` format of a chunk's name and size.
    """
    bext, place, header_bytes = b"", 0, struct.calcsize(form)
    for _ in range(MAX_CHUNKS):
        # A chunk of odd size should be padded, and is not always.
        for body in range(place + header_bytes, min(place + header_bytes + 1, len(tail)) + 1):
            name, size = struct.unpack_from(form, tail, body - header_bytes)
            fits = body + size <= (total_bytes or len(tail) + 16 * TRAILER_BYTES)
            if _CHUNK_NAME.fullmatch(name) and (fits or name == b"LIST"):
                place = body + size
                bext = tail[body:place] if name == b"bext" else bext
                break
        else:
            break
    rest = tail[place:]
    is_padding = len(rest) <= (8 if any(rest) else _PADDING_BYTES)
    if is_padding or _TAGS.match(rest) or _TAGS.match(rest, 1):
        return Trailer(bext, 0)
    return Trailer(bext, (total_bytes or len(tail)) - place)


def _take(stream: io.BufferedIOBase, count: int) -> bytes:
    """Pass over `count` bytes and return the first of them."""
    first = b""
    while count:
        piece = stream.read(min(count, 1 << 16))
        if not piece or len(piece) < min(count, 1 << 16):
            raise FileError("it ends inside its header, before any audio. Copy or record it again")
        first, count = first or piece, count - len(piece)
    return first


def _parse_format(body: bytes, order: Literal["<", ">"]) -> Header:
    if len(body) < 16:
        raise FileError("its format chunk is too short. It is damaged")
    encoding, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", body)
    header = Header(encoding, channels, rate, frame_bytes, bits, byte_order=order)
    if encoding != EXTENSIBLE or len(body) < 40:
        return header
    valid_bits, mask, encoding = struct.unpack_from(f"{order}HII", body, 18)
    return header._replace(
        encoding=encoding & 0xFFFF,
        bits=valid_bits if 0 < valid_bits <= bits else bits,
        extensible=True,
        channel_mask=mask,
    )


def header_bytes(header: Header, *, finished: bool = True) -> bytes:
    """The header to write. A JUNK chunk keeps room for RF64's sizes, as in EBU Tech 3306."""
    encoding, channels, rate, frame_bytes, bits = header[:5]
    tag = EXTENSIBLE if header.extensible else encoding
    byte_rate = min(rate * frame_bytes, _UNKNOWN_32)
    form = struct.pack("<HHIIHH", tag, channels, rate, byte_rate, frame_bytes, bits)
    if header.extensible:
        form += struct.pack("<HHII", 22, bits, header.channel_mask, encoding) + _GUID_TAIL
    elif encoding != PCM:
        form += bytes(2)
    frames, data_bytes = header.data_bytes // frame_bytes, header.data_bytes
    chunks = _chunk(b"fmt ", form)
    if tag != PCM:
        chunks += _chunk(b"fact", struct.pack("<I", min(frames, _UNKNOWN_32)))
    sizes = _chunk(b"JUNK", bytes(28))
    riff_bytes = len(b"WAVE" + sizes + chunks) + 8 + data_bytes + data_bytes % 2
    if not finished:
        riff_bytes = data_bytes = _UNKNOWN_32
    if riff_bytes < MAX_RIFF_BYTES or not finished:
        opening = struct.pack("<4sI4s", b"RIFF", riff_bytes, b"WAVE")
    else:
        opening = struct.pack("<4sI4s", b"RF64", _UNKNOWN_32, b"WAVE")
        sizes = _chunk(b"ds64", struct.pack("<QQQI", riff_bytes, data_bytes, frames, 0))
        data_bytes = _UNKNOWN_32
    return opening + sizes + chunks + struct.pack("<4sI", b"data", data_bytes)


def header_as_read(header: Header) -> bytes:
    """A header with the same format chunk, to stand for one that was taken from a pipe."""
    order, body = header.byte_order, header.format_body
    data_bytes = min(header.data_bytes or _UNKNOWN_32, _UNKNOWN_32)
    chunks = struct.pack(f"{order}8sI", b"WAVEfmt ", len(body)) + body
    chunks += struct.pack(f"{order}4sI", b"data", data_bytes)
    name, size = b"RIFX" if order == ">" else b"RIFF", min(len(chunks) + data_bytes, _UNKNOWN_32)
    return struct.pack(f"{order}4sI", name, size) + chunks


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body
