"""Files and signals as sources. Devices are tested through `rtbank live` and the studio."""

import time

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.io.reader import AudioReader
from rtbank.sources.file import FileSource, LoopSource
from rtbank.sources.signals import SIGNALS, SignalSource
from tests.support.signals import level_db, noise

RATE = 48_000
METRICS = "LAeq", "LAFmax", "LCpeak"


def looped(path, duration_s, *meters):
    """The source and what it played, with no thread to keep time."""
    source, played = LoopSource(str(path), "a.wav"), []
    source.sink, source._keep_time = played.append, lambda: None
    source.start(*meters, player=rtbank.Equalizer({1000: 0}, channels=source.channels))
    for _ in range(100):
        source.advance(duration_s / 100)
    source.close()
    source.check()
    return source, np.concatenate(played)


@pytest.mark.parametrize("key", SIGNALS)
def test_a_signal_joins_its_own_start(key):
    loop = SignalSource(*SIGNALS[key]).samples[:, 0]
    assert level_db(loop) == pytest.approx(-23, abs=0.01)
    assert abs(loop[0] - loop[-1]) <= 1.001 * np.abs(np.diff(loop)).max()
    assert np.abs(loop).max() < 0.7


@pytest.mark.parametrize(("frames", "kind"), [(3, "wav"), (4100, "flac"), (60_011, "wav")])
def test_a_recording_loops_whole_and_without_a_click(frames, kind, tmp_path):
    soundfile.write(tmp_path / f"a.{kind}", np.full((frames, 3), 0.5), RATE)
    source, played = looped(tmp_path / f"a.{kind}", 3)
    sound, period = played[:, 0], max(frames, RATE)
    assert np.abs(np.diff(sound)).max() < 0.005
    np.testing.assert_allclose(sound[period : 2 * period], sound[:period], atol=1e-3)
    np.testing.assert_allclose(sound[240 : max(frames - 240, 0)], 0.5, atol=1e-3)
    assert source.warnings == ("a.wav has 3 channels; the first two are used",)
    assert (source.duration_s, source.level_dbfs) == pytest.approx((frames / RATE, -6.02), abs=1e-3)


@pytest.mark.parametrize(("duration_s", "played_s"), [(0.05, 2.5), (1.25, 2.5)])
def test_a_loop_is_metered_as_analyze_meters_the_file(duration_s, played_s, tmp_path):
    frames = round(duration_s * RATE)
    bang = noise(frames).ravel() * np.exp(-np.arange(frames) / 100)  # all within the fade
    soundfile.write(tmp_path / "a.wav", bang, RATE, "FLOAT")
    meter = rtbank.Meter(metrics=METRICS)
    looped(tmp_path / "a.wav", played_s, meter)
    whole = rtbank.analyze_file(tmp_path / "a.wav", metrics=METRICS).metrics
    for name in METRICS:
        assert meter.metrics[name] == pytest.approx(whole[name], abs=0.05), name


@pytest.mark.parametrize("fault", ["clipped", "NaN", "cut", None])
def test_a_file_has_the_warnings_of_analyze(fault, tmp_path):
    x, path = noise(9600).ravel() / 4, tmp_path / "a.wav"
    x[100:103] = {"clipped": 1, "NaN": np.nan}.get(fault, 0)
    soundfile.write(path, x, RATE, "FLOAT" if fault == "NaN" else "PCM_16")
    path.write_bytes(path.read_bytes()[: 9000 if fault == "cut" else None])
    expected = rtbank.analyze_file(path).warnings
    assert len(expected) == bool(fault)
    with AudioReader(path) as reader:
        once = FileSource(reader)
        once.start()
        once.update(1)
    assert (once.ended, once.warnings) == (True, expected)
    named = tuple(warning.replace(str(path), "a.wav") for warning in expected)
    assert looped(path, 1.5)[0].warnings == named


def test_a_source_that_is_started_again_goes_on_from_where_it_stopped():
    source, played = SignalSource(*SIGNALS["sweep"]), []
    source.sink = played.append
    for blocks in (3, 6):
        source.start(player=rtbank.Equalizer({1000: 0}))
        while len(played) < blocks:
            time.sleep(0.01)
            source.check()
        source.stop()
    sound = np.concatenate(played)
    assert source.time_s == len(sound) / RATE
    np.testing.assert_allclose(sound, source.samples[: len(sound)], atol=1e-4)


def test_a_seek_does_not_click_and_the_meter_hears_no_cut(tmp_path):
    tone = 0.5 * np.cos(2 * np.pi * 1000.3 * np.arange(8 * RATE) / RATE)
    soundfile.write(tmp_path / "a.wav", tone + 0.1, RATE, "FLOAT")
    source, played, meter = LoopSource(str(tmp_path / "a.wav"), "a.wav"), [], rtbank.Meter()
    source.sink, source._keep_time = played.append, lambda: None
    source.start(meter, player=rtbank.Gain())
    for position_s in 0, 6.5004, 2.2501:
        source.seek(position_s)
        source.advance(0.1)
        assert source.position_s == pytest.approx(position_s + 0.1, abs=1e-4)
        assert meter.levels_db[0, 17] == pytest.approx(-9.03, abs=0.1)
        assert meter.max_db[0, :8].max() < -80  # a cut or the offset would give -50 or more
    source.paused, heard = True, len(played)
    source.advance(1)
    source.close()
    assert (source.position_s, len(played)) == (pytest.approx(2.35, abs=1e-3), heard)
    assert np.abs(np.diff(np.concatenate(played)[:, 0])).max() < 1.05 * np.diff(tone).max()
