"""`rtbank design`, `show` and `export`."""

import inspect
import json

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.plots.design import design_figure
from rtbank_designs import registry as families
from rtbank_designs.support import progress
from tests.support.commands import run, succeed
from tests.support.signals import sine
from tests.support.stored import small_design, small_path

pytestmark = pytest.mark.filterwarnings("ignore:the stopbands reach")  # poor designs, on purpose

every_family = pytest.mark.parametrize("family", families.names())


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_flags(arguments):
    for name, value in arguments.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            yield f"--{flag}" if value else f"--no-{flag}"
        elif value is not None:
            yield f"--{flag}={value if isinstance(value, str) else json.dumps(value)}"


@every_family
def test_design_makes_from_flags_what_python_makes(family):
    spec = small_design(family).spec
    expected = getattr(rtbank.design, spec["designer"])(**spec["arguments"])
    outcome = succeed(
        "design", spec["designer"], *as_flags(expected.spec["arguments"]), "-o", "bank.json"
    )
    assert outcome.stdout.startswith(f"bank.json: {family}, {expected.band_count} bands")
    made = rtbank.load("bank.json")
    assert (made, made.spec) == (expected, expected.spec)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cascaded --spacing-hz 500 --attenuation-db 58", "5.4 dB from flat"),
        ("cascaded --delay-periods 0 --order 2", "Leave out --delay-periods=0,"),
        (
            "lattice --crossover-hz 4k --delay-ms 1",
            "26.0 dB, not the usual 40 dB. Allow the usual --",
        ),
        ("critical --bands 3 --centers-hz 6k,18k", "--bands=3 has no effect with --centers-hz"),
    ],
)
def test_design_saves_a_usable_bank_and_says_what_it_misses(words, message):
    (line,) = succeed("design", *words.split(), "-o", "bank.json").stderr.splitlines()
    assert line.startswith("rtbank: warning: ")
    assert message in line
    assert rtbank.load("bank.json").stable


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_json_option_may_name_a_file(encoding, tmp_path):
    text = json.dumps([[[0.3, 0.3, 0, 1, -0.4, 0]], [[0.7, -0.7, 0, 1, -0.4, 0]]], indent=2)
    (tmp_path / "[2] bands.json").write_text(text, encoding, newline="\r\n")
    succeed("design", "from-sos", "--sections", "[2] bands.json", "-o", "read.json")
    succeed("design", "from-sos", "--sections", text, "-o", "typed.json")
    assert rtbank.load("read.json") == rtbank.load("typed.json")
    assert rtbank.load("read.json").band_count == 2


def test_a_list_of_frequencies_may_have_units():
    succeed("design", "resonator", "--centers-hz", "500,1k,2kHz", "-o", "b")
    assert rtbank.load("b").centers_hz.tolist() == [0, 500, 1000, 2000]


@pytest.mark.parametrize("name", families.designers())
def test_help_explains_every_option_of_a_designer(name):
    text = succeed("design", name.replace("_", "-"), "--help").stdout
    designer = families.designers()[name]
    for parameter in inspect.signature(designer).parameters:
        assert f"--{parameter.replace('_', '-')} " in text
    last_line = inspect.getdoc(designer).partition("Parameters")[2].splitlines()[3]
    assert "".join(last_line.split()) in "".join(text.split())


def test_a_designed_file_works_where_a_preset_does():
    options = "--fraction=1", "--low-hz=250", "--high-hz=2kHz", "--sample-rate=44.1k"
    succeed("design", "fractional-octave", *options, "-o", "b")
    soundfile.write("tone.wav", sine(1000, 44_100, 44_100, 0.5), 44_100)
    (record,) = succeed("analyze", "tone.wav", "--bank", "b", "--format", "json").records
    assert record["centers_hz"] == pytest.approx([250, 500, 1000, 2000], rel=0.01)
    assert record["leq_db"][0][2] == pytest.approx(-9.03, abs=0.05)


@pytest.mark.parametrize(
    "work",
    [
        lambda: small_design("allpass").shortest_bits(),
        lambda: rtbank.load("uniform-125hz").report(),
    ],
    ids=["search", "report"],
)
def test_long_work_reports_its_progress(work):
    fractions = []
    with progress.watch(lambda stage, fraction: fractions.append(fraction)):
        work()
    assert len(set(fractions)) > 3
    assert 0 <= min(fractions) < max(fractions) <= 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("design critical --bands 0 -o a", "--bands is 0"),
        ("design allpass --low-hz loud -o a", "'loud' is not a frequency"),
        ("design allpass --bands-per-octave 99 -o a", "--bands-per-octave is 99"),
        ("design critical --centers-hz 100,200,400,800 -o a", "noise gain of"),
        ("design critical -o absent/a", "no folder"),
        ("design critical", "--output"),
        ("design masking-tree --tree absent.json -o a", "give JSON, or a file of it"),
        ("design wavelet -o a", "wavelet"),
        ("show critical-61", "Did you mean 'critical-16'"),
        ("show critical-16 --bits many", "like rotations=16,gains=16"),
        ("show critical-16 --stopband-db 5", "goes with --bits auto"),
        ("show lattice-2-3 --bits auto --snr-db 70", "--snr-db is 70"),
        ("show critical-16 --plot a.bmp", "must end in .png"),
        ("export critical-16 -o a.c", "cannot be run in integers"),
    ],
)
def test_a_mistake_gets_one_message_and_writes_nothing(words, message, tmp_path):
    outcome = run(*words.split())
    assert message in outcome.error
    assert not outcome.stdout
    assert not list(tmp_path.iterdir())


