"""Fuzzes the WAV parser, from a file and from a pipe: header, `bext` chunk, trailer and samples.

The same inputs go to the code that looks for the ends of other formats.
"""

import io
import struct
import tempfile
import warnings
from collections.abc import Iterator

import numpy as np
import soundfile

from fuzz.runner import run
from rtbank.io import bext, framing, wav_header
from rtbank.io.wav_decoder import ENCODINGS, WavDecoder

WORDS = [
    *b"RIFF RIFX RF64 BW64 WAVE data ds64 bext LIST JUNK TAG ID3 APETAGEX UTC GMT dBSPL".split(),
    *(b"fmt ", b"Time Zone: ", b"0dBFS = ", b"\xff\xff\xff\xff", b"\xff\xff\xff\0", b"\xfe\xff"),
]
BEXT = b"0dBFS = 120.5 dBSPL\r\nTime Zone: UTC-03:30".ljust(320, b"\0") + b"2025-03-0109:30:00"


def seeds() -> Iterator[bytes]:
    chunk = b"bext" + struct.pack("<I", len(BEXT)) + BEXT
    for encoding in ENCODINGS:
        for width, bits in (1, 8), (2, 16), (3, 24), (4, 24), (4, 32), (6, 48), (8, 64):
            header = wav_header.Header(encoding, 2, 48_000, 2 * width, bits, width > 3, 3)
            start = wav_header.header_bytes(header._replace(data_bytes=48))
            yield start + bytes(range(48)) + chunk
            yield start[:12] + chunk + start[12:] + bytes(range(200, 248))
    yield wav_header.header_bytes(header._replace(data_bytes=1 << 33)) + bytes(48)
    for container in "FLAC", "MP3", "OGG", "AIFF", "AU", "CAF":
        other = io.BytesIO()
        soundfile.write(other, np.zeros(16), 8000, format=container)
        yield other.getvalue()[:600] + b"ID3\4\0\0\0\0\0\0" + other.getvalue()[:200]


def decode(stream: io.BufferedIOBase) -> tuple[WavDecoder, np.ndarray] | None:
    start = stream.read(12)
    if not wav_header.is_wav(start):
        return None
    header = wav_header.read_header(stream, start)
    if header.encoding not in ENCODINGS:
        wav_header.header_as_read(header)
        return None
    decoder = WavDecoder(stream, header)
    blocks = [decoder.read(7, np.float32)]
    while len(blocks[-1]):
        blocks.append(decoder.read(max(4096 // decoder.channels, 1), np.float32))
    return decoder, np.concatenate(blocks)


def inspect(file: io.BytesIO) -> None:
    assert all(start <= end for start, end in framing.parts(file))
    framing.has_whole_xing_header(file)
    framing.has_several_ogg_streams(file)
    framing.flac_frames(file)
    framing.stray_bytes(file)


def read_both_ways(file: io.BufferedRandom, data: bytes) -> None:
    bext.parse(data[12:])
    inspect(io.BytesIO(data))
    file.seek(0)
    file.truncate(file.write(data))
    file.seek(0)
    decode(io.BytesIO(data))
    if not (decoded := decode(file)):
        return
    decoder, samples = decoded
    assert samples.size <= len(data)
    assert decoder.clip_level > 0
    if decoder.can_seek:
        assert len(samples) == decoder.frames
        decoder.seek(len(samples) // 2)
        rest = decoder.read(len(samples), np.float32)
        assert rest.tobytes() == samples[len(samples) // 2 :].tobytes()


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryFile() as scratch:
        run(lambda data: read_both_ways(scratch, data), seeds(), ["rtbank.io"], WORDS, 2048)
