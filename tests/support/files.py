"""Audio files made without rtbank, and the accidents that happen to files."""

import io
import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import soundfile

from rtbank.io.reader import AudioReader


def write(path, samples, sample_rate=48_000, subtype="FLOAT", **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples, sample_rate, subtype, **options)
    return path


def read(path):
    """All samples and warnings, as rtbank reads them."""
    with AudioReader(path) as reader:
        return np.concatenate(list(reader.blocks())), reader.warnings


def wav_bytes(codes, declared_bytes=None, before=b"", after=b""):
    """A 16-bit, 48 kHz WAV of (frames, channels) integers, whose header may lie."""
    data, channels = codes.astype("<i2").tobytes(), codes.shape[1]
    size = len(data) if declared_bytes is None else declared_bytes
    form = struct.pack("<IHHIIHH", 16, 1, channels, 48_000, 96_000 * channels, 2 * channels, 16)
    chunks = b"WAVEfmt " + form + before + b"data" + struct.pack("<I", size)
    riff_bytes = min(len(chunks) + size + len(after), 0xFFFFFFFF)
    return b"RIFF" + struct.pack("<I", riff_bytes) + chunks + data + after


class _Pipe(io.RawIOBase):
    """Cannot seek, and gives a little at a time."""

    def __init__(self, content):
        self._content = io.BytesIO(content)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._content.readinto(memoryview(buffer)[:4093])


def piped(content):
    """A context in which `content` is standard input."""
    return mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BufferedReader(_Pipe(content))))


@contextmanager
def disk_full_after(size_bytes):
    """The system refuses to let any file grow past this size."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def names_in(folder):
    """Hidden ones too."""
    return sorted(path.name for path in Path(folder).iterdir())


def ffmpeg(*arguments, given=None):
    """What ffmpeg writes to its standard output. A text argument may hold several words."""
    if not shutil.which("ffmpeg"):
        pytest.skip("ffmpeg is not installed")
    words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
    command = ["ffmpeg", "-v", "error", "-y", *words]
    return subprocess.run(command, input=given or b"", capture_output=True, check=True).stdout


def chunk(name, body):
    """A WAV chunk, padded."""
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def broadcast_wav(path, samples, sample_rate, start, zone="", description=""):
    """A 16-bit WAV with the `bext` chunk that a recorder writes."""
    content = write(path, samples, sample_rate, "PCM_16").read_bytes()
    text = description + f"Time Zone: {zone}\r\n" * bool(zone)
    body = (text.ljust(320, "\0") + f"{start:%Y-%m-%d%H:%M:%S}").ljust(602, "\0")
    chunks = b"WAVE" + chunk(b"bext", body.encode()) + content[12:]
    path.write_bytes(b"RIFF" + struct.pack("<I", len(chunks)) + chunks)
    return path
