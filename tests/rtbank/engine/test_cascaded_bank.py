"""Cascaded-resonator banks on the running kernel.

Each combination of order, notch and precision compiles a kernel, so the cases share a few.
"""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbank
from tests.support import bank_references as direct
from tests.support.signals import cuts, decibels, impulse, in_blocks, level_db, noise, sine

pytestmark = pytest.mark.filterwarnings("ignore:merged bands are")  # poor designs, on purpose

LIMITS_DB = {
    "uniform-125hz": (0.06, -53),
    "uniform-250hz": (0.06, -53),
    "uniform-500hz": (0.12, -42),
}
"""Ripple between the outer centres of a merge, and sidelobes from one spacing beyond them."""
ERRORS_DB = {"float64": -240, "float32": -90}
POINTS_PER_BIN = 24

both_precisions = pytest.mark.parametrize("dtype", ERRORS_DB)


@functools.cache
def small(period, order, notch_bins=None):
    return rtbank.design.cascaded(
        48_000 / period, order=order, notch_bins=notch_bins, method="least-squares"
    )


def error_db(y, expected):
    return level_db(y - expected, None) - level_db(expected, None)


def spectra(bank):
    """Of each output band's impulse response, shape (bands, frequencies)."""
    return np.fft.rfft(bank.split(impulse(POINTS_PER_BIN * bank.design.period)).T)


def ripple_and_sidelobe_db(spectrum, first, last):
    gains, low, high = np.abs(spectrum), first * POINTS_PER_BIN, last * POINTS_PER_BIN
    inside = gains[low : high + 1]
    outside = np.r_[gains[: max(low - POINTS_PER_BIN + 1, 0)], gains[high + POINTS_PER_BIN :], 0]
    return np.abs(decibels([inside.min(), inside.max()])).max(), decibels(outside.max())


@pytest.mark.parametrize(
    ("period", "order", "notch_bins"),
    [(8, 0, None), (45, 0, None), (33, 4, None), (34, 4, None), (35, 3, 2.5), (70, 5, 1.6)],
)
def test_analytic_bands_equal_the_direct_form(period, order, notch_bins):
    design, x = small(period, order, notch_bins), noise(1500)
    expected = direct.cascaded(design, x)
    assert error_db(rtbank.Bank(design, analytic=True).split(x), expected) < -220
    assert error_db(rtbank.Bank(design).split(x), expected.real) < -220


