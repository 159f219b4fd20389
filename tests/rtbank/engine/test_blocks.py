"""Gain, Delay, Limiter and Mix, and the words through which native code sets them."""

import ctypes
import threading

import numpy as np
import pytest
from hypothesis import given

import rtbank
from tests.support.signals import cuts, in_blocks, noise, sine

GLIDE = 960


@pytest.mark.parametrize("samples", [0, 1, 100, 256, 700])
@given(points=cuts(900))
def test_a_delay_shifts_every_channel(samples, points):
    x, delay = noise(900, 3), rtbank.Delay(samples, channels=3)
    expected = np.r_[np.zeros((samples, 3)), x][:900]
    np.testing.assert_array_equal(in_blocks(delay.process, x, points), expected)
    assert delay.delay_samples == 0


@pytest.mark.parametrize(
    ("processor", "name", "value", "factor"),
    [
        (rtbank.Gain, "gain_db", -20, 0.1),
        (rtbank.Gain, "gain_db", -np.inf, 0),
        (lambda: rtbank.Mix([[1]]), "factor_1_1", -1, -1),
        (lambda: rtbank.Mix([[1]]), "matrix", [[3]], 3),
    ],
)
def test_a_change_glides_without_corners_and_a_reset_ends_the_glide(processor, name, value, factor):
    processor, ones = processor(), np.ones(1500)
    np.testing.assert_array_equal(processor.process(ones), 1)
    processor.set(name, value)
    twin = processor.copy()
    done = np.minimum(np.arange(1, 1501) / GLIDE, 1)
    expected = 1 + (factor - 1) * done**2 * (3 - 2 * done)
    np.testing.assert_allclose(in_blocks(processor.process, ones, [7, 500]), expected, atol=1e-12)
    np.testing.assert_allclose(twin.process(ones[:99]), expected[:99], atol=1e-12)
    twin.reset()
    np.testing.assert_allclose(twin.process(ones), factor, atol=1e-15)


def test_a_mix_is_a_matrix_product(rng):
    matrix, x = rng.standard_normal((2, 5)) * [1, 0, 1, 1, 1], noise(600, 5)
    mix = rtbank.Mix(matrix)
    np.testing.assert_allclose(mix.process(x), x @ matrix.T, atol=1e-14)
    assert mix.parameters["factor_2_3"].value == matrix[1, 2]


def test_a_new_matrix_arrives_whole():
    mix, done = rtbank.Mix(np.eye(1, 1000), sample_rate=100), threading.Event()

    def swap():
        while not done.is_set():
            for column in 999, 0:
                mix._controls.set_all(np.eye(1, 1000, column))

    (swapper := threading.Thread(target=swap)).start()
    try:
        y = np.concatenate([mix.process(np.ones((4096, 1000))) for _ in range(10)])
    finally:
        done.set()
        swapper.join()
    np.testing.assert_allclose(y, 1)


@pytest.mark.parametrize("linked", [False, True])
def test_a_limiter_holds_its_ceiling(linked):
    x = np.c_[sine(997, 9600, amplitude=5), sine(313, 9600, amplitude=0.1)]
    limiter = rtbank.Limiter(-6, channels=2, linked=linked)
    y = limiter.process(x)[limiter.delay_samples :]
    assert 0.5 < np.abs(y).max() <= 10 ** (-6 / 20)
    gain = 10 ** (-6 / 20) / 5 if linked else 1
    np.testing.assert_allclose(y[-2000:, 1], gain * x[: len(y)][-2000:, 1], rtol=2e-3)
    assert limiter.limited_samples > 9000


def test_gains_in_series_cannot_overflow():
    gains = [rtbank.Gain(120) for _ in range(60)]
    assert np.isfinite(rtbank.Chain(*gains, rtbank.Equalizer({1000: 0})).process(noise(99))).all()


def test_one_store_from_native_code_does_what_set_does():
    aid = rtbank.HearingAid(rtbank.Audiogram.standard("N2"))
    by_name, x = rtbank.Chain(rtbank.Gain(), aid, rtbank.Mix([[1], [2]])), 0.001 * noise(1200)
    by_name.process(x)
    by_word, plain = by_name.copy(), by_name.copy()
    words = by_word.control_words
    assert {"gain.gain_db", "hearing_aid.volume_db", "hearing_aid.bypass"} < words.keys()
    for name, word in words.items():
        value = True if name.endswith("bypass") else -3.0
        by_name.set(name, value)
        ctypes.c_double.from_address(word.ctypes.data).value = value
        assert by_word.parameters[name].value == value
        np.testing.assert_array_equal(y := by_word.process(x), by_name.process(x))
        assert not np.allclose(y, plain.process(x))
        plain = by_name.copy()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rtbank.Gain(np.nan), "gain_db"),
        (lambda: rtbank.Gain(np.inf), "gain_db"),
        (lambda: rtbank.Delay(-1), "samples"),
        (lambda: rtbank.Delay(1.5), "whole number"),
        (lambda: rtbank.Delay(10**6, channels=1000), "0 to 33554"),
        (lambda: rtbank.Limiter(3), "ceiling_dbfs"),
        (lambda: rtbank.Mix([1, 1]), "one row for each output"),
        (lambda: rtbank.Mix([[1, 1], [1]]), "one row for each output"),
        (lambda: rtbank.Mix([[1, np.nan]]), r"matrix\[0\]\[1\]"),
        (lambda: rtbank.Mix([[1, 1]], channels=1), "that many columns"),
        (lambda: rtbank.Mix(np.eye(300)), "limits"),
        (lambda: rtbank.Mix([[1, 1]]).set("matrix", [[1], [1]]), "must stay"),
    ],
)
def test_bad_values_are_refused(make, cause):
    with pytest.raises(rtbank.ArgumentError, match=cause):
        make()
