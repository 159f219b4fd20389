"""The cascaded-resonator designer, and the examples of Kusljevic et al. on the running kernel."""

import dataclasses
import functools

import numpy as np
import pytest

import rtbank
from rtbank.design import cascaded
from rtbank_designs.families.cascaded import fit as fitting
from tests.support.bank_references import stretched
from tests.support.signals import decibels, impulse, noise

pytestmark = pytest.mark.filterwarnings("ignore:merged bands are")  # poor designs, on purpose

POINTS_PER_BIN = 64

EXAMPLES = {
    7: {"order": 2, "denominator_order": 3, "numerator_order": 0},
    # The paper's B has order 3N and delay 1.5N, which leaves it three taps, N apart.
    8: {"order": 2, "denominator_order": 0, "numerator_order": 2},
    9: {"order": 2, "denominator_order": 0, "numerator_order": 6},
    10: {"order": 2, "denominator_order": 3, "numerator_order": 3},
    12: {"order": 4, "denominator_order": 5, "numerator_order": 5, "sample_rate": 16_000},
}


@functools.cache
def example(figure, method="minimax"):
    if figure == 3:
        return dataclasses.replace(example(7), numerator=np.ones(1), denominator=np.zeros(0))
    arguments = {"sample_rate": 4000, **EXAMPLES[figure]}
    radius = 0.99 ** (arguments["sample_rate"] / 125)
    return cascaded(125, method=method, widths="pairs", pole_radius=radius, **arguments)


def ripples_db(design, widths=(2, 3, 5, 10)):
    """Of merged complex channels, which is what the paper plots."""
    bank = rtbank.Bank(design, analytic=True)
    bank.merge([range(3, 3 + width) for width in widths])
    gains_db = decibels(np.fft.fft(bank.split(impulse(POINTS_PER_BIN * design.period)).T) / 2)
    return [
        np.abs(gain_db[3 * POINTS_PER_BIN : (2 + width) * POINTS_PER_BIN + 1]).max()
        for gain_db, width in zip(gains_db, widths, strict=True)
    ]


def pole_radius(design):
    return np.abs(np.roots(np.r_[1, design.denominator])).max()


# The paper only plots most of these. The values come from an independent implementation.
@pytest.mark.parametrize(
    ("figure", "method", "expected_db"),
    [
        (3, "minimax", [5.75, 5.91, 6.04, 6.05]),
        (7, "least-squares", [1.92, 2.09, 2.22, 2.23]),
        (7, "minimax", [1.66, 1.83, 1.96, 1.97]),
        (8, "least-squares", [0.57, 0.73, 0.86, 0.87]),
        (8, "minimax", [0.47, 0.64, 0.76, 0.77]),
        (9, "least-squares", [0.015, 0.18, 0.31, 0.32]),
        (9, "minimax", [0.012, 0.18, 0.30, 0.31]),
        (10, "least-squares", [0.009, 0.18, 0.30, 0.31]),
        (10, "minimax", [0.008, 0.17, 0.30, 0.31]),
    ],
)
def test_ripple_of_the_papers_examples_for_2_3_5_and_10_bands(figure, method, expected_db):
    assert ripples_db(example(figure, method)) == pytest.approx(expected_db, rel=0.04, abs=0.002)


def test_the_papers_claim_holds_that_a_denominator_does_the_work_of_half_the_numerator():
    assert ripples_db(example(10))[0] < ripples_db(example(9))[0] < 0.015


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_the_papers_last_example_is_within_a_tenth_of_a_db_at_all_widths(method):
    assert max(ripples_db(example(12, method), range(2, 61))) < 0.1


def test_no_compensator_gives_wide_bands_of_order_2_the_claimed_tenth_of_a_db():
    assert 0.17 < min(ripples_db(example(10), range(3, 13))) < 0.18
    best = cascaded(125, order=2, numerator_order=8, denominator_order=3, sample_rate=4000)
    assert 0.15 < max(ripples_db(best, range(2, 13))) < 0.2


def test_the_kernel_equals_the_papers_recursion_with_the_resonator_gains():
    design, x = example(10), noise(400)
    poles = np.exp(2j * np.pi * np.arange(design.period) / design.period)
    gains = design.resonator_gains()
    gains = np.vstack([gains, gains[-2:0:-1].conj()])
    steps = gains / np.c_[gains[:, 1:], np.ones(design.period)]
    shaped = np.convolve(x, stretched(design.numerator, design.period))[: len(x)]
    stages, channels = np.zeros_like(gains), []
    for sample in shaped / (1 + design.denominator.sum()):
        channels.append(stages[: design.band_count, 0].copy())
        feed = sample - stages.sum()
        for k in range(design.order, -1, -1):
            feed = stages[:, k] = poles * stages[:, k] + steps[:, k] * feed
    scales = (-1) ** np.arange(design.band_count) * np.r_[1, [2] * (design.band_count - 2), 1]
    bands = rtbank.Bank(design, analytic=True).split(x)
    np.testing.assert_allclose(bands, channels * scales, atol=1e-11)


