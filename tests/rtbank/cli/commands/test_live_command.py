"""`rtbank live`: replaying a file, and on a real PortAudio stream."""

import csv
import io
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.cli import run_device as streaming
from tests.support.commands import Outcome, command_line, run, succeed
from tests.support.files import disk_full_after, names_in, read, write
from tests.support.jack import DEVICE, Loopback, running_server
from tests.support.signals import level_db, noise, sine
from tests.support.terminal import on_terminal


def test_a_replay_logs_the_offline_levels_and_records_its_input(tmp_path):
    source = write(tmp_path / "in.flac", noise(12_000, 2), subtype="PCM_16")
    options = "--merge", "0-1k,1k-20k", "-w", "A", "--record", tmp_path / "kept.wav"
    began_s = time.monotonic()
    records = succeed("live", "--file", source, *options).records
    assert time.monotonic() - began_s >= 0.25
    assert [record["time_s"] for record in records] == [0.1, 0.2, 0.25]
    x, meter = soundfile.read(source)[0], rtbank.Meter(weighting="A", channels=2)
    meter.merge([range(17), range(17, 31)])
    for record, block in zip(records, np.split(x, [4800, 9600]), strict=True):
        meter.process(block)
        np.testing.assert_allclose(record["levels_db"], meter.levels_db, atol=0.002)
        assert (record["unit"], record["xruns"], len(record["centers_hz"])) == ("dBFS", 0, 2)
    assert records[0]["labels"] == ["20-800", "1000-20000"]
    np.testing.assert_array_equal(soundfile.read(tmp_path / "kept.wav")[0], x)
    assert soundfile.info(tmp_path / "kept.wav").subtype == "PCM_16"


def test_csv_for_a_duration(tmp_path):
    source = write(tmp_path / "in.wav", sine(1000, 48_000))
    options = "--duration", 0.1, "--interval", 0.05, "--calibration", 100, "--format", "csv"
    rows = list(csv.DictReader(io.StringIO(succeed("live", "--file", source, *options).stdout)))
    assert [(row["time_s"], row["unit"]) for row in rows] == [("0.05", "dB SPL"), ("0.1", "dB SPL")]
    risen_db = 96.99 + 10 * np.log10(1 - np.exp(-0.1 / 0.125))
    assert float(rows[1]["total"]) == pytest.approx(risen_db, abs=0.05)
    assert float(rows[1]["1000 Hz"]) == pytest.approx(risen_db, abs=0.5)


def test_what_fitted_on_a_full_disk_is_kept_under_another_name(tmp_path):
    source = write(tmp_path / "in.wav", noise(48_000))
    rtbank.Meter().process(np.zeros(1))
    with disk_full_after(30_000):
        outcome = run("live", "--file", source, "--record", tmp_path / "take.wav")
    assert "take.incomplete-1.wav" in outcome.error
    assert names_in(tmp_path) == ["in.wav", "take.incomplete-1.wav"]
    kept = read(tmp_path / "take.incomplete-1.wav")[0]
    assert len(kept) > 7000
    np.testing.assert_array_equal(kept, read(source)[0][: len(kept)])


def test_dropouts_come_with_a_remedy_and_buffering_is_the_users(monkeypatch, capsys):
    class Troubled:
        stats = SimpleNamespace(xruns=3, dropped_capture_frames=256)
        block_size, gaps, silent = 512, (), False

        def __init__(self, processor, device, block_size, latency):
            assert (block_size, latency) == (512, 0.04)

        def check(self, wait):
            pass

        def __enter__(self):
            return self

        def __exit__(self, *exception):
            pass

    monkeypatch.setattr("rtbank.devices.live.Live", Troubled)
    with streaming.running(None, None, 512, "40ms") as live, streaming.watching(live):
        pass
    said = capsys.readouterr().err
    assert "3 dropouts. Try --block-size 1024 or --latency high" in said
    assert "lacks 256 frames" in said


