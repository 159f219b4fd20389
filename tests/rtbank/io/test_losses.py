"""Sound that a container has lost keeps its time, and is warned of."""

import numpy as np
import pytest

from tests.support.files import ffmpeg, read, write
from tests.support.signals import noise, sine

RATE = 48_000
CODECS = {"mp4": "aac", "mkv": "aac", "ts": "aac", "webm": "libopus", "avi": "pcm_s16le"}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Ten seconds, with a tone at 8 s."""
    folder, x = tmp_path_factory.mktemp("whole"), noise(10 * RATE) / 10
    x[8 * RATE :][:4800] += sine(1000, 4800, amplitude=0.5)
    options = "-aac_coder fast -compression_level 0 -cluster_time_limit 1000"
    outputs = [
        w for end, codec in CODECS.items() for w in (f"-c:a {codec} {options}", folder / f"a.{end}")
    ]
    ffmpeg("-i", write(folder / "a.wav", x), *outputs)
    return folder


def tone_s(samples):
    return np.argmax(np.abs(samples[:, 0]) > 0.25) / RATE


@pytest.mark.parametrize("ending", ["mp4", "mkv", "ts", "webm"])
def test_lost_packets_leave_a_gap(whole, tmp_path, ending):
    drop = r"noise=drop=between((pts-startpts)*tb\,3\,3.6)"
    ffmpeg("-i", whole / f"a.{ending}", "-c copy -bsf:a", drop, path := tmp_path / f"a.{ending}")
    (expected, none), (samples, (warning,)) = read(whole / f"a.{ending}"), read(path)
    assert (tone_s(samples), none) == (pytest.approx(tone_s(expected), abs=0.002), [])
    assert "0.60 s are lost at 3.0" in warning or "0.60 s are lost at 2.9" in warning


@pytest.mark.parametrize("stamps", ["TS+20*sin(N/4)", r"TS+eq(N\,99)*9", "TS*1.0003"])
def test_stamps_that_wobble_or_drift_are_no_gap(whole, tmp_path, stamps):
    ffmpeg("-i", whole / "a.mkv", f"-c copy -bsf:a setts=ts={stamps}", tmp_path / "a.mkv")
    samples, warnings = read(tmp_path / "a.mkv")
    assert (len(samples), warnings) == (len(read(whole / "a.mkv")[0]), [])


def test_zeroed_bytes_and_a_missing_half_are_measured(whole, tmp_path):
    content = bytearray((whole / "a.webm").read_bytes())
    content[len(content) // 3 : len(content) // 3 + 512] = bytes(512)
    (tmp_path / "a.webm").write_bytes(content)
    samples, warnings = read(tmp_path / "a.webm")
    assert tone_s(samples) == pytest.approx(8, abs=0.002)
    assert "s are lost at 3." in warnings[0]
    content = (whole / "a.avi").read_bytes()
    (tmp_path / "a.avi").write_bytes(content[: len(content) // 2])
    assert "5.0 of its 10.0 s" in read(tmp_path / "a.avi")[1][0]


def test_an_mp4_has_its_stated_length_and_two_joined_have_both(whole, tmp_path):
    (tmp_path / "two.m4a").write_bytes(2 * (whole / "a.mp4").read_bytes())
    one, (two, warnings) = read(whole / "a.mp4")[0], read(tmp_path / "two.m4a")
    assert (len(one), warnings) == (10 * RATE, [])
    np.testing.assert_array_equal(two, np.r_[one, one])