def test_fitting_all_widths_lowers_the_worst_ripple():
    pairs, every = (cascaded(500, order=2, widths=widths) for widths in ("pairs", "all"))
    assert max(ripples_db(every)) < 0.6 * max(ripples_db(pairs))


def test_minimum_phase_keeps_every_magnitude_at_a_fraction_of_the_delay():
    linear, quick = (cascaded(1000, order=2, phase=phase) for phase in ("linear", "minimum"))
    before, after = (rtbank.Bank(design).process(impulse(4800)) for design in (linear, quick))
    np.testing.assert_allclose(np.abs(np.fft.rfft(after)), np.abs(np.fft.rfft(before)), atol=1e-9)
    assert ripples_db(quick) == pytest.approx(ripples_db(linear), abs=1e-9)
    assert before.argmax() == linear.delay_samples == 216
    assert after.argmax() == 72
    assert 48 < quick.delay_samples < 96
    assert linear.has_fixed_delay
    assert not quick.has_fixed_delay


def test_each_order_lowers_the_sidelobes():
    figures = [cascaded(1500, order=order, method="least-squares").figures() for order in range(6)]
    assert np.diff([figure["merged_attenuation_db"] for figure in figures]).min() > 5


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
class TestConstraints:
    def test_poles_stay_within_their_radius(self, method):
        free, bound = (cascaded(1500, order=3, method=method, pole_radius=r) for r in (0.8, 0.2))
        assert 0.15 < pole_radius(bound) <= 0.2 < pole_radius(free)

    def test_sidelobes_are_bought_with_ripple(self, method):
        design = cascaded(1500, order=2, method=method, attenuation_db=37)
        gains_db = decibels(design.response(np.arange(13_500, 24_000, 25))[:, 8])
        assert -39 < gains_db.max() <= -37
        assert design.figures()["merged_ripple_db"] > 1


@pytest.mark.parametrize("radius", [0.01, 0.8])
def test_an_ill_conditioned_least_squares_fit_keeps_its_pole_radius(radius):
    orders = {"order": 5, "numerator_order": 7, "denominator_order": 4, "delay_periods": 0}
    design = cascaded(6000, **orders, method="least-squares", widths="pairs", pole_radius=radius)
    assert pole_radius(design) <= radius


def test_the_nearest_spacing_that_divides_the_rate_is_taken_and_reported():
    design = cascaded(1000, order=1, sample_rate=44_100)
    np.testing.assert_allclose(design.centers_hz, np.arange(23) * 44_100 / 44)
    assert cascaded(985, order=2, sample_rate=44_100).centers_hz[1] == 44_100 / 45
    assert rtbank.load("uniform-250hz", 44_100).centers_hz[1] == 44_100 / 176


def test_a_bank_that_is_not_flat_refuses_to_process():
    with pytest.raises(rtbank.DesignError, match="do not sum flat"):
        rtbank.Bank(example(7)).process(noise(10))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"spacing_hz": 5}, "spacing_hz is 5; .* to 6000"),
        ({"spacing_hz": np.nan}, "spacing_hz is nan"),
        ({"order": 6}, "order is 6; .* 0 to 5"),
        ({"order": 2.5}, "order is 2.5"),
        ({"numerator_order": 17}, "numerator_order is 17; .* 0 to 16"),
        ({"order": 2, "denominator_order": 4}, "denominator_order is 4; .* 0 to 3"),
        ({"delay_periods": 6}, "delay_periods is 6; .* 0 to 5"),
        ({"method": "lp"}, "method is 'lp'.*'minimax'"),
        ({"phase": "zero"}, "phase is 'zero'.*'minimum'"),
        ({"widths": 2}, "widths is 2.*'pairs'"),
        ({"pole_radius": 1}, "pole_radius is 1; .* 0.99"),
        ({"notch_bins": 0.5}, "notch_bins is 0.5; .* 1 to 4"),
        ({"order": 1, "notch_bins": 2}, "at least 2 when notch_bins"),
        (
            {"order": 2, "denominator_order": 0, "attenuation_db": 80},
            "attenuation_db=80 is out of reach.*Raise order",
        ),
        ({"order": 2, "ripple_db": 0.1}, r"ripple_db=0.1 is out of reach: the best fit has 0\.1\d"),
    ],
)
def test_an_impossible_specification_is_refused(arguments, message):
    with pytest.raises(rtbank.Error, match=message):
        cascaded(**{"spacing_hz": 1500, **arguments})


def test_a_fit_that_slips_past_its_sidelobe_limit_is_refused(monkeypatch):
    def unbounded(problem, minimax, fit=fitting.fit):
        return fit(problem._replace(ceilings=None), minimax)

    monkeypatch.setattr(fitting, "fit", unbounded)
    with pytest.raises(rtbank.DesignError, match=r"attenuation_db=34 is out of reach.* 33\.\d dB"):
        cascaded(1500, order=2, attenuation_db=34)
