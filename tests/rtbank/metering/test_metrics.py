"""A meter's metrics, against plain references, IEC 61672-1's tables and an NTi XL2's reports."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import rtbank
from rtbank_designs.standards.weighting import meter_sections
from tests.support.signals import cuts, level_db, noise, sine

BURSTS_MS = [1000, 500, 200, 100, 50, 20, 10, 5, 2, 1, 0.5, 0.25]
BURST_DB = {
    "LAFmax": [0.0, -0.1, -1.0, -2.6, -4.8, -8.3, -11.1, -14.1, -18.0, -21.0, -24.0, -27.0],
    "LASmax": [-2.0, -4.1, -7.4, -10.2, -13.1, -17.0, -20.0, -23.0, -27.0],
    "LAE": [0.0, -3.0, -7.0, -10.0, -13.0, -17.0, -20.0, -23.0, -27.0, -30.0, -33.0, -36.0],
    "LAImax": [None] * 5 + [-3.6, None, -8.8, -12.6],
}


def metrics_of(x, names, sample_rate=48_000):
    meter = rtbank.Meter(rtbank.load("octave", sample_rate), metrics=names)
    meter.process(x)
    return {name: level[0] for name, level in meter.metrics.items()}


def weighted(x, weighting):
    return signal.sosfilt(np.insert(meter_sections(weighting, 48_000), 3, 1, axis=1), x, axis=0)


def averaged_db(x, time_constant_s):
    decay = np.exp(-1 / (48_000 * time_constant_s))
    return 10 * np.log10(signal.lfilter([1 - decay], [1, -decay], x**2, axis=0) + 1e-20)


def swelling(frames, channels=None):
    return (noise(frames, channels).T * 10 ** np.sin(np.arange(frames) / 9000)).T / 10


@pytest.mark.parametrize("weighting", "ACZ")
def test_metrics_equal_their_definitions(weighting):
    x = swelling(400_000, 2)
    p = weighted(x, weighting)
    fast_db, slow_db = averaged_db(p, 0.125), averaged_db(p, 1)
    # Maxima are taken every 16 samples, in which Fast can fall by 0.012 dB and Impulse by 0.04.
    expected = {
        "eq": (level_db(p), 0.001),
        "E": (level_db(p) + 10 * np.log10(400 / 48), 0.001),
        "peak": (20 * np.log10(np.abs(p).max(axis=0)), 0.001),
        "Fmax": (fast_db.max(axis=0), 0.005),
        "Fmin": (fast_db[30_000:].min(axis=0), 0.01),
        "Smin": (slow_db[240_000:].min(axis=0), 0.01),
        "Imax": (averaged_db(p, 0.035).max(axis=0), 0.02),
        "F10": (np.percentile(fast_db[30_000:], 90, axis=0), 0.1),
        "S99.5": (np.percentile(slow_db[240_000:], 0.5, axis=0), 0.1),
    }
    meter = rtbank.Meter(channels=2, metrics=[f"L{weighting}{kind}" for kind in expected])
    meter.process(x)
    for kind, (level, tolerance_db) in expected.items():
        np.testing.assert_allclose(meter.metrics[f"L{weighting}{kind}"], level, atol=tolerance_db)


def test_the_impulse_level_falls_by_2_9_db_a_second():
    x = np.r_[sine(1000, 48_000, amplitude=2**0.5), np.zeros(96_000)]
    assert metrics_of(x, "LZImin")["LZImin"] == pytest.approx(-2 * 2.895, abs=0.03)


@pytest.mark.parametrize("sample_rate", [44_100, 48_000])
def test_tone_bursts_meet_class_1(sample_rate):
    steady_db = metrics_of(sine(4000, sample_rate, sample_rate), "LAeq", sample_rate)["LAeq"]
    for index, burst_ms in enumerate(BURSTS_MS):
        burst = sine(4000, round(sample_rate * burst_ms / 1000), sample_rate)
        found = metrics_of(np.pad(burst, 1001), list(BURST_DB), sample_rate)
        for name, table in BURST_DB.items():
            if (expected_db := [*table, *[None] * 3][index]) is not None:
                assert found[name] - steady_db == pytest.approx(expected_db, abs=0.3)


@pytest.mark.parametrize(
    ("freq_hz", "cycles", "above_db", "tolerance_db"),
    [(31.5, 1, 2.5, 2), (500, 1, 3.5, 1), (8000, 1, 3.4, 2), (500, 0.5, 2.4, 1)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_c_peaks_meet_class_1(freq_hz, cycles, above_db, tolerance_db, sign):
    steady_db = metrics_of(sine(freq_hz, 96_000), "LCeq")["LCeq"]
    pulse = np.pad(sign * sine(freq_hz, round(48_000 * cycles / freq_hz)), 4800)
    peak_db = metrics_of(pulse, "LCpeak")["LCpeak"]
    assert peak_db - steady_db == pytest.approx(above_db, abs=tolerance_db)


@pytest.mark.parametrize("take", ["xl2-000", "xl2-003", "xl2-004"])
def test_a_type_approved_meter_agrees(audio_folder, take):
    report = (audio_folder / "meter" / f"{take}-broadband.txt").read_text().splitlines()
    first = next(n for n, line in enumerate(report) if "LASmax" in line)
    names, _, values = ([cell.strip() for cell in line.split("\t")] for line in report[first:][:3])
    reported = dict(zip(names, values, strict=True))
    asked = "usual,LAImin,LAIeq,LCIeq,LAFTeq,LAeq5s,LAeq5smax"
    path = audio_folder / "meter" / f"{take}.wav"
    levels = rtbank.analyze_file(path, metrics=asked, calibration="embedded")
    assert len(levels.metrics) == 18
    for name, level in levels.metrics.items():
        theirs = name.replace("peak", "PKmax") + ".0%" * name[-1].isdigit()
        theirs = theirs.replace("Teq", "T5eq").replace("5s", '5"')
        assert level[0] == pytest.approx(float(reported[theirs]), abs=0.201), name


def test_band_percentiles_are_those_of_the_split_bands():
    x = swelling(200_000)
    meter = rtbank.Meter("octave", percentiles=[10, 90.0])
    meter.process(x[:100_000])
    meter.merge([[band] for band in range(3, 11)])  # the bands that stay keep their counts
    meter.process(x[100_000:])
    levels_db = averaged_db(rtbank.Bank("octave").split(x)[:, 3:], 0.125)[30_000:]
    for percent in (10, 90):
        expected_db = np.percentile(levels_db, 100 - percent, axis=0)
        np.testing.assert_allclose(meter.percentiles_db[percent][0], expected_db, atol=0.2)


def test_a_restart_starts_metrics_again_but_not_their_settling():
    meter = rtbank.Meter(metrics=["LZeq", "LZFmin", "LZF50"])
    meter.process(sine(1000, 24_000))
    assert np.isnan([meter.metrics["LZFmin"], meter.metrics["LZF50"]]).all()
    meter.process(sine(1000, 96_000, amplitude=0.1))
    meter.restart()
    meter.process(sine(1000, 4800, amplitude=0.1))
    np.testing.assert_allclose([*meter.metrics.values()], -23.01, atol=0.02)


@given(points=cuts(9000))
def test_blocks_copies_and_pickles_do_not_show(points):
    x = swelling(9000)
    options = {"metrics": ["LAeq", "LCpeak", "LAImin", "LAI50"], "interval_s": 0.0123}
    meter, whole = (rtbank.Meter(rtbank.load("octave", 8000), **options) for _ in range(2))
    whole.process(x)
    for block in np.split(x, points):
        meter.process(block)
    meter = pickle.loads(pickle.dumps(meter.copy()))
    found, expected = meter.read_intervals(), whole.read_intervals()
    np.testing.assert_allclose([*meter.metrics.values()], [*whole.metrics.values()], atol=1e-9)
    np.testing.assert_allclose([*found.metrics.values()], [*expected.metrics.values()], atol=1e-9)
    np.testing.assert_array_equal(found.leq_db, expected.leq_db)


def test_intervals_are_cut_to_the_sample():
    x = np.zeros(10_000)
    x[[4799, 4800, 9999]] = 1, 0.1, 0.01
    meter = rtbank.Meter(interval_s=0.1)
    meter.process(x)
    rows = meter.read_intervals(unfinished=True)
    np.testing.assert_allclose(48_000 * rows.end_s, [4800, 9600, 10_000])
    expected_db = [level_db(part) for part in np.split(x, [4800, 9600])]
    np.testing.assert_allclose(rows.total_leq_db[:, 0], expected_db, atol=1e-5)
    assert rows.clipped_samples[:, 0].tolist() == [1, 0, 0]
    assert len(meter.read_intervals().start_s) == 0


def test_each_interval_has_its_own_percentiles():
    x = sine(1000, 288_000, amplitude=2**0.5) * np.repeat([1, 0.1, 0.5], 96_000)
    meter = rtbank.Meter(metrics=["LZF50"], interval_s=2)
    meter.process(x)
    np.testing.assert_allclose(meter.read_intervals().metrics["LZF50"].T, [[0, -20, -6]], atol=0.11)


def test_a_late_reader_gets_a_longer_interval_and_loses_nothing():
    meter, x = rtbank.Meter(rtbank.load("octave", 1000), interval_s=1), noise(100_000)
    meter.entry().run(x[:-1000], None)  # as a device does: nobody empties the queue
    early = meter.read_intervals()
    meter.process(x[-1000:])
    late = meter.read_intervals()
    assert len(early.end_s) < 99
    assert (late.start_s.tolist(), late.end_s.tolist()) == ([early.end_s[-1]], [100])


def test_names_are_taken_in_any_case():
    meter = rtbank.Meter(metrics=["laeq", "LAE", "lcPEAK", "LAF90.0%", "LAeq"])
    assert list(meter.metrics) == ["LAeq", "LAE", "LCpeak", "LAF90"]
    assert meter.metrics["LAEQ"] == -200


@pytest.mark.parametrize("name", ["Leq", "LBeq", "LAF", "LAF0", "LAF100", "LAmax", "LAFpeak", 5])
def test_a_wrong_name_is_refused(name):
    with pytest.raises(rtbank.ArgumentError, match="unknown metric"):
        rtbank.Meter(metrics=[name])
