"""The cosine and lattice banks, running, against their direct forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtbank
from rtbank_designs.families.cosine.bank import CosineDesign
from rtbank_designs.families.lattice.bank import LatticeDesign
from tests.support import lee_chung
from tests.support import subband_references as direct
from tests.support.signals import cuts, impulse, in_blocks, level_db, noise, sine

PRESETS = ["cosine-4", "cosine-16", "lattice-1-4", "lattice-2-3"]
FRAMES = 1201
TOLERANCES = {"float64": 1e-10, "float32": 2e-6}


@st.composite
def cosine_designs(draw):
    """Any angles and stable sections make a bank, however poor its filters."""
    bands, sections = draw(st.integers(2, 35)), draw(st.integers(1, 5))
    rng = np.random.default_rng(bands)
    angles = rng.uniform(-np.pi, np.pi, ((bands + 1) // 2, sections + 1))
    if bands % 2:  # the middle lattice is its own mirror
        angles[-1] = np.r_[np.pi / 4, np.full(sections, np.pi / 2)]
    return CosineDesign(
        sample_rate=48_000,
        bands=bands,
        transition=1e-3,
        allpass=rng.uniform(-0.9, 0.9, sections),
        cosines=np.cos(angles),
        sines=np.sin(angles),
    )


@st.composite
def lattice_designs(draw):
    """Random filters of any orders, which do not reconstruct."""
    ratio = draw(st.sampled_from([(1, 1), (2, 1), (1, 2), (3, 5), (7, 4), (1, 63), (33, 31)]))
    delay, rng, fields = draw(st.integers(0, 9)), np.random.default_rng(ratio), {}
    for band, parts in zip(("low", "high"), ratio, strict=True):
        fields[f"{band}_parts"] = parts
        fields[f"{band}_taps"] = rng.uniform(-0.3, 0.3, draw(st.integers(1, 40)))
        fields[f"{band}_reflections"] = rng.uniform(-0.2, 0.2, draw(st.integers(0, 20)))
        fields[f"{band}_resampler"] = rng.uniform(-0.3, 0.3, 2 * delay * parts + 1) / parts
    return LatticeDesign(sample_rate=48_000, transition=1e-3, filter_delay_samples=1, **fields)


def check_against_the_direct_form(design, dtype, channels, points):
    x, codec = noise(FRAMES, channels), rtbank.Subbands(design, dtype, channels=channels or 1)
    close = {"rtol": 0, "atol": TOLERANCES[dtype]}
    blocks = [codec.analyze(block) for block in np.split(x, points)]
    parts = direct.analysis(design, x)
    for pieces, part in zip(zip(*blocks, strict=True), parts, strict=True):
        assert {piece.dtype.name for piece in pieces} == {dtype}
        np.testing.assert_allclose(np.concatenate(pieces), part, **close)
    y = np.concatenate([codec.synthesize(block) for block in blocks])
    assert FRAMES <= len(y) < FRAMES + design.period
    expected = direct.synthesis(design, parts, FRAMES)
    np.testing.assert_allclose(y[:FRAMES], expected, **close)
    np.testing.assert_allclose(in_blocks(codec.process, x, points), expected, **close)


ways_to_run = {
    "dtype": st.sampled_from([*TOLERANCES]),
    "channels": st.sampled_from([None, 1, 2, 3]),
    "points": cuts(FRAMES),
}


@pytest.mark.parametrize("preset", PRESETS)
@settings(max_examples=10)
@given(**ways_to_run)
def test_a_preset_is_its_direct_form_in_any_blocks(preset, dtype, channels, points):
    check_against_the_direct_form(rtbank.load(preset), dtype, channels, points)


@given(design=cosine_designs(), **ways_to_run)
def test_any_cosine_design_is_its_direct_form(design, dtype, channels, points):
    check_against_the_direct_form(design, dtype, channels, points)


@given(design=lattice_designs(), **ways_to_run)
def test_any_lattice_design_is_its_direct_form(design, dtype, channels, points):
    check_against_the_direct_form(design, dtype, channels, points)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_frame_at_a_time(preset):
    check_against_the_direct_form(rtbank.load(preset), "float64", None, range(200))


@pytest.mark.parametrize("preset", ["cosine-4", "cosine-16"])
def test_a_cosine_preset_is_the_predicted_allpass_without_aliasing(preset, rng):
    codec, x = rtbank.Subbands(preset), rng.standard_normal(48_000)
    parts = codec.analyze(x)
    assert sum(map(len, parts)) == len(x)
    expected = direct.cosine_allpass(codec.design, x)  # time-invariant, so it has no aliasing
    np.testing.assert_allclose(codec.synthesize(parts), expected, rtol=0, atol=1e-10)


@given(cosine_designs())
def test_any_cosine_design_is_allpass(design):
    x = noise(3000)
    expected = direct.cosine_allpass(design, x)
    np.testing.assert_allclose(rtbank.Subbands(design).process(x), expected, rtol=0, atol=1e-10)


def test_the_running_cosine_system_has_the_stated_response_and_delays():
    design = rtbank.load("cosine-16")
    response = rtbank.Subbands(design).process(impulse(24_000))
    spectrum, freqs_hz = np.fft.rfft(response), np.fft.rfftfreq(24_000, 1 / 48_000)
    np.testing.assert_allclose(spectrum[::7], design.system_response(freqs_hz[::7]), atol=1e-10)
    delays = (np.fft.rfft(response * np.arange(24_000)) / spectrum).real
    figures = design.figures()
    np.testing.assert_allclose(delays[freqs_hz % 1500 == 0], figures["delay_at_edges_samples"])
    np.testing.assert_allclose(delays[freqs_hz % 1500 == 750], figures["delay_at_centers_samples"])
    assert round(delays[freqs_hz == 1000][0]) == design.delay_samples


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize(("preset", "delay"), [("lattice-1-4", 61), ("lattice-2-3", 31)])
def test_a_lattice_preset_returns_white_noise(preset, delay, dtype):
    codec, x = rtbank.Subbands(preset, dtype), noise(48_000)
    parts = codec.analyze(x)
    assert sum(map(len, parts)) == len(x)
    assert codec.design.delay_samples == delay
    snr_db = level_db(x) - level_db(codec.synthesize(parts)[delay:] - x[:-delay])
    assert snr_db >= 48
    assert snr_db == pytest.approx(codec.design.figures()["snr_db"], abs=0.2)


@pytest.mark.parametrize("example", [1, 2])
def test_the_printed_lattice_coefficients_run(example):
    check_against_the_direct_form(lee_chung.printed_design(example), "float64", None, [500])


@pytest.mark.parametrize(
    ("preset", "freq_hz", "band", "band_freq_hz"),
    [
        ("cosine-4", 13_000, 2, 1000),
        ("cosine-16", 2000, 1, 1000),  # odd bands run downwards from their upper edge
        ("lattice-2-3", 3000, 0, 3000),
        ("lattice-2-3", 20_000, 1, 4000),
        ("lattice-1-4", 10_000, 1, 14_000),
    ],
)
def test_a_sine_keeps_its_amplitude_in_its_band(preset, freq_hz, band, band_freq_hz):
    codec = rtbank.Subbands(preset)
    _, second = (codec.analyze(block) for block in np.split(sine(freq_hz, 96_000), 2))
    spectra = [2 * np.abs(np.fft.rfft(part)) / len(part) for part in second]  # bins of 1 Hz
    stated = np.abs(codec.design.response(freq_hz)[0])
    assert spectra[band][band_freq_hz] == pytest.approx(1, abs=0.003)
    np.testing.assert_allclose([spectrum.max() for spectrum in spectra], stated, atol=0.003)
