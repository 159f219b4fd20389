"""`Equalizer`, measured on its running kernel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbank
from tests.support.hearing import click_db, impulse_measurement, over_log_hz
from tests.support.signals import cuts, decibels, in_blocks, level_db, noise, sine

CURVES = {
    "rise": {500: 0, 4000: 40},
    "steep rise": {1000: 0, 4000: 40},
    "notch": {500: 0, 1000: -20, 2000: 0},
    "bass corner": {20: 40, 80: 0},
    "treble corner": {10_000: 0, 20_000: -20},
    "120 dB": {100: 20, 6400: -100},
    "octave zigzag": {16 * 2**n: 20 * (n % 2) for n in range(11)},
    "third-octave zigzag": {18 * 2 ** (n / 3): 20 / 3 * (n % 2) for n in range(31)},
}
BELL = CURVES["notch"]


def worst_error_db(curve, rate=48_000):
    equalizer = rtbank.Equalizer(curve, rate)
    freqs_hz, gains_db, _ = impulse_measurement(equalizer, 20, 20_000, frames=4 * rate)
    return np.abs(gains_db - over_log_hz(curve, freqs_hz)).max()


@pytest.mark.parametrize("name", CURVES)
def test_slopes_of_20_db_an_octave_are_followed_within_1_db(name):
    assert worst_error_db(CURVES[name]) < 0.7


@pytest.mark.parametrize("rate", [8_000, 44_100, 192_000])
def test_other_sample_rates(rate):
    assert worst_error_db({25: 0, 50: 20, 100: 0, 1500: 0, 3000: -20}, rate) < 0.7


@given(
    st.lists(
        st.tuples(st.floats(0.1, 2), st.sampled_from([-20, 20]) | st.floats(-20, 20)), max_size=12
    )
)
def test_any_curve_of_such_slopes(segments):
    octaves, slopes = np.array([(0, 0), *segments]).T
    freqs_hz, gains_db = 16 * 2 ** np.cumsum(octaves), np.cumsum(octaves * slopes).clip(-60, 60)
    curve = {freq: gain for freq, gain in zip(freqs_hz, gains_db, strict=True) if freq < 24_000}
    assert worst_error_db(curve) < 1


def test_response_is_what_the_kernel_does_and_the_delay_is_small():
    equalizer = rtbank.Equalizer(CURVES["steep rise"])
    freqs_hz, gains_db, delays_ms = impulse_measurement(equalizer, 500, 20_000, frames=96_000)
    np.testing.assert_allclose(
        decibels(equalizer.response(freqs_hz[::50])), gains_db[::50], 0, 1e-3
    )
    assert delays_ms.max() < 1


def test_a_flat_curve_only_scales():
    x = noise(2000, 3)
    np.testing.assert_allclose(rtbank.Equalizer({1000: 20}, channels=3).process(x), 10 * x, 0, 1e-9)


def test_changes_glide_without_a_click():
    equalizer, x = rtbank.Equalizer({1000: 0}), sine(1000, 19_200, amplitude=0.1)
    blocks = []
    for index, block in enumerate(np.split(x, 192)):
        if index in (95, 97):  # the second comes during the first one's glide
            equalizer.set_gains_db({1000: 12} if index == 95 else BELL)
        blocks.append(equalizer.process(block))
    y = np.concatenate(blocks)
    abrupt = np.where(np.arange(len(x)) < 9500, x, 0.1 * x)
    assert click_db(y[4800:]) < -120 < -80 < click_db(abrupt[4800:])
    assert level_db(y[-2400:]) - level_db(x) == pytest.approx(-20, abs=0.6)
    assert dict(equalizer.gains_db) == BELL


@pytest.fixture(scope="module")
def stereo():
    return rtbank.Equalizer(BELL, channels=2)


@given(cuts(600))
def test_any_division_into_blocks_and_copies(stereo, points):
    x = noise(600, 2)
    stereo.reset()
    whole = stereo.process(x)
    stereo.reset()
    head = stereo.process(x[:0])
    np.testing.assert_array_equal(np.r_[head, in_blocks(stereo.copy().process, x, points)], whole)


def test_a_nan_does_not_poison_the_state():
    x, equalizer = noise(500), rtbank.Equalizer(BELL)
    x[7] = 0
    expected = equalizer.copy().process(x)
    x[7] = np.nan
    np.testing.assert_array_equal(equalizer.process(x), expected)
    assert equalizer.invalid_samples == 1


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ({}, "a mapping of 1 to"),
        ([0, 6], "a mapping of 1 to"),
        ({0: 3}, "a frequency in gains_db is 0"),
        ({"1k": 3}, "a frequency in gains_db is '1k'"),
        ({1000: np.nan}, "at 1000 Hz is nan"),
        ({1000: 61}, "-120 to 60"),
    ],
)
def test_a_bad_curve_is_refused_and_changes_nothing(stereo, curve, words):
    with pytest.raises(rtbank.ArgumentError, match=words):
        stereo.set_gains_db(curve)
    assert dict(stereo.gains_db) == BELL
