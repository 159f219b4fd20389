"""Each designer meets what was asked and what its help promises, or says what it missed.

Any warning that a test does not expect fails it, and advice is followed to see that it works.
"""

import re

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank.design import allpass, cascaded, cosine, critical, lattice, masking, masking_tree
from rtbank_designs.families.lattice import fitting
from rtbank_designs.support.shortfalls import DesignWarning
from tests.support.signals import decibels, impulse, noise
from tests.support.subband_references import lattice_branches

pytestmark = pytest.mark.filterwarnings("error::rtbank_designs.support.shortfalls.DesignWarning")

QUICK_LATTICE = {"low_parts": 1, "high_parts": 1, "low_poles": 0, "high_poles": 0}


def warned(designer, pattern, *args, **arguments):
    """The design, and the match in its one warning."""
    with pytest.warns(DesignWarning) as caught:
        design = designer(*args, **arguments)
    (message,) = (str(warning.message) for warning in caught)
    match = re.search(pattern, message)
    assert match, message
    return design, match


def followed(arguments, advice):
    """The cascaded designer's arguments, changed as it advises."""
    advice = advice.lower()
    kept = {name: value for name, value in arguments.items() if f"leave out {name}=" not in advice}
    changes = re.findall(r"(?:raise|set) (\w+)(?: to |=)(\d+(?:\.\d+)?)", advice)
    return kept | {name: float(value) for name, value in changes}


@pytest.mark.parametrize(
    "arguments",
    [
        {"attenuation_db": 58},
        {"attenuation_db": 66, "order": 5},
        {"order": 1},
        {"order": 2, "delay_periods": 0},
        {"order": 3, "pole_radius": 0.01, "method": "least-squares"},
    ],
    ids=str,
)
def test_a_cascaded_bank_that_is_not_flat_says_how_far_and_what_would_be(arguments):
    design, said = warned(cascaded, r"up to ([\d.]+) dB from flat.*?\. (.*)", 1500, **arguments)
    bank = rtbank.Bank(design)
    bank.merge([range(5, 11)])
    merged_db = decibels(np.fft.rfft(bank.split(impulse(3200))[:, 0]))[500:1001]
    assert np.abs(merged_db).max() == pytest.approx(float(said[1]), rel=0.1, abs=0.2)
    assert cascaded(1500, **followed(arguments, said[2])).figures()["merged_ripple_db"] < 0.5


def test_a_ripple_that_is_out_of_reach_gets_advice_that_reaches_it():
    arguments = {"order": 2, "ripple_db": 0.02}
    with pytest.raises(rtbank.DesignError, match="out of reach") as refusal:
        cascaded(1500, **arguments)
    advised = cascaded(1500, **followed(arguments, str(refusal.value)))
    assert advised.figures()["merged_ripple_db"] <= 0.02


def test_no_order_past_the_highest_is_advised():
    with pytest.raises(rtbank.DesignError, match=r"\. Set notch_bins=2.5 .* Ask for no more"):
        cascaded(1500, order=5, attenuation_db=75, method="least-squares")


def test_a_delay_that_should_be_fixed_and_is_not_is_said():
    arguments = {"order": 2, "delay_periods": 0}
    design, _ = warned(cascaded, "the delay varies with frequency", 1500, **arguments)
    assert not design.has_fixed_delay
    assert not cascaded(1500, order=2, phase="minimum").has_fixed_delay


def test_a_frequency_that_had_to_move_is_said():
    design, _ = warned(cascaded, "spacing_hz=5000 became 4800 Hz", 5000, order=2)
    assert design.centers_hz[1] == 4800
    design, _ = warned(masking, "crossovers_hz=12400 became 12000 Hz", [12_400])
    assert design.edges_hz[0, 1] == 12_000
    assert masking([11_000], sample_rate=44_100).edges_hz[0, 1] == 11_025


@pytest.mark.parametrize(
    ("designer", "unused", "winner"),
    [
        (allpass, {"low_hz": 100}, {"centers_hz": [500, 1000]}),
        (critical, {"bands": 3}, {"centers_hz": [6000, 18_000]}),
        (critical, {"damping": 0.3}, {"forgetting_factor": 0}),
    ],
)
def test_an_argument_that_another_replaces_is_said(designer, unused, winner):
    pattern = f"^{next(iter(unused))}=.* has no effect with {next(iter(winner))}"
    assert warned(designer, pattern, **unused, **winner)[0] == designer(**winner)


