"""Lengths that lie, 24 bits in 32, seeking, and what a recorder says of its file."""

import io
import struct
import sys
from datetime import datetime
from unittest import mock

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.io import bext
from rtbank.io.reader import AudioReader
from tests.support.files import chunk, piped, read, wav_bytes, write
from tests.support.signals import noise

CODES = np.random.default_rng(0).integers(-32768, 32768, (5000, 2))


@pytest.fixture(params=["file", "pipe"])
def read_bytes(request, tmp_path):
    def reading(content):
        (tmp_path / "a.wav").write_bytes(content)
        with piped(content):
            return read(tmp_path / "a.wav" if request.param == "file" else "-")

    return reading


@pytest.mark.parametrize(
    ("content", "stray"),
    [
        (wav_bytes(CODES, declared_bytes=400), "19,600"),
        (wav_bytes(CODES, declared_bytes=19_000), "1,000"),
        (wav_bytes(np.full_like(CODES, 0x4141), declared_bytes=400), "19,600"),
        (2 * wav_bytes(CODES), "20,044"),
        (wav_bytes(CODES, after=chunk(b"LIST", b"odd")) + wav_bytes(CODES), "20,04"),
    ],
    ids=["stale", "nearly", "like a name", "joined", "joined after tags"],
)
def test_unread_audio_is_pointed_out(read_bytes, content, stray):
    (fault,) = read_bytes(content)[1]
    assert stray in fault


@pytest.mark.parametrize(
    "after",
    [
        chunk(b"iXML", b"odd") + chunk(b"cue ", bytes(9000)),
        chunk(b"iXML", b"odd")[:-1] + chunk(b"id3 ", b"x" * 99),
        chunk(b"id3 ", b"x" * 3_000_000),
        b"TAG" + b"x" * 125,
        bytes(512),
    ],
    ids=["chunks", "unpadded", "picture", "tag", "sector"],
)
def test_what_is_not_audio_raises_no_warning(read_bytes, after):
    samples, faults = read_bytes(wav_bytes(CODES, after=after))
    assert (len(samples), faults) == (len(CODES), [])


@pytest.mark.parametrize("short_size", [0x00FFFFFF, 400, 0xFFFFFFFF])
def test_the_size_in_ds64_counts(read_bytes, short_size):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, 4 * len(CODES), len(CODES), 0))
    content = wav_bytes(CODES, short_size, before=sizes, after=chunk(b"LIST", bytes(40)))
    samples, faults = read_bytes(b"RF64" + content[4:])
    np.testing.assert_array_equal(samples, CODES / 32768)
    assert faults == []


def in_32_bits(words):
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 48_000, 192_000, 4, 24))
    return chunk(b"RIFF", b"WAVE" + form + chunk(b"data", words.astype("<i4").tobytes()))


@pytest.mark.parametrize("shift", [0, 8])
def test_24_bits_in_32_after_a_quiet_start(read_bytes, shift):
    codes = np.rint(np.r_[1e-3 * noise(70_000), noise(5000)] * 2**23).astype(int)
    samples, faults = read_bytes(in_32_bits(codes << shift))
    np.testing.assert_array_equal(samples[:, 0], codes / 2**23)
    assert faults == []


def test_24_bits_that_could_be_at_either_end_are_pointed_out(tmp_path):
    (tmp_path / "a.wav").write_bytes(in_32_bits(CODES[:, 0] << 8))
    samples, (fault,) = read(tmp_path / "a.wav")
    np.testing.assert_array_equal(samples[:, 0], CODES[:, 0] / 2**23)
    assert "48.2 dB" in fault


class WindowsPipe(io.BytesIO):
    """It claims to seek, and knows only of what is waiting in it."""

    def seek(self, offset, whence=0):
        return 4096 if whence else offset


def test_a_pipe_that_claims_to_be_seekable_is_read_whole():
    with mock.patch.object(
        sys, "stdin", io.TextIOWrapper(WindowsPipe(wav_bytes(CODES, 2**32 - 1)))
    ):
        np.testing.assert_array_equal(read("-")[0], CODES / 32768)


