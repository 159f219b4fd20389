"""`rtbank export` of a set-up: what it says, and what it leaves on the disk."""

import os
import shlex
from pathlib import Path

import pytest

import rtbank
from rtbank import Chain, Gain, Limiter
from tests.support import exported
from tests.support.commands import run, succeed


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    exported.need("cc")
    monkeypatch.chdir(tmp_path)
    Chain(Gain(-3), rtbank.Meter("octave"), Limiter()).save("mine.toml")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_it_says_what_can_be_set_and_what_cannot():
    options = "--set gain.gain_db=-9 --range gain.gain_db=-24:12dB --channels 2 --sample-rate 44.1k"
    outcome = succeed("export", "mine.toml", "-o", "mine.so", *options.split())
    said, header = " ".join(outcome.stdout.split()), Path("mine.h").read_text()
    assert "mine.h and mine_create()" in said
    assert "gain.gain_db -9 -24 to 12 dB" in said
    assert "Fixed at export: limiter.ceiling_dbfs, limiter.linked." in said
    notes = [line for line in outcome.stderr.splitlines() if "first use only" not in line]
    assert notes == ["rtbank: note: meters are left out: meter"]
    for macro in "SAMPLE_RATE 44100", "INPUT_CHANNELS 2", "DELAY_SAMPLES 44":
        assert f"#define MINE_{macro}\n" in header


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("MyEq", "MyEq"),
        ("-my eq (é)", "my_eq"),
        ("650", "rtbank_650"),
        ("tanh", "rtbank_tanh"),
        ("class", "rtbank_class"),
    ],
)
def test_a_files_name_becomes_an_identifier(file, name):
    assert Gain().export(f"{file}.so").name == name
    Path("main.c").write_text(
        f'#include <math.h>\n#include "{file}.h"\nint main(void) {{ return !{name}_create(); }}\n'
    )
    exported.output_of("cc", *exported.STRICT, "main.c", f"./{file}.so")
    exported.output_of("./a.out")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mine.toml", "a set-up exports to a library"),
        ("mine.toml -o a.c", "integer C are made from a bank"),
        ("mine.toml -o a.vst3", "ends in .so, .a or .lv2"),
        ("mine.toml -o a.dll", "ends in .so, .a or .lv2"),
        ("mine.toml -o a.so --bits 16", "--bits is for a bank"),
        ("mine.toml -o a.so --dtype float32", "--dtype is for a bank"),
        ("mine.toml -o a.so --name int", "one that C and C++ do not use"),
        ("mine.toml -o a.so --range gain.gain_db=0:6", "around its -3"),
        ("mine.toml -o a.so --range gain.gain=0:6", "Did you mean 'gain.gain_db'"),
        ("mine.toml -o a.so --range gain.gain_db=6", "write it like"),
        ("mine.toml -o no/a.lv2", "there is no folder"),
        ("absent.toml -o a.so", "absent.toml"),
        ("octave -o a.h --target native", "--target is for a library"),
        ("butterworth-third-octave -o a.so", "do not sum flat"),
        ("meter.toml -o a.lv2", "only measures"),
        ("effect.toml -o a.so", "add --trust"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(line, message):
    Path("meter.toml").write_text('version = 1\nkind = "meter"\ndesign = "octave"')
    Path("effect.toml").write_text('version = 1\nkind = "gain_effect"\nfunction = "effect.py:duck"')
    Path("effect.py").write_text("open('ran', 'w')")
    before = contents()
    assert message in run("export", *line.split()).error
    assert contents() == before


@pytest.mark.parametrize("output", ["mine.so", "mine.a", "mine.lv2"])
def test_only_force_replaces_and_a_failure_changes_nothing(monkeypatch, output):
    line = "export", "mine.toml", "-o", output
    # It compiles, and then fails to link or to archive.
    script = (
        'case "$*" in *-shared*) echo no room >&2; exit 1;; -print*) echo false;; *) cc "$@";; esac'
    )
    broken = f"sh -c {shlex.quote(script)} sh"
    for force in [], ["--force"]:
        before = contents()
        with monkeypatch.context() as patch:
            patch.setenv("CC", broken)
            assert " failed: " in run(*line, *force, "--set", "gain.gain_db=1").error
        assert contents() == before
        if not force:
            succeed(*line)
            Path("mine.lv2/preset.ttl" if output == "mine.lv2" else "notes").write_text(
                "the user's"
            )
            assert "already exists" in run(*line).error
    succeed(*line, "--force", "--set", "gain.gain_db=1")
    after = contents()
    assert after.keys() == before.keys()
    assert b"the user's" in after.values()
    assert sum(after[path] != before[path] for path in after) == 2


def test_a_bundle_that_cannot_be_finished_leaves_no_folder(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in run("export", "mine.toml", "-o", "mine.lv2").error
    assert list(contents()) == [Path("mine.toml")]


def test_both_kinds_of_library_share_a_header_only_if_it_is_the_same():
    succeed("export", "mine.toml", "-o", "mine.so")
    before = contents()
    assert "mine.h already" in run("export", "mine.toml", "-o", "mine.a", "--channels", 2).error
    assert contents() == before
    succeed("export", "mine.toml", "-o", "mine.a")


def test_a_header_of_the_users_own_is_kept():
    Path("mine.h").write_text("int mine;")
    assert "mine.h already exists" in run("export", "mine.toml", "-o", "mine.so").error
    with pytest.raises(rtbank.FileError, match="not from an export"):
        Gain().export("mine.so")
    assert Path("mine.h").read_text() == "int mine;"
    for _ in range(2):
        Gain().export("other.so")


@pytest.mark.parametrize("target", ["portable", "aarch64-linux"])
def test_without_a_compiler_it_says_what_to_install(monkeypatch, target):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    error = run("export", "mine.toml", "-o", "mine.so", "--target", target).error
    assert "needs a C compiler" in error
    assert "apt install gcc" in error