def filters_db(design):
    """Each lattice filter's least attenuation, and the peak gain of either."""
    freqs, crossover = np.linspace(0, 0.5, 8001), design.low_parts / (2 * design.period)
    low, high = (signal.freqz(b, a, freqs, fs=1)[1] for b, a, *_ in lattice_branches(design))
    above, below = (sign * (freqs - crossover) >= design.transition / 2 - 1e-9 for sign in (1, -1))
    return -decibels(low[above]).max(), -decibels(high[below]).max(), decibels([low, high]).max()


def test_a_lattice_with_too_little_delay_says_what_it_reaches_and_what_it_needs():
    pattern = r"reach ([\d.]+) dB, not the usual 40 dB. Allow the usual delay_ms=([\d.]+),"
    design, said = warned(lattice, pattern, crossover_hz=4000, delay_ms=1)
    assert min(filters_db(design)[:2]) == pytest.approx(float(said[1]), abs=0.1)
    assert min(filters_db(lattice(crossover_hz=4000, delay_ms=float(said[2])))[:2]) > 37


def test_a_lattice_says_where_its_crossover_had_to_move():
    design, _ = warned(lattice, "crossover_hz=607 became 600 Hz", crossover_hz=607)
    assert design.edges_hz[0, 1] == pytest.approx(24_000 / 40)


def test_a_lattice_with_too_little_weight_is_told_to_ask_for_the_attenuation():
    arguments = QUICK_LATTICE | {"stopband_weight": 1e-4}
    warned(lattice, "Set stopband_db=40", **arguments)
    assert min(filters_db(lattice(**arguments, stopband_db=40))[:2]) >= 40


@pytest.mark.parametrize(("band", "parts"), [(0, (1, 2)), (1, (2, 1))])
def test_the_weaker_of_a_lattices_bands_is_the_one_held_to_the_attenuation(band, parts):
    arguments = {"low_poles": 0, "high_poles": 0, "min_snr_db": 20, "filter_delay_samples": 15}
    design, said = warned(lattice, r"reach ([\d.]+) dB", *parts, **arguments)
    reached_db = filters_db(design)[:2]
    assert max(reached_db) > min(reached_db) + 0.5
    assert float(said[1]) == pytest.approx(min(reached_db), abs=0.06)
    between_db = np.mean(reached_db)
    assert min(filters_db(lattice(*parts, **arguments, stopband_db=between_db))[:2]) >= between_db


def test_a_selective_lattice_does_not_peak_in_its_crossover():
    design = lattice(1, 1, stopband_db=55)
    *reached_db, peak_db = filters_db(design)
    assert min(reached_db) >= 55
    assert peak_db <= 1
    assert design.report().half_power_hz[[0, 1], [0, 1]].tolist() == [0, 24_000]


def test_a_peak_that_cannot_be_bounded_is_said_and_the_design_is_kept(monkeypatch):
    def unbounded_only(problem, max_steps, fit=fitting.fit):
        return fit(problem, 1 if problem.max_gain else max_steps)

    monkeypatch.setattr(fitting, "fit", unbounded_only)
    design, said = warned(lattice, r"peaks at \+([\d.]+) dB", 1, 1, stopband_db=55)
    assert filters_db(design)[2] == pytest.approx(float(said[1]), abs=0.06)


def test_an_unmasked_image_in_a_tree_of_given_orders_is_said():
    inner = {"edge_hz": 10_000, "order": 30, "interpolation": 2}
    tree = {"edge_hz": 3000, "order": 6, "low": inner}
    design, said = warned(masking_tree, r"reaches ([\d.]+) dB.* left unmasked", tree)
    assert design.report().stopband_db == pytest.approx(float(said[1]), abs=0.06)
    masking_tree(tree | {"edge_hz": 9000, "order": 24})


def test_a_half_band_of_too_low_an_order_is_not_told_of_images():
    with pytest.raises(rtbank.DesignError, match=r"attenuation_db=60\. Raise the order"):
        rtbank.design.half_band(11_000, order=4, attenuation_db=60)