@contextmanager
def logging_child(*options, environment=None):
    """A child that has logged its first line, and a function that awaits its outcome."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command_line("live", *options), env=environment, **pipes) as child:

        def outcome():
            stdout, stderr = child.stdout.read(), child.stderr.read()
            return Outcome(child.wait(60), first + stdout, stderr)

        try:
            first = child.stdout.readline()
            assert first, child.stderr.read()
            yield child, outcome
        finally:
            child.kill()


def interrupted_scenario(x, recording):
    with Loopback(x) as device:
        listed = succeed("devices").stdout
        number = re.search(rf"(\d+) +{DEVICE}", listed)[1]
        with logging_child("-d", number, "--channels", 2, "--record", recording) as (
            child,
            outcome,
        ):
            device.play()
            child.send_signal(signal.SIGINT)
            return tuple(outcome())


@pytest.mark.device
def test_ctrl_c_ends_cleanly_with_a_whole_recording(jack_server, tmp_path):
    x = noise(24_000, 2).astype(np.float32)
    outcome = Outcome(*jack_server.run(interrupted_scenario, x, tmp_path / "take.wav"))
    assert outcome.status == 0
    assert names_in(tmp_path) == ["take.wav"]
    kept = soundfile.read(tmp_path / "take.wav")[0]
    start = np.flatnonzero(kept[:, 0])[0]
    np.testing.assert_array_equal(kept[start : start + len(x)], x)
    last = outcome.records[-1]
    heard = kept[: round(48_000 * last["time_s"])]
    np.testing.assert_allclose(last["total_leq_db"], level_db(heard), atol=0.2)


@pytest.mark.device
def test_a_device_runs_at_its_own_rate_and_may_vanish(tmp_path):
    options = "-d", "SYST", "--record", tmp_path / "take.wav"
    with (
        running_server(sample_rate=44_100) as server,
        logging_child(*options, environment=server.environment) as (_, finish),
    ):
        server.stop()
        outcome = finish()
    assert "refuses 48000 Hz, so it runs at its own 44100 Hz" in outcome.stderr
    assert "stopped delivering audio" in outcome.error
    info = soundfile.info(tmp_path / "take.wav")
    assert (info.samplerate, outcome.status) == (44_100, 1)
    assert info.duration >= outcome.records[-1]["time_s"] - 0.001 > 0


def solo_scenario(x):
    with Loopback(x) as device, on_terminal("live", "-d", "loop") as terminal:
        terminal.wait_for("dropouts")
        before = device.play().copy()
        terminal.press("moo")
        terminal.wait_for("SOLO")
        heard = device.play()
        terminal.press("\x03")
        return terminal.finish(), terminal.text, before[:, 0], heard[:, 0]


@pytest.mark.device
def test_the_screen_solos_a_band_to_the_output(jack_server):
    x = sine(1125, 24_000, amplitude=0.1) + sine(6000, 24_000, amplitude=0.5)
    status, text, before, heard = jack_server.run(solo_scenario, x)
    assert status == 0
    assert "1000-1250 Hz" in text
    assert 0 < int(re.search(r"latency (\d+) ms", text)[1]) < 100
    assert not before.any()
    assert level_db(heard[9600:19_200]) == pytest.approx(-23.01, abs=0.4)


def test_the_screens_merges_find_their_kernels_compiled():
    script = """
import rtbank
from rtbank.analysis import AnalysisSettings
from rtbank.cli.commands.live import _compile_for_keys
from rtbank_kernels.native.compiler import compiled

_compile_for_keys(AnalysisSettings.checked("third-octave"))
meter, before = rtbank.Meter(), compiled.cache_info().misses
for low, high in [(29, 31), (17, 19), (2, 30)]:
    singles = [[band] for band in range(31)]
    meter.merge([*singles[:low], range(low, high), *singles[high:]])
print(compiled.cache_info().misses - before)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "0"
