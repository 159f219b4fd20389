"""A file's edges, offset and clipping; excerpts; parts on several threads; and corrections."""

import csv
import io
from datetime import datetime

import numpy as np
import pytest

import rtbank
from rtbank.metering.microphone import Microphone
from tests.support.commands import run, succeed
from tests.support.files import broadcast_wav, write
from tests.support.signals import impulse, level_db, noise, sine

CURVE_DB = {10: -5, 40: -1, 1000: 0, 6000: 1, 11_000: 4, 20_000: -6}


@pytest.fixture
def analyze(tmp_path):
    def levels(x, sample_rate=48_000, subtype="FLOAT", **options):
        return rtbank.analyze_file(write(tmp_path / "a.wav", x, sample_rate, subtype), **options)

    return levels


def test_the_filters_ring_out(analyze):
    levels = analyze(0.5 * impulse(4096))
    np.testing.assert_allclose(levels.leq_db[0, [0, 4, 5]], [-79.3, -75.3, -74.3], atol=0.15)
    assert levels.warnings == ()
    thump = np.r_[sine(31.6, 4800) * np.hanning(4800), np.zeros(91_200)]
    first, last = (analyze(x, interval_s=0.5) for x in (thump, np.roll(thump, -4800)))
    np.testing.assert_allclose(last.leq_db[0, :6], first.leq_db[0, :6], atol=0.01)
    np.testing.assert_allclose(last.max_db[0, :6], first.max_db[0, :6], atol=0.05)
    rows_db = 10 * np.log10(np.mean(10 ** (last.intervals.leq_db / 10), axis=0))
    np.testing.assert_allclose(rows_db, last.leq_db, atol=0.01)


@pytest.mark.parametrize("freq_hz", [100, 1000])
@pytest.mark.parametrize("last_frames", [480, 4800, 47_520])
def test_a_short_last_interval_is_not_swollen_by_ringing(analyze, freq_hz, last_frames):
    x = sine(freq_hz, 96_000 + last_frames, amplitude=0.1 * 2**0.5)
    levels = analyze(np.c_[x, x * (np.arange(len(x)) >= 96_000)], interval_s=1)
    rows, band = levels.intervals, np.abs(levels.centers_hz - freq_hz).argmin()
    np.testing.assert_allclose(rows.leq_db[1:, 0, band], -20, atol=1)
    assert rows.leq_db[1, 1].max() < -150, "nothing is moved to before a sound began"
    powers = np.average(10 ** (rows.leq_db / 10), axis=0, weights=rows.end_s - rows.start_s)
    np.testing.assert_allclose(10 * np.log10(powers), levels.leq_db, atol=0.01)


@pytest.mark.parametrize("offset", [0.03, -2e-4])
def test_an_offset_is_taken_out_and_noted(analyze, offset):
    x = 0.003 * noise(240_000, 2)
    clean, shifted = analyze(x), analyze(x + np.array([0, offset]))
    for name in ("leq_db", "max_db", "total_leq_db"):
        np.testing.assert_allclose(getattr(shifted, name), getattr(clean, name), atol=0.05)
    assert clean.warnings == ()
    assert "DC offset" in shifted.warnings[0]
    assert shifted.warnings[0].endswith("in channel 2")


@pytest.mark.parametrize(
    "x", [sine(20.3, 4000), sine(1000.7, 48_000), np.pad(np.hanning(999), 9999)]
)
def test_the_mean_of_a_sound_is_no_offset(analyze, x):
    assert analyze(x).warnings == ()


def test_clipping_is_counted_at_the_formats_limit(analyze):
    x = sine(1000, 4800, amplitude=4)
    levels = analyze(x.clip(-1, 1), subtype="PCM_16")
    assert levels.clipped_samples == np.count_nonzero(np.abs(x) >= 1)
    assert f"{levels.clipped_samples:,} samples" in levels.warnings[0]
    assert analyze(x).clipped_samples == 0


def test_an_excerpt_reads_as_a_running_meter(analyze):
    x, options = noise(160_000, 2), {"metrics": ["LAeq", "LCpeak", "LAFmin"], "percentiles": [50]}
    levels = analyze(x, 8000, start_s=15.01, end_s=18, interval_s=1, **options)
    meter = rtbank.Meter(rtbank.load("third-octave", 8000), channels=2, **options)
    meter.process(x[:120_080])
    meter.restart()
    meter.process(x[120_080:144_000])
    assert (levels.frames, levels.intervals.start_s.tolist()) == (23_920, [15.01, 16.01, 17.01])
    np.testing.assert_allclose(levels.leq_db, meter.leq_db, atol=0.001)
    np.testing.assert_allclose(levels.max_db, meter.max_db, atol=0.01)
    np.testing.assert_allclose([*levels.metrics.values()], [*meter.metrics.values()], atol=0.001)
    np.testing.assert_allclose(levels.percentiles_db[50], meter.percentiles_db[50], atol=0.11)


