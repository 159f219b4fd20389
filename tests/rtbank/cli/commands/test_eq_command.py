"""`rtbank eq` on files."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.plots.hearing import equalizer_figure
from tests.support.commands import run, succeed
from tests.support.files import names_in, write
from tests.support.hearing import fitted_tone, over_log_hz
from tests.support.signals import level_db, sine

RATE = 44_100
TONES_HZ = [250, 707, 1000, 4000]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tones = np.column_stack([sine(freq_hz, 8820, RATE, 0.1) for freq_hz in TONES_HZ])
    write("in.wav", tones, RATE, "PCM_24")


@pytest.mark.parametrize(
    "options",
    [
        ["--gain", "500=0", "--gain", "1000=-6.5", "--gain", "2000=3"],
        ["-g", "2k=+3,1k=-6.5,500=0"],
        ["-g", "0.5 kHz: 0 dB; 1 kHz: \u22126,5 dB", "-g", "2K=3"],
    ],
)
def test_every_channel_gets_the_curve_however_it_is_typed(options):
    outcome = succeed("eq", "in.wav", "out.flac", *options)
    y, info = soundfile.read("out.flac")[0], soundfile.info("out.flac")
    assert (info.frames, info.samplerate, info.subtype) == (8820, RATE, "PCM_24")
    heard = [fitted_tone(y[4410:, n], freq_hz, RATE) for n, freq_hz in enumerate(TONES_HZ)]
    assert level_db(heard, axis=1) + 23.01 == pytest.approx([0, -3.25, -6.5, 3], abs=0.3)
    assert "warning" not in outcome.stderr


def test_surprises_are_pointed_out():
    said = succeed("eq", "in.wav", "loud.wav", "-g", "1k=26").stderr
    assert "one point gives +26 dB everywhere" in said
    assert "clipped" in said
    assert "clipped" not in succeed("eq", "in.wav", "f.wav", "-g1k=26", "--subtype", "FLOAT").stderr
    assert soundfile.read("f.wav")[0].max() == pytest.approx(1.995, abs=0.001)
    assert "too steep" in succeed("eq", "in.wav", "cut.wav", "-g", "990=0,1k=-40,1010=0").stderr


def test_the_plot_shows_the_curve_and_the_response():
    curve = {250: 0, 1000: -20, 4000: 12}
    asked, achieved = equalizer_figure(rtbank.Equalizer(curve)).axes[0].lines
    for line, tolerance_db in [(asked, 1e-9), (achieved, 1)]:
        freqs_hz, gains_db = line.get_data()
        np.testing.assert_allclose(gains_db, over_log_hz(curve, freqs_hz), 0, tolerance_db)
    succeed("eq", "-g", "250=0,4k=12", "--plot", "eq.png")
    assert Path("eq.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("in.wav out.wav", "give the curve"),
        ("in.wav -g 1k=3", "give IN and OUT"),
        ("in.wav out.wav -g 1k", "HZ=DB"),
        ("in.wav out.wav -g 1k=loud", "HZ=DB"),
        ("in.wav out.wav -g bass=3", "bass"),
        ("in.wav out.wav -g 0=3", "is 0"),
        ("in.wav out.wav -g 1k=61", "-120 to 60"),
        ("in.wav out.wav -g 1k=3 -g 1000=4", "two values at 1000 Hz"),
        ("in.wav out.wav -g 1,000=3", "1k"),
        ("in.wav out.wav -g=", "--gain"),
        ("in.wav in.wav -g 1k=3 --force", "also the input"),
        ("absent.wav out.wav -g 1k=3", "absent.wav"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(arguments, words):
    assert words in run("eq", *arguments.split()).error
    assert names_in(".") == ["in.wav"]
