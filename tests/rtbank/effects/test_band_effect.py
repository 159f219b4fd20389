"""`BandEffect` against the same algorithms in NumPy, on `Bank.split` and `Subbands.analyze`."""

import functools
import pickle
import threading

import numpy as np
import pytest
import soundfile
from hypothesis import given
from scipy import signal

import rtbank
from tests.support.interrupts import interrupt
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import cuts, decibels, impulse, in_blocks, noise


def squash(bands, state, params):
    for frame, channel, band in np.ndindex(bands.shape):
        power = abs(bands[frame, channel, band]) ** 2
        state[channel, band] += 0.01 * (power - state[channel, band])
        bands[frame, channel, band] *= params.gains[band] / (1 + params.knee * state[channel, band])


def squashed(bands):
    power = signal.lfilter([0.01], [1, -0.99], np.abs(bands) ** 2, axis=0)
    return bands * np.linspace(0.2, 1, bands.shape[-1]) / (1 + 300 * power)


def squasher(design="masking-9", channels=2, **options):
    count = rtbank.load(design).band_count
    params = {"gains": np.linspace(0.2, 1, count), "knee": 300.0}
    state = np.zeros((channels, count))
    return rtbank.BandEffect(
        squash, design, state=state, params=params, channels=channels, **options
    )


_made_once = functools.cache(squasher)


def fresh(*arguments, **options):
    return _made_once(*arguments, **options).copy()


def expected(x, design="masking-9", analytic=False):
    bands = rtbank.Bank(design, channels=x.shape[1], analytic=analytic).split(x)
    return squashed(bands).real.sum(axis=2)


def expected_of_subbands(x, design):
    codec = rtbank.Subbands(design, channels=x.shape[1])
    parts = codec.analyze(x)
    changed = np.moveaxis(squashed(np.stack(parts, axis=2)), 2, 0)
    alike = [c if np.iscomplexobj(p) else c.real for c, p in zip(changed, parts, strict=True)]
    return codec.synthesize(alike)[: len(x)]


X = noise(3000, 2)


@pytest.mark.parametrize(("design", "analytic"), [("masking-9", False), ("uniform-500hz", True)])
@given(points=cuts(len(X)))
def test_equals_numpy_on_split_bands_in_any_blocks(design, analytic, points):
    y = in_blocks(fresh(design, analytic=analytic).process, X, points)
    np.testing.assert_allclose(y, expected(X, design, analytic), atol=1e-12)


def with_a_real_band():
    design = rtbank.design.allpass([0, 300, 1000, 4000])
    assert set(design.complex_bands) == {False, True}
    return design


@pytest.mark.parametrize("design", ["cosine-16", "critical-16", with_a_real_band()], ids=str)
@given(points=cuts(len(X)))
def test_equals_numpy_on_subbands_in_any_blocks(design, points):
    y = in_blocks(fresh(design).process, X, points)
    np.testing.assert_allclose(y, expected_of_subbands(X, design), atol=1e-12)


def test_float32_and_unchecked_bounds_give_the_same_sound():
    y = squasher(channels=1, dtype="float32", check_bounds=False).process(X[:, 0])
    assert y.dtype == np.float32
    np.testing.assert_allclose(y, expected(X[:, :1])[:, 0], atol=1e-5)


def test_runs_in_a_chain():
    y = rtbank.Chain(fresh(), fresh()).process(X)
    np.testing.assert_allclose(y, expected(expected(X)), atol=1e-12)


def test_a_processed_file_lines_up_with_its_source(tmp_path):
    effect = fresh()
    soundfile.write(tmp_path / "in.wav", X, 48_000, "DOUBLE")
    rtbank.process_file(effect, tmp_path / "in.wav", tmp_path / "out.wav")
    whole = expected(np.pad(X, [(0, effect.delay_samples), (0, 0)]))
    y = soundfile.read(tmp_path / "out.wav")[0]
    np.testing.assert_allclose(y, whole[effect.delay_samples :], atol=1e-12)


def weigh(bands, state, params):
    bands *= params.gains


def weigher(design, **options):
    gains = np.ones(rtbank.load(design).band_count)
    return rtbank.BandEffect(weigh, design, params={"gains": gains}, **options)


def response_db(effect):
    """At each whole number of Hz."""
    return decibels(np.fft.rfft(effect.process(impulse(48_000))))


@pytest.mark.parametrize(
    ("design", "analytic", "ripple_db"), [("third-octave", True, 0.02), ("gammatone", False, 0.5)]
)
def test_a_bank_that_merges_flat_is_joined_flat(design, analytic, ripple_db):
    effect = weigher(design, analytic=analytic)
    assert np.abs(response_db(effect)[100:8001]).max() < ripple_db


def test_one_third_octave_passes_its_own_centre_and_no_other():
    effect = weigher("third-octave", analytic=True)
    effect.set_params(gains=np.arange(effect.band_count) == 20)
    found_db = response_db(effect)[np.rint(effect.centers_hz).astype(int)]
    assert found_db[20] == pytest.approx(0, abs=0.01)
    assert np.delete(found_db, 20).max() < -60


def test_a_bank_that_is_less_flat_is_warned_of():
    with pytest.warns(UserWarning, match=r"join with -1.9 to \+1.1 dB") as caught:
        weigher("bark")
    assert caught[0].filename == __file__


