"""Numbers, units and ranges as people type them, alone and through the commands."""

import pytest
import soundfile

import rtbank
from rtbank import cli
from rtbank.text import parsing
from tests.support.commands import run, succeed
from tests.support.signals import sine


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("94dB", parsing.DB_SPL, 94),
        (" 93,8 dB SPL", parsing.DB_SPL, 93.8),
        ("\u22126\u00a0dB", parsing.DB, -6),
        ("-1dBFS", parsing.DBFS, -1),
        ("0.1s", parsing.MILLISECONDS, 100),
        ("500\u00b5s", parsing.MILLISECONDS, 0.5),
        ("1e-2", parsing.SECONDS, 0.01),
        ("0,125", parsing.SECONDS, 0.125),
        ("44.1 kHz", parsing.HZ, 44_100),
    ],
)
def test_a_number_with_its_unit(text, unit, value):
    assert parsing.quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("94dBFS", parsing.DB_SPL, "not a level in dB SPL"),
        ("5 Hz", parsing.SECONDS, "not a time"),
        ("1,000", parsing.HZ, "1000 or 1.000"),
        ("1 0", parsing.HZ, "not a frequency"),
        ("loud", parsing.DB, "not a number"),
    ],
)
def test_what_is_not_that_number_is_refused(text, unit, cause):
    with pytest.raises(rtbank.ArgumentError, match=cause):
        parsing.quantity(text, unit)


@pytest.mark.parametrize(
    ("text", "thousands", "value"),
    [
        ("1.000", "", 1),
        ("1.000", ".", 1000),
        ("0.125", ".", 0.125),
        ("12.500,5 Hz", ".", 12_500.5),
        ("12.500,5", ",", None),
        ("12 500", ",", 12_500),
        ("12 500", "", None),
        ("inf", "", None),
    ],
)
def test_a_table_says_which_mark_sets_off_thousands(text, thousands, value):
    assert parsing.number(text, parsing.HZ, thousands) == value


def test_times():
    texts = "90", "1.5min", "1m30s", "1:30", "0:01:30", "90000 ms", "9e1s"
    assert {parsing.duration_s(text) for text in texts} == {90}


def test_a_unit_at_the_end_of_a_range_is_shared_where_people_mean_it_so():
    meant = {
        "1-4kHz": (1000, 4000),
        "0.5 - 2k": (500, 2000),
        "16-20k": (16_000, 20_000),
        "1Hz-4kHz": (1, 4000),
        "10-4k": (10, 4000),
        "20-20k": (20, 20_000),
        "500-2k": (500, 2000),
    }
    assert parsing.ranges_hz(list(meant)) == list(meant.values())


@pytest.fixture
def tone(tmp_path):
    soundfile.write(tmp_path / "tone.wav", sine(1000, 3 * 48_000, amplitude=0.1), 48_000)
    return tmp_path / "tone.wav"


def test_commands_take_units_and_any_case(tone, tmp_path):
    plain = succeed("analyze", tone, "--interval", 1, "--format", "csv", "--time-weighting", "slow")
    typed = succeed("analyze", tone, "--interval", "1s", "--format", "CSV", "--time-weighting", "S")
    assert typed.stdout == plain.stdout
    assert "137.01" in succeed("calibrate", tone, "--level", "114dB").stdout
    words = "--fraction", "1/3", "--low-hz", "1kHz", "--high-hz", "2k", "-o", tmp_path / "d.json"
    assert "4 bands" in succeed("design", "fractional-octave", *words).stdout


def test_a_repeated_option_counts_twice_or_is_refused(tone):
    merges = "--merge", "0-500", "--merge", "630-2k"
    assert len(succeed("analyze", tone, *merges, "--format", "json").records[0]["labels"]) == 2
    assert "both 'A' and 'C'" in run("analyze", tone, "-w", "A", "--weighting=C").error
    assert "both '4' and '8'" in run("design", "critical", "--bands", 4, "--bands", 8).error
    succeed("analyze", tone, "-w", "A", "-w", "A")


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_no_option_reads_a_number_or_a_choice_in_its_own_way(name):
    command = cli._application(name).commands[name]
    for inner in getattr(command, "commands", {name: command}).values():
        for option in inner.params:
            kind = option.type_descriptor
            if any(word in str(kind.annotation) for word in ("int", "float", "Literal")):
                assert kind.parameter_info.parser, option.opts
