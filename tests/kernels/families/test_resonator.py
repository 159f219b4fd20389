"""The tuned resonator kernel against the thesis's recursion, written plainly."""

import functools

import numpy as np
import pytest
from hypothesis import given

import rtbank
from tests.support.signals import cuts, impulse, in_blocks, noise, sine

pytestmark = pytest.mark.filterwarnings("ignore:the band at")  # poor designs, on purpose

DESIGNS = {
    "third-octave": lambda: rtbank.load("third-octave"),
    "octave at 44.1 kHz": lambda: rtbank.load("octave", 44_100),
    "window on Nyquist": lambda: rtbank.design.fractional_octave(low_hz=2000, sample_rate=47_400),
    "DC and Nyquist": lambda: rtbank.design.resonator([300, 1000, 7000], structure=2),
    "one resonator": lambda: rtbank.design.resonator([1000], structure=1),
    "exact sum": lambda: rtbank.design.resonator(np.geomspace(200, 9000, 40), exact_sum=True),
    "complex gains": lambda: rtbank.design.interpolation_bank(np.linspace(0, 24_000, 21)),
    "even window": lambda: rtbank.design.windowed_resonator(
        np.geomspace(500, 20_000, 30), window_weights=6, hop=4
    ),
}


@functools.cache
def design_of(name):
    return DESIGNS[name]()


def plain_bank(design, x):
    """Analytic bands: one complex rotation for each resonator, and the common error."""
    angles = 2 * np.pi * design.frequencies_hz / design.sample_rate
    counts = np.where((angles > 0) & (design.frequencies_hz < design.sample_rate / 2), 2, 1)
    states, outputs = np.zeros(len(angles), complex), []
    for sample in x:
        correction = design.gains * (sample - counts @ states.real)
        outputs.append(counts * (states + design.error_share * correction))
        states = np.exp(1j * angles) * (states + correction)
    width = design.windows.shape[1]
    signs = (-1.0) ** (np.arange(width) - (width - 1) // 2)
    members = np.array(outputs)[:, design.window_starts[:, None] + np.arange(width)]
    return np.sum(members * design.windows * signs, axis=2)


@pytest.mark.parametrize("name", DESIGNS)
def test_real_and_analytic_bands_equal_the_plain_recursion(name):
    design, x = design_of(name), noise(1501)
    expected = plain_bank(design, x)
    np.testing.assert_allclose(rtbank.Bank(design).split(x), expected.real, atol=1e-11)
    np.testing.assert_allclose(rtbank.Bank(design, analytic=True).split(x), expected, atol=1e-11)


@pytest.mark.parametrize("name", ["third-octave", "DC and Nyquist"])
def test_float32_is_within_minus_90_db_of_full_scale(name):
    design, x = design_of(name), noise(48_000)
    bands = rtbank.Bank(design, "float32").split(x)
    assert bands.dtype == np.float32
    np.testing.assert_allclose(bands, rtbank.Bank(design).split(x), atol=3e-5)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_impulse_response_is_the_design_response(name):
    design = design_of(name)
    frames = 2**19 if "octave" in name else 2**15
    responses, freqs_hz = rtbank.Bank(design).split(impulse(frames)), np.r_[0, 21, 997, 19_000]
    phases = np.outer(freqs_hz, np.arange(frames)) * 2 * np.pi / design.sample_rate
    measured = np.cos(phases) @ responses - 1j * (np.sin(phases) @ responses)
    np.testing.assert_allclose(measured, design.response(freqs_hz), atol=1e-6)


@pytest.mark.parametrize("name", ["third-octave", "window on Nyquist", "complex gains"])
@given(points=cuts(700))
def test_any_division_into_blocks_gives_the_same_bits(name, points):
    design, x = design_of(name), noise(700, 2)
    divided = in_blocks(rtbank.Bank(design, channels=2).split, x, points)
    np.testing.assert_array_equal(divided, rtbank.Bank(design, channels=2).split(x))


def test_the_magnitude_of_an_analytic_band_is_the_envelope():
    bands = rtbank.Bank(analytic=True).split(sine(1000, 48_000, amplitude=0.5))
    np.testing.assert_allclose(np.abs(bands[24_000:, 17]), 0.5, rtol=1e-3)


@pytest.mark.parametrize("name", ["third-octave", "DC and Nyquist"])
def test_float32_does_not_drift_in_ten_million_samples(name):
    x = noise(100_000) + 0.2 + sine(20, 100_000, 50_000, 0.2) + 0.2 * (-1.0) ** np.arange(100_000)
    single, double = (rtbank.Bank(design_of(name), dtype) for dtype in ("float32", "float64"))
    errors = []
    for block in range(100):
        difference = single.split(x), double.split(x)
        if block in (3, 99):
            errors.append(np.abs(np.subtract(*difference)).max())
    assert errors[1] < 2 * errors[0] < 1e-3
