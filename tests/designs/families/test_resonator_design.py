"""Zhang's chapters II to IV against the figures that the thesis prints."""

import numpy as np
import pytest

import rtbank
from tests.support.signals import decibels
from tests.support.zhang import fractional_octave_centers

pytestmark = pytest.mark.filterwarnings("ignore:the band at .* peaks at")


def ladder_hz(count, per_octave):
    return 48_000 * fractional_octave_centers(per_octave, count)


MOTHER_HZ = ladder_hz(85, 12)


def complex_response(design, freqs_hz, band):
    """The thesis's bands are complex: they lack the mirror image that a real band has."""
    return design.tap_response(design.angles(freqs_hz)) @ design.band_weights()[:, band] / 2


def window_figures(width, hop=1, **options):
    """Weights (highest frequency first), sidelobe and lower crossover, on the thesis's band 60."""
    center_hz = MOTHER_HZ[59] * 2 ** ((1 - width % 2) / 24)
    design = rtbank.design.windowed_resonator(
        MOTHER_HZ,
        window_weights=width,
        hop=hop,
        low_hz=center_hz - 1,
        high_hz=center_hz + 1,
        analytic=True,
        **options,
    )
    beyond = (width + 1) / 2 + np.arange(0, 18, 0.01)
    freqs_hz = center_hz * 2 ** (np.r_[-hop / 2, beyond, -beyond] / 12)
    gains_db = decibels(complex_response(design, freqs_hz, 0))
    return design.windows[0, ::-1], gains_db[1:].max(), gains_db[0]


def test_gains_of_a_twelfth_octave_bank_are_0_05776_of_the_frequency():
    centers_hz = ladder_hz(250, 12)
    ratios = rtbank.design.resonator(centers_hz).gains.real[1:] / (centers_hz / 48_000)
    np.testing.assert_allclose(ratios[100:200], 0.05776, atol=5e-6)


def test_a_3_db_crossover_needs_a_loop_gain_of_1_08():
    design = rtbank.design.resonator(ladder_hz(60, 6), crossover_db=10 * np.log10(0.5))
    gain_sum = 2 * design.gains.real.sum() - design.gains.real[0]
    assert gain_sum / (2 - gain_sum) == pytest.approx(1.08, abs=0.005)
    band = design.band_count // 2
    crossover = complex_response(design, design.edges_hz[band, 0], band)
    assert abs(crossover[0]) == pytest.approx(0.5**0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("sidelobe_db", "printed", "tolerance"),
    [
        (-42.11, [0.4246, 1, 0.4397], 0.002),
        (-52.70, [0.2591, 1, 1, 0.2590], 0.002),
        (-70.28, [0.0931, 0.5825, 1, 0.5970, 0.0970], 0.002),
        (-49.59, [0.3055, 1, 1, 1, 1, 0.3054], 0.002),
        (-81.81, [0.0455, 0.3987, 1, 1, 0.3985, 0.0453], 0.002),
        (-41.38, [0.3950, 1, 1, 1, 1, 1, 0.4139], 0.002),
        (-67.43, [0.1045, 0.5950, 1, 1, 1, 0.6091, 0.1111], 0.0045),
        (-48.31, [0.3242, 1, 1, 1, 1, 1, 1, 0.3239], 0.002),
        (-77.41, [0.0632, 0.4743, 1, 1, 1, 1, 0.4744, 0.0633], 0.002),
    ],
)
def test_table_iv_1(sidelobe_db, printed, tolerance):
    weights, found_db, _ = window_figures(
        len(printed), unity_weights=printed.count(1), loop_gain=1.05
    )
    np.testing.assert_allclose(weights, printed, atol=tolerance)
    assert found_db == pytest.approx(sidelobe_db, abs=0.35)


def test_row_3_of_table_iv_1_is_1_4_db_better_than_any_window():
    weights, found_db, _ = window_figures(5, unity_weights=3, loop_gain=1.05)
    np.testing.assert_allclose(weights, [0.4045, 1, 1, 1, 0.4212], atol=0.002)
    assert found_db == pytest.approx(-41.4, abs=0.1)  # printed: -42.82


