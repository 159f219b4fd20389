"""Rolling levels, the takt maximum and limits, against plain sums of the samples."""

import csv

import numpy as np
import pytest
from scipy import signal

import rtbank
from tests.support.commands import run, succeed
from tests.support.files import write
from tests.support.signals import level_db, sine

RATE = 8000
DESIGN = rtbank.load("octave", RATE)


def steps(levels_db, seconds=1):
    """A tone that A weighting leaves as it is."""
    gains = np.repeat(10 ** (np.array(levels_db) / 20), round(seconds * RATE))
    return gains * sine(1000, len(gains), RATE, 2**0.5)


def test_rolling_levels_are_the_mean_of_the_latest_seconds():
    x = steps(np.random.default_rng(0).uniform(-60, -20, 40))
    meter = rtbank.Meter(DESIGN, metrics="LAeq5s,laeq5SMAX,LAeq0.5min", interval_s=1)
    meter.process(x)
    rows = meter.read_intervals().metrics
    for name, seconds in ("LAeq5s", 5), ("LAeq0.5min", 30):
        expected_db = [
            level_db(x[max(end - seconds, 0) * RATE : end * RATE]) for end in range(1, 41)
        ]
        np.testing.assert_allclose(rows[name][:, 0], expected_db, atol=0.1)
    sums = np.cumsum(np.r_[0, x**2])
    most_db = 10 * np.log10((sums[5 * RATE :] - sums[: -5 * RATE]).max() / (5 * RATE))
    assert meter.metrics["LAeq5smax"] == pytest.approx(most_db, abs=0.05)
    assert np.isnan(rows["LAeq5smax"][:, 0]).tolist() == [True] * 4 + [False] * 36


def test_a_loud_sound_leaves_nothing_behind_a_merge_keeps_all_and_a_restart_nothing():
    meter = rtbank.Meter(DESIGN, metrics="LAeq1s")
    meter.process(steps([60, -100, -100, -100]))
    assert meter.metrics["LAeq1s"] == pytest.approx(-100, abs=0.05)
    meter.process(steps([0], 0.5))
    meter.merge([[3, 4]])
    meter.process(steps([-100], 0.3))
    assert meter.metrics["LAeq1s"] == pytest.approx(-3.01, abs=0.05)
    meter.restart()
    meter.process(steps([-40], 0.21))
    assert meter.metrics["LAeq1s"] == pytest.approx(-40, abs=0.05)


def test_the_takt_maximum_counts_whole_takts():
    x, decay = steps(np.random.default_rng(1).uniform(-60, 0, 85), 0.2), np.exp(-8 / RATE)
    fast = signal.lfilter([1 - decay], [1, -decay], x**2)[: 15 * RATE].reshape(3, -1).max(axis=1)
    meter = rtbank.Meter(DESIGN, metrics="LAFTeq", interval_s=10)
    meter.process(x)
    assert meter.metrics["LAFTeq"] == pytest.approx(10 * np.log10(fast.mean()), abs=0.05)
    rows_db = meter.read_intervals(unfinished=True).metrics["LAFTeq"][:, 0]
    np.testing.assert_allclose(rows_db, 10 * np.log10([fast[:2].mean(), fast[2]]), atol=0.05)


@pytest.mark.parametrize("before_db", [[-30] * 12 + [-15] * 2, [-12, -40], [-20.5] * 13])
def test_the_level_that_can_be_held_just_reaches_the_limit(before_db):
    meter = rtbank.Meter(DESIGN, metrics="LAeq10s,LAeq10smax", full_scale_db_spl=120)
    meter.process(steps(before_db))
    meter.process(steps(meter.sustainable_db("LAeq10s", 100) - 120, 12))
    assert meter.metrics["LAeq10smax"] == pytest.approx(100, abs=0.05)


def test_a_limit_is_watched_and_marked_in_the_log(tmp_path):
    path, log = (
        write(tmp_path / "a.wav", steps([-30, -10, -30, -30], 0.2), RATE),
        tmp_path / "log.csv",
    )
    options = "live", "--file", path, "--limit", "LAeq0.2s=100 dB", "--limit=LCpeak=140"
    assert "--calibration" in run(*options).error
    logging = "--calibration=120", "--interval=0.2", "--log", log, "--log-interval=0.2"
    rolling = [record["limits"][0] for record in succeed(*options, *logging).records]
    assert [own["passed"] for own in rolling] == [[False], [True], [False], [False]]
    np.testing.assert_allclose([own["margin_db"][0] for own in rolling[:2]], [10, -10], atol=0.1)
    marks = [row["over_limit"] for row in csv.DictReader(log.read_text().splitlines())]
    assert marks == ["", "LAeq0.2s=100", "LAeq0.2s=100", ""]


@pytest.mark.parametrize("text", ["LAeq15min", "LAeq25h=90", "LAeq0s=9", "LAeq=loud", "usual=9"])
def test_a_wrong_limit_is_refused(text):
    assert text[:4] in (error := run("live", "--limit", text).error) or "loud" in error
