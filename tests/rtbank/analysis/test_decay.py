"""Reverberation times of made decays, and of a real room beside another program's."""

import csv

import numpy as np
import pytest
import soundfile

import rtbank
from tests.support.commands import run, succeed

RATE = 16_000
USUAL = slice(2, 9)  # 63 Hz to 4 kHz


def room(path, time_s, noise_db=-50, seeds=8, lead_s=0.05, pad_s=0.0):
    """Each channel is another draw of exponentially decaying noise, over a steady floor."""
    rng = np.random.default_rng(round(100 * time_s))
    t = np.arange(-lead_s, 1.5 * time_s + 0.3, 1 / RATE)[:, None]
    envelope = np.where(t >= 0, 10 ** (-3 * np.abs(t) / time_s), 0)
    decay, floor = rng.standard_normal((2, len(t), seeds))
    x = 0.2 * (envelope * decay + 10 ** (noise_db / 20) * floor)
    soundfile.write(path, np.pad(x, [(0, round(pad_s * RATE)), (0, 0)]), RATE, "FLOAT")
    return path


@pytest.mark.parametrize(("time_s", "seeds"), [(0.3, 32), (1, 12), (3, 6)])
def test_made_decays_in_noise(tmp_path, time_s, seeds):
    decay = rtbank.decay_file(room(tmp_path / "a.wav", time_s, seeds=seeds))
    assert np.isfinite(decay.t30_s[:, USUAL]).mean() > 0.97
    np.testing.assert_allclose(np.nanmean(decay.t30_s[:, USUAL], axis=0), time_s, rtol=0.05)
    for times_s in (decay.t20_s, decay.edt_s):
        np.testing.assert_allclose(times_s[:, 5:9].mean(axis=0), time_s, rtol=0.08)


@pytest.mark.parametrize("pad_s", [0, 2])
@pytest.mark.parametrize(("noise_db", "given"), [(-40, 2), (-28, 1), (-12, 0)])
def test_a_time_is_withheld_where_the_noise_is_too_near(tmp_path, noise_db, given, pad_s):
    decay = rtbank.decay_file(room(tmp_path / "a.wav", 1, noise_db, 3, lead_s=1, pad_s=pad_s))
    for index, times_s in enumerate((decay.edt_s, decay.t20_s, decay.t30_s)):
        expected = 1.0 if index < given else np.nan
        np.testing.assert_allclose(times_s[:, 5:9], expected, rtol=0.3)


@pytest.mark.parametrize(
    "x", [np.zeros(RATE), np.ones(3), np.random.default_rng(0).normal(size=RATE)]
)
def test_what_is_no_impulse_response_gives_no_times(tmp_path, x):
    soundfile.write(tmp_path / "a.wav", 0.1 * x, RATE)
    outcome = succeed("decay", tmp_path / "a.wav", "--format", "json", "--plot", tmp_path / "a.svg")
    assert set(outcome.records[0]["t30_s"][0]) == {None}
    assert "impulse response?" in outcome.stderr


def test_a_decay_as_short_as_the_filters_own_gets_a_caution(tmp_path):
    decay = rtbank.decay_file(room(tmp_path / "a.wav", 0.1, -80, 1), "third-octave")
    assert any("T30 may read long at" in warning for warning in decay.warnings)


def test_a_living_room_beside_python_acoustics(audio_folder):
    decay = rtbank.decay_file(audio_folder / "rooms" / "living_room_1.wav")
    published_s = [0.365, 0.303, 0.259, 0.227, 0.211, 0.204, 0.181]
    np.testing.assert_allclose(decay.t30_s[0, 3:10], published_s, rtol=0.06)


def test_the_command_prints_what_python_gives(tmp_path):
    path = room(tmp_path / "=a.wav", 1, -40, 2)
    decay = rtbank.decay_file(path)
    record = succeed("decay", path, "--format", "json").records[0]
    np.testing.assert_allclose(np.array(record["t20_s"], float), decay.t20_s, atol=1e-3)
    rows = list(csv.DictReader(succeed("decay", path, "--format", "csv").stdout.splitlines()))
    assert (rows[5]["t20_s"], rows[5]["t30_s"]) == (str(record["t20_s"][0][5]), "")
    assert f"{decay.t20_s[1, 5]:.2f}" in succeed("decay", path).stdout
    assert "synthesis" in run("decay", path, "--bank", "cosine-4").error


def test_a_file_that_takes_the_plots_name_meanwhile_is_kept(tmp_path, monkeypatch):
    def decay_while_a_file_appears(*arguments, **options):
        (tmp_path / "a.png").write_text("mine")
        return rtbank.decay_files(*arguments, **options)

    monkeypatch.setattr("rtbank.cli.commands.decay.decay_files", decay_while_a_file_appears)
    outcome = run("decay", room(tmp_path / "a.wav", 0.3, seeds=1), "--plot", tmp_path / "a.png")
    assert "already exists" in outcome.error
    assert (tmp_path / "a.png").read_text() == "mine"