@pytest.mark.parametrize(
    ("name", "subtype", "can_seek"),
    [
        *(("a.wav", s, True) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "DOUBLE", "ALAW")),
        *(("a.flac", "PCM_24", True), ("a.aiff", "PCM_16", True), ("a.ogg", "VORBIS", False)),
    ],
)
def test_seeking_and_float32_give_the_same_samples(tmp_path, name, subtype, can_seek):
    path = write(tmp_path / name, noise(70_001, 2), subtype=subtype)
    expected = soundfile.read(path)[0].astype(np.float32)
    with AudioReader(path) as reader:
        assert reader.can_seek == can_seek
        for start in (1, 12_345, 69_999, 80_000, *[0] * can_seek):
            reader.seek(start)
            block = reader.read(5000, np.float32)
            assert (block.dtype, block.flags.c_contiguous) == (np.float32, True)
            np.testing.assert_array_equal(block, expected[start : start + 5000])
        assert reader.warnings == []
        with pytest.raises(rtbank.ArgumentError, match="cannot go back"):
            reader.seek(-1 if can_seek else 0)


@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_a_truncated_file_does_not_offer_seeking(tmp_path, name):
    path = write(tmp_path / name, noise(20_000), subtype="PCM_16")
    path.write_bytes(path.read_bytes()[:-9000])
    with AudioReader(path) as reader:
        assert not reader.can_seek


@pytest.mark.parametrize("name", ["a.wav", "a.w64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "ULAW", "ALAW", "FLOAT"])
def test_the_clip_level_is_the_highest_code(tmp_path, name, subtype):
    path = write(tmp_path / name, [1.0, -1.0], subtype=subtype)
    with AudioReader(path) as reader:
        highest = np.inf if subtype == "FLOAT" else reader.read(2, np.float32).max()
        assert reader.clip_level == highest


def bext_body(description, start=b"2025-03-0109:30:05"):
    return (description.ljust(320, b"\0") + start).ljust(602, b"\0")


@pytest.mark.parametrize("place", ["before", "after"])
def test_a_meters_start_and_scale_are_read(tmp_path, place):
    said = chunk(b"bext", bext_body(b"0dBFS = 120.5 dBSPL\r\nTime Zone: UTC-03:30"))
    (tmp_path / "a.wav").write_bytes(wav_bytes(CODES, **{place: said}))
    with AudioReader(tmp_path / "a.wav") as reader:
        assert reader.start_time.isoformat() == "2025-03-01T09:30:05-03:30"
        assert reader.full_scale_db_spl == 120.5


@pytest.mark.parametrize(
    ("body", "start_time", "full_scale_db_spl"),
    [
        (bext_body(b"0 dBFS = 99,5 dB SPL", b"2025:03:0109.30.05"), "2025-03-01 09:30:05", 99.5),
        (bext_body(b"-20dBFS = 94 dBSPL\nTime Zone: UTC+99"), "2025-03-01 09:30:05", None),
        (bext_body(b"Time Zone: UTC"), "2025-03-01 09:30:05+00:00", None),
        (bext_body(b"new\0 0dBFS = 94 dBSPL", b"2025-02-3009:30:05"), None, None),
        (b"abc", None, None),
    ],
    ids=["other spelling", "out of range", "UTC", "old text and no such day", "short"],
)
def test_only_what_is_plainly_said_is_taken(body, start_time, full_scale_db_spl):
    assert bext.parse(body) == (
        start_time and datetime.fromisoformat(start_time),
        full_scale_db_spl,
    )


def test_a_real_meters_file(audio_folder):
    with AudioReader(audio_folder / "meter" / "xl2-000.wav") as reader:
        assert reader.start_time.isoformat() == "2026-02-06T11:13:12+01:00"
        assert reader.full_scale_db_spl == 128.1
