"""The lattice family's measures against Lee and Chung's tables, and its designer."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank_designs.families.lattice import fitting
from rtbank_designs.families.lattice.filters import Filter
from tests.support import lee_chung
from tests.support import subband_references as direct
from tests.support.signals import decibels, level_db, noise

pytestmark = pytest.mark.filterwarnings("ignore:the stopbands reach")  # poor designs, on purpose


def direct_snr_db(design):
    x, delay = noise(20_000), design.delay_samples
    y = direct.synthesis(design, direct.analysis(design, x), len(x))
    return level_db(x) - level_db(y[delay:] - x[:-delay])


def direct_stopband_db(design):
    crossover, half = design.low_parts / (2 * design.period), design.transition / 2
    stopbands = np.linspace(crossover + half, 0.5, 4000), np.linspace(0, crossover - half, 4000)
    pairs = zip(direct.lattice_branches(design), stopbands, strict=True)
    return -decibels([signal.freqz(b, a, freqs, fs=1)[1] for (b, a, *_), freqs in pairs]).max()


def example_2(**changes):
    return rtbank.design.lattice(**rtbank.load("lattice-2-3").spec["arguments"] | changes)


@pytest.mark.parametrize("example", [1, 2])
def test_the_printed_coefficients_give_the_printed_figures(example):
    ours = lee_chung.printed_design(example).filter_figures(lee_chung.GRID_POINTS)
    printed = lee_chung.printed_figures(example)
    if example == 1:  # the one entry that is out by more than its last digit
        assert (round(ours.pop("peak_error"), 5), printed.pop("peak_error")) == (1.16e-3, 1.18e-3)
    for name, value in printed.items():
        tolerance = {"abs": 0.01} if name.endswith("stopband_db") else {"rel": 0.004}
        assert ours[name] == pytest.approx(value, **tolerance), name


def test_our_example_2_is_within_a_tenth_of_table_3():
    design = example_2()
    orders = design.low_taps, design.low_reflections, design.high_taps, design.high_reflections
    assert [*map(len, orders), design.filter_delay_samples] == [11, 10, 12, 11, 19]
    assert design.passbands_hz() == [pytest.approx((0, 7200)), pytest.approx((12_000, 24_000))]
    ours = design.filter_figures(lee_chung.GRID_POINTS)
    assert ours == pytest.approx(lee_chung.printed_figures(2), rel=0.1)


@pytest.mark.parametrize(("example", "snr_db"), [(1, 34.7), (2, 52.1)])
def test_the_stated_snr_is_that_of_the_whole_system(example, snr_db):
    design = lee_chung.printed_design(example)
    assert design.snr_db() == pytest.approx(snr_db, abs=0.05)
    assert direct_snr_db(design) == pytest.approx(snr_db, abs=0.3)


def test_each_cost_gives_the_design_that_is_best_by_that_cost():
    def costs(design):
        angles = np.linspace(0, np.pi, 300)
        low, high = (signal.freqz(b, a, angles)[1] for b, a, *_ in direct.lattice_branches(design))
        errors = abs(low**2 - high**2 - np.exp(-19j * angles))
        leaks = abs(
            np.r_[10**0.5 * low[angles >= np.pi / 2], 15**0.5 * high[angles <= 0.3 * np.pi]]
        )
        return [np.sum(errors**power) + 0.012 * np.sum(leaks**power) for power in (1, 2)]

    by_l1, by_squares = costs(example_2(cost="l1", stopband_weight=0.012)), costs(example_2())
    assert by_l1[0] < 0.8 * by_squares[0]
    assert by_squares[1] < 0.8 * by_l1[1]


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        ({"low_parts": 2, "high_parts": 2}, (1, 1)),
        ({"crossover_hz": 5000, "sample_rate": 16_000}, (5, 3)),
        ({"crossover_hz": 2000}, (1, 11)),
    ],
)
def test_the_defaults_suit_any_ratio(arguments, parts):
    design = rtbank.design.lattice(**arguments)
    assert (design.low_parts, design.high_parts) == parts
    assert direct_snr_db(design) > 50
    assert direct_stopband_db(design) > 38


def test_an_attenuation_and_a_delay_that_are_asked_for_are_kept():
    plain = {"delay_ms": 0.7, "low_poles": 0, "high_poles": 0}
    design = rtbank.design.lattice(stopband_db=42, min_snr_db=35, **plain)
    assert design.delay_samples <= 0.7 * 48
    assert direct_stopband_db(design) >= 42 > direct_stopband_db(rtbank.design.lattice(**plain))
    assert direct_snr_db(design) >= 35


def test_reflections_stay_within_their_bound():
    design = example_2(max_reflection=0.5)
    assert np.abs(np.r_[design.low_reflections, design.high_reflections]).max() == 0.5
    assert max(np.abs(np.roots(a)).max() for _, a, *_ in direct.lattice_branches(design)) < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"low_parts": 2}, "both low_parts and high_parts, or crossover_hz"),
        ({"low_parts": 0, "high_parts": 1}, "low_parts is 0"),
        ({"low_parts": 1, "high_parts": 64}, "'1:64'; .* add up to at most 64"),
        ({"crossover_hz": 24_000}, "crossover_hz is 24000; .* from 375 to 23625"),
        ({"transition_hz": 20_000}, "transition_hz is 20000"),
        ({"filter_delay_samples": 20}, "must be odd"),
        ({"low_poles": 10**6}, "low_poles is 1000000; .* from 0 to 64"),
        ({"max_reflection": 1}, "max_reflection is 1"),
        ({"cost": "l2"}, "one of 'squared', 'l1'"),
        ({"filter_delay_samples": 19, "delay_ms": 0.2}, "is 9 samples, but the filters take 19"),
        ({"delay_ms": 0.3}, r"with 1\d\.\d dB SNR, short of min_snr_db=30"),
        ({"max_steps": 2}, "did not converge in max_steps=2"),
        ({"low_poles": 0, "low_zeros": 0}, "did not converge to a smooth, flat response"),
        (
            {"filter_delay_samples": 15, "low_poles": 0, "high_poles": 0, "stopband_db": 70},
            r"attenuates by \d\d\.\d dB, short of stopband_db=70",
        ),
    ],
)
def test_an_impossible_specification_is_refused_with_its_cause(arguments, message):
    with pytest.raises(rtbank.Error, match=message):
        rtbank.design.lattice(**arguments)


def test_an_unstable_design_does_not_run():
    design = dataclasses.replace(rtbank.load("lattice-2-3"), high_reflections=[0.5, -1.0])
    with pytest.raises(rtbank.DesignError, match="unstable"):
        rtbank.Subbands(design)


def test_a_ripple_that_hides_between_the_grids_points_is_refused(monkeypatch):
    def ringing(problem, max_steps, fit=fitting.fit):
        low, high = fit(problem, max_steps)
        cosine, zero, pole = np.cos(30.5 * np.pi / 299), 0.9996, 0.9997
        taps = np.convolve(low.taps, [1, -2 * zero * cosine, zero**2])
        return Filter(taps, np.array([-2 * pole * cosine / (1 + pole**2), pole**2])), high

    monkeypatch.setattr(fitting, "fit", ringing)
    with pytest.raises(rtbank.DesignError, match=r"0\.0\d+ on the design grid and 0\.[3-9]"):
        rtbank.design.lattice(1, 1, low_poles=0, high_poles=0)


def test_the_resamplers_grow_with_the_snr_that_is_asked_for():
    plain = {"low_poles": 0, "high_poles": 0, "filter_delay_samples": 61}
    assert direct_snr_db(rtbank.design.lattice(2, 1, min_snr_db=72, **plain)) >= 72
