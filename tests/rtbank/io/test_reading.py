"""Every file gives the right samples, or a message that names the cause."""

import shutil
import struct
import subprocess
import warnings

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

import rtbank
from rtbank.io.reader import AudioReader
from tests.support.commands import run
from tests.support.files import piped, read, wav_bytes, write
from tests.support.signals import noise

CODES = np.random.default_rng(0).integers(-32768, 32768, (5000, 2))
SAMPLES = CODES / 32768


def scipy_samples(path):
    with warnings.catch_warnings(action="ignore"):
        codes = wavfile.read(path)[1]
    return codes.reshape(len(codes), -1) / 2.0 ** (8 * codes.itemsize - 1)


def test_public_format_files(audio_folder):
    paths = sorted(audio_folder.glob("*/*.wav"))
    assert len(paths) >= 43
    for path in paths:
        if path.stem.endswith(("early-eof-no-data", "incomplete-chunk")):
            assert "ends inside its header" in run("analyze", path).error
            continue
        if "24bit-4byte" in path.name:  # libsndfile misreads these; the values are hound's
            expected = np.array([[-96, 23052], [8388607, -8360672]]) / 2**23
        elif path.stem.endswith(("36bit", "45bit", "53bit", "5S-64bit")):  # and refuses these
            expected = scipy_samples(path)
        else:
            expected = soundfile.read(path, always_2d=True)[0]
        samples, faults = read(path)
        np.testing.assert_array_equal(samples, expected, err_msg=path.name)
        faults = [fault for fault in faults if "clipped" not in fault]  # some test the extremes
        assert len(faults) == path.stem.endswith(("early-eof", "inconsistent")), path.name
        with piped(path.read_bytes()):
            np.testing.assert_array_equal(read("-")[0], expected, err_msg=path.name)


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *(("WAV", s) for s in ("PCM_U8", "DOUBLE", "ALAW", "ULAW", "IMA_ADPCM", "MS_ADPCM")),
        *((c, "PCM_24") for c in ("WAVEX", "RF64", "W64", "AIFF", "AU", "CAF", "FLAC")),
        *(("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", "MPEG_LAYER_III"), ("CAF", "ALAC_16")),
    ],
)
def test_formats_are_known_by_content_and_read_in_any_blocks(tmp_path, container, subtype):
    path = write(tmp_path / "audio.dat", noise(9000, 2), 48_000, subtype, format=container)
    with AudioReader(path) as reader:
        samples = np.concatenate(list(reader.blocks(777)))
    np.testing.assert_allclose(samples, soundfile.read(path)[0], atol=1e-6)
    assert reader.warnings == []


@pytest.mark.parametrize("declared_bytes", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_an_unknown_length_is_read_to_the_last_whole_frame(tmp_path, declared_bytes):
    content = wav_bytes(CODES, declared_bytes, after=b"\1\2\3")
    (tmp_path / "streamed.wav").write_bytes(content)
    for source in (tmp_path / "streamed.wav", "-"):
        with piped(content):
            samples, faults = read(source)
        np.testing.assert_array_equal(samples, SAMPLES)
        assert faults == []


@pytest.mark.parametrize(
    "command",
    [
        "ffmpeg -v error -f s16le -ar 48000 -ac 2 -i - -c:a pcm_s24le -f wav -",
        "ffmpeg -v error -f s16le -ar 48000 -ac 2 -i - -rf64 always -f wav -",
        "ffmpeg -v error -f s16le -ar 48000 -ac 2 -i - -f flac -",
        "sox -t s16 -L -r 48000 -c 2 - -b 24 -t wav -",
    ],
)
def test_what_converters_write_to_a_pipe(command):
    if not shutil.which(command.split()[0]):
        pytest.skip(f"{command.split()[0]} is not installed")
    raw = CODES.astype("<i2").tobytes()
    with piped(subprocess.run(command.split(), input=raw, capture_output=True, check=True).stdout):
        samples, faults = read("-")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert faults == []


def test_other_chunks_are_not_audio(tmp_path):
    odd_chunk = b"bext" + struct.pack("<I", 3) + b"abc\0"
    tags = b"LIST" + struct.pack("<I", 9000) + b"x" * 9000
    (tmp_path / "tagged.wav").write_bytes(wav_bytes(CODES, before=odd_chunk, after=tags))
    samples, faults = read(tmp_path / "tagged.wav")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert faults == []


def test_audio_past_a_stale_length_is_pointed_out(tmp_path):
    (tmp_path / "cut.wav").write_bytes(wav_bytes(np.zeros_like(CODES), declared_bytes=400))
    samples, faults = read(tmp_path / "cut.wav")
    assert len(samples) == 100
    assert "19,600 bytes follow" in faults[0]


def test_a_length_that_wrapped_past_4_gib_is_restored(tmp_path):
    with (tmp_path / "long.wav").open("wb") as file:
        file.truncate(file.write(wav_bytes(CODES)) + 2**32)
    with AudioReader(tmp_path / "long.wav") as reader:
        assert reader.frames == len(CODES) + 2**30
    (tmp_path / "long.wav").unlink()


@pytest.mark.parametrize("suffix", ["wav", "aiff", "au", "w64", "flac", "ogg", "mp3"])
def test_a_truncated_file_is_read_with_a_warning(tmp_path, suffix):
    path = write(tmp_path / f"cut.{suffix}", noise(96_000), subtype=None)
    whole, _ = read(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    samples, faults = read(path)
    assert 30_000 < len(samples) < 70_000
    np.testing.assert_allclose(samples, whole[: len(samples)], atol=1e-6)
    assert len(faults) == 1
    assert "truncated" in faults[0]


@given(st.lists(st.tuples(st.integers(4, 79), st.integers(0, 255)), min_size=1, max_size=4))
def test_a_damaged_header_gives_samples_or_our_error(tmp_path_factory, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    content = bytearray(write(path, SAMPLES[:50], subtype="PCM_24", format="WAVEX").read_bytes())
    for place, value in damage:
        content[place] = value
    path.write_bytes(content)
    try:
        assert read(path)[0].ndim == 2
    except rtbank.FileError as error:
        assert str(path) in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("subtype", "value", "words"), [("PCM_16", -1, "clipped, with 9"), ("FLOAT", np.nan, "took 9")]
)
def test_every_user_of_a_recording_gets_its_faults_once(tmp_path, subtype, value, words):
    x = noise(9600)
    x[100:109] = value
    path = write(tmp_path / "a.wav", x, 48_000, subtype)
    results = [
        rtbank.analyze_file(path),
        rtbank.decay_file(path),
        rtbank.split_file(path, tmp_path / "bands", "octave"),
        rtbank.process_file(rtbank.Bank("masking-octave"), path, tmp_path / "b.wav"),
    ]
    assert [sum(words in warning for warning in r.warnings) for r in results] == [1] * 4