@pytest.mark.parametrize("design", ["masking-9", "cosine-16"])
def test_output_channels_keeps_the_first(design):
    y = squasher(design, output_channels=1).process(X)
    np.testing.assert_array_equal(y, fresh(design).process(X)[:, :1])
    with pytest.raises(rtbank.ArgumentError, match="output_channels"):
        squasher(design, output_channels=3)


def test_params_may_have_the_names_of_fixed_parameters():
    effect = rtbank.BandEffect(weigh, params={"gains": np.ones(8), "design": 2}, seed=3)
    effect.set("design", 5)
    assert (effect.params["design"], effect.parameters["seed"].value) == (5, 3)
    assert effect.arguments["design"] is effect.design


@pytest.mark.parametrize(
    ("design", "options", "advice"),
    [
        ("lattice-2-3", {}, "different rates.*'cosine-16'"),
        ("masking-9", {"analytic": True}, "no analytic.*'uniform-250hz'"),
        ("cosine-4", {"analytic": True}, "no analytic.*'uniform-250hz'"),
    ],
)
def test_an_unfit_design_is_refused_with_one_that_fits(design, options, advice):
    with pytest.raises(rtbank.DesignError, match=advice):
        squasher(design, **options)


@pytest.mark.parametrize(
    "duplicate", [rtbank.Processor.copy, lambda e: pickle.loads(pickle.dumps(e))]
)
def test_a_duplicate_goes_on_alone_and_resets_to_the_first_state(duplicate):
    effect = fresh()
    effect.process(X[:1001])
    twin = duplicate(effect)
    effect.set_params(knee=0)
    effect.process(X)
    np.testing.assert_allclose(twin.process(X[1001:]), expected(X)[1001:], atol=1e-12)
    twin.reset()
    np.testing.assert_allclose(twin.process(X), expected(X), atol=1e-12)


def count(bands, state, params):
    state.frames[0] += len(bands)
    state.mixed[0] += params.first != params.second[-1]
    state.wide[:] = state.frames[0]


@functools.cache
def _counter():
    read_only = np.broadcast_to(5, 1)
    state = {"frames": read_only, "mixed": [0], "wide": np.zeros((2, 20_000)).T[::2]}
    params = {"first": 0, "second": np.zeros(3)}
    return rtbank.BandEffect(count, "cosine-4", state=state, params=params)


@pytest.fixture
def counter():
    return _counter().copy()


def test_state_is_a_copy_that_reset_restores(counter):
    counter.process(np.zeros(400))
    state = counter.state
    counter.reset()
    assert (state.frames[0], counter.state.frames[0]) == (105, 5)
    with pytest.raises(ValueError, match="read-only"):
        state.frames[0] = 0


def test_params_and_state_pass_whole_between_threads(counter):
    done = threading.Event()

    def run():
        while not done.wait(1e-4):
            counter.process(np.zeros(1024))

    thread = threading.Thread(target=run)
    thread.start()
    try:
        for step in range(2000):
            counter.set_params(first=step, second=[step] * 3)
            state = counter.state
            assert state.wide[0, 0] == state.wide[-1, -1]
    finally:
        done.set()
        thread.join()
    assert counter.state.frames[0] > 5
    assert counter.state.mixed[0] == 0


def test_params_stay_whole_through_interrupts(counter):
    for _ in interrupt(lambda step: counter.set_params(first=step, second=[step] * 3), 30):
        counter.process(np.zeros(4))
        assert counter.params["first"] == counter.params["second"][0]
    assert counter.state.mixed[0] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frist": 1}, "no parameter 'frist'. Did you mean 'first'"),
        ({"first": 0.5}, "whole.*make it with 1.0"),
        ({"first": "1"}, "a real number"),
        ({"first": [1, 2]}, "one number"),
        ({"first": 1, "second": np.zeros(4)}, r"shape \(3,\)"),
        ({"second": [1j, 0, 0]}, "must be real"),
        ({"second": [np.nan, 0, 0]}, "NaN"),
    ],
)
def test_unfit_params_change_nothing(counter, changes, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        counter.set_params(**changes)
    assert counter.params["first"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"state": 0.0}, "needs a name"),
        ({"state": (np.zeros(1), "a")}, r"state\[1\]"),
        ({"state": np.zeros(1, np.longdouble)}, "numba lacks"),
        ({"params": [1]}, "a dict"),
        ({"params": {"attack time": 1}}, "attack time"),
        ({"params": {"gain": None}}, "gain is None"),
    ],
)
def test_unfit_state_and_params_are_refused(options, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        rtbank.BandEffect(count, **options)


def live_scenario(x):
    effect = squasher()
    with Loopback(x) as device, rtbank.Live(effect, DEVICE, 64) as live:
        heard = device.play()
        live.check()
    return heard


@pytest.mark.device
def test_a_device_plays_what_numpy_gives(jack_server):
    x = np.pad(X, [(0, 2000), (0, 0)]).astype(np.float32)
    heard, wanted = jack_server.run(live_scenario, x), expected(x)
    start = np.argmax(signal.correlate(heard[:, 0], wanted[:, 0])) - len(x) + 1
    np.testing.assert_allclose(heard[start : start + len(x)], wanted, atol=1e-6)
