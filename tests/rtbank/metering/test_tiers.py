"""The float32 meter, whose low bands run at lower rates, against the bank at the full rate."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import rtbank
from rtbank_designs.multirate import tiers
from rtbank_designs.standards import iec61260
from rtbank_kernels.native.vector import lane_count
from tests.support.signals import cuts, decibels, noise, sine

BUTTERWORTH = "butterworth-third-octave"


def in_one_vector(design):
    return design.band_count < lane_count(np.float32)


def steady_db(meter, freq_hz, seconds=0.5):
    """Each band's level on a tone at 0 dB that has faded in."""
    rate = meter.sample_rate
    x = sine(freq_hz, round(3 * seconds * rate), rate, 2**0.5)
    x *= np.sin(np.minimum(np.arange(len(x)) / (seconds * rate), 1) * np.pi / 2) ** 4
    meter.reset()
    meter.process(x[: 2 * len(x) // 3])
    meter.restart()
    meter.process(x[2 * len(x) // 3 :])
    return meter.leq_db[0]


@pytest.mark.parametrize(
    ("name", "sample_rate"),
    [
        ("third-octave", 44_100),
        ("third-octave-wide", 96_000),
        ("octave", 48_000),
        ("semitone", 48_000),
        ("sixth-octave", 48_000),
        (BUTTERWORTH, 48_000),
        (BUTTERWORTH, 32_000),
        ("gammatone", 48_000),
        ("tests/designs/version_1/resonator.json", None),
    ],
)
def test_levels_on_noise_are_those_of_the_full_rate(name, sample_rate):
    design = rtbank.load(name, sample_rate)
    x = noise(8 * design.sample_rate)
    tiered, full = rtbank.Meter(design), rtbank.Meter(design, dtype="float64")
    tiered.process(x)
    full.process(x)
    assert tiered.band_rates.min() < design.sample_rate or not sample_rate or in_one_vector(design)
    assert np.all(full.band_rates == design.sample_rate)
    np.testing.assert_allclose(tiered.leq_db, full.leq_db, atol=0.05)
    np.testing.assert_allclose(tiered.max_db, full.max_db, atol=0.05)


@pytest.mark.parametrize("name", ["third-octave", BUTTERWORTH])
def test_what_would_fold_into_a_band_is_85_db_down(name):
    meter = rtbank.Meter(name)
    for rate in np.unique(meter.band_rates)[:-1]:
        top = np.flatnonzero(meter.band_rates == rate)[-1]
        for folded_hz in (*meter.edges_hz[top], 1.03 * meter.centers_hz[top]):
            for freq_hz in (rate - folded_hz, rate + folded_hz, 24_000 - folded_hz):
                assert steady_db(meter, freq_hz, 0.2)[top] < -85


@pytest.mark.parametrize("name", ["third-octave", BUTTERWORTH])
def test_tones_read_as_the_design_says(name):
    meter = rtbank.Meter(name)
    for freq_hz in np.geomspace(90, 19_000, 12):
        expected_db = decibels(meter.design.response([freq_hz])[0])[6:]
        found_db, near = steady_db(meter, freq_hz)[6:], expected_db > -25
        np.testing.assert_allclose(found_db[near], expected_db[near], atol=0.25)


@pytest.mark.parametrize("sample_rate", [44_100, 48_000])
@pytest.mark.parametrize("name", ["third-octave", "octave", "sixth-octave", BUTTERWORTH])
def test_tiers_and_half_bands_together_are_class_1(name, sample_rate):
    design = rtbank.load(name, sample_rate)
    plan = tiers.plan(design, 16, 8, None if name == BUTTERWORTH else 7)

    def response(freqs_hz):
        gains = [np.ones(len(freqs_hz))]
        for done, taps in enumerate(plan.half_bands):
            angles = np.outer(
                design.angles(freqs_hz * 2**done), np.arange(2 * len(taps) - 1, 0, -2)
            )
            gains.append(gains[-1] * (0.5 + 2 * np.cos(angles) @ taps))
        return np.hstack(
            [
                t.design.response(freqs_hz * 2**t.halvings) * gains[t.halvings][:, None]
                for t in plan.tiers
            ]
        )

    assert len(plan.tiers) > 1
    assert iec61260.assess(design, response).performance_class == 1


def test_a_strong_tone_lifts_no_remote_band():
    meter = rtbank.Meter()
    levels_db = steady_db(meter, 440, 2)
    octaves = np.abs(np.log2(meter.centers_hz / 440))
    assert levels_db[octaves > 2].max() < -85
    assert levels_db[octaves > 3].max() < -100


def boundaries(meter):
    """The lowest band of each rate but the lowest."""
    if in_one_vector(meter.design):
        pytest.skip("with vectors this wide, the design needs no tiers")
    uppers = 1 + np.flatnonzero(np.diff(meter.band_rates))
    assert len(uppers)
    return uppers


def plain_sections():
    """Its merges are plain sums, and ripple too much for its powers to stand for them."""
    edges_hz = itertools.pairwise(np.geomspace(100, 12_800, 22))
    return rtbank.design.from_sos(
        [signal.butter(3, pair, "bandpass", fs=48_000, output="sos") for pair in edges_hz]
    )


@pytest.mark.parametrize("name", ["third-octave", "octave", "gammatone", plain_sections])
def test_a_merge_across_tiers_is_that_of_the_full_rate(name):
    meter = rtbank.Meter(name() if callable(name) else name)
    for upper in boundaries(meter):
        groups = [[upper - 1, upper], range(meter.design.band_count)]
        meter.merge(groups)
        for freq_hz in np.geomspace(*meter.design.centers_hz[upper - 1 : upper + 1], 4):
            expected_db = decibels(meter.design.response([freq_hz], groups)[0])
            np.testing.assert_allclose(steady_db(meter, freq_hz, 1), expected_db, atol=0.15)


@pytest.mark.parametrize("name", ["third-octave", "octave", "semitone", BUTTERWORTH, "bark", "mel"])
def test_a_merge_across_tiers_is_flat_from_its_first_moment(name):
    meter = rtbank.Meter(name)
    for upper in boundaries(meter):
        for freq_hz in np.geomspace(*meter.design.centers_hz[upper - 1 : upper + 1], 5):
            frames = round(48_000 * max(20 / freq_hz, 0.02))
            x = sine(freq_hz, 96_037 + frames, amplitude=2**0.5)
            meter.reset()
            meter.merge(None)
            meter.process(x[:-frames])
            meter.merge([range(max(upper - 2, 0), upper + 2)])
            meter.process(x[-frames:])
            assert meter.leq_db[0, 0] == pytest.approx(0, abs=0.3), freq_hz


@pytest.mark.parametrize("name", ["third-octave", "sixth-octave", BUTTERWORTH, "mel"])
def test_merges_read_noise_as_at_the_full_rate(name):
    meters = [rtbank.Meter(name, dtype=dtype) for dtype in ("float32", "float64")]
    upper, count = boundaries(meters[0])[-1], meters[0].design.band_count
    groups = [[upper - 1, upper], range(upper - 5, upper + 3), range(count), [upper], range(count)]
    for meter in meters:
        meter.merge(groups)
        meter.process(noise(480_000))
    np.testing.assert_allclose(meters[0].leq_db, meters[1].leq_db, atol=0.05)


def test_a_merge_works_at_once_and_makes_no_click():
    meter, x = rtbank.Meter(), sine(4467, 96_000, amplitude=0.01) + sine(50, 96_000)
    meter.process(x[:48_037])
    meter.merge([range(20, 28)])
    meter.process(x[48_037:48_997])
    assert meter.leq_db[0, 0] == pytest.approx(-43.01, abs=0.3)
    meter.process(x[48_997:])
    assert meter.max_db[0, 0] == pytest.approx(-43.01, abs=0.2)


@pytest.mark.parametrize("name", ["third-octave", BUTTERWORTH, "gammatone"])
@pytest.mark.parametrize("groups", [None, [range(5, 26), [30]]])
@given(points=cuts(1500))
def test_blocks_do_not_show_in_the_bands(name, groups, points):
    x, meter = noise(1500, 2), rtbank.Meter(name, "C", channels=2)
    meter.merge(groups)
    whole = meter.copy()
    whole.process(x)
    for block in np.split(x, points):
        meter.process(block)
    np.testing.assert_array_equal(meter.readings()[:3], whole.readings()[:3])


def test_bands_that_reach_high_stay_at_the_full_rate():
    filters = [
        signal.butter(2, hz, "highpass", fs=48_000, output="sos") for hz in range(50, 999, 50)
    ]
    design = rtbank.design.from_sos(filters, centers_hz=range(50, 999, 50))
    assert np.all(rtbank.Meter(design).band_rates == 48_000)


def test_a_tier_that_does_not_match_is_not_used(monkeypatch):
    design = rtbank.design.butterworth(fraction=3, order=2)
    honest = type(design).decimated

    def detuned(self, bands, factor):
        return honest(self, bands, factor if factor == 1 else factor // 2)

    monkeypatch.setattr(type(design), "decimated", detuned)
    assert np.all(rtbank.Meter(design).band_rates == 48_000)


@pytest.mark.parametrize("passband", [0.001, 0.05, 0.205])
def test_half_bands_pass_and_stop(passband):
    outer = tiers.half_band(passband)
    taps = np.zeros(4 * len(outer) - 1)
    taps[::2], taps[len(taps) // 2] = np.r_[outer, outer[::-1]], 0.5
    at = np.linspace(0, passband, 500)
    assert np.abs(decibels(signal.freqz(taps, worN=at, fs=1)[1])).max() < 0.001
    assert decibels(signal.freqz(taps, worN=0.5 - at, fs=1)[1]).max() < -99.9