@pytest.mark.parametrize("case", [(45, 0), (34, 4), (35, 3, 2.5)])
def test_the_designs_response_is_the_kernels(case):
    design = small(*case)
    measured = np.fft.rfft(rtbank.Bank(design).split(impulse(4800)), axis=0)
    np.testing.assert_allclose(measured, design.response(np.arange(2401) * 10), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "sample_rate"),
    [*((name, 48_000) for name in LIMITS_DB), ("uniform-250hz", 44_100), ("uniform-500hz", 44_100)],
)
def test_a_merge_of_any_width_is_flat_and_keeps_its_sidelobes_down(name, sample_rate):
    bank = rtbank.Bank(rtbank.load(name, sample_rate))
    count = bank.band_count
    # Mirror images make both ends the worst places, so each width is tried there and mid-way.
    spans = sorted(
        {
            (first, first + width - 1)
            for width in range(1, count + 1)
            for first in (0, 1, 2, (count - width) // 2, *(count - width - np.arange(3)))
            if 0 <= first <= count - width
        }
    )
    bank.merge([range(first, last + 1) for first, last in spans])
    measured = [ripple_and_sidelobe_db(s, *at) for s, at in zip(spectra(bank), spans, strict=True)]
    ripple_db, sidelobe_db = np.max(measured, axis=0)
    assert ripple_db <= LIMITS_DB[name][0]
    assert sidelobe_db <= LIMITS_DB[name][1]
    figures = bank.design.figures()
    assert ripple_db == pytest.approx(figures["merged_ripple_db"], abs=0.002)
    assert -sidelobe_db == pytest.approx(figures["merged_attenuation_db"], abs=0.1)


def test_the_extra_zero_pair_lowers_ripple_and_near_sidelobes_but_raises_far_ones():
    figures = []
    for notch_bins in None, 1.6:
        design = rtbank.design.cascaded(500, order=2, numerator_order=3, notch_bins=notch_bins)
        bank = rtbank.Bank(design)
        bank.merge([range(10, 18), [24]])
        merged, single = spectra(bank)
        far_db = decibels(single[34 * POINTS_PER_BIN :]).max()
        figures.append((*ripple_and_sidelobe_db(merged, 10, 17), far_db))
    ripple_db, near_db, far_db = np.transpose(figures)
    assert ripple_db[1] < 0.1 < ripple_db[0]
    assert near_db[1] < near_db[0] - 4
    assert far_db[1] > far_db[0] + 25


@pytest.mark.parametrize(
    ("name", "delay_ms"), [("uniform-125hz", 60), ("uniform-250hz", 30), ("uniform-500hz", 10)]
)
def test_all_bands_sum_to_the_delayed_input(name, delay_ms):
    bank, x = rtbank.Bank(name), noise(9600)
    assert bank.delay_samples == delay_ms * 48
    assert error_db(bank.process(x), direct.delayed(x, bank.delay_samples)) < -38


@both_precisions
@given(points=cuts(1500), case=st.sampled_from([(8, 4), (33, 4), (34, 4), (100, 4)]))
def test_any_division_into_blocks_gives_the_same_bands(dtype, points, case):
    x = noise(1500, 2)
    bank = rtbank.Bank(small(*case), dtype, channels=2)
    bands = in_blocks(bank.split, x, points)
    assert bands.dtype == dtype
    bank.reset()
    assert error_db(bands, bank.split(x)) < ERRORS_DB[dtype]


@both_precisions
def test_channels_are_independent_and_a_copy_carries_on(dtype):
    design, x = small(34, 4), noise(900, 3)
    bank = rtbank.Bank(design, dtype, channels=3)
    bands = np.concatenate([bank.split(x[:333]), bank.copy().split(x[333:])])
    for channel in range(3):
        expected = direct.cascaded(design, x[:, channel]).real
        assert error_db(bands[:, channel], expected) < ERRORS_DB[dtype]


@pytest.mark.parametrize("analytic", [False, True])
def test_right_after_a_merge_split_is_as_if_merged_from_the_start(analytic):
    x, groups = noise(4000), [range(3), range(2, 40), [41], range(90, 97)]
    changed, merged, plain = (rtbank.Bank("uniform-250hz", analytic=analytic) for _ in range(3))
    merged.merge(groups)
    before, expected, bands = np.split(x, [2501])[0], merged.split(x), plain.split(x)
    changed.split(before)
    changed.merge(groups)
    np.testing.assert_allclose(changed.split(x[2501:3001]), expected[2501:3001], atol=1e-12)
    changed.merge(None)
    np.testing.assert_allclose(changed.split(x[3001:]), bands[3001:], atol=1e-12)
    sums = np.column_stack([bands[:, group].sum(axis=1) for group in groups])
    np.testing.assert_allclose(expected, sums, atol=1e-12)


def test_a_meter_reads_a_tone_between_centres_in_full_once_its_bands_are_merged():
    meter, x = rtbank.Meter("uniform-250hz"), sine(1125, 72_000)
    meter.process(x)
    assert meter.levels_db[0, 4:6] == pytest.approx([-9.03, -9.03], abs=0.3)
    meter.merge([range(3), [4, 5]])
    meter.process(x)
    assert meter.levels_db[0, 1] == pytest.approx(-3.01, abs=0.06)
    assert meter.levels_db[0, 0] < -50


@both_precisions
def test_ten_million_samples_leave_no_drift(dtype):
    """Offsets at 0 Hz and half the rate press on the two bands that have no imaginary part."""
    bank = rtbank.Bank("uniform-250hz", dtype)
    x = noise(20_011) + 0.05 + 0.05 * (-1) ** np.arange(20_011) + sine(1000, 20_011, amplitude=0.1)
    expected = direct.cascaded(bank.design, np.tile(x, 2))[len(x) :].real
    bank.split(x)
    early_db = error_db(bank.split(x), expected)
    for _ in range(500):
        bank.process(x)
    late_db = error_db(bank.split(x), expected)
    assert late_db < min(early_db + 3, ERRORS_DB[dtype])
    assert np.abs(bank.split(np.zeros(len(x)))[-1]).max() < 1e-12
