"""The designers of second-order sections, against SciPy and published scales."""

import numpy as np
import pytest
from scipy import signal

import rtbank
from tests.support.signals import decibels

FREQS_HZ = np.geomspace(5, 23_900, 700)
GOOD = signal.butter(2, [100, 200], "bandpass", fs=48_000, output="sos")


def by_scipy(rows):
    return signal.sosfreqz(rows, FREQS_HZ, fs=48_000)[1]


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_butterworth_bands_are_scipys(order):
    design = rtbank.design.butterworth(edges_hz=[0, 30, 40, 9000, 24_000], order=order)
    kinds = [(30, "low"), ([30, 40], "band"), ([40, 9000], "band"), (9000, "high")]
    wanted = [by_scipy(signal.butter(order, *kind, fs=48_000, output="sos")) for kind in kinds]
    np.testing.assert_allclose(design.response(FREQS_HZ).T, wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "edges_hz"),
    [
        ({"centers_hz": [100, 400, 900]}, [[50, 200], [200, 600], [600, 1350]]),
        ({"centers_hz": [100, 20_000], "fraction": 1}, [[70.79, 141.25], [14_159, 24_000]]),
        ({"centers_hz": [1000]}, [[891.25, 1122]]),
        ({"edges_hz": [(100, 300), (200, 400)]}, [[100, 300], [200, 400]]),
        ({"fraction": 2, "low_hz": 800, "high_hz": 1200}, [[707.9, 1000], [1000, 1412.5]]),
    ],
)
def test_each_way_to_place_butterworth_bands(arguments, edges_hz):
    design = rtbank.design.butterworth(**arguments)
    np.testing.assert_allclose(design.edges_hz, edges_hz, rtol=1e-4)
    np.testing.assert_allclose(decibels(design.response(edges_hz[0])[:, 0]), -3.01, atol=0.01)


@pytest.mark.parametrize("fraction", [1, 3, 6])
def test_butterworth_fractions_are_class_1_wherever_the_top_band_falls(fraction):
    for rate in np.geomspace(1185, 1185 * 2 ** (1 / fraction), 6).astype(int):
        design = rtbank.design.butterworth(fraction=fraction, low_hz=100, sample_rate=rate)
        assert design.report().iec_class == 1


def test_only_the_top_three_thirds_have_more_than_six_poles():
    design = rtbank.load("butterworth-third-octave")
    assert [len(design.band_zpk(band)[1]) for band in range(31)] == [6] * 28 + [8] * 3
    assert rtbank.design.butterworth(fraction=3, order=3).report().iec_class == 0


@pytest.mark.parametrize(("order", "width_erb"), [(4, 1), (3, 0.5), (6, 2)])
def test_gammatone_bands_have_the_ears_bandwidth_and_spacing(order, width_erb):
    design = rtbank.design.gammatone(
        low_hz=300, high_hz=4000, bands_per_erb=2, order=order, width_erb=width_erb
    )
    khz = design.centers_hz / 1000  # Glasberg and Moore's equations 3 and 4
    np.testing.assert_allclose(np.diff(21.4 * np.log10(4.37 * khz + 1)), 0.5, rtol=0.005)
    assert khz[0] == 0.3
    assert 3.75 < khz[-1] <= 4
    widths_hz = np.sum(np.abs(design.response(np.arange(0, 12_000, 4))) ** 2, axis=0) * 4
    np.testing.assert_allclose(widths_hz, width_erb * 24.7 * (4.37 * khz + 1), rtol=0.005)


def test_the_bark_and_mel_presets_follow_their_scales():
    upper_khz = rtbank.load("bark").edges_hz[:, 1] / 1000  # Zwicker and Terhardt's formula
    barks = 13 * np.arctan(0.76 * upper_khz) + 3.5 * np.arctan((upper_khz / 7.5) ** 2)
    np.testing.assert_allclose(barks, np.arange(1, 25), atol=0.25)
    mels = 2595 * np.log10(1 + np.r_[0, rtbank.load("mel").centers_hz, 8000] / 700)
    np.testing.assert_allclose(np.diff(mels), 2840 / 41, atol=0.03)


def test_edges_and_centres_are_measured_unless_given():
    bands = [signal.butter(3, 80, fs=48_000, output="sos"), GOOD]
    design = rtbank.design.from_sos(bands)
    np.testing.assert_allclose(design.edges_hz, [[0, 80], [100, 200]], rtol=1e-5)
    np.testing.assert_allclose(design.centers_hz, [40, 141.42], rtol=1e-4)


