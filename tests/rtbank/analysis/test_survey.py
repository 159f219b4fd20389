"""Files joined into one recording, intervals on the clock, and day, evening and night levels."""

import csv
import io
import time
from datetime import date, datetime, timedelta

import numpy as np
import pytest

import rtbank
from tests.support.commands import run, succeed
from tests.support.files import broadcast_wav, write
from tests.support.signals import level_db, noise, sine

RATE = 100
OPTIONS = {"metrics": "LAeq,LAF90,LAFTeq,LAeq1minmax", "percentiles": [10], "interval_s": 900}


@pytest.fixture
def berlin(monkeypatch):
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set here")
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def stamped(folder, name, start, x, zone=""):
    return broadcast_wav(folder / name, x, RATE, datetime.fromisoformat(start), zone)


def tone(seconds, gain_db=0):
    return sine(25, seconds * RATE, RATE, 0.01 * 10 ** (gain_db / 20))


@pytest.mark.parametrize("is_stamped", [False, True])
def test_a_recording_cut_anywhere_reads_as_the_uncut_one(tmp_path, is_stamped):
    rng = np.random.default_rng(is_stamped)
    x = np.rint(noise(360_000) * np.repeat(10 ** rng.uniform(2, 4.5, 90), 4000)) / 32_768
    whole = rtbank.analyze_file(write(tmp_path / "whole.wav", x, RATE), **OPTIONS)
    cuts = [0, 1, 7, *np.sort(rng.integers(8, len(x), 9))]
    for number, (first, own) in enumerate(zip(cuts, np.split(x, cuts[1:]), strict=True)):
        if is_stamped:  # in whole seconds, and with the later names in the wrong order
            start = datetime(2026, 5, 1) + timedelta(seconds=int(first) // RATE)
            broadcast_wav(
                tmp_path / "in" / f"{number if number < 3 else 99 - number}.wav", own, RATE, start
            )
        else:
            write(
                tmp_path / "in" / f"take{number}.{'wav' if number % 2 else 'flac'}",
                own,
                RATE,
                "PCM_16",
            )
    for threads in 1, 3:
        fractions = []
        joined = rtbank.analyze_file(
            tmp_path / "in", join=True, threads=threads, progress=fractions.append, **OPTIONS
        )
        assert (joined.warnings, joined.gaps_s, fractions[-1]) == ((), (), 1)
        assert joined.intervals.end_s.tolist() == [900, 1800, 2700, 3600]
        for own, wanted in (joined, whole), (joined.intervals, whole.intervals):
            np.testing.assert_array_equal(own.leq_db, wanted.leq_db)
            np.testing.assert_array_equal(own.percentiles_db[10], wanted.percentiles_db[10])
            np.testing.assert_array_equal([*own.metrics.values()], [*wanted.metrics.values()])


def test_gaps_stay_gaps_and_rows_end_on_the_clock(tmp_path):
    stamped(tmp_path, "a.wav", "2026-05-01T10:07:00", tone(600))
    stamped(tmp_path, "b.wav", "2026-05-01T10:22:00", tone(600, 20))
    stamped(tmp_path, "c.wav", "2026-05-01T11:20:00", tone(300))
    options = "--join", "--interval=15min", "--align", "--percentiles=10,90"
    (record,) = succeed("analyze", tmp_path, *options, "--format=json").records
    rows = record["intervals"]
    assert [start[11:16] for start in rows["start_time"]] == ["10:07", "10:15", "10:30", "11:20"]
    assert rows["measured_s"] == [480, 600, 120, 300]
    assert record["gaps_s"] == [[600, 900], [1500, 4380]]
    assert "gap of 300 s before" in record["warnings"][0]
    mixed_db = level_db(np.r_[tone(120), tone(480, 20)])
    np.testing.assert_allclose(
        np.ravel(rows["total_leq_db"]), [-43.01, mixed_db, -23.01, -43.01], atol=0.01
    )
    band = record["labels"].index("25")
    assert [rows["percentiles_db"][p][1][0][band] for p in ("10", "90")] == pytest.approx(
        [-23, -43], abs=0.3
    )
    assert (
        "2 gaps of 3180 s"
        in succeed("analyze", tmp_path, *options, "--plot", tmp_path / "a.svg").stdout
    )
    assert "11:00" in (tmp_path / "a.svg").read_text()
    excerpt = rtbank.analyze_file(
        tmp_path, join=True, start_s=700, end_s=4440, metrics="LZeq5minmax"
    )
    assert (excerpt.start_s, excerpt.duration_s) == (900, 660)
    assert excerpt.metrics["LZeq5minmax"] == pytest.approx(-23.1, abs=0.1), "from before the gap"


def test_overlaps_formats_and_unreadable_files_are_named(tmp_path):
    stamped(tmp_path, "a.wav", "2026-05-01T10:00:00", tone(60))
    stamped(tmp_path, "b.wav", "2026-05-01T10:00:40", tone(60))
    (tmp_path / "c.wav").write_bytes(b"")
    ((_, levels),) = rtbank.analyze_files(tmp_path, join=True)
    assert levels.duration_s == 100
    assert "c.wav: it is empty" in levels.warnings[0]
    assert f"b.wav overlaps {tmp_path / 'a.wav'} by 20 s" in levels.warnings[1]
    write(tmp_path / "c.wav", tone(9), RATE)
    warnings = succeed("analyze", tmp_path, "--join").stderr
    assert "c.wav has no clock time" in warnings
    assert "from PCM_16 to FLOAT" in warnings
    write(tmp_path / "c.wav", tone(9), 2 * RATE)
    assert "c.wav has 1 channel at 200 Hz" in run("analyze", tmp_path, "--join").error


def test_lden_follows_its_definition(tmp_path):
    for hour, gain_db in enumerate([30, *[20] * 12, *[12] * 4, *[3] * 8]):
        start = datetime(2026, 5, 1, 6) + timedelta(hours=hour)
        stamped(tmp_path, f"{hour}.wav", start.isoformat(), tone(180, gain_db), "UTC+05:45")
    path, options = tmp_path, ("--join", "--merge=25")
    (record,) = succeed("analyze", "--periods", path, *options, "--format=json").records
    before, day = record["periods"]
    assert (before["date"], before["Lday"], before["Lden"]) == ("2026-04-30", [None], [None])
    assert before["coverage"] == {"day": 0, "evening": 0, "night": 0.006}
    base_db = before["Lnight"][0] - 30
    found_db = np.ravel([day[name] for name in ("Lday", "Levening", "Lnight", "Lden")]) - base_db
    lden_db = 10 * np.log10((12 * 10**2.0 + 4 * 10**1.7 + 8 * 10**1.3) / 24)
    np.testing.assert_allclose(found_db, [20, 12, 3, lden_db], atol=0.02)
    text = succeed(
        "analyze", path, "--periods", "6,7,8", *options, "--end=3h", "--format=csv"
    ).stdout
    rows = {row["band"]: row for row in csv.DictReader(io.StringIO(text))}
    assert float(rows["Lday"]["leq_db"]) == pytest.approx(base_db + 30, abs=0.01)
    assert rows["Lnight"]["measured_s"] == "180.0"


SPRING, AUTUMN = "2026-03-29T", "2026-10-25T"
NIGHTS = {
    "spring": ([SPRING + t for t in ("01:30", "03:30", "04:30", "05:30", "06:30")], ""),
    "spring, clock not set": ([SPRING + f"0{hour}:30" for hour in range(1, 6)], ""),
    "spring, with its zone": ([SPRING + f"0{hour}:30" for hour in range(1, 6)], "UTC+01:00"),
    "autumn": ([AUTUMN + f"0{hour}:30" for hour in (1, 2, 2, 3, 4, 5, 6)], ""),
}


@pytest.mark.parametrize("night", NIGHTS)
def test_the_night_that_the_clocks_change(tmp_path, berlin, night):
    starts, zone = NIGHTS[night]
    for number, start in enumerate(starts):
        stamped(tmp_path, f"{number}.wav", start, tone(3600), zone)
    options = {"join": True, "periods": True, "interval_s": 3600, "align": True}
    levels = rtbank.analyze_file(tmp_path, "octave", **options)
    before, after = levels.periods
    assert before.date == date.fromisoformat(starts[0][:10]) - timedelta(1)
    assert (levels.gaps_s, after.measured_s["day"]) == ((), 1800)
    hours = len(starts) - 0.5
    assert before.coverage["night"] == pytest.approx(hours / (hours + 2.5))
    clocks = [levels.clock.at(start_s).hour for start_s in levels.intervals.start_s]
    assert clocks == ([1, 2, 2, 3, 4, 5, 6, 7] if night == "autumn" else [1, 3, 4, 5, 6, 7])


def test_a_start_time_may_name_its_zone(tmp_path):
    path = write(tmp_path / "a.wav", tone(120), RATE)
    options = "--start-time", "2026-03-08T01:59[America/New_York]", "--interval=60", "--format=json"
    times = succeed("analyze", path, *options).records[0]["intervals"]["start_time"]
    assert times == ["2026-03-08T01:59:00.000-05:00", "2026-03-08T03:00:00.000-04:00"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--periods"], "no clock time"),
        (["--align"], "--interval"),
        (["--start-time", "noon"], "a date and time"),
        (["--start-time", "2026-01-01T00:00[Nowhere]"], "a date and time"),
        (["--periods", "7,23,19"], "7,19,23"),
        (["--join", "-"], "standard input"),
    ],
)
def test_what_cannot_be_done_is_said(tmp_path, options, words):
    assert words in run("analyze", write(tmp_path / "a.wav", tone(9), RATE), *options).error