def test_files_are_replaced_only_with_force():
    succeed("design", "critical", "--bands", 3, "-o", "a.json")
    assert "--force" in run("design", "critical", "-o", "a.json").error
    assert "also the input" in run("export", "a.json", "-o", "a.json", "--force").error
    assert rtbank.load("a.json").band_count == 3
    succeed("design", "critical", "-o", "a.json", "--force")
    assert rtbank.load("a.json").band_count == 16


@pytest.mark.parametrize(
    "words",
    [
        "design allpass -o late.json",
        "show allpass-third-octave --plot late.png",
        "export allpass-third-octave --bits auto -o late.h",
    ],
)
def test_a_file_that_appears_during_the_work_is_not_replaced(words, tmp_path, monkeypatch):
    late = tmp_path / words.split()[-1]
    monkeypatch.setattr(progress, "report", lambda stage, fraction: late.write_text("theirs"))
    assert "--force" in run(*words.split()).error
    assert late.read_text() == "theirs"


def test_show_prints_the_figures_that_python_gives():
    report = rtbank.load("octave", 44_100).report()
    assert succeed("show", "octave", "--sample-rate", "44.1k").stdout == f"{report}\n"
    outcome = succeed("show", "octave", "--sample-rate", 44_100, "--format", "json")
    assert outcome.records == [report.as_dict()]
    assert "class 1" in str(report)


def test_show_says_what_rounding_costs_and_warns_of_instability():
    text = succeed("show", "critical-16", "--bits", 12).stdout
    assert "Unrounded" in text
    assert "Stopband attenuation lost" in text
    assert "unstable" in succeed("show", "octave", "--bits", 8).stderr


def test_searched_word_lengths_can_be_typed_back():
    bank = small_path("cosine")
    (found,) = succeed("show", bank, "--bits=auto", "--stopband-db=15", "--format=json").records
    assert found["stopband_db"] >= 15
    typed = ",".join(f"{name}={bits}" for name, bits in found["rounding"]["bits"].items())
    assert succeed("show", bank, "--bits", typed, "--format=json").records == [found]


def test_export_prints_the_header_that_it_would_write(tmp_path):
    succeed("export", "critical-16", "--bits", 16, "-o", "critical-16.h")
    printed = succeed("export", "critical-16", "--bits", 16).stdout
    assert printed == (tmp_path / "critical-16.h").read_text()
    assert "static const int16_t critical_16_gains[16][2]" in printed


def test_export_saves_a_rounded_design_and_names_the_bands_it_leaves_out():
    succeed("export", "critical-16", "--bits", 12, "-o", "rounded.json")
    assert rtbank.load("rounded.json") == rtbank.load("critical-16").quantize(12)
    outcome = succeed("export", "octave", "--form", "sos", "--dtype", "float32", "-o", "a.npz")
    assert "bands 0, 1, 2" in outcome.stderr


def test_export_says_when_single_precision_moves_the_bands():
    words = "export", "butterworth-third-octave", "-o", "a.npz", "--force"
    stderr = succeed(*words, "--dtype", "float32").stderr
    assert stderr.startswith("rtbank: warning: --dtype=float32 changes a band's response by")
    assert not succeed(*words).stderr
    assert not succeed("export", "masking-9", "--dtype", "float32").stderr


def test_show_draws_an_unstable_design_under_any_file_name(tmp_path):
    small_design("resonator").save("$x_{$.json")
    assert "unstable" in succeed("show", "$x_{$.json", "--bits", 3, "--plot", "a.png").stderr
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@every_family
def test_the_plot_holds_the_designs_responses_poles_and_zeros(family):
    design = small_design(family)
    magnitude, delay, _, plane = design_figure(design).axes
    freqs_hz, levels_db = magnitude.lines[0].get_data()
    expected = np.abs(design.response(freqs_hz)[:, 0])
    np.testing.assert_allclose(10 ** (levels_db / 20), expected, atol=1e-9)
    assert len(delay.lines) == design.band_count
    freqs_hz, delays_ms = delay.lines[-1].get_data()
    np.testing.assert_allclose(
        design.sample_rate / 1000 * delays_ms, design.group_delay_samples(freqs_hz)[:, -1], 1e-5
    )
    drawn = {line.get_label().split()[0]: line.get_xydata() @ [1, 1j] for line in plane.lines}
    np.testing.assert_array_equal(drawn["Poles"], design.poles())
    assert len(drawn["Zeros"]) > 0
