"""Each program in examples/ does what it says, on a file and on a device."""

import contextlib
import io
import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from rtbank.hearing.prescriptions import nal_r
from tests.support.drafts import example
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import level_db, noise, sine

FOLDER = Path(__file__).parents[1] / "examples"
EFFECTS = sorted({path.stem for path in FOLDER.glob("*.py")} - {"running", "note_follower"})
RATE = 48_000


def run(name, *arguments):
    """What the program prints."""
    with (
        mock.patch.object(sys, "argv", [name, *map(str, arguments)]),
        mock.patch.object(sys, "path", [str(FOLDER), *sys.path]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    return printed.getvalue()


@pytest.fixture
def change_db(tmp_path):
    def measure(name, x):
        """Each channel's change of level over the last quarter."""
        soundfile.write(tmp_path / "in.wav", x, RATE, "FLOAT")
        run(name, tmp_path / "in.wav", tmp_path / "out.wav")
        y, end = soundfile.read(tmp_path / "out.wav")[0], slice(-len(x) // 4, -2000)
        return level_db(y[end] + 1e-12) - level_db(x[end])

    return measure


def tones(*freqs_and_dbfs):
    each = [sine(hz, RATE, RATE, 2**0.5 * 10 ** (db / 20)) for hz, db in freqs_and_dbfs]
    return np.column_stack(each)


def test_the_gate_passes_only_what_is_loud(change_db):
    loud_db, quiet_db = change_db("noise_gate", tones((1100, -40), (1100, -60)))
    assert abs(loud_db) < 0.5
    assert quiet_db < -60


def test_the_correction_gives_the_prescribed_gains(change_db):
    wanted_db = nal_r(rtbank.Audiogram.standard("N2").left).gains_db([250, 4000]) - 20
    found_db = change_db("hearing_correction", tones((250, -20), (4000, -20)))
    np.testing.assert_allclose(found_db, wanted_db, atol=0.5)


def test_the_compressor_is_3_to_1_over_its_threshold(change_db):
    found_db = change_db("compressor", tones((1040, -50), (1040, -10)))
    np.testing.assert_allclose(found_db, [0, -20], atol=1.5)


def test_the_de_esser_holds_down_only_the_treble(change_db):
    found_db = change_db("scipy_filters", tones((300, -13), (13_000, -13)))
    np.testing.assert_allclose(found_db, [0, -20], atol=1)


def test_the_canceller_takes_20_db_off_an_echo(change_db):
    played = 0.1 * noise(4 * RATE)
    room = np.r_[np.zeros(100), 0.05 * noise(500, seed=1) * np.exp(-np.arange(500) / 100)]
    echo = signal.lfilter(room, 1, played)
    assert change_db("echo_canceller", np.column_stack([echo, played]))[0] < -20


def test_the_beam_keeps_sound_from_its_end_and_cuts_sound_from_the_other(tmp_path):
    lag_s, times_s, found_db = 0.04 / 343, np.arange(RATE // 4) / RATE, []
    for lead_s in (lag_s, -lag_s):
        x = 0.1 * np.sin(2 * np.pi * 2100 * (times_s[:, None] + [0, lead_s]))
        y = example("beamformer").make_effect(RATE, 2).process(x)
        found_db.append(level_db(y[RATE // 8 :, 0]) - level_db(x[:, 0]))
    assert found_db[0] == pytest.approx(0, abs=0.5)
    assert found_db[1] < -15


def test_lowering_moves_only_the_treble():
    y = example("frequency_lowering").make_effect(RATE, 2).process(tones((1100, -20), (6100, -20)))
    assert np.abs(np.fft.rfft(y, axis=0)).argmax(axis=0).tolist() == [1100, 4100]


def test_the_network_cuts_the_pauses_of_a_voice_that_it_was_not_trained_on():
    times_s = np.arange(4 * RATE) / RATE
    is_speaking = times_s % 0.8 > 0.5
    x = 0.2 * is_speaking * (220 * times_s % 1 - 0.5) + 0.05 * noise(len(times_s))
    y = example("network").make_effect(RATE, 1).process(x)
    pause, word = slice(round(3.35 * RATE), round(3.65 * RATE)), slice(round(3.8 * RATE), None)
    assert level_db(y[pause]) - level_db(x[pause]) < -10
    assert level_db(y[word]) - level_db(x[word]) > -3


def melody():
    notes_hz = [440, 130.8, 1480]
    return np.concatenate(
        [sum(sine(k * hz, RATE // 2, RATE, 0.1) for k in (1, 2, 3)) for hz in notes_hz]
    )


def notes(printed):
    return [line.split()[-1] for line in printed.splitlines()]


def test_the_follower_names_notes_with_strong_harmonics(tmp_path):
    soundfile.write(tmp_path / "in.wav", melody(), RATE)
    assert notes(run("note_follower", tmp_path / "in.wav")) == ["A4", "C3", "F#6"]


def test_a_missing_file_ends_in_one_line(tmp_path):
    with pytest.raises(SystemExit, match=r"^error: .*absent.wav"):
        run("noise_gate", tmp_path / "absent.wav", tmp_path / "out.wav")


def live_scenario():
    peaks = {}
    with Loopback(np.tile(tones((440, -20), (1000, -20)), (100, 1))) as device:
        for name in [*EFFECTS, "note_follower"]:
            device.recorded[:] = 0
            device.start()
            printed = run(name, "--device", DEVICE, "--seconds", 0.5)
            peaks[name] = np.abs(device.recorded).max()
    return peaks, printed


@pytest.mark.device
def test_each_runs_on_a_device(jack_server):
    peaks, printed = jack_server.run(live_scenario)
    assert [name for name, peak in peaks.items() if peak > 1e-3] == EFFECTS
    assert notes(printed) == ["A4"]
