"""A recording's ends are taken for a running sound or for an event, and all routes agree."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtbank
from tests.support.commands import succeed
from tests.support.files import piped, write
from tests.support.signals import noise, sine

METRICS = ["LAeq", "LCpeak", "LAFmax", "LAFmin", "LAF10", "LAF90", "LAFTeq", "LAeq2s", "LAeq2smax"]


@pytest.fixture
def analyze(tmp_path):
    def levels(x, sample_rate=48_000, **options):
        return rtbank.analyze_file(write(tmp_path / "a.wav", x, sample_rate), **options)

    return levels


def xl2_bands_db(folder, take, row):
    lines = (folder / "meter" / f"{take}-bands.txt").read_text().splitlines()
    return next(np.array(c[-31:], float) for c in map(str.split, lines) if c[:1] == [row])


@pytest.mark.parametrize("take", ["xl2-003", "xl2-004"])
def test_running_noise_reads_as_on_a_type_approved_meter(audio_folder, take):
    levels = rtbank.analyze_file(audio_folder / "meter" / f"{take}.wav", calibration="embedded")
    expected_db = xl2_bands_db(audio_folder, take, "LZeq")
    np.testing.assert_allclose(levels.leq_db[0, 7:], expected_db[7:], atol=0.3)


def test_so_does_the_floor_under_a_running_tone(audio_folder):
    path, far = audio_folder / "meter" / "xl2-000.wav", np.r_[7:12, 25:31]
    levels = rtbank.analyze_file(path, calibration="embedded")
    for row, found_db in ("LZeq", levels.leq_db), ("LZFmax", levels.max_db):
        expected_db = xl2_bands_db(audio_folder, "xl2-000", row)
        np.testing.assert_allclose(
            found_db[0, far], expected_db[far], atol=0.5 if "eq" in row else 1
        )
    assert rtbank.analyze_file(path, calibration="embedded", edges="rest").leq_db[0, 11] > 30


@pytest.mark.parametrize(("freq_hz", "shift"), [(25, 480), (25, 0), (31.7, 333), (50.2, 99)])
def test_a_low_tone_has_no_click_wherever_it_is_cut(analyze, freq_hz, shift):
    x = sine(freq_hz, 240_000 + shift, amplitude=2**0.5 / 10)[shift:]
    options = {"calibration": 90, "metrics": ["LAeq", "LAFmax"]}
    levels, settled = analyze(x, **options), analyze(x, start_s=3, **options)
    assert levels.edges == (("running", "running"),)
    for name, level in settled.metrics.items():
        assert levels.metrics[name] == pytest.approx(level, abs=0.1)
    assert freq_hz != 25 or levels.metrics["LAFmax"] == pytest.approx(25.3, abs=0.1)


def test_the_continuation_is_no_louder_than_the_sound_and_follows_a_low_buzz(analyze):
    assert analyze(np.sign(sine(1000, 50_000))).total_max_db == pytest.approx(0, abs=0.05)
    buzz = signal.sawtooth(2 * np.pi * 43 * np.arange(7777, 200_000) / 48_000) / 3
    levels, settled = analyze(buzz), analyze(buzz, start_s=2.5)
    np.testing.assert_allclose(levels.leq_db[0, 3:], settled.leq_db[0, 3:], atol=1)


def test_each_end_of_each_channel_is_judged_by_itself(analyze):
    x = noise(144_000, 4) / 100
    x[0, 1] = x[-1, 2] = 0.5
    x[-4800:, 3] += 0.01 * sine(40, 4800) * np.hanning(4800)
    levels, at_rest = analyze(x), analyze(x, edges="rest")
    assert [start for start, _ in levels.edges] == ["running", "rest", "running", "running"]
    assert [end for _, end in levels.edges] == ["running", "running", "rest", "rest"]
    np.testing.assert_allclose(levels.leq_db[1:3, 10:], at_rest.leq_db[1:3, 10:], atol=0.05)
    assert levels.leq_db[3, 3] == pytest.approx(at_rest.leq_db[3, 3], abs=0.01)


@pytest.mark.parametrize("frames", [144_000, 100_300, 61_000])
def test_the_last_row_of_running_speech_is_a_meters(audio_folder, analyze, frames):
    x, rate = soundfile.read(audio_folder / "recordings" / "speech-barnett-16k-mono.wav", frames)
    meter = rtbank.Meter(rtbank.load("third-octave", rate), interval_s=0.1)
    meter.process(x)
    found_db = analyze(x, rate, interval_s=0.1).intervals.leq_db[-1]
    np.testing.assert_allclose(found_db, meter.read_intervals(unfinished=True).leq_db[-1], atol=0.1)


def test_a_short_last_interval_keeps_its_percentiles_to_itself(analyze):
    x = sine(1000, 104_000, 8000) * np.repeat([0.001, 0.1], [72_000, 32_000])
    for edges in ("auto", "rest"):
        rows = analyze(x, 8000, interval_s=10, metrics="LAF90", edges=edges).intervals
        np.testing.assert_allclose(rows.metrics["LAF90"][:, 0], [-63, -23], atol=0.11)


def arrays(whole, rows):
    levels = [[own.leq_db, own.max_db, *own.metrics.values()] for own in (whole, rows)]
    return [*levels[0], *levels[1], whole.percentiles_db[90], rows.percentiles_db[90], rows.end_s]


@pytest.mark.parametrize(("seed", "interval_s"), [*enumerate([0.37, 7, 45, 200])])
def test_parts_a_pipe_and_a_meter_agree_on_levels_that_jump(tmp_path, seed, interval_s):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(2000, 60_000, 24)
    x = noise(lengths.sum(), seed=seed) * np.repeat(10 ** rng.uniform(-3, 0, 24), lengths)
    path = write(tmp_path / "a.wav", x, 2000)
    options = {"metrics": METRICS, "percentiles": [90], "interval_s": interval_s}
    edges = "auto" if seed % 2 else "rest"
    parted = rtbank.analyze_file(path, edges=edges, **options)
    with piped(path.read_bytes()):
        whole = rtbank.analyze_file("-", edges=edges, **options)
    meter = rtbank.Meter(rtbank.load("third-octave", 2000), **options)
    meter.process(x)
    running = rtbank.analyze_file(path, edges="rest", end_s=len(x) / 2000, **options)
    found = arrays(parted, parted.intervals) + arrays(running, running.intervals)
    expected = arrays(whole, whole.intervals) + arrays(meter, meter.read_intervals(unfinished=True))
    for own, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(own, wanted, atol=0.01)


def test_a_result_has_what_is_needed_to_repeat_it(tmp_path):
    path, microphone = write(tmp_path / "a.wav", noise(48_000)), tmp_path / "microphone.txt"
    microphone.write_text("20 -2\n1000 0\n20000 3\n")
    rtbank.Calibration(111).save(saved := tmp_path / "calibration.json")
    options = "--calibration", saved, "--microphone", microphone, "--merge=0-1k,2k-4k", "-wC"
    (record,) = succeed("analyze", path, *options, "--start=0.2", "--format=json").records
    assert (record["settings"]["calibration"], record["full_scale_db_spl"]) == (str(saved), 111)
    again = rtbank.analyze_file(record["file"], **record["settings"])
    np.testing.assert_allclose(again.leq_db, record["leq_db"], atol=0.001)
    live = succeed("live", "--file", path, *options, "--duration=0.1").records[0]
    assert live["settings"]["microphone"] == [str(microphone)]
