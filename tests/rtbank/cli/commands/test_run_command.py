"""`rtbank run`, and `--save-setup` on `eq` and `aid`."""

import re
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pythonosc.osc_message_builder import build_msg

import rtbank
from rtbank import Audiogram, Chain, Gain, HearingAid, Mix
from rtbank.hearing.staging import safe_volume_db
from rtbank.setups.adapting import adapted, made_safe
from rtbank.setups.loading import SetupFile
from tests.support.commands import command_line, run, succeed
from tests.support.jack import DEVICE, Loopback
from tests.support.setups import FIXTURES, changed
from tests.support.signals import noise
from tests.support.terminal import on_terminal
from tests.test_docs import ROOT


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("mono.wav", 0.05 * noise(12_000, 1), 48_000, "FLOAT")
    soundfile.write("stereo.wav", 0.05 * noise(12_000, 2), 44_100, "FLOAT")
    Chain(changed(Gain(-6), "wet"), rtbank.Delay(0), rtbank.Meter()).save("mine.toml")


def read(name):
    return soundfile.read(name, always_2d=True)[0]


@pytest.mark.parametrize(
    ("command", "source"),
    [
        ("eq -g 250=0,4k=6", "stereo.wav"),
        ("eq --preset left.txt --preset right.txt -g 1k=0,4k=2", "stereo.wav"),
        ("aid -a N3 -p fig6 --levels speech --max-output 90 --noise-reduction 6", "mono.wav"),
        ("aid -a 250:20,4k:NR --ears left --bypass --volume -3", "mono.wav"),
        ("aid -a N4 --simulate-loss --input-level 75", "stereo.wav"),
    ],
)
def test_a_saved_set_up_makes_the_sound_that_the_command_made(command, source):
    Path("left.txt").write_text("Preamp: -3 dB\nFilter 1: ON PK Fc 500 Hz Gain 3 dB Q 1.4\n")
    Path("right.txt").write_text("GraphicEQ: 100 -4; 1000 0; 8000 2\n")
    succeed(*command.split(), source, "first.wav", "--save-setup", "saved.toml")
    assert "takes full scale" not in succeed("run", "saved.toml", source, "second.wav").stderr
    np.testing.assert_array_equal(read("second.wav"), read("first.wav"))


def test_a_set_up_that_was_saved_without_a_file_suits_any_rate_and_channels():
    succeed("eq", "-g", "250=0,4k=6", "--save-setup", "saved.toml")
    succeed("eq", "-g", "250=0,4k=6", "stereo.wav", "first.wav")
    succeed("run", "saved.toml", "stereo.wav", "second.wav")
    np.testing.assert_array_equal(read("second.wav"), read("first.wav"))


def test_set_changes_live_and_fixed_parameters_from_the_first_sample():
    changes = "--set", "wet.gain_db=-20dB", "--set", "delay.samples=5"
    said = succeed("run", "mine.toml", "mono.wav", "out.wav", *changes).stdout
    np.testing.assert_allclose(read("out.wav")[5:], read("mono.wav")[:-5] / 10, atol=1e-8)
    level_db = float(re.search(r"meter Leq\(Z\): (\S+) dBFS", said)[1])
    assert level_db == pytest.approx(10 * np.log10(np.mean(read("out.wav") ** 2)), abs=0.1)


def test_a_set_up_that_is_mono_inside_is_copied_for_each_channel():
    Chain(Mix([[1], [1]]), Mix([[2, 3]]), changed(Gain(), "wet"), rtbank.Meter()).save("one.toml")
    outcome = succeed("run", "one.toml", "stereo.wav", "out.wav", "--set", "wet.gain_db=-20")
    assert "each channel has a copy" in outcome.stderr
    assert re.search(r"Leq\(Z\): \S+ \S+ dBFS", outcome.stdout)
    np.testing.assert_allclose(read("out.wav"), read("stereo.wav") / 2, atol=1e-8)


def test_a_mono_effect_treats_each_channel_of_a_stereo_file_alike():
    soundfile.write("twice.wav", np.tile(10 * read("mono.wav"), 2), 48_000, "FLOAT")
    succeed("run", FIXTURES / "gain-effect.toml", "twice.wav", "out.wav", "--trust")
    left, right = read("out.wav").T
    np.testing.assert_array_equal(left, right)
    assert np.std(left) < 0.5 * np.std(read("twice.wav"))


def test_a_mono_file_feeds_both_sides_of_a_stereo_set_up():
    rtbank.Stack(Gain(), Gain(-20)).save("two.toml")
    succeed("run", "two.toml", "mono.wav", "out.wav")
    np.testing.assert_allclose(read("out.wav"), read("mono.wav") * [1, 0.1], atol=1e-8)


