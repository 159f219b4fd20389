"""Tables, CSV, JSON and plots say the same, and file names stay text in all of them."""

import csv
import io
import os
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import rtbank
from rtbank.plots.levels import plot_levels
from rtbank.text.printing import Rows
from tests.support.commands import run, succeed
from tests.support.files import write
from tests.support.signals import noise, sine
from tests.support.terminal import on_terminal

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs any bytes in a file name")


@pytest.fixture
def take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path / "take.wav", np.column_stack([sine(1000, 24_000), noise(24_000)]))


def csv_rows(outcome):
    return list(csv.DictReader(io.StringIO(outcome.stdout)))


def test_the_formats_agree(take):
    levels = rtbank.analyze_file(take)
    (record,) = succeed("analyze", take, "--format", "json").records
    assert (record["file"], record["sample_rate"], record["frames"]) == (str(take), 48_000, 24_000)
    for name in ("centers_hz", "leq_db", "max_db", "total_leq_db", "total_max_db"):
        np.testing.assert_allclose(record[name], getattr(levels, name), atol=5e-4, rtol=0)
    expected_db = np.column_stack([levels.leq_db, levels.total_leq_db]).ravel()
    rows = csv_rows(succeed("analyze", take, take, "--format", "csv"))
    np.testing.assert_allclose([float(r["leq_db"]) for r in rows], [*expected_db] * 2, atol=5e-4)
    assert [rows[49][name] for name in ("channel", "band")] == ["2", "1000 Hz"]
    lines = [line.split() for line in succeed("analyze", take).stdout.splitlines()]
    shown_db = [float(w[1]) for w in lines if w and w[0] in (*levels.labels, "Total")]
    np.testing.assert_allclose(shown_db, expected_db, atol=0.0501, rtol=0)


def test_the_formats_agree_over_time(take):
    arguments = "analyze", take, "--interval", 0.2, "--bank", "octave"
    intervals = succeed(*arguments, "--format", "json").records[0]["intervals"]
    assert np.shape(intervals["leq_db"]) == (3, 2, 11)
    totals = [r for r in csv_rows(succeed(*arguments, "--format", "csv")) if r["band"] == "total"]
    assert [float(row["max_db"]) for row in totals] == np.ravel(intervals["total_max_db"]).tolist()
    assert [row["end_s"] for row in totals[::2]] == ["0.2", "0.4", "0.5"]
    assert "     0.20    -3.0" in succeed(*arguments).stdout


@pytest.mark.parametrize("name", ["=1+1.wav", "+1.wav", "-1.wav", "@SUM(1,2).wav", " =2.wav"])
def test_a_name_is_no_formula_in_csv(take, name):
    take.rename(name)
    assert csv_rows(succeed("analyze", "--format", "csv", "--", name))[0]["file"] == f"'{name}"


@linux_only
def test_a_name_is_no_markup_or_escape_code(take):
    name = os.fsdecode('[bold]\x1b[31m"é\n:smile:\u202e$x_$'.encode() + b"\xff.wav")
    shown = '[bold]\\x1b[31m"é\\n:smile:\\u202e$x_$\\udcff.wav'
    take.rename(name)
    assert succeed("analyze", name, "--format", "json").records[0]["file"] == name
    assert csv_rows(succeed("analyze", name, "--format", "csv"))[0]["file"] == shown
    assert shown[:-4] in succeed("split", name, ".", "--merge", "1k").stdout
    with on_terminal("analyze", name, f"no-{name}", "--interval", 0.1) as terminal:
        assert terminal.finish() == 1
    assert terminal.text.count(shown) == 2
    assert "Analysing" in terminal.text
    assert "figures: --format csv" in terminal.text  # 31 columns of numbers would not fit
    succeed("analyze", name, "--bank", "octave", "--plot", "plot.svg")
    ElementTree.parse("plot.svg")


def test_a_plot_shows_the_levels(take):
    levels = rtbank.analyze_file(take, "octave", interval_s=0.1, calibration=100)
    spectrum, spectrogram, key = plot_levels([levels]).axes
    tops_db = [bar.get_y() + bar.get_height() for bar in spectrum.patches]
    np.testing.assert_allclose(tops_db, levels.leq_db.ravel())
    image = np.array([row.get_array().ravel() for row in spectrogram.collections])
    assert image.shape == (11, 5)
    assert image.argmax(axis=0).tolist() == [levels.labels.index("1000")] * 5
    assert "dB SPL" in spectrum.get_ylabel()
    assert "dB SPL" in key.get_ylabel()


def test_many_channels_are_drawn_as_a_map(tmp_path):
    levels = rtbank.analyze_file(write(tmp_path / "a.wav", noise(999, 12)), "octave")
    channels, _ = plot_levels([levels]).axes
    image = np.column_stack([column.get_array().ravel() for column in channels.collections])
    np.testing.assert_array_equal(image, levels.leq_db)


def test_numbers_are_printed_as_python_prints_them():
    values = np.r_[noise(999) * np.geomspace(1e-3, 1e9, 999), 0, -200, 0.05, 10].round(3) + 0.0
    rows = Rows()
    template = [rows.add(values), " é" * 40, rows.add(values.round(1) + 0.0, 1, 7), "\n"]
    lines = [f"{value}{' é' * 40}{value.round(1) + 0.0:7.1f}\n" for value in values]
    assert "".join(rows.text(template)) == "".join(lines)


def test_a_plot_of_several_files_needs_force_to_replace(take):
    arguments = "analyze", take, write("silence.wav", np.zeros(99), 44_100), "--plot", "a.png"
    succeed(*arguments)
    assert take.with_name("a.png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in run(*arguments).error


def test_the_demo_finds_its_tones():
    rows = [line.split() for line in succeed("demo").stdout.splitlines()]
    levels_db = {row[0]: float(row[1]) for row in rows if row and row[0].isdigit()}
    assert [levels_db[n] for n in ("125", "1000", "4000")] == pytest.approx([-26, -12, -32], abs=1)
    with on_terminal("demo") as terminal:
        assert terminal.finish() == 0
    assert "█" in terminal.text
    assert max(map(len, terminal.text.splitlines())) <= 80


def test_presets_are_all_listed():
    rows = [line.split() for line in succeed("presets").stdout.splitlines()[1:]]
    assert rows[0][:2] == ["third-octave", "31"]
    assert sorted(row[0] for row in rows) == sorted(rtbank.presets())
