"""`simulate_fixed`, `fixed_report`, and the commands that use them."""

import errno

import numpy as np
import pytest

import rtbank
from rtbank_designs.families.resonator.design import mother_bank
from rtbank_designs.support.atomic import Draft
from rtbank_designs.workbench import simulation
from tests.support import integer_c
from tests.support.commands import run, succeed
from tests.support.integer_c import pink_noise
from tests.support.signals import level_db
from tests.support.zhang import constant_q_allpass, uniform_allpass


@pytest.fixture(autouse=True)
def _quickly_in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(simulation, "_FRAMES", 2048)  # long enough for these wide bands


@pytest.fixture(scope="module")
def design():
    return rtbank.design.resonator([1000, 2000, 4000, 8000, 16_000])


def test_the_command_writes_c_that_equals_the_simulation(design, tmp_path):
    design.save("mine.json")
    assert not succeed("export", "mine.json", "--bits", 32, "-o", "bank.c").stderr
    x = pink_noise(500, -20)
    assert np.array_equal(integer_c.build(tmp_path).split(x), design.simulate_fixed(x))
    (tmp_path / "bank.c").unlink()
    assert "bank.h" in run("export", "mine.json", "-o", "bank.c").error


def test_the_reported_noise_is_what_another_signal_shows(design):
    report, x = design.fixed_report(24), pink_noise(4000, -60)
    noise_db = level_db(design.simulate_fixed(x, 24) - rtbank.Bank(design).split(x))
    assert report.band_noise_dbfs == pytest.approx(noise_db, abs=1)
    assert report.shortfall is None
    assert design.fixed_report(32).noise_dbfs == pytest.approx(report.noise_dbfs - 48.2, abs=1)


def test_noise_of_the_banks_of_table_ii_3():
    def noise_dbfs(allpass):
        angles = allpass.angles(allpass.centers_hz)
        design = mother_bank(angles, allpass.gains, 0.0, (angles[1:] + angles[:-1]) / 2, 48_000)
        return design.fixed_report(16).band_noise_dbfs

    assert noise_dbfs(constant_q_allpass(3, 16))[[0, 7, 15]] == pytest.approx(
        [-86, -80, -77], abs=1
    )
    assert np.median(noise_dbfs(uniform_allpass())) == pytest.approx(-80, abs=1)


def test_show_reports_the_noise_and_warns_of_short_words(design):
    design.save("mine.json")
    enough = succeed("show", "mine.json", "--bits", 24, "--format", "json")
    assert enough.records[0]["fixed"] == design.fixed_report(24).as_dict()
    assert not enough.stderr
    short = succeed("show", "mine.json", "--bits", 12)
    assert "Round-off noise" in short.stdout
    assert "words of 12 bits are too short" in short.stderr
    assert "for headroom" in succeed("show", "mine.json", "--bits", 4).stderr
    assert "Round-off noise" not in succeed("show", "mine.json", "--bits", 40).stdout


def test_export_warns_of_short_words_and_refuses_unstable_ones(design, tmp_path):
    with pytest.raises(rtbank.DesignError, match="unstable"):
        rtbank.load("octave").export("a.c", bits=10)
    with pytest.raises(rtbank.DesignError, match="unstable"):
        rtbank.load("butterworth-octave").export("a.c", bits=10)
    assert not list(tmp_path.iterdir())
    with pytest.warns(rtbank.DesignWarning, match="too short"):
        design.export("a.c", bits=12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bits": 33}, "from 2 to 32"),
        ({"bits": {"gains": 9}}, "one word"),
        ({"form": "sos"}, "form"),
    ],
)
def test_what_does_not_go_with_integer_c_is_refused(design, arguments, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        design.export("a.c", **arguments)


@pytest.mark.parametrize("earlier", [[], ["a.c"], ["a.c", "a.h"]])
def test_if_the_header_fails_both_files_stay_as_they_were(design, earlier, tmp_path, monkeypatch):
    for name in earlier:
        (tmp_path / name).write_text("earlier")
    publish, calls = Draft.publish, []

    def failing_second(draft, **options):
        calls.append(draft)
        if len(calls) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        publish(draft, **options)

    monkeypatch.setattr(Draft, "publish", failing_second)
    with pytest.raises(rtbank.FileError, match="No space"):
        design.export("a.c")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(earlier, "earlier")


@pytest.mark.parametrize(
    ("x", "message"),
    [(np.zeros((4, 2)), "one channel"), (np.zeros(4, "int16"), "Divide"), ([0, np.nan], r"x\[1\]")],
)
def test_a_signal_that_is_not_one_channel_of_floats_is_refused(design, x, message):
    with pytest.raises(rtbank.ArgumentError, match=message):
        design.simulate_fixed(x)


@pytest.mark.parametrize("preset", ["octave", "gammatone"])
def test_short_signals_work_and_clipping_is_told(preset):
    design = rtbank.load(preset)
    assert design.simulate_fixed(np.zeros(0)).shape == (0, design.band_count)
    with pytest.warns(rtbank.DesignWarning, match="clipped"):
        clipped = design.simulate_fixed(np.array([[3.0], [-1e300]]))
    assert np.array_equal(clipped, design.simulate_fixed([1.0, -1.0, 0.0])[:2])
