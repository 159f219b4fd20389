"""What people write in an effect: it works as in plain Python, or fails with their line."""

import functools
import math
import pickle
import re
import textwrap
import time
import types

import numba
import numpy as np
import pytest

import rtbank
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import noise

X = noise(600, 2)
PARAMS = {"gains": np.linspace(0.1, 0.9, 9), "one": 1, "half": 0.5}
TABLE = np.ones(3)


@numba.njit
def element(array, index):
    return array[index]


@numba.njit("int64(float64)")
def whole(value):
    return value


def plain_helper(value):
    return 2 * element(TABLE, 0) * value


def printing_helper():
    print("here")


def factorial(n):
    return 1 if n < 2 else n * factorial(n - 1)


def typed_in(body):
    """A function with no source file, as from a prompt. Its body starts on line 3."""
    names = dict(globals())
    exec(f"def mine(bands, state, params):\n    pass\n{textwrap.indent(body, '    ')}", names)
    return names["mine"]


def effect_of(function, **options):
    options = {"state": np.arange(9.0), "params": PARAMS, "channels": 2} | options
    return rtbank.BandEffect(function, "masking-9", **options)


def like_numpy(bands, state, params, scale=3.0):
    bands *= params.gains
    bands[:, 0, -1] *= scale
    bands[:, 1, 4:] = 0
    bands[:] = bands[:, ::-1, ::-1]
    bands[:, :, 1:] += bands[:, :, :-1]
    np.multiply(bands, params.gains, out=bands)
    for frame in bands:
        state[1:] = state[:-1]
        state[0] = np.sum(frame) + frame.max() + np.dot(frame[0], params.gains)
        frame[0, 0] = np.clip(state[3], -0.1, 0.1) + plain_helper(frame[:, 1] @ frame[:, 2])
        frame[1, 0] = np.interp(state[0], params.gains, state) * whole(2.5)


def test_array_operations_and_helpers_work_as_in_plain_python():
    effect = effect_of(like_numpy)
    bands, state = rtbank.Bank("masking-9", channels=2).split(X), np.arange(9.0)
    like_numpy(bands, state, type("Params", (), PARAMS))
    np.testing.assert_allclose(effect.process(X), bands.sum(axis=2), atol=1e-12)
    np.testing.assert_allclose(effect.state, state, atol=1e-12)


def test_a_jitted_closure_pickles_and_is_left_as_it_was():
    gain = 0.25
    jitted = numba.njit(lambda bands, state, params: np.multiply(bands, gain, bands))
    effect = pickle.loads(pickle.dumps(rtbank.BandEffect(jitted, "masking-9", channels=2)))
    delay = effect.delay_samples
    np.testing.assert_allclose(effect.process(X)[delay:], gain * X[:-delay], atol=1e-12)
    assert (effect.state, dict(effect.params), jitted.signatures) == (None, {}, [])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("bands = bands * 2", r"new array.*bands\[:\] = "),
        ("return bands * 2", "not used"),
        ("state[0] = {1: 2.0}[params.one]", "dict lives on the heap"),
        ("raise ValueError(f'{params.one}')", "making text"),
        ("print(state[0])", "print effect.state"),
        ("with numba.objmode(): time.sleep(1)", "needs the Python interpreter"),
        ("state[0] = factorial(3)", "recursion"),
        ("state[0] = params.gain", "params has no 'gain'. Did you mean 'gains'"),
        ("params.gains[0] = 1", "read-only"),
        ("TABLE[0] = 1", "read-only"),
        ("gains = params.gains; gains *= 2", "read-only"),
        ("params.half = 1.0", "set_params"),
        ("state[0] = missing", "'missing' is not defined"),
        ("state[0] = np.sqr(2)", "numpy has no 'sqr'"),
        ("state[0] = np.fft.hfft(state)[0]", "cannot compile hfft"),
        ("state[0] = bands[0, 0, 0, 0]", "3 dimensions, not 4"),
        ("state[params.half] = 0", "whole number"),
        ("state[0] = 1j", "abs"),
        ("state.flat[99] = 0", "cannot be checked"),
        ("bands = 0.0", r"bands\[:\] = "),
        ("return 0.5", "not used"),
    ],
)
def test_what_cannot_run_is_refused_with_its_line(body, message):
    with pytest.raises(rtbank.EffectError, match=message) as refusal:
        effect_of(typed_in(body))
    assert "line 3, in mine" in str(refusal.value)


def test_a_refusal_leads_from_the_function_to_its_helper():
    with pytest.raises(rtbank.EffectError, match=r"(?s)line 3, in mine.*print\("):
        effect_of(typed_in("printing_helper()"))


@pytest.mark.parametrize("body", ["state[0] = 1", "a, b = state", "bands *= state.gain"])
def test_a_missing_state_is_named(body):
    with pytest.raises(rtbank.EffectError, match=r"(?s)no state.*line 3"):
        effect_of(typed_in(body), state=None)


def test_wrong_arguments_are_refused():
    with pytest.raises(rtbank.EffectError, match=r"takes \(bands\).*\(bands, state, params\)"):
        effect_of(lambda bands: None)
    with pytest.raises(rtbank.ArgumentError, match="a plain function"):
        effect_of("masking-9")


