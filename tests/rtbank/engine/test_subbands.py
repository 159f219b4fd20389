"""`Subbands` as a processor: gains, chains, devices, files and bad input."""

import numpy as np
import pytest
import soundfile

import rtbank
from tests.support import subband_references as direct
from tests.support.commands import succeed
from tests.support.files import write
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import in_blocks, level_db, noise, sine

GAINS_DB = {"cosine-4": [-6, 3, -np.inf, 0], "lattice-2-3": [-12, 4]}
each_family = pytest.mark.parametrize("preset", GAINS_DB)
each_preset = pytest.mark.parametrize(
    "preset", ["cosine-4", "cosine-16", "lattice-1-4", "lattice-2-3"]
)


def with_gains(preset, channels=1):
    codec = rtbank.Subbands(preset, channels=channels)
    codec.set_gains_db(GAINS_DB[preset])
    return codec


def direct_with_gains(preset, x):
    design = rtbank.load(preset)
    pairs = zip(direct.analysis(design, x), GAINS_DB[preset], strict=True)
    return direct.synthesis(design, [part * 10 ** (db / 20) for part, db in pairs], len(x))


def both_in_series(channels):
    return rtbank.Chain(*(with_gains(preset, channels) for preset in GAINS_DB))


def direct_in_series(x):
    return direct_with_gains("lattice-2-3", direct_with_gains("cosine-4", x))


def test_gains_in_a_chain():
    x, chain = noise(2000, 2), both_in_series(2)
    y = in_blocks(chain.process, x, [1, 1, 333, 1500])
    np.testing.assert_allclose(y, direct_in_series(x), atol=1e-12)
    assert chain.delay_samples == 31  # an all-pass has no delay that could be compensated


@each_family
def test_a_change_of_gain_is_faded_in(preset):
    codec, x = rtbank.Subbands(preset), sine(1000, 9000)
    before = codec.process(x[:3012])  # ends on a crest
    codec.set_gains_db([-20] * codec.band_count)
    y = np.r_[before, codec.process(x[3012:])]
    assert np.abs(np.diff(y[2000:], 2)).max() < 0.03  # the sine's own is 0.017
    assert level_db(y[-2400:]) == pytest.approx(-23.01, abs=0.02)


def live_scenario(x):
    chain = both_in_series(2)
    with Loopback(x) as device, rtbank.Live(chain, DEVICE, 256, capture_s=60) as live:
        heard = device.play()
        with pytest.raises(rtbank.BusyError):
            chain.processors[0].analyze(x)
    return heard, live.read_input()


@pytest.mark.device
def test_gains_on_a_live_stream(jack_server):
    x = noise(12_000, 2).astype(np.float32)
    heard, captured = jack_server.run(live_scenario, x)
    expected = direct_in_series(captured.astype(float))  # the phase depends on when x began
    ours, theirs = (y[np.argmax(np.abs(y[:, 0]) > 1e-3) :][: len(x)] for y in (heard, expected))
    assert len(ours) == len(x)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@each_family
def test_a_copy_goes_on_and_a_reset_starts_again(preset):
    x, codec = noise(1000), with_gains(preset)

    def both_ways(codec, x):
        return np.r_[codec.synthesize(codec.analyze(x)), codec.process(x)]

    first = both_ways(codec, x[:333])
    twin = codec.copy()
    np.testing.assert_array_equal(both_ways(twin, x[333:]), both_ways(codec, x[333:]))
    codec.reset()
    np.testing.assert_allclose(both_ways(codec, x[:333]), first, atol=1e-14)


@each_family
def test_samples_that_are_not_finite_count_as_zero(preset):
    x, codec, clean = noise(1000), rtbank.Subbands(preset), rtbank.Subbands(preset)
    x[100] = 0
    parts = codec.analyze(np.where(x, x, np.nan))
    np.testing.assert_array_equal(parts[0], clean.analyze(x)[0])
    parts[1][50] = 0
    expected = clean.synthesize(parts)
    parts[1][50] = np.inf
    np.testing.assert_array_equal(codec.synthesize(parts), expected)
    assert codec.invalid_samples == 2


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (None, "parts is None; it must be a list of 2 arrays"),
        ([np.zeros(4)], "parts has 1 entries"),
        (np.zeros((100, 2)), "parts has too many entries"),
        ([np.zeros(4), np.zeros(4, np.int16)], r"parts\[1\] has dtype int16"),
        ([np.zeros(4, complex), np.zeros(4)], "must hold real floats"),
        ([np.zeros((4, 2)), np.zeros(4)], r"parts\[0\] has shape \(4, 2\), but with channels=1"),
    ],
)
def test_bad_parts_are_refused_with_their_cause(parts, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        rtbank.Subbands("lattice-2-3").synthesize(parts)


def test_a_design_of_the_wrong_kind_names_the_class_that_runs_it():
    with pytest.raises(rtbank.DesignError, match=r"no synthesis side.*rtbank\.Bank"):
        rtbank.Subbands("octave")
    with pytest.raises(rtbank.DesignError, match="Subbands"):
        rtbank.Bank("cosine-4")


@each_preset
def test_analyze_reports_each_bands_level(tmp_path, preset):
    path = write(tmp_path / "a.wav", noise(48_000, 2), 44_100)
    # The reference starts from rest and rings out, where noise would be taken as running.
    options = "--bank", preset, "--edges", "rest", "--format", "json"
    (record,) = succeed("analyze", path, *options).records
    rung_out = np.pad(soundfile.read(path)[0], [(0, 48_000), (0, 0)]) * np.sqrt(2)
    parts = direct.analysis(rtbank.load(preset, 44_100), rung_out)
    np.testing.assert_allclose(record["leq_db"], np.transpose([*map(level_db, parts)]), atol=0.02)


@each_preset
def test_the_files_that_split_writes_join_into_the_recording(tmp_path, preset):
    path, codec = write(tmp_path / "a.wav", noise(4800)), rtbank.Subbands(preset)
    written = succeed("split", path, tmp_path / "bands", "--bank", preset).stdout.splitlines()
    parts, rates = zip(*map(soundfile.read, written), strict=True)
    assert rates == codec.band_rates
    expected = codec.process(soundfile.read(path)[0])
    np.testing.assert_allclose(codec.synthesize(parts), expected, atol=1e-6)