def test_a_meter_needs_no_output_and_a_set_up_alone_is_listed():
    rtbank.Meter(metrics="LAeq").save("meter.toml")
    assert "meter LAeq: " in succeed("run", "meter.toml", "stereo.wav").stdout
    assert "only measures" in run("run", "meter.toml", "mono.wav", "out.wav").error
    assert re.search(r"wet.gain_db +-6 dB +yes", succeed("run", "mine.toml").stdout)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run mine.toml mono.wav mono.wav --force", "it is also the input"),
        ("run mine.toml mono.wav stereo.wav", "already exists"),
        ("run mine.toml mono.wav", "give IN and OUT"),
        ("run mono.wav out.wav", "not a text file"),
        ("run gone.toml mono.wav out.wav", "cannot read gone.toml"),
        ("run split.toml stereo.wav out.wav", "takes 1 channel, and the input has 2"),
        ("run mine.toml mono.wav out.wav --set wet.gain=1", "Did you mean 'wet.gain_db'"),
        ("run mine.toml mono.wav out.wav --set wet.gain_db=900", "from -200 to 120"),
        ("run mine.toml mono.wav out.wav --set delay.samples=-1", "samples is -1"),
        ("run mine.toml mono.wav out.wav --set wet.gain_db", "write it like"),
        ("run mine.toml mono.wav out.wav --osc 9000", "--osc needs --live"),
        ("eq mono.wav out.wav -g 1k=3 --save-setup mine.toml", "already exists"),
        ("aid mono.wav out.wav -a N3 --save-setup out.wav", "ends in .toml"),
    ],
)
def test_refusals_write_nothing(arguments, message):
    Mix([[1], [1]]).save("split.toml")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in run(*arguments.split()).error
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("options", [[], ["--simulate-loss"]])
def test_live_an_aid_starts_at_the_volume_that_aid_would_choose(options):
    succeed("aid", "-a", "N5", "--volume", "0", "--save-setup", "aid.toml", *options)
    setup = adapted(SetupFile("aid.toml"), None, None, {})
    parts = setup.processor.parts or [setup.processor]
    for part in parts[-1:]:
        part.set("volume_db", part.volume_db + 30)
    name = "hearing_loss.volume_db" if options else "volume_db"
    assert made_safe(setup, [name]).notes == []
    safe = made_safe(setup)
    assert sum(part.volume_db for part in parts) == safe_volume_db(*parts)
    assert safe.processor is setup.processor
    assert f"for safety {name} starts at" in safe.notes[0]


def test_live_a_gain_after_an_aid_counts_against_its_volume():
    aid = HearingAid(Audiogram.standard("N5"))
    Chain(aid, Gain(15)).save("aid.toml")
    safe = made_safe(adapted(SetupFile("aid.toml"), None, None, {}))
    assert safe.panel.read("hearing_aid.volume_db") == safe_volume_db(aid) - 15
    assert "takes full scale as 120 dB SPL" in safe.notes[0]


def test_parallel_compression_lifts_soft_sound_and_not_loud():
    gains_db = []
    for amplitude in (0.01, 0.8):
        tone = amplitude * np.sin(np.arange(24_000) / 10)
        soundfile.write("tone.wav", np.c_[tone, tone], 44_100, "FLOAT")
        succeed("run", ROOT / "examples/parallel_compression.toml", "tone.wav", "o.wav", "--force")
        gains_db.append(20 * np.log10(np.std(read("o.wav")[4000:]) / np.std(tone)))
    assert gains_db == pytest.approx([8, 0], abs=0.5)


def test_the_headphone_correction_keeps_the_bass_and_lowers_the_rest():
    tones = 0.1 * np.sin(2 * np.pi * np.outer(np.arange(48_000), [20, 6000]) / 48_000)
    soundfile.write("tones.wav", tones, 48_000, "FLOAT")
    succeed("run", ROOT / "examples/headphones.toml", "tones.wav", "out.wav")
    gains = np.std(read("out.wav")[24_000:], axis=0) / np.std(tones, axis=0)
    assert 20 * np.log10(gains) == pytest.approx([0, -10], abs=0.2)


def live_session(path):
    command = "run", path, "--live", "--device", DEVICE
    tone = 0.1 * np.sin(np.arange(48_000 * 60) / 10)
    with Loopback(tone) as device:
        refused = subprocess.run(
            command_line(*command), input="n\n", capture_output=True, text=True
        )
        with on_terminal(*command, "--yes", "--osc", 0) as screen:
            device.start()
            screen.wait_for("0 accepted")
            port = int(re.search(r"127\.0\.0\.1 port (\d+)", screen.text)[1])
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                for message in [("/wet/gain_db", 60), ("/wet/gian_db", 0)]:
                    sender.sendto(build_msg(*message).dgram, ("127.0.0.1", port))
            screen.wait_for("1 accepted, 1 refused")
            screen.wait_for("LIMITING")
            screen.press("\x1b[A\x1b[D")
            screen.wait_for("wet.gain_db +59 dB")
            device.wait(2 * 48_000)
            screen.press("q")
            return refused, screen.finish(), screen.text, np.abs(device.recorded).max()


@pytest.mark.device
def test_live_it_asks_for_headphones_shows_its_controls_and_keeps_the_ceiling(jack_server):
    aid = HearingAid(Audiogram.standard("N4"), ceiling_dbfs=-12)
    Chain(aid, changed(Gain(), "wet")).save("aid.toml")
    refused, status, text, peak = jack_server.run(live_session, Path("aid.toml").resolve())
    assert "not started" in refused.stderr
    assert status == 0, text[-2000:]
    assert "for safety hearing_aid.volume_db starts at" in text
    assert re.search(r"hearing_aid in +\d+\.\d dB SPL", text)
    assert "refused 1 OSC message" in text
    assert -13 < 20 * np.log10(peak) <= -12  # driven up to the ceiling, and not past it
