"""`analyze_file` and `rtbank analyze` give the right levels."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from rtbank import analysis
from tests.support.commands import succeed
from tests.support.files import piped, wav_bytes, write
from tests.support.signals import level_db, noise, sine

RECORDINGS = ["speech-barnett-16k-mono", "strings-44k1-stereo", "trumpet-44k1-mono"]


@pytest.mark.parametrize("name", RECORDINGS)
def test_recordings_agree_with_a_butterworth_bank(audio_folder, name):
    path = audio_folder / "recordings" / f"{name}.wav"
    (record,) = succeed("analyze", path, "--edges", "rest", "--format", "json").records
    x, rate = soundfile.read(path, always_2d=True)
    size = 2**18  # long enough for the lowest band to die away
    spectrum, freqs_hz = np.fft.rfft(x, size, axis=0), np.fft.rfftfreq(size, 1 / rate)
    rung_out, longer_db = np.pad(x, ((0, size - len(x)), (0, 0))), 10 * np.log10(size / len(x))
    grid_hz = np.r_[0, np.geomspace(1, rate / 2, 3000)]
    on_grid = rtbank.load("third-octave", rate).response(grid_hz)
    reference_db, explained_db = [], []
    for center_hz, response in zip(record["centers_hz"], on_grid.T, strict=True):
        edges_hz = np.minimum(center_hz * 10 ** np.array([-0.05, 0.05]), 0.499 * rate)
        sos = signal.butter(3, edges_hz, "bandpass", fs=rate, output="sos")
        reference_db.append(level_db(signal.sosfilt(sos, rung_out, axis=0)) + longer_db)
        shaped = spectrum.T * np.interp(freqs_hz, grid_hz, response)
        explained_db.append(level_db(np.fft.irfft(shaped).T) + longer_db)
    differences_db = np.abs(np.transpose(record["leq_db"]) - reference_db)
    assert np.median(differences_db) < 0.5  # Butterworth's noise bandwidth alone is 0.2 dB wide
    # The rest is the shape of the skirts: with ours in place of Butterworth's, it goes.
    np.testing.assert_allclose(np.transpose(record["leq_db"]), explained_db, atol=0.05)
    np.testing.assert_allclose(record["total_leq_db"], level_db(x), atol=0.002)


def test_every_encoding_gives_the_same_levels(tmp_path):
    x = noise(24_000, 2)
    encodings = [
        *({"subtype": subtype} for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT")),
        *({"subtype": "PCM_24", "format": container} for container in ("WAVEX", "RF64", "FLAC")),
        {"subtype": "PCM_24", "endian": "BIG"},
    ]
    expected_db = rtbank.analyze_file(write(tmp_path / "x.wav", x, subtype="DOUBLE")).leq_db
    paths = [write(tmp_path / f"{n}.wav", x, **options) for n, options in enumerate(encodings)]
    with piped(wav_bytes(np.rint(32768 * x), 0xFFFFFFFF)):
        records = succeed("analyze", *paths, "-", "--format", "json").records
    assert [record["frames"] for record in records] == [len(x)] * 9
    for record in records:
        np.testing.assert_allclose(record["leq_db"], expected_db, atol=0.01, rtol=0)


def test_intervals_follow_the_signal_and_add_up_to_the_whole(tmp_path):
    x = sine(1000, 110_250, 44_100) * np.repeat([1, 0.1, 0.5], 44_100)[:110_250]
    path = write(tmp_path / "steps.wav", x, 44_100)
    whole, levels = rtbank.analyze_file(path), rtbank.analyze_file(path, interval_s=1)
    intervals, band = levels.intervals, levels.labels.index("1000")
    assert (intervals.start_s.tolist(), intervals.end_s.tolist()) == ([0, 1, 2], [1, 2, 2.5])
    np.testing.assert_allclose(intervals.total_leq_db[:, 0], [-3.01, -23.01, -9.03], atol=0.01)
    np.testing.assert_allclose(intervals.leq_db[[0, 2], 0, band], [-3.01, -9.03], atol=0.15)
    np.testing.assert_allclose(levels.leq_db, whole.leq_db, atol=0.01)
    np.testing.assert_allclose(levels.max_db[0, band], whole.max_db[0, band], atol=0.01)
    assert whole.intervals is None


def test_intervals_do_not_drift_and_their_number_is_limited(tmp_path, monkeypatch):
    path = write(tmp_path / "a.wav", noise(44_100), 44_100)
    ends_s = rtbank.analyze_file(path, interval_s=0.015).intervals.end_s  # 661.5 frames
    np.testing.assert_allclose(ends_s[:-1], 0.015 * np.arange(1, 67), atol=0.51 / 44_100)
    monkeypatch.setattr(analysis.rows, "MAX_INTERVAL_VALUES", 1000)
    for source in path, "-":
        with piped(wav_bytes(np.ones((48_000, 1)), 0)), pytest.raises(ValueError, match="longer"):
            rtbank.analyze_file(source, interval_s=0.015)


@pytest.mark.parametrize(("weighting", "gain_db"), [("A", -19.14), ("c", -0.30), ("Z", 0)])
def test_weighting_reaches_bands_and_total(tmp_path, weighting, gain_db):
    path = write(tmp_path / "hum.wav", sine(100, 96_000) * np.minimum(np.arange(96_000) / 999, 1))
    (record,) = succeed("analyze", path, "-w", weighting, "--format", "json").records
    assert (record["unit"], record["weighting"]) == ("dBFS", weighting.upper())
    assert record["total_leq_db"][0] == pytest.approx(gain_db - 3.01, abs=0.1)
    assert max(record["leq_db"][0]) == pytest.approx(gain_db - 3.01, abs=0.3)


@pytest.mark.parametrize(("time_weighting", "response_db"), [("fast", -0.98), ("slow", -7.42)])
def test_the_maximum_of_a_200_ms_burst(tmp_path, time_weighting, response_db):
    path = write(tmp_path / "burst.wav", np.pad(sine(4000, 9600), 4800))
    levels = rtbank.analyze_file(path, time_weighting=time_weighting)
    assert levels.total_max_db[0] == pytest.approx(response_db - 3.01, abs=0.05)


def test_merged_ranges_hold_the_tones_inside_them(tmp_path):
    x = sine(224, 48_000, amplitude=0.1) + sine(1122, 48_000, amplitude=0.5)  # on crossovers
    arguments = "--merge", "0-500,500-2k,2k-8k", "--format", "json"
    (record,) = succeed("analyze", write(tmp_path / "a.wav", x), *arguments).records
    assert record["labels"] == ["20-400", "500-1600", "2000-8000"]
    np.testing.assert_allclose(record["leq_db"][0][:2], [-23.01, -9.03], atol=0.4)
    assert record["leq_db"][0][2] < -45


def test_a_subband_preset_finds_a_tone(tmp_path):
    levels = rtbank.analyze_file(write(tmp_path / "a.wav", sine(15_100, 24_000)), "cosine-4")
    assert levels.leq_db[0, 2] == pytest.approx(-3.01, abs=0.1)
    assert np.delete(levels.leq_db, 2).max() < -30


def test_a_last_block_of_two_stereo_frames_keeps_its_axes(tmp_path):
    x = np.zeros((32_770, 2))
    x[-2:, 1] = 1
    levels = rtbank.analyze_file(write(tmp_path / "a.wav", x))
    np.testing.assert_allclose(levels.total_leq_db, [-200, level_db(x[:, 1])], atol=0.01)


def test_invalid_samples_are_counted_and_do_no_harm(tmp_path):
    x = noise(9600)
    x[[10, 20]] = 0
    clean = rtbank.analyze_file(write(tmp_path / "clean.wav", x))
    x[[10, 20]] = np.nan, np.inf
    levels = rtbank.analyze_file(write(tmp_path / "bad.wav", x))
    np.testing.assert_array_equal(levels.leq_db, clean.leq_db)
    assert "took 2 samples as zero" in levels.warnings[0]


@pytest.mark.parametrize(("rate", "top"), [(44_100, "8000"), (192_000, "16000")])
def test_the_end_bands_at_awkward_rates(tmp_path, rate, top):
    x = sine(15.85, 4 * rate, rate) * np.minimum(np.arange(4 * rate) / rate, 1)
    levels = rtbank.analyze_file(write(tmp_path / "a.wav", x, rate), "octave", start_s=2)
    assert levels.leq_db[0, 0] == pytest.approx(-3.01, abs=0.2)
    assert levels.labels[-1] == top
