"""The parametric equaliser against the cookbook's biquads, and while it changes."""

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import rtbank
from rtbank import ParametricEqualizer
from rtbank_kernels.engine.biquads import KINDS
from tests.support.cookbook import sections
from tests.support.signals import cuts, in_blocks, noise, sine

RATE = 48_000


def random_filters(rng, count, kinds=KINDS[:3]):
    return [
        (kinds[n % len(kinds)], 20 * 1000 ** rng.random(), rng.uniform(-9, 9), rng.uniform(0.3, 9))
        for n in range(count)
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_the_cookbooks(kind, rng):
    x, freqs_hz = noise(3000), np.geomspace(10, 22_000, 50)
    for one in random_filters(rng, 4, [kind]):
        equalizer, sos = ParametricEqualizer([one], sample_rate=44_100), sections([one], 44_100)
        np.testing.assert_allclose(equalizer.process(x), signal.sosfilt(sos, x), atol=1e-10)
        expected = signal.sosfreqz(sos, freqs_hz, fs=44_100)[1]
        np.testing.assert_allclose(equalizer.response(freqs_hz), expected, atol=1e-8)


@pytest.mark.parametrize("count", [10, 12, 31])
def test_filters_run_in_series_on_every_channel(count, rng):
    filters, x = random_filters(rng, count), noise(2000, 3)
    y = ParametricEqualizer(filters, -20, channels=3).process(x)
    np.testing.assert_allclose(y, 0.1 * signal.sosfilt(sections(filters), x, axis=0), atol=1e-8)


@given(points=cuts(1400))
def test_any_division_into_blocks_gives_the_same_bits_also_in_a_glide(points):
    rng, x = np.random.default_rng(1), noise(1400, 2)
    whole = ParametricEqualizer(random_filters(rng, 14), channels=2)
    whole.process(x)
    whole.set_filters(random_filters(rng, 13), -3)
    np.testing.assert_array_equal(in_blocks(whole.copy().process, x, points), whole.process(x))


def across_a_change(before, after, freq_hz):
    """A tone that has settled, from 0.1 s before the change."""
    equalizer, x = ParametricEqualizer(before), sine(freq_hz, 10 * RATE, amplitude=1)
    start = 6 * RATE + 123
    settled = equalizer.process(x[:start])[-4800:]
    equalizer.set("filters", after)
    return np.r_[settled, equalizer.process(x[start:])]


@pytest.mark.parametrize(
    ("before", "after", "freq_hz"),
    [
        (("peak", 30, 0, 20), ("peak", 30, -24, 20), 30),
        (("peak", 30, -24, 20), ("peak", 30, 12, 20), 30),
        (("peak", 30, 12, 30), ("peak", 30, 12, 0.5), 30),
        (("peak", 30, 12, 0.5), ("peak", 30, 12, 30), 31),
        (("peak", 50, -20, 10), ("peak", 55, -20, 10), 50),
        (("peak", 1000, 12, 2), ("peak", 1000, -12, 2), 900),
        (("low_shelf", 100, -12, 0.7), ("low_shelf", 100, 12, 0.7), 70),
        (("high_pass", 20, 0, 0.7), ("high_pass", 500, 0, 0.7), 100),
        (("notch", 50, 0, 30), ("low_shelf", 50, 6, 0.7), 50),
    ],
)
def test_a_change_has_no_click_and_no_burst(before, after, freq_hz):
    y = across_a_change([before], [after], freq_hz)
    high = signal.sosfilt(signal.butter(8, 5000, "high", fs=RATE, output="sos"), y)[2000:]
    assert np.abs(high).max() < 1e-4 * np.abs(y).max()
    ends = np.abs(y[:4800]).max(), np.abs(y[-4800:]).max()
    assert np.abs(y).max() < 1.4 * max(ends)
    assert ends[1] == pytest.approx(abs(ParametricEqualizer([after]).response(freq_hz)[0]), 0.02)


def test_no_run_of_changes_makes_it_unstable(rng):
    equalizer, peak = ParametricEqualizer([]), 0
    for _ in range(1000):
        one = rng.choice(KINDS[::5]), 30_000 ** rng.random(), 6, 1000 ** rng.uniform(-0.3, 1)
        equalizer.set_filters([one])
        peak = max(peak, np.abs(equalizer.process(rng.uniform(-1, 1, 961))).max())
    assert peak < 20


def test_each_number_is_a_parameter_with_a_word():
    equalizer, x = ParametricEqualizer([("high_pass", 50), ("peak", 1000, -6, 1.4)]), noise(999)
    names = ["filter_1_freq_hz", "filter_1_q", "filter_2_freq_hz", "filter_2_gain_db", "filter_2_q"]
    assert list(equalizer.control_words) == list(equalizer.parameters)[1:] == ["preamp_db", *names]
    equalizer.set("filter_2_gain_db", 3)
    equalizer.set("preamp_db", -3)
    assert equalizer.parameters["filter_2_gain_db"].value == equalizer.filters[1].gain_db == 3
    like = ParametricEqualizer([["high_pass", 50, 0, 0.5**0.5], ["peak", 1000, 3, 1.4]], -3)
    np.testing.assert_allclose(equalizer.process(x), like.process(x), atol=1e-12)
    equalizer.set_filters([], 0)
    np.testing.assert_array_equal(equalizer.process(np.r_[x, x])[999:], x)


def test_a_filter_past_half_the_rate_acts_as_its_limit():
    filters, x = [("peak", 10_000, 9, 1), ("low_shelf", 9000, -20, 0.7)], sine(3000, 4000, 16_000)
    y = ParametricEqualizer(filters, sample_rate=16_000).process(x)
    np.testing.assert_allclose(y, 0.1 * x, atol=1e-4)


@pytest.mark.parametrize(
    ("filters", "cause"),
    [
        (("peak", 1000, 3, 1), "filter 1 is 'peak'; it must be .kind, Hz"),
        ([("bell", 1000, 3, 1)], "kind of filter 1.*'peak'"),
        ([("peak", 0, 3, 1)], "frequency of filter 1 is 0"),
        ([("peak", 9, 3, 1), ("peak", 9, np.nan, 1)], "gain of filter 2"),
        ([("peak", 1000, 3, 0)], "Q of filter 1"),
        (241 * [("notch", 50)], "up to 240"),
        (13 * [("notch", 50)], "room for 12"),
    ],
)
def test_bad_filters_are_refused_and_change_nothing(filters, cause):
    equalizer = ParametricEqualizer([("peak", 500, 1, 1)])
    with pytest.raises(rtbank.ArgumentError, match=cause):
        equalizer.set("filters", filters)
    assert equalizer.filters == (("peak", 500, 1, 1),)
