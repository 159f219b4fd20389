"""Each resonator designer gives what was asked for, or says what it missed."""

import numpy as np
import pytest
from scipy import signal, stats

import rtbank
from rtbank_designs.support import shortfalls
from rtbank_designs.support.shortfalls import DesignWarning
from tests.support.signals import decibels, impulse, level_db, sine

pytestmark = pytest.mark.filterwarnings("error::rtbank_designs.support.shortfalls.DesignWarning")

THIRDS_HZ = [500, 630, 800, 1000, 1250, 1600, 2000]
OCTAVES_HZ = [250, 500, 1000, 2000, 4000, 8000, 16_000]
AUDIOMETRIC_HZ = [250, 500, 1000, 2000, 3000, 4000, 6000, 8000]
EACH_THIRD = {"resonators_hz": THIRDS_HZ, "band_on_each": True}
BARK_HZ = rtbank.load("bark").centers_hz


def running_gains_db(design, freqs_hz, groups=None):
    bank = rtbank.Bank(design)
    bank.merge(groups)
    responses = bank.split(impulse(12_000)).T
    return decibels([signal.freqz(h, 1, freqs_hz, fs=48_000)[1] for h in responses])


@pytest.mark.parametrize("designer", ["interpolation_bank", "maximally_flat"])
@pytest.mark.parametrize("centers_hz", [THIRDS_HZ, AUDIOMETRIC_HZ, np.arange(0, 24_001, 1500)])
def test_merged_interpolating_bands_do_not_cancel(designer, centers_hz):
    design = getattr(rtbank.design, designer)(centers_hz)
    for first, last, ripple_db in (2, 4, 0.7), (3, 4, 1.6), (1, 5, 1.6):
        freqs_hz = np.linspace(centers_hz[first], centers_hz[last], 100)
        gains_db = running_gains_db(design, freqs_hz, [range(first, last + 1)])
        assert np.abs(gains_db).max() < ripple_db
    np.testing.assert_allclose(design.response(centers_hz), np.eye(len(centers_hz)), atol=1e-6)


def test_a_tone_between_merged_bands_reads_its_level():
    meter = rtbank.Meter(rtbank.design.interpolation_bank(THIRDS_HZ))
    meter.merge([[2, 3, 4]])
    meter.process(tone := sine(881, 48_000))
    assert meter.leq_db[0, 0] == pytest.approx(level_db(tone), abs=0.5)


def test_an_exact_sum_survives_merging():
    bank = rtbank.Bank(rtbank.design.resonator(OCTAVES_HZ, exact_sum=True))
    bank.merge([range(3), range(3, 8)])
    np.testing.assert_allclose(bank.split(impulse(500)).sum(axis=1), impulse(500), atol=1e-12)


@pytest.mark.parametrize(
    ("zeros", "mean"),
    [("geometric", stats.gmean), ("harmonic", stats.hmean), ("arithmetic", np.mean)],
)
def test_lossless_bands_cross_at_the_mean_that_was_named(zeros, mean):
    with shortfalls.collect():
        design = rtbank.design.resonator(OCTAVES_HZ, zeros=zeros)
    means_hz = mean([OCTAVES_HZ[:-1], OCTAVES_HZ[1:]], axis=0)
    np.testing.assert_allclose(design.edges_hz[2:, 0], means_hz)
    np.testing.assert_allclose(design.response(means_hz).sum(axis=1), 0, atol=1e-9)


def upper_poles(design):
    poles = design.poles()
    return sorted(poles[poles.imag >= 0], key=np.angle)


@pytest.mark.parametrize("designer", ["interpolation_bank", "maximally_flat"])
def test_a_forgetting_factor_is_the_radius_at_nyquist(designer):
    poles = upper_poles(getattr(rtbank.design, designer)(OCTAVES_HZ, forgetting_factor=0.8))
    np.testing.assert_allclose(np.abs(poles), 0.8 ** (np.angle(poles) / np.pi))


def test_a_pole_at_dc_borrows_its_neighbours_radius():
    poles = upper_poles(rtbank.design.interpolation_bank([0, 6000], forgetting_factor=0.5))
    np.testing.assert_allclose(np.abs(poles), 0.5**0.25)