@pytest.mark.parametrize(
    ("half_width", "sidelobe_db", "printed"),
    [
        (0.35, -42.10, [0.4246, 0.4397]),
        (0.47, -30.71, [0.4957, 0.5084]),
        (0.53, -25.53, [0.5607, 0.5797]),
        (0.59, -22.58, [0.6191, 0.6433]),
        (0.65, -20.62, [0.6709, 0.6991]),
        (0.71, -19.20, [0.7166, 0.7482]),
        (0.75, -18.53, [0.7634, 0.7642]),
    ],
)
def test_table_iv_2(half_width, sidelobe_db, printed):
    weights, found_db, _ = window_figures(3, passband_spacings=half_width, loop_gain=1.06)
    np.testing.assert_allclose(weights[::2], printed, atol=0.015)
    assert found_db == pytest.approx(sidelobe_db, abs=0.7)


@pytest.mark.parametrize(
    ("options", "sidelobe_db", "crossover_db"),
    [
        ({"width": 6, "hop": 4, "crossover_db": -6}, -53, -6),
        ({"width": 7, "hop": 4, "unity_weights": 3, "crossover_db": -3}, -50, -3),
        ({"width": 3, "hop": 2}, -41.5, -7.3),
    ],
    ids=["I", "II", "III"],
)
def test_windowing_examples(options, sidelobe_db, crossover_db):
    _, found_db, found_crossover_db = window_figures(**options)
    assert sidelobe_db - 4 < found_db <= sidelobe_db
    assert found_crossover_db == pytest.approx(crossover_db, abs=0.2)


@pytest.mark.parametrize("zeros", ["geometric", "harmonic", "arithmetic"])
@pytest.mark.parametrize("structure", [1, 2, 3, 4])
def test_every_lossless_structure_is_stable_and_interpolates(structure, zeros):
    design = rtbank.design.resonator([100, 300, 900, 5000], structure=structure, zeros=zeros)
    assert (design.centers_hz[0] == 0) == (structure in (2, 3))
    assert (design.centers_hz[-1] == 24_000) == (structure in (2, 4))
    assert np.abs(design.poles()).max() < 1
    responses = design.response(design.centers_hz)
    np.testing.assert_allclose(np.abs(responses), np.eye(design.band_count), atol=1e-7)


def test_an_interpolation_bank_has_the_poles_it_was_given():
    centers_hz, radii = np.geomspace(20, 20_000, 241), 1 - np.geomspace(5e-5, 0.05, 241)
    design = rtbank.design.interpolation_bank(centers_hz, pole_radii=radii)
    poles = design.poles()
    upper = poles[poles.imag > 0]
    wanted = radii * np.exp(2j * np.pi * centers_hz / 48_000)
    np.testing.assert_allclose(upper[np.argsort(np.angle(upper))], wanted, atol=1e-7)


@pytest.mark.parametrize(
    ("designer", "arguments", "cause"),
    [
        ("resonator", {"centers_hz": [500, 100]}, "ascending"),
        ("resonator", {"centers_hz": [500, 30_000]}, "centers_hz"),
        ("resonator", {"centers_hz": [0, 100], "structure": 1}, "zero where"),
        ("resonator", {"centers_hz": np.arange(1, 5000)}, "1024"),
        ("windowed_resonator", {"resonators_hz": range(1000, 1900, 100)}, "would peak at"),
        ("fractional_octave", {"low_hz": 23_000, "high_hz": 24_000}, "no band"),
        ("windowed_resonator", {"resonators_hz": MOTHER_HZ, "passband_spacings": 2.5}, "no window"),
    ],
)
def test_impossible_specifications_name_the_cause(designer, arguments, cause):
    with pytest.raises(rtbank.Error, match=cause):
        getattr(rtbank.design, designer)(**arguments)
