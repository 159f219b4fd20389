"""A user's mistake, or an accident, gets one message and no traceback."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import rtbank
from rtbank.cli import COMMANDS
from rtbank.text import parsing
from tests.support.commands import Outcome, command_line, run, succeed
from tests.support.files import names_in, piped, wav_bytes, write
from tests.support.signals import noise

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("good.wav", noise(4800))
    write("slow.wav", noise(100), 50)
    write("bare.wav", np.zeros(0))
    Path("empty.wav").touch()
    Path("text.wav").write_text("These are the notes of a meeting.")
    Path("vacant").mkdir()
    rtbank.load("octave", 44_100).save("44k.json")
    own = rtbank.design.from_sos([[[1, 0, 0, 1, -0.5, 0]]], centers_hz=[100], sample_rate=44_100)
    own.save("own.json")
    Path("damaged.json").write_text(Path("44k.json").read_text()[:300])
    return tmp_path


@pytest.mark.parametrize("command", ["analyze {}", "split {} out", "live --file {}"])
@pytest.mark.parametrize(
    ("arguments", "cause", "remedy"),
    [
        ("missing.wav", "missing.wav: no such file", "Check its name"),
        ("empty.wav", "empty.wav: it is empty", "Check the program"),
        ("text.wav", "text.wav: it is not audio", "ffmpeg"),
        ("bare.wav", "no audio", "Record or export"),
        ("-", "standard input: it is empty", "Check the program"),
        ("slow.wav", "is 50", "from 100 to"),
        ("good.wav --bank thirdoctave", "unknown preset", "Did you mean 'third-octave'"),
        ("good.wav --bank damaged.json", "damaged.json", "JSON"),
        ("good.wav --bank own.json", "44100 Hz", "48000 Hz"),
        ("good.wav --merge 2k-500", "not a frequency range", "low-high"),
        ("good.wav --colour", "--colour", "--help"),
    ],
)
def test_bad_input(folder, command, arguments, cause, remedy):
    before = names_in(folder)
    with piped(b""):
        outcome = run(*command.format(arguments).split())
    assert cause in outcome.error
    assert remedy in outcome.error
    assert outcome.stdout == ""
    assert names_in(folder) == before


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("analyse good.wav", "Did you mean 'analyze'"),
        ("analyze vacant", "no audio files in the folder vacant"),
        ("analyze - -", "only once"),
        ("analyze good.wav --interval nan", "--interval"),
        ("analyze good.wav --jobs -1", "--jobs"),
        ("analyze good.wav --calibration 900", "0 to 300"),
        ("analyze good.wav --plot levels.jpg", ".png"),
        ("split good.wav text.wav", "cannot make the folder"),
        ("live --file good.wav --device 1", "no device"),
        ("live --file good.wav --format screen", "needs a terminal"),
        ("live --file good.wav --record good.wav --force", "also the input"),
        ("live --file good.wav --record text.wav", "--force"),
        ("live --file good.wav --duration -1", "--duration"),
    ],
)
def test_bad_options(folder, command, cause):
    assert cause in run(*command.split()).error


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    assert f"  {name} " in succeed().stdout
    assert f"Usage: rtbank {name}" in succeed(name, "--help").stdout


def test_frequencies_as_people_type_them():
    typed = "0-500Hz, 500\u20132.2K ,2.2 kHz - 1e4,.5k,"
    assert parsing.ranges_hz(typed) == [(0, 500), (500, 2200), (2200, 10_000), (500, 500)]
    for text in ("", "-5", "1-2-3", "nan", "5m", "9" * 50):
        with pytest.raises(rtbank.ArgumentError, match="low-high"):
            parsing.ranges_hz(text)


_WITHOUT_PORTAUDIO = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None
from rtbank.cli import main
main(["analyze", "good.wav"])
unwanted = {"matplotlib", "textual", "sounddevice", "scipy.signal", "scipy.optimize"}
print("imported:", sorted(unwanted & set(sys.modules)))
sys.exit(main(["live"]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere sounddevice brings PortAudio along")
def test_without_portaudio_files_work_and_import_little(folder):
    done = subprocess.run(
        [sys.executable, "-c", _WITHOUT_PORTAUDIO], capture_output=True, text=True, timeout=120
    )
    outcome = Outcome(done.returncode, done.stdout, done.stderr)
    assert "Total" in outcome.stdout
    assert "imported: []" in outcome.stdout
    assert "PortAudio library not found" in outcome.error
    assert "libportaudio2" in outcome.error


def test_with_nowhere_to_cache_it_runs_and_says_so(folder, monkeypatch):
    monkeypatch.setenv("RTBANK_CACHE_DIR", "text.wav/cache")
    outcome = succeed("analyze", write("odd.wav", noise(480), 47_999), "--bank", "octave")
    assert "Total" in outcome.stdout
    assert "designing octave for 47999 Hz (on every run, until RTBANK_CACHE" in outcome.stderr


@pytest.mark.parametrize("command", ["live", "devices"])
def test_no_input_device(monkeypatch, command):
    nothing = SimpleNamespace(default=SimpleNamespace(device=(-1, -1)), query_devices=list)
    monkeypatch.setattr("rtbank.devices.listing.renew", lambda sounddevice: True)
    monkeypatch.setitem(sys.modules, "sounddevice", nothing)
    assert "Connect one" in run(command).error


@posix_only
def test_a_closed_pipe_is_silent_and_keeps_the_recording(folder):
    reading, writing = os.pipe()
    os.close(reading)
    command = command_line("live", "--file", "good.wav", "--record", "kept.wav")
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writing)
    assert done.returncode == 1
    assert all(line.startswith("rtbank: note: ") for line in done.stderr.splitlines())
    assert rtbank.analyze_file("kept.wav").frames == 4800


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_under_standard_output():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command_line("presets"), stdout=full, stderr=subprocess.PIPE)
    assert done.stderr.decode().count("\n") == 1
    assert "No space left" in Outcome(done.returncode, "", done.stderr.decode()).error


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_kill_in_mid_write_leaves_nothing_under_the_final_name(tmp_path, name):
    command = command_line("split", "-", tmp_path, "--merge", "500,1k")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdin.write(wav_bytes(np.ones((600_000, 1)), 0))  # more than a block
        child.stdin.flush()
        deadline = time.monotonic() + 100
        while not any(path.stat().st_size > 10_000 for path in tmp_path.iterdir()):
            assert child.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        child.send_signal(getattr(signal, name))
        status = child.wait(60)
        assert b"Traceback" not in child.stderr.read()
    if name == "SIGKILL":
        assert all(left.startswith(".") and left.endswith(".part") for left in names_in(tmp_path))
    else:
        assert (status, names_in(tmp_path)) == (128 + getattr(signal, name), [])
