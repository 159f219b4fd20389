"""The live log: its rows, its clock and its files."""

import csv
import json
import subprocess
import time
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import rtbank
from rtbank.analysis.level_log import LevelLog, Loss
from tests.support.commands import command_line, run, succeed
from tests.support.files import disk_full_after, names_in, write
from tests.support.signals import level_db, noise

START = datetime(2026, 2, 6, 10, 59, 58, tzinfo=timezone(timedelta(hours=5, minutes=30)))


def rows_of(*paths):
    return [row for path in paths for row in csv.DictReader(path.read_text().splitlines())]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def slow_meter(**options):
    return rtbank.Meter(rtbank.load("octave", 1000), interval_s=1, **options)


def test_an_hour_has_3600_rows_that_add_up(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    meter = slow_meter(metrics=["LZeq"])
    log = LevelLog(meter, tmp_path / "log.csv", START, rotate_s=3600)
    for block in range(600):
        meter.process(noise(6000, seed=block) * 10 ** np.sin(block))
        log.update(0, 0)
    log.close()
    assert names_in(tmp_path) == ["log-20260206-100000.csv", "log-20260206-110000.csv"]
    assert [len(rows_of(path)) for path in log.paths] == [2, 3598]
    rows = rows_of(*log.paths)
    assert rows[2]["time"] == "2026-02-06T11:00:00.000+05:30"
    wholes = {"leq_db": meter.total_leq_db, "LZeq": meter.metrics["LZeq"]}
    for name, whole_db in (wholes | {"leq 125 Hz": meter.leq_db[:, 3]}).items():
        assert level_db(10 ** (column(rows, name) / 20)) == pytest.approx(whole_db[0], abs=0.001)


def test_losses_mark_their_rows_and_a_gap_moves_the_clock(tmp_path):
    log = LevelLog(slow_meter(), tmp_path / "log.csv", START)
    log.lose(Loss(0.5, dropouts=2))
    log.lose(Loss(1.5, gap_s=3))
    log.meter.process(noise(2500))
    log.close()
    rows = rows_of(*log.paths)
    assert [(row["dropouts"], row["gap_s"], row["time"][17:19], row["end_s"]) for row in rows] == [
        ("2", "0.0", "58", "1.0"),
        ("0", "3.0", "59", "2.0"),
        ("0", "0.0", "03", "2.5"),
    ]


def test_times_follow_the_system_clock_but_not_its_jitter(tmp_path):
    log = LevelLog(slow_meter(), tmp_path / "log.csv")
    for second in range(1, 201):
        log.meter.process(np.zeros(1000))
        log.update(second, START.timestamp() + 1.005 * second + 0.4 * (second % 3 == 0))
    log.close()
    times_s = [datetime.fromisoformat(row["time"]).timestamp() for row in rows_of(*log.paths)]
    np.testing.assert_allclose(times_s, START.timestamp() + 1.005 * np.arange(200), atol=0.36)


def test_rotation_replaces_no_file(tmp_path):
    for _ in range(2):
        log = LevelLog(slow_meter(), tmp_path / "log.csv", START, rotate_s=86_400)
        log.update(0, 0)
        log.close()
    assert names_in(tmp_path) == ["log-20260206-000000-2.csv", "log-20260206-000000.csv"]


def test_a_full_disk_leaves_whole_rows(tmp_path):
    log = LevelLog(slow_meter(), tmp_path / "log.csv", START)
    log.meter.process(noise(2000))
    log.update(0, 0)
    log.meter.process(noise(50_000))
    with disk_full_after(2000), pytest.raises(rtbank.FileError, match="rows so far are kept"):
        log.close()
    assert len(rows_of(*log.paths)) == 2


def test_a_replay_logs_every_event(tmp_path):
    x = 0.01 * noise(14_400, 2)
    x[5000:5010, 1] = 1
    source, path = write(tmp_path / "in.wav", x), tmp_path / "log.csv"
    options = "--log", path, "--log-interval", "100ms", "--metrics", "LZpeak"
    records = succeed("live", "--file", source, *options).records
    assert records[-1]["metrics"]["LZpeak"][1] == pytest.approx(0, abs=0.05)
    rows = rows_of(path)
    expected_db = level_db(x.reshape(3, -1, 2), axis=1).ravel()
    np.testing.assert_allclose(column(rows, "leq_db"), expected_db, atol=0.001)
    assert column(rows, "clipped_samples").tolist() == [0, 0, 0, 10, 0, 0]
    assert datetime.fromisoformat(rows[0]["time"]).timestamp() == pytest.approx(time.time(), abs=60)
    assert "--force" in run("live", "--file", source, *options).error
    assert "Add --log" in run("live", "--file", source, "--rotate", "1h").error


def test_a_kill_leaves_every_finished_row(tmp_path, jack_server):
    path = tmp_path / "log.csv"
    options = "--log", path, "--log-interval", 0.1, "--metrics", "LAeq"
    command, environment = command_line("live", *options), jack_server.environment
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        try:
            for _ in range(8):
                last = process.stdout.readline()
        finally:
            process.kill()
            jack_server.process.kill()  # it would wait for its lost client when asked to stop
    rows = rows_of(path)
    assert len(rows) >= int(10 * json.loads(last)["time_s"]) - 2 > 0
    np.testing.assert_allclose(column(rows, "end_s"), 0.1 * np.arange(1, len(rows) + 1))
    assert all(None not in row.values() for row in rows)
