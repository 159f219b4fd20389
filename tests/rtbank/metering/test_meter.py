"""`Meter` against the squares of `Bank.split`, SciPy's filters and the analogue weightings."""

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import rtbank
from tests.support.signals import cuts, decibels, impulse, level_db, noise, sine

GROUPS = [range(3), range(2, 7), [7]]


def measured(x, *arguments, groups=None, **options):
    meter = rtbank.Meter(*arguments, **options)
    meter.merge(groups)
    meter.process(x)
    return meter


def time_weighted_db(x, time_constant_s):
    decay = np.exp(-1 / (48_000 * time_constant_s))
    return 10 * np.log10(signal.lfilter([1 - decay], [1, -decay], x**2, axis=0) + 1e-20)


@pytest.mark.parametrize("groups", [None, GROUPS])
@pytest.mark.parametrize("name", ["third-octave", "uniform-500hz", "masking-8"])
@pytest.mark.parametrize(("time_weighting", "time_constant_s"), [("fast", 0.125), ("slow", 1)])
def test_readings_are_those_of_the_split_bands(name, groups, time_weighting, time_constant_s):
    x = noise(30_011, 2) * np.hanning(40_000)[:30_011, None]
    meter = measured(x, name, "Z", time_weighting, groups=groups, channels=2, dtype="float64")
    bank = rtbank.Bank(name, channels=2)
    bank.merge(groups)
    signals = np.concatenate([bank.split(x), x[..., None]], axis=2)
    levels_db = time_weighted_db(signals, time_constant_s)
    for found, total, expected, tolerance_db in [
        (meter.leq_db, meter.total_leq_db, level_db(signals), 0.001),
        (meter.levels_db, meter.total_level_db, levels_db[-1], 0.01),
        (meter.max_db, meter.total_max_db, levels_db.max(axis=0), 0.05),  # taken once a chunk
    ]:
        np.testing.assert_allclose(np.c_[found, total], expected, atol=tolerance_db)


@pytest.mark.parametrize("sample_rate", [16_000, 48_000, 96_000])
def test_float32_reads_as_float64_once_a_sound_has_passed(sample_rate):
    """Low bands are up to 3 ms later in float32. Stopped in mid-sound, they differ by 0.4 dB."""
    x = np.pad(noise(30_011) * np.hanning(40_000)[:30_011], (0, 2 * sample_rate))
    design = rtbank.load("third-octave", sample_rate)
    single, double = measured(x, design), measured(x, design, dtype="float64")
    np.testing.assert_allclose(single.leq_db, double.leq_db, atol=0.01)  # a tier's own response
    np.testing.assert_allclose(single.max_db, double.max_db, atol=0.05)  # taken once a chunk


@pytest.mark.parametrize("groups", [None, GROUPS])
@given(points=cuts(900))
def test_any_division_into_blocks_reads_the_same(groups, points):
    x = noise(900)
    meter = measured(x[:0], weighting="A", groups=groups)
    for block in np.split(x, points):
        meter.process(block)
    whole = measured(x, weighting="A", groups=groups)
    np.testing.assert_allclose(meter.leq_db, whole.leq_db, atol=1e-9)
    np.testing.assert_allclose(meter.levels_db, whole.levels_db, atol=1e-9)
    np.testing.assert_allclose(meter.max_db, whole.max_db, atol=1e-9)