@pytest.mark.parametrize("transition_hz", [300, 1000])
def test_no_masking_transition_is_wider_than_asked(transition_hz):
    design = masking([3000, 6000, 12_000], transition_hz=transition_hz, attenuation_db=50)
    gains_db = decibels(np.fft.rfft(rtbank.Bank(design).split(impulse(48_000)), axis=0))
    for band, crossover_hz in enumerate([3000, 6000, 12_000]):
        assert gains_db[crossover_hz + transition_hz // 2 :, band].max() < -50
        assert gains_db[: crossover_hz - transition_hz // 2 + 1, band + 1].max() < -50


def test_the_default_masking_bank_exists_at_the_lowest_rates():
    assert masking(sample_rate=400).edges_hz.tolist() == [[0, 100], [100, 200]]


@pytest.mark.parametrize("centers_hz", [[500, 2000, 9000], [0, 3000, 24_000]])
def test_allpass_powers_sum_to_twice_the_inputs(centers_hz):
    parts = rtbank.Subbands(allpass(centers_hz)).analyze(impulse(20_000))
    counts = [2 if center_hz in (0, 24_000) else 1 for center_hz in centers_hz]
    assert np.sum(np.abs(parts) ** 2, axis=1) @ counts == pytest.approx(2)


@pytest.mark.parametrize(("fraction", "near_1_khz"), [(3, [794.3, 1000]), (2, [841.4, 1188.5])])
def test_allpass_fractional_octaves_are_on_the_standards_centres(fraction, near_1_khz):
    design = allpass(bands_per_octave=fraction, low_hz=800, high_hz=1100)
    assert design.centers_hz == pytest.approx(near_1_khz, abs=0.05)


@pytest.mark.parametrize("stopband_db", [30, 41.5, 55])
def test_a_cosine_bank_has_the_fewest_sections_that_reach_the_attenuation(stopband_db):
    design = cosine(4, stopband_db=stopband_db)
    fewer = cosine(4, sections=len(design.allpass) - 1)
    assert fewer.report().stopband_db < stopband_db <= design.report().stopband_db


def test_poles_at_the_origin_make_equal_critical_bands_a_dft():
    """The thesis's chapter VI, example II: 16 channels, of which 7 are mirror images."""
    design = critical(centers_hz=3000 * np.arange(9), forgetting_factor=0)
    assert design.report().pole_radius == 0
    np.testing.assert_allclose(design.postfilter, np.eye(17)[0], atol=1e-14)
    x, codec = noise(320), rtbank.Subbands(design)
    parts = codec.analyze(x)
    frames = np.pad(x, (15, 0))[:320].reshape(-1, 16)
    spectra = np.fft.ifft(frames[:, ::-1])[:, :9] * np.r_[1, [2] * 7, 1]
    np.testing.assert_allclose(np.transpose(parts), spectra, atol=1e-13)
    np.testing.assert_allclose(codec.synthesize(parts)[15:], x[:-15], atol=1e-13)
    assert design.quantize(8).report().pole_radius > 0.5


@pytest.mark.parametrize("factor", [0.85, 0.75])
def test_a_forgetting_factor_sets_the_radius_of_each_turned_pole(factor):
    """The thesis's chapter VI, example I."""
    poles = critical(8, forgetting_factor=factor).poles()
    np.testing.assert_allclose(np.abs(poles), factor ** np.abs(np.angle(poles) / np.pi))


def test_critical_bands_that_cannot_peak_on_their_centres_are_said():
    arguments = {"centers_hz": [2000, 7000, 13_000, 20_000], "forgetting_factor": 0}
    design, said = warned(critical, r"peaks at \+([\d.]+) dB", **arguments)
    assert float(said[1]) > 0.3
    assert critical(**arguments, maximally_flat=False) == design


def test_a_critical_bank_that_rounding_errors_spoil_is_said():
    arguments = {"centers_hz": [250, 500, 1000, 3000, 8000], "max_noise_gain_db": 200}
    design, said = warned(critical, r"not exact: .* errors as high as (-\d+) dB", **arguments)
    x = noise(2000)
    error = rtbank.Subbands(design).process(x)[9:] - x[:-9]
    assert -150 < decibels(error.std() / x.std()) < int(said[1])


def test_equal_critical_bands_are_not_told_to_be_more_even():
    with pytest.raises(rtbank.DesignError, match=r"max_noise_gain_db=5\. Raise that limit"):
        critical(max_noise_gain_db=5)