def test_poles_decay_by_the_share_of_their_spacing_that_the_help_gives():
    centers_hz, spacing = np.arange(2000, 23_000, 2000), 2 * np.pi * 2000 / 48_000
    poles = upper_poles(rtbank.design.interpolation_bank(centers_hz, pole_freqs_hz=centers_hz + 50))
    np.testing.assert_allclose(poles, np.exp(spacing * (1j * (centers_hz + 50) / 2000 - 0.5)))
    poles = upper_poles(rtbank.design.maximally_flat(centers_hz, damping=0.3))
    np.testing.assert_allclose(np.abs(poles), np.exp(-0.3 * spacing))


@pytest.mark.parametrize(
    ("fraction", "centers_hz"),
    [
        (1, [1000]),
        (2, [841.4, 1188.5]),
        (3, [794.33, 1000, 1258.9]),
        (4, [771.79, 917.28, 1090.2, 1295.7]),
    ],
)
def test_even_fractions_have_an_edge_at_1_khz_and_odd_ones_a_centre(fraction, centers_hz):
    design = rtbank.design.fractional_octave(fraction=fraction, low_hz=780, high_hz=1280)
    np.testing.assert_allclose(design.centers_hz, centers_hz, rtol=1e-4)
    np.testing.assert_allclose(np.diagonal(running_gains_db(design, centers_hz)), 0, atol=0.02)


@pytest.mark.parametrize(
    ("centers_hz", "hop"), [(BARK_HZ, 1), (AUDIOMETRIC_HZ, 1), (AUDIOMETRIC_HZ, 2)]
)
def test_every_centre_given_gets_a_windowed_band(centers_hz, hop):
    design = rtbank.design.windowed_resonator(centers_hz, hop=hop, band_on_each=True)
    np.testing.assert_allclose(design.centers_hz, centers_hz)
    np.testing.assert_allclose(np.abs(np.diagonal(design.response(centers_hz))), 1)
    report = design.report()
    assert report.peak_gain_db < 1.05
    assert report.stopband_db > 45


def test_resonators_that_get_no_band_are_counted_and_the_sidelobes_are_reported():
    with pytest.warns(DesignWarning, match="24 resonators give 18 bands.*band_on_each"):
        design = rtbank.design.windowed_resonator(BARK_HZ)
    beyond_hz = np.r_[np.linspace(1, BARK_HZ[10], 3000), np.linspace(BARK_HZ[16], 24_000, 3000)]
    assert design.centers_hz[10] == pytest.approx(BARK_HZ[13])
    sidelobe_db = running_gains_db(design, beyond_hz, [[10]]).max()
    assert design.report().band_stopband_db[10] == pytest.approx(-sidelobe_db, abs=0.3)
    assert sidelobe_db < -70


def test_a_passband_keeps_the_ripple_that_was_asked_for():
    design = rtbank.design.windowed_resonator(
        OCTAVES_HZ[1:4],
        band_on_each=True,
        hop=4,
        window_weights=7,
        passband_spacings=1.5,
        ripple_db=0.5,
    )
    gains_db = running_gains_db(design, 1000 * 2 ** np.linspace(-1.5 / 4, 1.5 / 4, 50), [[1]])
    assert np.abs(gains_db).max() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("designer", "arguments", "missed"),
    [
        ("resonator", {"centers_hz": THIRDS_HZ}, r"2000 Hz peaks at \+21\.\d dB"),
        ("interpolation_bank", {"centers_hz": THIRDS_HZ, "pole_radii": [0.9] * 7}, r"\+41\.\d dB"),
        (
            "maximally_flat",
            {"centers_hz": [9], "damping": 1, "forgetting_factor": 0.9},
            "no effect",
        ),
        ("windowed_resonator", EACH_THIRD | {"ripple_db": 0.1}, "not used"),
    ],
)
def test_what_is_missed_is_said(designer, arguments, missed):
    with pytest.warns(DesignWarning, match=missed):
        getattr(rtbank.design, designer)(**arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"resonators_hz": AUDIOMETRIC_HZ}, "band_on_each"),
        ({"resonators_hz": THIRDS_HZ[:4]}, "band_on_each"),
        (EACH_THIRD | {"low_hz": 600}, "does not go with"),
        (EACH_THIRD | {"window_weights": 4}, "odd"),
        (EACH_THIRD | {"resonators_hz": [1000]}, "two or more"),
    ],
)
def test_windows_that_cannot_be_made_name_the_cause(arguments, cause):
    with pytest.raises(rtbank.Error, match=cause):
        rtbank.design.windowed_resonator(**arguments)
