"""Masking banks on the running kernel."""

import functools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtbank
from tests.support import bank_references as direct
from tests.support.jack import DEVICE, Loopback
from tests.support.signals import cuts, decibels, impulse, in_blocks, level_db, noise, sine

pytestmark = pytest.mark.filterwarnings("ignore:band 0 reaches")  # poor designs, on purpose

DELAYS = {"masking-9": 121, "masking-8": 161, "masking-octave": 889}
TOLERANCES = {"float64": 1e-12, "float32": 1e-6}
FRAMES = 49_152

# Crossovers and stopband edges as fractions of half the sample rate, lowest band first.
CROSSOVERS = {
    "masking-9": np.arange(1, 16, 2) / 16,
    "masking-8": [0.0625, 0.125, 0.25, 0.5, 0.75, 0.875, 0.9375],
    "masking-octave": 2.0 ** np.arange(-7, 0),
}
_LOWER_HALF = np.array([(-1, 3 / 32), (1 / 32, 5 / 32), (3 / 32, 5 / 16), (3 / 16, 5 / 8)])
STOP_EDGES = {
    "masking-9": np.add.outer(np.arange(9) / 8, [-0.1, 0.1]),
    "masking-8": np.vstack([_LOWER_HALF, 1 - _LOWER_HALF[::-1, ::-1]]),
    "masking-octave": np.outer(2.0 ** np.arange(-7, 1) * 2 / 3, [0.5, 2])
    * [[-1, 1], *[[1, 1]] * 7],
}

every_preset = pytest.mark.parametrize("name", DELAYS)
both_precisions = pytest.mark.parametrize("dtype", TOLERANCES)


def gains(design):
    """Of each band's impulse response, shape (frequencies, bands)."""
    return np.abs(np.fft.rfft(rtbank.Bank(design).split(impulse(FRAMES)), axis=0))