FAILURES = {
    "bands[0, 2, 0] = 1": r"IndexError.*\[0, 2, 0\] of an array of shape \(\d+, 2, 9\)",
    "state[0] = state[-10 * params.one]": r"IndexError.*\[-10\]",
    "bands[:, 0, 9] = 0": "IndexError",
    "state[0] = element(state, 10**9)": r"(?s)IndexError.*1000000000.*return array\[index\]",
    "bands *= TABLE": r"shapes do not match.*\(3,\)",
    "assert bands[0, 1] > -9": "ValueError.*ambiguous",
    "state[0] = (state + TABLE)[0]": r"shapes do not match: .*\(9,\) and .*\(3,\)",
    "state[:4] = TABLE": "shapes do not match",
    "state[0] = state @ TABLE": "lengths do not match",
    "state[0] = 1 / (params.half - 0.5)": "ZeroDivisionError",
    "state[0] = 1 // (params.one - 1)": "ZeroDivisionError",
    "state[0] = state[:0].max()": "zero-size array",
    "state[np.arange(10)] = 0": "IndexError",
    "state[TABLE > 0] = 0": "mask's shape",
    "state[0] = np.ones(10**8 * params.one)[params.one]": r"MemoryError.*pool_bytes=\d",
    "state[0] = len(range(10**15 * params.one))": "did not end",
    "raise KeyError('too {loud}', params.half)": "KeyError: too {loud}, 0.5",
    "assert params.one == 2, 'not two'": "AssertionError: not two",
}


@functools.cache
def _fallible():
    body = "\n".join(f"if params.case == {n}: {line}" for n, line in enumerate(FAILURES))
    return effect_of(typed_in(body), params=PARAMS | {"case": -1})


@pytest.mark.parametrize(("case", "line"), list(enumerate(FAILURES)))
def test_a_failure_names_its_line_and_lasts_until_reset(case, line):
    effect = _fallible().copy()
    sound = effect.process(X)
    effect.set_params(case=case)
    with pytest.raises(rtbank.EffectError, match=FAILURES[line]) as failure:
        effect.process(X)
    assert "element" in line or f"line {3 + case}, in mine" in str(failure.value)
    effect.set_params(case=-1)
    with pytest.raises(rtbank.EffectError, match="until reset"):
        effect.copy().process(X)
    effect.reset()
    np.testing.assert_array_equal(effect.process(X), sound)


def stall(bands, state, params):
    while state[0] >= 0:
        bands *= params.half


def test_a_loop_that_never_ends_is_a_failure():
    with pytest.raises(rtbank.EffectError, match=r"(?s)did not end.*in stall"):
        effect_of(stall).process(X)


def follow_level(bands, state, params):
    for frame in bands:
        level_db = 20 * math.log10(abs(frame[0, 0]))
        if params.how == 0:
            state[0] += 0.01 * (level_db - state[0])
        elif params.how == 1:
            state[0] = 0.99 * state[0] + 0.01 * level_db
        else:
            state[0] = level_db


@pytest.mark.parametrize("how", [0, 1, 2])
def test_a_state_that_stops_being_a_number_is_a_failure_unless_sound_mends_it(how):
    effect = effect_of(follow_level, params={"how": how})
    x = np.r_[np.zeros((9600, 2)), noise(4800, 2)]
    if how == 2:
        assert effect.process(x).any()
        return
    with pytest.raises(rtbank.EffectError, match=r"state has become NaN or infinite.*logarithm"):
        effect.process(x)


def shuffle_fields(bands, state, params):
    for _ in bands:
        old, count = state.a, state.count
        state.a, state.b = state.b + params["half"], state.a
        state.a *= 0.5
        state.count += 1
        state.total = state.total + old[0] * count
        state.seen = state.seen or count > 5
        state.b[1] += 1
        np.dot(np.ones((3, 3), np.float32), state.a, out=state.c)


def test_the_fields_of_a_state_are_assigned_as_in_python():
    first = {"a": np.ones(3), "b": np.arange(3.0), "c": np.zeros(3)}
    first |= {"count": 0, "total": 0.0, "seen": False}
    effect = effect_of(shuffle_fields, state=first, pool_bytes=2000)  # so blocks are used again
    effect.process(X)
    shuffle_fields(X, state := types.SimpleNamespace(**first), PARAMS)
    for name, value in effect.state._asdict().items():
        np.testing.assert_allclose(value, getattr(state, name), rtol=1e-12)
        assert type(value) is type(first[name])


@pytest.mark.parametrize(
    ("body", "message"),
    [("state.count = 0.5", "Make it with 0.0"), ("state.cuont = 1", "Did you mean 'count'")],
)
def test_a_field_takes_only_what_it_can_hold(body, message):
    with pytest.raises(rtbank.EffectError, match=message):
        effect_of(typed_in(body), state={"count": 0})


def hiss(levels_db, gains_db, state, params):
    state.normal = np.random.randn(700)
    state.uniform = params.rng.uniform(-1, 1, size=state.uniform.shape)


