"""The all-pass and critically sampled systems, running."""

import numpy as np
import pytest
from hypothesis import given

import rtbank
from tests.support.signals import cuts, decibels, impulse, in_blocks, level_db, noise, sine
from tests.support.zhang import constant_q_allpass

SPACINGS_HZ = [
    [6000],
    [0],
    [0, 24_000],
    [0, 5000, 11_000, 19_000],
    [3000, 9500, 16_000, 24_000],
    np.linspace(0, 24_000, 22).tolist(),
]


def plain_analysis(design, x):
    """Zhang's loop, a sample at a time. A band is u_i with its mirror image."""
    counts = np.add(design.complex_bands, 1)
    state, bands = np.zeros(design.band_count, complex), []
    for sample in x:
        updated = state + design.gains * (sample - counts @ state.real)
        bands.append(counts * updated)
        state = design.rotations * updated
    return np.array(bands)


@pytest.mark.parametrize("centers_hz", SPACINGS_HZ)
@pytest.mark.parametrize("family", ["allpass", "critical"])
def test_analysis_is_the_plain_loop(family, centers_hz):
    design, x = getattr(rtbank.design, family)(centers_hz=centers_hz), noise(301)
    parts = rtbank.Subbands(design).analyze(x)
    expected = plain_analysis(design, x)[:: design.period]
    np.testing.assert_allclose(np.column_stack(parts), expected, atol=1e-13)
    assert [np.iscomplexobj(part) for part in parts] == [0 < f < 24_000 for f in centers_hz]


@pytest.mark.parametrize("sample_rate", [44_100, 48_000])
def test_the_running_allpass_preset_is_flat(sample_rate):
    codec = rtbank.Subbands(rtbank.load("allpass-third-octave", sample_rate))
    blocks = np.split(impulse(2**17), 16)
    response = np.concatenate([codec.synthesize(codec.analyze(block)) for block in blocks])
    assert np.abs(decibels(np.fft.rfft(response))).max() < 1e-9


@pytest.mark.parametrize("centers_hz", SPACINGS_HZ)
def test_any_centres_make_an_allpass_system_with_the_stated_response(centers_hz):
    design = rtbank.design.allpass(centers_hz)
    spectrum = np.fft.rfft(rtbank.Subbands(design).process(impulse(4096)))
    assert np.abs(decibels(spectrum)).max() < 1e-9
    stated = design.system_response(np.fft.rfftfreq(4096, 1 / 48_000))
    np.testing.assert_allclose(spectrum, stated, atol=1e-10)


def test_a_rounded_allpass_system_runs_with_its_stated_response():
    design = rtbank.design.allpass([0, 2000, 7000, 15_000]).quantize(8)
    spectrum = np.fft.rfft(rtbank.Subbands(design).process(impulse(4096)))
    stated = design.system_response(np.fft.rfftfreq(4096, 1 / 48_000))
    np.testing.assert_allclose(spectrum, stated, atol=1e-10)
    assert np.abs(decibels(spectrum)).max() > 0.01


def test_allpass_bands_add_up_to_the_input_and_share_its_power():
    x = np.r_[noise(1000), np.zeros(3000)]
    bands = np.column_stack(rtbank.Subbands(constant_q_allpass(3, 16)).analyze(x))
    np.testing.assert_allclose(bands.real.sum(axis=1), x, atol=1e-13)
    assert np.sum(np.abs(bands) ** 2) / 2 == pytest.approx(np.sum(x**2), rel=1e-12)


def test_imaging_rejection_is_what_decimating_the_running_bands_gives():
    design = constant_q_allpass(3, 16)
    codec = rtbank.Subbands(design)
    parts = codec.analyze(impulse(8192))
    halved = [part * np.resize([2, 0], 8192) for part in parts]
    images = codec.synthesize(halved) - codec.process(impulse(8192))
    peak = np.abs(np.fft.rfft(images)).max()
    assert -decibels(peak) == pytest.approx(design.imaging_rejection_db(2), abs=0.02)


def test_critical_16_returns_its_input_after_its_delay(rng):
    codec, x = rtbank.Subbands("critical-16", channels=2), rng.uniform(-1, 1, (48_000, 2))
    parts = codec.analyze(x)
    assert sum(part.view(float).size for part in parts) == x.size
    delay = codec.design.delay_samples
    np.testing.assert_allclose(codec.synthesize(parts)[delay:], x[:-delay], rtol=0, atol=1e-10)


@pytest.mark.parametrize("centers_hz", SPACINGS_HZ)
def test_uneven_critical_bands_reconstruct(centers_hz):
    design, x = rtbank.design.critical(centers_hz=centers_hz), noise(1000)
    expected = np.r_[np.zeros(design.delay_samples), x][:1000]
    np.testing.assert_allclose(rtbank.Subbands(design).process(x), expected, rtol=0, atol=1e-10)


def test_the_noise_gain_is_what_synthesis_does_to_noise_in_the_bands(rng):
    design = rtbank.design.critical(centers_hz=[1500, 5000, 10_000, 19_000])
    parts = rng.standard_normal((4, 40_000)).view(complex)
    gain_db = level_db(rtbank.Subbands(design).synthesize(list(parts)))
    assert gain_db == pytest.approx(design.figures()["noise_gain_db"], abs=0.2)


@pytest.mark.parametrize("preset", ["allpass-third-octave", "critical-16"])
class TestPresets:
    @given(points=cuts(700))
    def test_any_blocks_give_the_result_of_one_call(self, preset, points):
        codec, x = rtbank.Subbands(preset), noise(700)
        whole = codec.process(x)
        streamed = in_blocks(lambda block: codec.synthesize(codec.analyze(block)), x, points)
        np.testing.assert_allclose(streamed[:700], whole, atol=1e-12)

    def test_a_sine_on_a_centre_comes_out_of_that_band_alone(self, preset):
        codec = rtbank.Subbands(preset)
        parts = codec.analyze(sine(codec.centers_hz[-4], 96_000, amplitude=0.5))
        envelopes = [abs(part[-1]) for part in parts]
        np.testing.assert_allclose(envelopes, 0.5 * np.eye(len(parts))[-4], atol=1e-9)

    def test_float32_bands(self, preset):
        x = noise(5000)
        single, double = (rtbank.Subbands(preset, dtype) for dtype in ("float32", "float64"))
        assert single.analyze(x)[0].dtype == np.complex64
        np.testing.assert_allclose(single.process(x), double.process(x), atol=1e-6)