def attenuation_db(design, name):
    freqs = np.linspace(0, 1, FRAMES // 2 + 1)[:, None]
    low, high = STOP_EDGES[name].T
    return -decibels(gains(design)[(freqs <= low) | (freqs >= high)].max())


def comb(factor, order):
    """A split in z^factor, and under it the plain splits that part its passbands. `factor` < 4."""

    def part(lobes):
        if len(lobes) == 1:
            return None
        sides = [[lobe for lobe in lobes if (lobe < factor / 2) == low] for low in (True, False)]
        return {"edge_hz": 9000, "order": 2, "low": part(sides[0]), "high": part(sides[1])}

    root = {"edge_hz": 11_000, "order": order, "interpolation": factor}
    return {**root, "low": part(range(0, factor + 1, 2)), "high": part(range(1, factor + 1, 2))}


@functools.cache
def bank_design(case):
    if isinstance(case, str):
        return rtbank.load(case)
    if case[0] == "comb":
        return rtbank.design.masking_tree(comb(*case[1:]))
    return rtbank.design.masking(np.arange(1, case[1]) * 24_000 / case[1], transition_hz=case[2])


# Odd interpolation, filters too long for one pass, and more bands than a vector has lanes.
CASES = [*DELAYS, ("comb", 1, 2), ("comb", 3, 6), ("comb", 3, 60), ("even", 32, 375)]


@both_precisions
@pytest.mark.parametrize("case", CASES, ids=str)
def test_bands_equal_the_direct_form(case, dtype):
    design, x = bank_design(case), noise(3000, 2)
    bands = rtbank.Bank(design, dtype, channels=2).split(x)
    assert bands.dtype == dtype
    for channel in range(2):
        expected = np.transpose(direct.masking(design)(x[:, channel]))
        np.testing.assert_allclose(bands[:, channel], expected, rtol=0, atol=TOLERANCES[dtype])


@both_precisions
@given(points=cuts(1200), case=st.sampled_from(CASES))
def test_no_division_into_blocks_changes_a_bit(dtype, points, case):
    bank, x = rtbank.Bank(bank_design(case), dtype), noise(1200)
    bands = in_blocks(bank.split, x, points)
    bank.reset()
    np.testing.assert_array_equal(bands, bank.split(x))


def test_sample_by_sample_and_through_a_copy():
    bank, x = rtbank.Bank("masking-9"), noise(400)
    bands = [in_blocks(bank.split, x[:203], range(1, 203)), bank.copy().split(x[203:])]
    np.testing.assert_array_equal(np.concatenate(bands), rtbank.Bank("masking-9").split(x))


@every_preset
def test_the_bands_sum_to_a_pure_delay(name):
    bank, x = rtbank.Bank(name), 10 * noise(4000)
    expected = direct.delayed(x, DELAYS[name])
    assert bank.delay_samples == DELAYS[name]
    assert np.abs(bank.split(x).sum(axis=1) - expected).max() < 1e-12
    bank.reset()
    assert np.abs(bank.process(x) - expected).max() < 1e-12


@every_preset
def test_the_bands_are_power_complementary_and_cross_where_they_should(name):
    design, measured = rtbank.load(name), gains(name)
    assert np.abs((measured**2).sum(axis=1) - 1).max() < 1e-12
    for band, crossover in enumerate(CROSSOVERS[name]):
        pair = measured[round(crossover * FRAMES / 2), band : band + 2]
        assert decibels(pair) == pytest.approx([-3.01, -3.01], abs=0.01)
    np.testing.assert_allclose(design.edges_hz[1:, 0] / 24_000, CROSSOVERS[name])
    predicted = design.response(np.arange(0, FRAMES // 2, 97) * 48_000 / FRAMES)
    np.testing.assert_allclose(measured[:-1:97], np.abs(predicted), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "least_db"), [("masking-9", 60), ("masking-8", 80), ("masking-octave", 60)]
)
def test_stopband_attenuation(name, least_db):
    measured_db = attenuation_db(name, name)
    assert measured_db >= least_db
    assert rtbank.load(name).report().stopband_db == pytest.approx(measured_db, abs=0.05)


def word_lengths(design, table):
    """`table` has (imaginary pair, real pair, quadruplets) for each filter's (order, edge)."""
    filters = zip(design.filter_orders, design.filter_edges.round(6), strict=True)
    lengths = {
        f"filter{index}_{kind}": bits
        for index, key in enumerate(filters)
        for kind, bits in zip(("imaginary", "real", "quadruplets"), table[key], strict=True)
        if bits
    }
    assert set(lengths) == set(design.multiplier_groups())
    return lengths


TABLE_7 = {
    (4, 0.2): (10, 7, None),
    (14, 0.4): (11, None, 13),
    (4, 0.1): (11, 11, None),
    (10, 0.35): (12, None, 13),
    (26, 0.45): (13, None, 15),
    (4, 0.225): (12, 11, None),
    (50, 0.475): (14, None, 15),
}
TABLE_8 = {(8, 0.25): (12, 12, 13), (16, 0.375): (14, 14, 15)}


def uniform_with_order_50():
    arguments = json.loads(json.dumps(rtbank.load("masking-9").spec["arguments"]))
    arguments["tree"]["high"]["high"]["order"] = 50
    return rtbank.design.masking_tree(**arguments)


@pytest.mark.parametrize(
    ("name", "table", "least_db"), [("masking-9", TABLE_7, 60), ("masking-8", TABLE_8, 80)]
)
def test_the_papers_word_lengths_keep_the_attenuation_and_the_pure_delay(name, table, least_db):
    design = uniform_with_order_50() if table is TABLE_7 else rtbank.load(name)
    rounded, x = design.quantize(word_lengths(design, table)), noise(1000)
    assert least_db <= attenuation_db(rounded, name) < attenuation_db(design, name)
    expected = direct.delayed(x, design.delay_samples)
    assert np.abs(rtbank.Bank(rounded).process(x) - expected).max() < 1e-12


def test_the_search_finds_words_about_as_short_as_the_papers():
    design = rtbank.load("masking-8")
    found = design.shortest_bits(stopband_db=80)
    assert sum(found.values()) <= 1.1 * sum(word_lengths(design, TABLE_8).values())
    assert attenuation_db(design.quantize(found), "masking-8") >= 80


def test_order_48_needs_more_than_16_bits_as_the_paper_says():
    assert attenuation_db(rtbank.load("masking-9").quantize(16), "masking-9") < 60


def test_each_audiogram_tone_has_an_octave_to_itself():
    design = rtbank.load("masking-octave")
    for band, freq_hz in enumerate(125 * 2 ** np.arange(8)):
        bands = rtbank.Bank(design).split(sine(freq_hz, 9600))[-3840:]
        levels_db = level_db(bands) - level_db(sine(freq_hz, 3840))
        assert design.centers_hz[band] == freq_hz
        assert levels_db[band] == pytest.approx(0, abs=0.001)
        assert np.delete(levels_db, band).max() < -60


def test_merging_adds_bands_and_gains_scale_them():
    x, groups = noise(3000), [[0, 1, 2], [2, 3], [7]]
    bands = rtbank.Bank("masking-8").split(x)
    sums = np.column_stack([bands[:, group].sum(axis=1) for group in groups])
    bank = rtbank.Bank("masking-8")
    bank.split(x[:1001])
    bank.merge(groups)
    np.testing.assert_allclose(bank.split(x[1001:2000]), sums[1001:2000], atol=1e-14)
    bank.set_gains_db([20, -np.inf, 0])
    after_fade = bank.process(x[2000:])[500:]
    np.testing.assert_allclose(after_fade, sums[2500:] @ [10, 0, 1], atol=1e-13)


def test_a_meters_bands_add_up_to_its_total():
    x = np.r_[noise(8000), np.zeros(4000)]
    meter = rtbank.Meter("masking-octave")
    meter.process(x)
    bands = direct.masking(meter.design)(x)
    np.testing.assert_allclose(meter.leq_db[0], level_db(bands, axis=1), atol=1e-3)
    assert 10 * np.log10((10 ** (meter.leq_db / 10)).sum()) == pytest.approx(level_db(x), abs=1e-3)


def test_there_are_no_analytic_bands():
    with pytest.raises(rtbank.DesignError, match="no analytic outputs"):
        rtbank.Bank("masking-9", analytic=True)


def equalizer():
    bank = rtbank.Bank("masking-9")
    bank.set_gains_db(np.linspace(3, -21, 9))
    return bank


def live_scenario(x):
    with Loopback(x) as device, rtbank.Live(equalizer(), DEVICE, 256):
        return device.play()[:, 0]


@pytest.mark.device
def test_a_live_stream_plays_what_process_returns(jack_server):
    x = noise(6000).astype(np.float32)
    heard, expected = jack_server.run(live_scenario, x), equalizer().process(x)
    start = np.correlate(heard, expected).argmax()
    np.testing.assert_allclose(heard[start : start + len(x)], expected, atol=1e-6)