def test_random_numbers_are_numpys_for_the_seed_or_follow_a_given_generator():
    def drawn(rng_seed=0, **options):
        state = {"normal": np.zeros(700), "uniform": np.zeros((2, 3))}
        params = {"rng": np.random.default_rng(rng_seed)}
        effect = rtbank.GainEffect(hiss, state=state, params=params, **options)
        effect.process(np.zeros(1))
        return effect.state

    state, reference = drawn(seed=7), np.random.RandomState(7)
    np.testing.assert_allclose(state.normal, reference.randn(700), rtol=1e-12)
    np.testing.assert_allclose(state.uniform, reference.uniform(-1, 1, (2, 3)), rtol=1e-12)
    assert drawn(1).normal[0] == drawn(1).normal[0] != drawn(2).normal[0]


def test_no_path_of_the_compiled_code_allocates_or_calls_python():
    forbidden = re.compile(r"declare .*@(?!llvm\.|time\b)")
    assert not forbidden.search(_fallible()._function.code.ir)
    assert forbidden.search(numba.cfunc("f8(i8)")(lambda n: np.ones(n)[n // 2]).inspect_llvm())


def test_a_failure_survives_a_pickle():
    effect = effect_of(typed_in("state[9] = 0"))
    with pytest.raises(rtbank.EffectError) as failure:
        effect.process(X)
    with pytest.raises(rtbank.EffectError) as again:
        pickle.loads(pickle.dumps(effect)).check()
    assert str(again.value) == str(failure.value)


def spoil(bands, state, params):
    bands[:, :, 0], bands[:, :, 1], bands[:, :, 2] = np.nan, -np.inf, 1e300


@pytest.mark.parametrize(("kind", "design"), [("Bank", "masking-9"), ("Subbands", "cosine-4")])
def test_invalid_bands_are_taken_as_zero(kind, design):
    effect = rtbank.BandEffect(spoil, design, channels=2)
    reference = getattr(rtbank, kind)(design, channels=2)
    reference.set_gains_db([-np.inf] * 3 + [0] * (effect.band_count - 3))
    with pytest.warns(RuntimeWarning, match="spoil wrote NaN"):
        y = effect.process(X)
    np.testing.assert_allclose(y, reference.process(X), atol=1e-12)
    assert effect.invalid_values == 3 * X.size * effect.band_rate / effect.sample_rate


def fail_on_bands(bands, state, params):
    bands[0, 0, params.band] *= 1


def fail_on_gains(levels_db, gains_db, state, params):
    gains_db[0, params.band] = 0


def failing_scenario(x):
    options = {"params": {"band": 0}}
    effects = [
        rtbank.BandEffect(fail_on_bands, "masking-9", **options),
        rtbank.BandEffect(fail_on_bands, "cosine-4", **options),
        rtbank.GainEffect(fail_on_gains, **options),
    ]
    results = []
    with Loopback(x) as device:
        for effect in effects:
            with rtbank.Live(rtbank.Chain(effect), DEVICE, 64) as live:
                device.start()
                before = device.wait(4000)
                effect.set_params(band=99)
                after = device.wait(4000)
                frames, end = live.stats.frames, device.wait(4000)
                with pytest.raises(rtbank.EffectError) as failure:
                    live.check()
                ran = live.stats.frames - frames
            peaks = [np.abs(device.recorded[span]).max() for span in np.s_[:before, after:end]]
            results.append((*peaks, ran, str(failure.value)))
    return results


@pytest.mark.device
def test_a_live_failure_mutes_and_the_stream_goes_on(jack_server):
    for before, after, frames, message in jack_server.run(failing_scenario, noise(480_000)):
        assert before > 0.01
        assert after == 0
        assert frames > 3000
        assert "params.band]" in message


def amplify(bands, state, params):
    bands *= params.gain
    while params.gain < 0:
        pass


def keep_checking(live):
    for _ in range(3000):
        live.check()
        time.sleep(0.01)


def runaway_scenario(x):
    effect, results = rtbank.BandEffect(amplify, "masking-9", params={"gain": 1.0}), []
    with Loopback(x) as device:
        live = rtbank.Live(effect, DEVICE, 64)
        for gain in (1e6, -1.0):
            effect.set_params(gain=3.0)
            with live:
                device.start()
                before = device.wait(4000)
                live.check()
                effect.set_params(gain=gain)
                with pytest.raises(rtbank.EffectError) as failure:
                    keep_checking(live)
                after, end = device.wait(4000), device.wait(4000)
            peaks = [np.abs(device.recorded[span]).max() for span in np.s_[:before, after:end]]
            results.append((*peaks, str(failure.value)))
    return results


@pytest.mark.device
def test_live_output_far_past_full_scale_and_an_endless_loop_are_muted(jack_server):
    loud, endless = jack_server.run(runaway_scenario, noise(960_000))
    assert loud[0] > 0.1 < endless[0]
    assert loud[1] == endless[1] == 0
    assert "past full scale" in loud[2]
    assert "did not end" in endless[2]
