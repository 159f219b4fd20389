"""`rtbank eq` on files."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.plots.equalizer import equalizer_figure
from rtbank.view.eq_controls import EqualizerControls
from tests.support.commands import Outcome, run, succeed
from tests.support.files import names_in, write
from tests.support.hearing import fitted_tone, over_log_hz
from tests.support.jack import DEVICE, Loopback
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


def preset(name, *bells):
    lines = [f"Filter: ON PK Fc {freq_hz} Hz Gain {gain_db} dB Q 9" for freq_hz, gain_db in bells]
    Path(name).write_text("\n".join(["Preamp: -1 dB", *lines]))
    return "--preset", name


def heard_db(*options):
    succeed("eq", "in.wav", "out.wav", "--force", *options)
    y = soundfile.read("out.wav")[0]
    heard = [fitted_tone(y[4410:, n], freq_hz, RATE) for n, freq_hz in enumerate(TONES_HZ)]
    return level_db(heard, axis=1) + 23.01


def test_a_preset_is_given_once_or_once_a_channel_and_a_curve_adds_to_it():
    once = preset("all.txt", (250, 5), (4000, -8))
    assert heard_db(*once) == pytest.approx([4, -1, -1, -9], abs=0.05)
    assert heard_db(*once, "-g", "1k=2") == pytest.approx([6, 1, 1, -7], abs=0.05)
    each = [word for n, f in enumerate(TONES_HZ) for word in preset(f"{n}.txt", (f, n))]
    Path("3.txt").write_text("Channel: R\nGraphicEQ: 20 -7")
    assert heard_db(*each) == pytest.approx([-1, 0, 1, -7], abs=0.05)
    assert "2 times, and the sound has 4" in run("eq", "in.wav", "two.wav", *each[:4]).error
    assert not Path("two.wav").exists()


def test_the_plot_of_a_preset_has_each_channel_and_each_filter():
    Path("eq.txt").write_text("Preamp: -3 dB\nChannel: R\nFilter: ON PK Fc 333 Hz Gain 9 dB Q 99")
    left, right = equalizer_figure(rtbank.load_equalizer("eq.txt")).axes
    peaks_db = [line.get_ydata().max() for line in (*left.lines, *right.lines)]
    assert peaks_db == pytest.approx([-3, 9, 6])


def test_the_live_faders_move_filters_and_report_only_changes():
    equalizer = rtbank.ParametricEqualizer(
        [("notch", 50), *30 * [("peak", 12_345, -40, 0.123)]], -3
    )
    controls = EqualizerControls(rtbank.Stack(equalizer, rtbank.Equalizer({100: 1})))
    keys = {key.keys.split(",")[0]: key.action for key in controls.keys()}  # noqa: SIM118
    assert "ch 2  100=1" in controls.report()
    for key in "right", "up":  # a notch has no gain
        keys[key]()
    assert controls.report() == ""
    for key in "right", "up":
        keys[key]()
    assert "peak 12345 Hz -39 dB" in controls.report()
    lines = controls.screen().plain.splitlines()
    assert len(lines) <= 21
    assert max(map(len, lines)) <= 80
    keys["b"]()
    assert equalizer.response([50, 12_345]) == pytest.approx(1)
    keys["b"]()
    assert (equalizer.preamp_db, equalizer.filters[1].gain_db) == (-3, -39)


def two_ears_scenario(path):
    x = np.resize(sine(2000, 24, amplitude=0.1).astype(np.float32), 60 * 48_000)
    with Loopback(x, 2) as device:
        device.start()
        outcome = run("eq", "--live", "-y", "-d", DEVICE, "--duration", 1.6, "--preset", path)
        return tuple(outcome), np.abs(device.recorded).max(axis=0)


@pytest.mark.device
def test_live_one_microphone_feeds_both_ears_and_the_settings_are_printed_once(jack_server):
    path = Path("ears.txt").resolve()
    path.write_text("Channel: L\nPreamp: -20 dB\nChannel: R\nFilter: ON PK Fc 2k Gain -6 Q 1")
    outcome, peaks = jack_server.run(two_ears_scenario, path)
    assert peaks == pytest.approx([0.01, 0.05], rel=0.2)
    assert Outcome(*outcome).stdout.count("\n") == 1
