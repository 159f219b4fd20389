"""The limiter alone."""

import ctypes

import numpy as np
import pytest

from rtbank_kernels.dynamics import limiter
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.native import memory
from tests.support.hearing import fitted_tone
from tests.support.signals import noise, sine

DELAY = 48


def limited(x):
    """The output, lined up with `x`, and how many samples were turned down."""
    count, x = memory.state(1, np.int64), np.r_[x, np.zeros(DELAY)]
    y = np.empty_like(x)
    Entry(limiter.build(1.0, 48_000, count), 1, 1, memory.state(1, np.int64)).run(x, y)
    return y[DELAY:], count[0]


def test_sound_under_the_ceiling_is_untouched():
    x = np.clip(10 * noise(5000), -1, 1)
    y, count = limited(x)
    np.testing.assert_array_equal(y, x)
    assert count == 0


def test_peaks_are_met_by_ramps_and_not_by_the_clamp(rng):
    x = 0.5 + 20 * rng.random(20_000) ** 400
    gains = limited(x)[0] / x
    assert np.abs(np.diff(gains)).max() <= 1 / (DELAY + 1)
    assert (gains * x).max() == pytest.approx(1)


@pytest.mark.parametrize("freq_hz", [20, 100, 997, 15_000])
def test_a_steady_tone_gets_a_steady_gain(freq_hz):
    y = limited(sine(freq_hz, 24_000, amplitude=30))[0][-9600:]
    assert np.std(y - fitted_tone(y, freq_hz)) < 1e-3
    assert np.abs(y).max() == pytest.approx(1, abs=0.02)


def test_a_click_leaves_no_hole():
    x = np.full(4800, 0.1)
    x[1000] = 10
    np.testing.assert_array_equal(limited(x)[0][1000 + 6 * 48 :], 0.1)


def test_a_long_overload_is_let_go_slowly():
    x = np.r_[sine(1000, 9600, amplitude=10), np.full(9600, 0.1)]
    gains = limited(x)[0][9600:] / 0.1
    after_ms = np.array([20, 75, 150])
    assert gains[48 * after_ms] == pytest.approx([0.1, 0.1 * np.e, 1], rel=0.03)


def test_what_an_earlier_stage_spoiled_comes_out_as_zero():
    x = 3 * sine(1000, 256)
    spoiled, y, expected = x.copy(), np.empty(256), np.empty(256)
    spoiled[[20, 70, 90]], x[[20, 70, 90]] = [np.nan, np.inf, -np.inf], 0
    for source, sink in [(spoiled, y), (x, expected)]:
        code, arguments = (
            kernel := limiter.build(1.0, 48_000, memory.state(1, np.int64))
        ).lowered()
        run = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)(code)
        run(arguments, source.ctypes.data, sink.ctypes.data, 256)  # an Entry would clean it first
        assert kernel.arguments.limited_samples[0] > 0
    np.testing.assert_array_equal(y, expected)
