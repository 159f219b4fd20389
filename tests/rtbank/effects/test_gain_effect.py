"""`GainEffect`: the levels that its function is given, and the gains that come out."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given

import rtbank
from tests.support.signals import cuts, decibels, impulse, in_blocks, level_db, noise, sine


def follow(levels_db, gains_db, state, params):
    state[:] = levels_db
    levels_db *= params.slope
    np.add(levels_db, params.gains_db, gains_db)


@functools.cache
def _follower(rate, full_scale_db_spl):
    zeros = np.zeros((2, len(rtbank.GainEffect.centers_hz_at(rate))))
    params = {"gains_db": zeros, "slope": 0.0}
    return rtbank.GainEffect(
        follow, rate, state=zeros, params=params, channels=2, full_scale_db_spl=full_scale_db_spl
    )


def follower(rate=48_000, full_scale_db_spl=None):
    return _follower(rate, full_scale_db_spl).copy()


def both(x):
    return np.column_stack([x, x])


CURVES = {
    "tilt": lambda band: 30 * band / band[-1],
    "waves": lambda band: 15 * np.sin(np.pi * band / 6),
    "bell": lambda band: 30 * np.exp(-(((band - 11) / 3) ** 2)),
    "shelf": lambda band: 15 * np.tanh((band - 11) / 3),
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("options", [(48_000, None), (44_100, 100)])
def test_each_channel_follows_smooth_gains_over_30_db(curve, options):
    effect = follower(*options)
    rate, centers_hz = effect.sample_rate, effect.centers_hz
    gains_db = np.outer([1, -1], CURVES[curve](np.arange(effect.band_count)))
    effect.set_params(gains_db=gains_db)
    found_db = decibels(np.fft.rfft(effect.process(both(impulse(rate))), axis=0))
    freqs_hz = np.arange(int(centers_hz[0]), int(centers_hz[-1]))
    for channel in range(2):
        wanted_db = np.interp(np.log(freqs_hz), np.log(centers_hz), gains_db[channel])
        np.testing.assert_allclose(found_db[freqs_hz, channel], wanted_db, atol=1)


def test_no_gain_is_no_change_and_no_delay():
    x = noise(4800, 2)
    np.testing.assert_allclose(follower().process(x), x, atol=1e-3)
    assert follower().delay_samples == 0


@pytest.mark.parametrize(("options", "offset_db"), [((48_000, None), 0), ((44_100, 100), 100)])
def test_levels_are_those_of_each_channels_tone(options, offset_db):
    effect = follower(*options)
    rate = effect.sample_rate
    x = np.column_stack([sine(1040, rate // 4, rate, 0.1), sine(240, rate // 4, rate, 0.001)])
    effect.process(x)
    assert effect.centers_hz[effect.state.argmax(axis=1)] == pytest.approx([1000, 251], abs=1)
    np.testing.assert_allclose(effect.state.max(axis=1), level_db(x) + offset_db, atol=1)


@given(points=cuts(2000))
def test_any_blocks_give_the_same_sound(points):
    effect, x = follower(), noise(2000, 2)
    effect.set_params(slope=-0.1)
    whole = effect.process(x)
    effect.reset()
    np.testing.assert_allclose(in_blocks(effect.process, x, points), whole, atol=1e-9)


def test_a_pickle_goes_on_from_where_it_was():
    effect, x = follower(), noise(1001, 2)
    effect.set_params(slope=-0.1)
    effect.process(x)
    twin = pickle.loads(pickle.dumps(effect))
    np.testing.assert_array_equal(twin.process(x), effect.process(x))


@pytest.mark.parametrize(("asked_db", "given_db"), [(-np.inf, -100), (500, 60)])
def test_gains_are_kept_in_range(asked_db, given_db):
    effect, x = follower(), noise(4800, 2)
    effect.set_params(gains_db=np.full((2, effect.band_count), asked_db))
    np.testing.assert_allclose(level_db(effect.process(x)) - level_db(x), given_db, atol=0.1)


@pytest.mark.parametrize("slope", [0.0, np.inf])  # infinite gains, and NaN
def test_an_invalid_gain_leaves_the_one_before(slope):
    effect, x = follower(), noise(4800, 2)
    effect.set_params(gains_db=np.full((2, effect.band_count), -6))
    effect.process(x)
    effect.set_params(gains_db=np.full((2, effect.band_count), np.inf), slope=slope)
    with pytest.warns(RuntimeWarning, match="follow wrote NaN.* to gains_db"):
        y = effect.process(x)
    np.testing.assert_allclose(level_db(y) - level_db(x), -6, atol=0.1)