def test_an_excerpt_outside_the_file(analyze):
    assert "before the end of the excerpt" in analyze(noise(4800), end_s=1).warnings[0]
    for options in ({"start_s": 0.1}, {"start_s": 99}, {"start_s": 0.05, "end_s": 0.05}):
        with pytest.raises(rtbank.ArgumentError, match="the end"):
            analyze(noise(4800), **options)


def test_the_edge_of_a_real_recording_is_left_out_of_an_excerpt(audio_folder):
    path = audio_folder / "meter" / "xl2-000.wav"
    levels = rtbank.analyze_file(path, calibration=128.1, start_s=1, end_s=9)
    band = levels.labels.index("400")
    # 87 dB under the tone, the XL2's wider filter lets in enough of it to read 7.0 and 8.8. So this
    # is held to its floor in the band below, 4.9 and 7.4.
    assert levels.leq_db[0, band] == pytest.approx(4.9, abs=0.5)
    assert levels.max_db[0, band] == pytest.approx(7.4, abs=0.5)
    assert levels.warnings == ()


def test_parts_give_the_same_on_any_number_of_threads_as_one_meter_does(analyze):
    x = noise(2_000_000) * np.repeat(np.geomspace(1, 1e-3, 8)[[0, 7, 1, 5, 0, 3, 7, 2]], 250_000)
    x[[5, 999_999, 1_500_000]] = np.nan
    options = {"metrics": ["LAeq", "LCpeak", "LAF10", "LAF90", "LAFmin"], "interval_s": 0.70003}
    one, three = (analyze(x, 8000, end_s=250, edges="rest", threads=n, **options) for n in (1, 3))
    np.testing.assert_array_equal(one.intervals.max_db, three.intervals.max_db)
    np.testing.assert_array_equal(one.leq_db, three.leq_db)
    meter = rtbank.Meter(rtbank.load("third-octave", 8000), **options)
    meter.process(x)
    rows = meter.read_intervals(unfinished=True)
    np.testing.assert_array_equal(one.intervals.end_s, rows.end_s)
    np.testing.assert_allclose(one.intervals.leq_db, rows.leq_db, atol=0.005)
    np.testing.assert_allclose(one.intervals.max_db, rows.max_db, atol=0.005)
    for name, level in meter.metrics.items():
        assert one.metrics[name] == pytest.approx(level, abs=0.001)
        assert one.metrics[name] == three.metrics[name]
    assert "took 3 samples as zero" in one.warnings[0]


