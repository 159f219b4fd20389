"""Levels are dBFS until calibrated, and then right in dB SPL."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from tests.support.commands import run, succeed
from tests.support.files import write
from tests.support.signals import noise, sine

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "calibration-v1.json"


@pytest.mark.parametrize(("freq_hz", "level_db_spl"), [(1000, 94), (251.2, 124), (997.3, 114)])
def test_handling_noise_hum_and_an_idle_channel_do_no_harm(tmp_path, freq_hz, level_db_spl):
    tone = sine(freq_hz, 80_000, amplitude=0.1) + sine(50, 80_000, amplitude=0.03)
    x = np.r_[3 * noise(20_000), 0.5 * tone[:15_000], tone, noise(9000)]
    path = write(tmp_path / "tone.wav", np.column_stack([0.01 * noise(len(x)), x]))
    calibration = rtbank.Calibration.from_recording(path, level_db_spl)
    assert calibration.full_scale_db_spl == pytest.approx(level_db_spl + 23.01, abs=0.01)
    assert calibration.tone_hz == pytest.approx(freq_hz, abs=0.2)


def test_a_calibrated_recording_of_the_calibrator_reads_its_level(tmp_path):
    path, saved = write(tmp_path / "tone.wav", sine(1000, 72_000, amplitude=0.1)), tmp_path / "mic"
    assert "117.01 dB SPL" in succeed("calibrate", path, "-o", saved).stdout
    assert json.loads(saved.read_text()) == json.loads(VERSION_1.read_text())
    assert "--force" in run("calibrate", path, "-o", saved).error
    for calibration in (saved, "117.01", "117,01 dB SPL"):
        outcome = succeed("analyze", path, "--calibration", calibration, "--format", "json")
        assert outcome.records[0]["unit"] == "dB SPL"
        assert outcome.records[0]["total_leq_db"] == pytest.approx([94], abs=0.01)


@pytest.mark.parametrize("output_format", ["table", "csv", "json"])
def test_every_output_says_dbfs_until_calibrated(tmp_path, output_format):
    arguments = "analyze", write(tmp_path / "a.wav", noise(480)), "--format", output_format
    plain, calibrated = succeed(*arguments), succeed(*arguments, "--calibration", 120)
    assert ("dBFS" in plain.stdout, "SPL" in plain.stdout) == (True, False)
    assert ("dBFS" in calibrated.stdout, "dB SPL" in calibrated.stdout) == (False, True)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (noise(72_000), "no pure tone"),
        (np.zeros(72_000), "no pure tone"),
        (sine(1000, 24_000, amplitude=0.1), "for a second"),
        (sine(1000, 72_000) * np.linspace(0.1, 0.5, 72_000), "automatic gain"),
        (sine(1000, 72_000, amplitude=1.1).clip(-1, 1), "clips"),
    ],
    ids=["noise", "silence", "short", "drifting", "clipped"],
)
def test_an_unfit_recording_is_refused(tmp_path, x, cause):
    assert cause in run("calibrate", write(tmp_path / "a.wav", x)).error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_loads_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "mic.json").write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert rtbank.Calibration.load(tmp_path / "mic.json") == rtbank.Calibration(117.01, 1000, 94)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ("117.01", "NaN", "full_scale_db_spl is nan"),
        ("117.01", "117,01", "line 4"),
        ("full_scale_db_spl", "offset", "full_scale_db_spl"),
        ("rtbank-calibration", "other", "not an rtbank calibration"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, old, new, cause):
    (tmp_path / "mic.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(rtbank.ArgumentError, match=cause):
        rtbank.Calibration.load(tmp_path / "mic.json")


def calibrated(tmp_path, x, subtype="FLOAT"):
    soundfile.write(tmp_path / "take.wav", x, 48_000, subtype)
    return rtbank.Calibration.from_recording(tmp_path / "take.wav")


@pytest.mark.parametrize(("other_hz", "amplitude"), [(100, 0.001), (1000, 0.02), (2700, 0.5)])
def test_a_longer_tone_that_is_not_the_calibrator_is_passed_over(tmp_path, other_hz, amplitude):
    x = np.r_[sine(other_hz, 144_000, amplitude=amplitude), sine(1000, 72_000, amplitude=0.1)]
    calibration = calibrated(tmp_path, x)
    assert calibration.full_scale_db_spl == pytest.approx(117.01, abs=0.01)
    assert f"steady {other_hz} Hz" in calibration.notes[0]


@pytest.mark.parametrize(
    ("amplitude", "subtype"), [(1.414, "FLOAT"), (1.0, "FLOAT"), (0.001, "PCM_16")]
)
def test_a_whole_sine_does_not_clip_at_any_level(tmp_path, amplitude, subtype):
    calibration = calibrated(tmp_path, sine(250, 72_000, amplitude=amplitude), subtype)
    assert calibration.full_scale_db_spl == pytest.approx(97.01 - 20 * np.log10(amplitude), abs=0.1)


@pytest.mark.parametrize(("drive", "gain"), [(1.1, 0.5), (1.1, 2), (4, 1)])
def test_a_flattened_sine_clips_at_any_level(tmp_path, drive, gain):
    with pytest.raises(rtbank.ArgumentError, match="clips"):
        calibrated(tmp_path, gain * sine(1000, 72_000, amplitude=drive).clip(-1, 1))


@pytest.mark.parametrize("in_turn", [False, True])
def test_each_channel_gets_its_own_offset(tmp_path, in_turn):
    tone = sine(1000, 72_000)[:, None]
    x = np.r_[tone * [0.1, 1e-4], tone * [1e-4, 0.07]] if in_turn else tone * [0.1, 0.07]
    calibration = calibrated(tmp_path, x)
    assert calibration.channels_db_spl == pytest.approx([117.01, 120.11], abs=0.01)
    calibration.save(tmp_path / "pair.json")
    assert rtbank.Calibration.load(tmp_path / "pair.json") == calibration
    assert rtbank.Calibration.load(VERSION_1.with_stem("calibration-v1-channels")) == calibration
    with pytest.raises(rtbank.ArgumentError, match="is for 2 channels"):
        calibration.for_channels(3)


def test_crosstalk_is_not_taken_for_a_calibrator(tmp_path):
    calibration = calibrated(tmp_path, sine(1000, 72_000)[:, None] * [0.1, 0.001])
    assert calibration.for_channels(2) == pytest.approx([117.01, 117.01], abs=0.01)
    assert "channel 2" in calibration.notes[0]
