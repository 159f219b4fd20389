"""The cosine designer, judged by SciPy's view of the direct-form filters."""

import dataclasses

import numpy as np
import pytest
from scipy import signal

import rtbank
from tests.support import subband_references as direct
from tests.support.signals import decibels

POINTS = 2**16
CYCLES = np.arange(POINTS) / (2 * POINTS)


def prototype_stopband_db(design):
    numerator, denominator = direct.cosine_prototype(design)
    spread = np.kron(denominator, np.eye(2 * design.bands)[0])
    edge = 1 / (4 * design.bands) + design.transition / 2
    _, response = signal.freqz(numerator, spread, np.r_[0, edge, CYCLES[edge < CYCLES]], fs=1)
    assert abs(response[0]) == pytest.approx(1, abs=0.03)
    return -decibels(response[1:]).max()


def band_stopband_db(design):
    numerators, denominator = direct.cosine_filters(design)
    reach = 1 / (4 * design.bands) + design.transition / 2
    leaks = []
    for band, numerator in enumerate(numerators):
        center = (band + 0.5) / (2 * design.bands)
        edges = [edge for edge in (center - reach, center + reach) if 0 < edge < 0.5]
        leaks += [signal.freqz(numerator, denominator, edges, fs=1)[1]]
        leaks += [signal.freqz(numerator, denominator, POINTS)[1][abs(CYCLES - center) > reach]]
    return -decibels(np.concatenate(leaks)).max()


def test_sixteen_bands_of_four_sections_reach_the_published_attenuation():
    design = rtbank.load("cosine-16")
    assert (design.bands, len(design.allpass)) == (16, 4)
    assert design.transition == pytest.approx(0.0019)
    assert prototype_stopband_db(design) >= 42


@pytest.mark.parametrize(
    ("preset", "prototype_db", "band_db", "center_delay", "edge_delay"),
    [("cosine-4", 43.8, 41.0, 18, 278), ("cosine-16", 44.1, 41.2, 74, 1121)],
)
def test_a_presets_figures(preset, prototype_db, band_db, center_delay, edge_delay):
    design = rtbank.load(preset)
    figures = design.figures()
    for name, measured_db, expected_db in (
        ("prototype_stopband_db", prototype_stopband_db(design), prototype_db),
        ("band_stopband_db", band_stopband_db(design), band_db),
    ):
        assert measured_db == pytest.approx(expected_db, abs=0.06)
        assert figures[name] == pytest.approx(measured_db, abs=0.05)
    assert round(figures["delay_at_centers_samples"]) == center_delay
    assert round(figures["delay_at_edges_samples"]) == edge_delay


@pytest.mark.parametrize("bands", [2, 3, 7, 19])
def test_any_number_of_bands_is_as_selective(bands):
    assert band_stopband_db(rtbank.design.cosine(bands)) > 40.5


def test_many_sections_and_bands_escape_the_plain_starts_local_minimum():
    assert rtbank.design.cosine(16, sections=9).band_stopband_db() > 87  # that one is at 72 dB


def test_the_response_is_that_of_the_direct_form():
    design, freqs_hz = rtbank.design.cosine(5), np.linspace(0, 24_000, 500)
    numerators, denominator = direct.cosine_filters(design)
    expected = [signal.freqz(b, denominator, freqs_hz, fs=48_000)[1] for b in numerators]
    np.testing.assert_allclose(design.response(freqs_hz).T, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("bands", "transition_hz", "stopband_db", "sections"),
    [(4, 1500, 60, 4), (4, 1500, 125, 9)],
)
def test_the_fewest_sections_that_reach_an_attenuation(bands, transition_hz, stopband_db, sections):
    design = rtbank.design.cosine(bands, transition_hz=transition_hz, stopband_db=stopband_db)
    assert len(design.allpass) == sections
    assert band_stopband_db(design) >= stopband_db
    fewer = rtbank.design.cosine(bands, transition_hz=transition_hz, sections=sections - 1)
    assert band_stopband_db(fewer) < stopband_db


def test_a_preset_has_the_same_coefficients_at_any_rate():
    design = rtbank.load("cosine-16", 16_000)
    assert dataclasses.replace(design, sample_rate=48_000) == rtbank.load("cosine-16")
    assert design.band_rates == (1000,) * 16


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bands": 1}, "bands is 1; it must be a whole number from 2 to 128"),
        ({"bands": 10**9}, "from 2 to 128"),
        ({"sections": 0}, "sections is 0"),
        ({"transition_hz": 1501}, "transition_hz is 1501; it must be a number from 1.5 to 1500"),
        ({"stopband_db": np.nan}, "stopband_db is nan"),
        ({"bands": 4, "sections": 2, "stopband_db": 60}, r"by 20\.4 dB, short of .* Add sections"),
        ({"bands": 2, "transition_hz": 12, "stopband_db": 90}, "with 10 sections .* Widen"),
    ],
)
def test_an_impossible_specification_is_refused_with_its_cause(arguments, message):
    with pytest.raises(rtbank.Error, match=message):
        rtbank.design.cosine(**arguments)


def test_an_unstable_design_does_not_run():
    design = dataclasses.replace(rtbank.load("cosine-4"), allpass=[0.1, 0.2, 0.3, 1.0])
    with pytest.raises(rtbank.DesignError, match="unstable"):
        rtbank.Subbands(design)
