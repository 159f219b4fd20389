"""The half-band and masking designers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rtbank
from rtbank.design import half_band, masking, masking_tree
from tests.support.bank_references import all_pass_denominator, stretched
from tests.support.signals import decibels


def stopband_db(design, edge):
    """The low band's gain from 1 - `edge` of half the rate up, from its polynomials."""
    a = stretched(all_pass_denominator(design, 0), 2)
    angles = np.pi * np.linspace(1 - edge, 1, 4000)
    all_pass = signal.freqz(a[::-1], a, angles)[1]
    return decibels((np.exp(-1j * angles * (len(a) - 2)) + all_pass) / 2)


# Orders and edges are the paper's Tables 1 and 2; attenuations are from an independent exchange.
@pytest.mark.parametrize(
    ("order", "edge", "expected_db"),
    [
        (4, 0.2, 65.5),
        (14, 0.4, 65.9),
        (4, 0.1, 96.8),
        (10, 0.35, 69.6),
        (26, 0.45, 63.1),
        (4, 0.225, 59.94),
        (48, 0.475, 60.3),
        (8, 0.25, 90.7),
        (16, 0.375, 85.5),
    ],
)
def test_the_papers_half_bands_are_equiripple(order, edge, expected_db):
    design = half_band(edge * 24_000, order=order)
    gains_db = stopband_db(design, edge)
    peaks_db = gains_db[[0, *signal.find_peaks(gains_db)[0]]]
    assert -peaks_db == pytest.approx([expected_db] * (order // 2 + 1), abs=0.06)
    assert (design.delay_samples, design.multiplications) == (order - 1, order // 2)
    assert len(design.gammas) == 2 - order // 2 % 2


@given(edge=st.floats(0.05, 0.47), attenuation_db=st.floats(20, 140))
def test_an_attenuation_gets_the_least_order_that_reaches_it(edge, attenuation_db):
    design = half_band(edge * 24_000, attenuation_db=attenuation_db)
    assert -stopband_db(design, edge).max() >= attenuation_db - 0.01
    assert np.abs(design.poles()).max() < 1
    if (order := design.filter_orders[0]) > 2:
        assert -stopband_db(half_band(edge * 24_000, order=order - 2), edge).max() < attenuation_db


@pytest.mark.parametrize("order", range(2, 14, 2))
def test_the_narrowest_transition_converges(order):
    assert half_band(11_928, order=order).stable


@pytest.mark.parametrize(("name", "multiplications"), [("masking-9", 57), ("masking-8", 48)])
def test_cost_and_nearly_linear_phase_in_each_passband(name, multiplications):
    design = rtbank.load(name)
    assert design.multiplications == multiplications
    for band, passband in enumerate(design.passbands_hz()):
        delays = design.group_delay_samples(np.linspace(*passband, 200))[:, band]
        assert np.abs(delays - design.delay_samples).max() < 0.2


@pytest.mark.parametrize("transition_hz", [None, 600])
def test_any_halving_crossovers_make_a_bank(transition_hz):
    crossovers_hz = [18_000, 12_000, 6000, 9000, 7500]
    design = masking(crossovers_hz, attenuation_db=75, transition_hz=transition_hz)
    edges_hz = np.r_[0, sorted(crossovers_hz), 24_000]
    np.testing.assert_allclose(design.edges_hz, np.c_[edges_hz[:-1], edges_hz[1:]])
    freqs_hz = np.arange(0, 24_001, 10)[:, None]
    margin_hz = (transition_hz or 4000) / 2
    stopped = (freqs_hz <= edges_hz[:-1] - margin_hz) | (freqs_hz >= edges_hz[1:] + margin_hz)
    assert decibels(design.response(freqs_hz[:, 0])[stopped]).max() <= -75


def test_the_octaves_follow_the_sample_rate():
    assert masking(sample_rate=12_000).centers_hz.tolist() == [125, 250, 500, 1000, 2000, 4000]


def test_a_bands_zeros_and_poles_give_its_response():
    design, freqs_hz = rtbank.load("masking-8"), np.linspace(0, 24_000, 300)
    for band in 0, 2, 4:
        _, response = signal.freqz_zpk(*design.band_zpk(band), freqs_hz, fs=48_000)
        np.testing.assert_allclose(response, design.response(freqs_hz)[:, band], atol=1e-8)


def endless_tree():
    tree = {"edge_hz": 8000}
    tree["low"] = tree
    return tree


SPLIT = {"edge_hz": 8000}
STRETCHED = {"edge_hz": 4000, "interpolation": 2}


@pytest.mark.parametrize(
    ("designer", "first", "options", "message"),
    [
        (half_band, 12_000, {}, "edge_hz is 12000; .* 240 to 11928"),
        (half_band, 6000, {"order": 7}, "order is 7; it must be even"),
        (half_band, 6000, {"order": 258}, "order is 258; .* 2 to 256"),
        (half_band, 6000, {"order": 4, "attenuation_db": 90}, r"reaches 54\.9 dB"),
        (half_band, 6000, {"attenuation_db": 200}, "attenuation_db is 200; .* 160"),
        (half_band, 1000, {"order": 100}, "does not converge.*Lower the order"),
        (half_band, 11_920, {"attenuation_db": 160}, "needs an order above 256"),
        (masking, [1000], {}, "cannot cross at 1000 Hz unless they also cross at 12000 Hz"),
        (masking, [12_000, 12_000], {}, "free of repeats"),
        (masking, [12_000, 24_000], {}, "crossovers_hz .* between 0 and 24000"),
        (masking, [], {}, "crossovers_hz is"),
        (masking, None, {"transition_hz": 10}, "transition_hz is 10"),
        (masking, 12_000 / 2 ** np.arange(12), {}, "interpolation that the crossovers need"),
        (masking_tree, [SPLIT], {}, "must be a split"),
        (masking_tree, {**SPLIT, "lo": SPLIT}, {}, "a key of tree is 'lo'"),
        (masking_tree, {**SPLIT, "low": {"order": 4}}, {}, r"low\.edge_hz is None"),
        (masking_tree, STRETCHED, {}, "low passes 2 separate ranges"),
        (masking_tree, {**SPLIT, "low": SPLIT}, {}, r"low\.high passes nothing"),
        (masking_tree, {"edge_hz": 4000, "low": STRETCHED}, {}, "band 0 reaches .* unmasked"),
        (masking_tree, SPLIT, {"centers_hz": [1, 2]}, "within each of the 2 bands"),
        (masking_tree, endless_tree(), {}, "more than 127 splits"),
    ],
)
def test_an_impossible_specification_is_refused(designer, first, options, message):
    with pytest.raises(rtbank.Error, match=message):
        designer(first, **options)


def test_an_attenuation_that_is_missed_by_a_tenth_of_a_db_is_refused():
    reached_db = rtbank.design.half_band(11_000, order=4, attenuation_db=18.7).report().stopband_db
    with pytest.raises(rtbank.DesignError, match=r"reaches 18\.7 dB"):
        rtbank.design.half_band(11_000, order=4, attenuation_db=reached_db + 0.1)


def test_a_crossover_may_be_off_only_by_a_share_of_the_range_that_it_halves():
    with pytest.raises(rtbank.ArgumentError, match="cannot cross at 1600 Hz"):
        rtbank.design.masking([1600, 3000, 6000, 12_000])