def corrections_db(microphone, sample_rate):
    """For a tone on each band's centre, what is taken from the band, the total and LZeq."""
    design, found = rtbank.load("third-octave", sample_rate), []
    meters = [rtbank.Meter(design, metrics="LZeq", microphone=m) for m in (None, microphone)]
    for band, freq_hz in enumerate(design.centers_hz):
        x, readings = sine(freq_hz, round(sample_rate * (0.05 + 30 / freq_hz)), sample_rate), []
        for meter in meters:
            meter.reset()
            meter.process(x[: 2 * len(x) // 3])
            meter.restart()
            meter.process(x[2 * len(x) // 3 :])
            readings.append([meter.leq_db[0, band], *meter.total_leq_db, *meter.metrics["LZeq"]])
        found.append(np.subtract(*readings))
    return np.transpose(found), design.centers_hz


@pytest.mark.parametrize("sample_rate", [16_000, 48_000, 96_000])
def test_a_microphones_curve_is_taken_from_bands_totals_and_metrics(sample_rate):
    found_db, centers_hz = corrections_db(CURVE_DB, sample_rate)
    assert np.abs(found_db - Microphone(CURVE_DB).response_db(centers_hz)).max() < 0.1


def test_makers_files_are_followed(shared_folder):
    paths = [p for p in (shared_folder / "microphones").iterdir() if p.stem != "LICENSE"]
    assert paths
    for path in paths:
        found_db, centers_hz = corrections_db(path, 48_000)
        assert np.abs(found_db - Microphone.load(path).response_db(centers_hz)).max() < 0.1


def test_each_channel_has_its_own_microphone_and_calibration(tmp_path):
    path = write(tmp_path / "a.wav", np.tile(sine(11_000, 9600)[:, None], 2))
    (tmp_path / "bright.txt").write_text("".join(f"{hz}\t{db}\n" for hz, db in CURVE_DB.items()))
    (tmp_path / "flat.txt").write_text("20 0\n20000 0\n")
    options = [f"--microphone={tmp_path / name}" for name in ("flat.txt", "bright.txt")]
    options += ["--calibration=100", "--calibration=206", "--format=json"]
    (record,) = succeed("analyze", path, *options).records
    np.testing.assert_allclose(record["total_leq_db"], [96.99, 198.99], atol=0.1)
    assert "3 microphones for 2 channels" in run("analyze", path, options[0], *options).error


def test_a_meters_own_calibration_and_clock(tmp_path):
    x = noise(72_000, 1)
    path = broadcast_wav(
        tmp_path / "a.wav",
        x,
        48_000,
        datetime(2026, 2, 6, 23, 59, 59),
        "UTC+01:00",
        "0dBFS = 128.1 dBSPL\r\n",
    )
    assert "--calibration embedded" in succeed("analyze", path).stderr
    options = "--calibration", "Embedded", "--interval", 1, "--metrics", "LZeq,LASmin"
    (record,) = succeed("analyze", path, *options, "--format", "json").records
    assert record["total_leq_db"] == pytest.approx(128.1 + level_db(x), abs=0.002)
    assert record["metrics"]["LASmin"] == [None]
    times = ["2026-02-06T23:59:59.000+01:00", "2026-02-07T00:00:00.000+01:00"]
    assert record["intervals"]["start_time"] == times
    rows = csv.DictReader(io.StringIO(succeed("analyze", path, *options, "--format=csv").stdout))
    totals = [row for row in rows if row["band"] == "total"]
    assert [row["start_time"] for row in totals] == times
    assert [[float(row["LZeq"])] for row in totals] == record["intervals"]["metrics"]["LZeq"]
    assert times[1] in succeed("analyze", path, *options).stdout
    assert "no calibration" in run("analyze", write(tmp_path / "b.wav", x), *options).error


def test_percentiles_are_in_every_format(tmp_path):
    arguments = "analyze", write(tmp_path / "a.wav", noise(48_000)), "--percentiles", "10,99.5%"
    (record,) = succeed(*arguments, "--format", "json").records
    expected_db = record["percentiles_db"]["99.5"][0]
    rows = csv.DictReader(io.StringIO(succeed(*arguments, "--interval=1", "--format=csv").stdout))
    assert [
        float(row["L99.5_db"]) for row in rows if row["L99.5_db"]
    ] == 2 * expected_db  # a row, and the whole
    assert f"{expected_db[-1]:7.1f}  " in succeed(*arguments).stdout


def test_the_command_designs_a_saved_bank_again_for_another_rate(tmp_path):
    rtbank.load("octave").save(tmp_path / "bank.json")
    path = write(tmp_path / "a.wav", sine(1000, 44_100, 44_100), 44_100)
    outcome = succeed("analyze", path, "--bank", tmp_path / "bank.json", "--format", "json")
    assert "designed again for 44100 Hz" in outcome.stderr
    assert max(outcome.records[0]["leq_db"][0]) == pytest.approx(-3.01, abs=0.05)


def test_ranges_from_an_iterator_serve_every_file(tmp_path):
    paths = [write(tmp_path / f"{rate}.wav", noise(999), rate) for rate in (48_000, 44_100)]
    results = rtbank.analyze_files(paths, merge_hz=zip([0, 500], [500, 2000], strict=True))
    assert [len(levels.labels) for _, levels in results] == [2, 2]


@pytest.mark.parametrize(("sample_rate", "freq_hz"), [(100, 10), (500, 2), (384_000, 100_000)])
def test_vibration_and_ultrasound(analyze, sample_rate, freq_hz):
    seconds = max(100 / freq_hz, 0.2)
    x = sine(freq_hz, round(seconds * sample_rate), sample_rate)
    options = {"start_s": seconds / 2, "metrics": "usual", "interval_s": seconds / 4}
    levels = analyze(x, sample_rate, bank="third-octave-wide", **options)
    assert levels.centers_hz[levels.leq_db.argmax()] == pytest.approx(freq_hz, rel=0.01)
    assert levels.leq_db.max() == pytest.approx(-3.01, abs=0.05)
    assert max(levels.metrics["LAeq"], levels.metrics["LCeq"]) < levels.metrics["LZeq"] - 10