def test_a_bare_array_is_one_band_unless_each_row_has_a_centre():
    assert rtbank.design.from_sos(GOOD).band_count == 1
    assert rtbank.design.from_sos(GOOD, centers_hz=[100, 200]).band_count == 2


def test_zeros_and_poles_keep_a_delay():
    rows = np.array([[0, 2, 1, 1, -0.5, 0], [0, 0, 1, 1, 0.2, 0.3]])
    found = signal.freqz_zpk(*rtbank.design.from_sos([rows]).band_zpk(0), FREQS_HZ, fs=48_000)[1]
    np.testing.assert_allclose(found, by_scipy(rows), atol=1e-12)


@pytest.mark.parametrize(
    ("band", "cause"),
    [
        ([[1, 0, 0, 1, 0, 0], [1, 0, 0, 1, 0, 1.01]], "section 1, is unstable"),
        ([[1, 0, 0, 1, -1.9, 0.9]], "unstable"),
        ([[1, 0, 0, 1, -1, 1]], "unstable"),
        ([[1, 0, 0, 0.1, 0.5, 0]], "unstable"),
        ([[1, 0, 0, 0, 1, 0]], "a0 = 0"),
        ([[np.nan, 0, 0, 1, 0, 0]], "not finite"),
        ([[0, 0, 0, 1, 0, 0]], "passes nothing"),
        ([[1j, 0, 0, 1, 0, 0]], "six numbers"),
        (signal.butter(2, 0.1), "six numbers"),
        (signal.butter(2, 0.1, output="zpk"), "six numbers"),
        (None, "six numbers"),
        (np.zeros((0, 6)), "number of sections"),
        (np.tile(GOOD, (100, 1)), "128"),
        (signal.butter(1, 20, fs=48_000, output="sos"), "lowest band first"),
    ],
)
def test_a_bad_band_is_refused_by_its_number(band, cause):
    with pytest.raises(rtbank.Error, match=f"band 2.*{cause}|{cause}.*band 2"):
        rtbank.design.from_sos([GOOD, GOOD, band])


@pytest.mark.parametrize(
    ("designer", "arguments", "cause"),
    [
        ("from_sos", {"sections": []}, "1 to 1024 bands"),
        ("from_sos", {"sections": iter([GOOD])}, "a list"),
        ("from_sos", {"sections": [GOOD], "centers_hz": [1, 2]}, "centers_hz is for 2 bands"),
        ("butterworth", {"centers_hz": [100, 30_000]}, r"centers_hz\[1\]"),
        ("butterworth", {"centers_hz": [100, 100]}, "repeats"),
        ("butterworth", {"edges_hz": [300, 200]}, "rising"),
        ("butterworth", {"edges_hz": [200, 300], "centers_hz": [100]}, "inside"),
        ("butterworth", {"edges_hz": [200, 300], "fraction": 3}, "not both"),
        ("butterworth", {"centers_hz": [100], "low_hz": 50}, "do not go with"),
        ("gammatone", {"centers_hz": [100], "bands_per_erb": 2}, "do not go with"),
        ("gammatone", {"low_hz": 23_000, "high_hz": 24_000}, "no band"),
    ],
)
def test_impossible_specifications_name_the_cause(designer, arguments, cause):
    with pytest.raises(rtbank.Error, match=cause):
        getattr(rtbank.design, designer)(**arguments)


@pytest.mark.parametrize("name", ["butterworth-third-octave", "butterworth-octave", "gammatone"])
@pytest.mark.parametrize("factor", [2, 32])
def test_low_bands_keep_their_shapes_and_merges_at_a_lower_rate(name, factor):
    design, rate = rtbank.load(name), 48_000 / factor
    bands = range(1, np.sum(design.edges_hz[:, 1] < 0.25 * rate))
    tier, freqs_hz = design.decimated(bands, factor), np.geomspace(5, 0.41 * rate, 2000)
    wanted_db = decibels(design.response(freqs_hz)[:, bands])
    errors_db = np.abs(decibels(tier.response(freqs_hz * factor)) - wanted_db)
    assert errors_db[wanted_db > -3].max() < 0.01
    assert errors_db[wanted_db > -60].max() < 0.1
    merged = np.abs(design.response(freqs_hz, [bands]))
    np.testing.assert_allclose(
        np.abs(tier.response(freqs_hz * factor, [range(len(bands))])), merged, atol=0.03
    )