@pytest.mark.parametrize("sample_rate", [44_100, 48_000, 96_000])
@pytest.mark.parametrize(
    ("weighting", "poles_hz", "offset_db"),
    [("A", [20.598997] * 2 + [107.65265, 737.86223], 2.0), ("C", [20.598997] * 2, 0.062)],
)
def test_weightings_follow_the_analogue_curves(sample_rate, weighting, poles_hz, offset_db):
    meter = rtbank.Meter(rtbank.load("octave", sample_rate), weighting)
    for freq_hz in [10, 32, 100, 1000, 4000, 8000, 10_000, 12_500, 16_000]:
        gain = np.prod(freq_hz / np.hypot(freq_hz, poles_hz)) / (1 + (freq_hz / 12_194.217) ** 2)
        x = sine(freq_hz, sample_rate // 2, sample_rate, 2**0.5)
        meter.process(x)
        meter.restart()
        meter.process(x)
        assert meter.total_leq_db[0] == pytest.approx(decibels(gain) + offset_db, abs=0.1)


@pytest.mark.parametrize(("burst_ms", "fast_db"), [(200, -1.0), (2, -18.0), (0.25, -27.0)])
def test_tone_bursts_read_as_iec_61672_expects(burst_ms, fast_db):
    burst = np.pad(sine(4000, round(48 * burst_ms), amplitude=2**0.5), 1001)
    assert measured(burst).total_max_db[0] == pytest.approx(fast_db, abs=0.1)


def test_a_click_reads_the_same_wherever_it_falls():
    maxima_db = [measured(np.roll(impulse(500), at)).total_max_db[0] for at in (0, 31, 63, 64)]
    np.testing.assert_allclose(maxima_db, -10 * np.log10(0.125 * 48_000), atol=0.03)


def test_the_floor_full_scale_and_calibration():
    assert np.all(rtbank.Meter().levels_db == -200)
    assert np.all(measured(np.zeros(100)).leq_db == -200)
    x = sine(1000, 96_000)
    plain, calibrated = measured(x), measured(x, full_scale_db_spl=97)
    assert (plain.unit, calibrated.unit) == ("dBFS", "dB SPL")
    assert plain.levels_db[0, 17] == pytest.approx(-3.01, abs=0.01)
    assert calibrated.levels_db[0, 17] == pytest.approx(93.99, abs=0.01)


def test_a_merge_keeps_the_readings_of_the_bands_that_stay():
    x = noise(20_000)
    meter, untouched = (measured(x[:end], dtype="float64") for end in (10_037, None))
    meter.merge([[20], [21, 22]])
    meter.process(x[10_037:])
    bank = rtbank.Bank()
    bank.merge([[21, 22]])
    expected = untouched.leq_db[0, 20], level_db(bank.split(x)[10_037:, 0])
    np.testing.assert_allclose(meter.leq_db[0], expected, atol=1e-4)
    assert meter.levels_db[0, 0] == pytest.approx(untouched.levels_db[0, 20], abs=0.005)
    assert meter.total_leq_db == pytest.approx(untouched.total_leq_db)


def test_a_change_of_weighting_restarts_leq_and_a_reset_forgets_all():
    x = sine(100, 48_000, amplitude=2**0.5)
    meter = measured(x)
    twin = meter.copy()
    meter.set_weighting("a")
    meter.process(x)
    assert meter.total_leq_db[0] == pytest.approx(-19.1, abs=0.1)
    meter.reset()
    assert np.all(meter.max_db == -200)
    meter.process(x)
    np.testing.assert_array_equal(meter.leq_db, measured(x, weighting="A").leq_db)
    twin.process(x)
    np.testing.assert_array_equal(twin.leq_db, measured(np.r_[x, x]).leq_db)


@pytest.mark.parametrize(
    "options",
    [{"weighting": "B"}, {"time_weighting": "impulse"}, {"channels": 0}, {"dtype": "int16"}],
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(rtbank.ArgumentError, match=next(iter(options))):
        rtbank.Meter(**options)


def test_its_parameters_make_the_same_meter_and_the_live_ones_can_be_set():
    options = {"metrics": "LAeq", "percentiles": [90], "microphone": {100: -2, 1000: 0}}
    meter = rtbank.Meter("octave", channels=2, full_scale_db_spl=[90, 100], **options)
    for name, value in {"weighting": "a", "interval_s": 0.05, "groups": GROUPS}.items():
        meter.set(name, value)
    values = {name: parameter.value for name, parameter in meter.parameters.items()}
    assert (values["weighting"], values["metrics"]) == ("A", ("LAeq",))
    twin = measured(noise(4800, 2), channels=2, **values)
    meter.process(noise(4800, 2))
    np.testing.assert_array_equal(twin.read_intervals().leq_db, meter.read_intervals().leq_db)


@pytest.mark.parametrize("channels", [2, 3, 8, 13])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_each_of_many_channels_reads_as_it_would_alone(channels, dtype):
    x = noise(2100, channels).astype(dtype)
    x[[7, 600, 1030, 2099], [0, 1, -1, -1]] = np.nan, 1e13, -1, np.inf
    meter = rtbank.Meter(channels=channels)
    for block in np.split(x, [3, 1500]):
        meter.process(block)
    assert (meter.invalid_samples, meter.clipped_samples) == (3, 1)
    alone = [measured(np.where(abs(own) < 2, own, 0)).leq_db[0] for own in x.T]
    np.testing.assert_array_equal(meter.leq_db, alone)


@pytest.mark.parametrize(
    ("name", "rate", "weighting"),
    [
        ("third-octave", 48_000, "Z"),
        ("third-octave", 8000, "A"),
        ("sixth-octave", 44_100, "C"),
        ("octave", 16_000, "Z"),
    ],
)
def test_batches_of_channels_give_the_bits_of_one_through_any_blocks(name, rate, weighting, rng):
    design, channels = rtbank.load(name, rate), 17
    x = noise(rate // 2, channels) * 10 ** rng.uniform(-4, 0, channels)

    def readings(x):
        meter = rtbank.Meter(design, weighting, channels=x.shape[1], interval_s=0.0301)
        assert bool(meter._choice.bands.batches) == (x.shape[1] > 1)
        rows, last = [], design.band_count - 1
        merges = None, [[last - 1, last]], [[0]], None
        for part, groups in zip(np.array_split(x, 4), merges, strict=True):
            meter.merge(groups)
            for block in np.split(part, np.sort(rng.integers(len(part), size=5))):
                meter.process(block)
            intervals = meter.read_intervals()
            rows += [*intervals.leq_db, *intervals.max_db, meter.levels_db]
        return np.hstack(rows)

    np.testing.assert_array_equal(readings(x), np.vstack([readings(own[:, None]) for own in x.T]))
