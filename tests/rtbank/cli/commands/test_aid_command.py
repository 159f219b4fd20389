"""`rtbank aid` on files."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import rtbank
from rtbank.hearing.probe import speech_like
from rtbank.plots.hearing import fitting_figure
from tests.support.commands import run, succeed
from tests.support.files import names_in, piped, write
from tests.support.hearing import fig6_target_db, fitted_tone, tone
from tests.support.signals import level_db, noise

FIXTURES = Path(__file__).parents[2] / "fixtures"
N3 = rtbank.Audiogram.standard("N3")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tone.wav", tone(1000, 65, 0.25))


def tone_gains_db(*options):
    """For each channel that comes out, when full scale is 120 dB SPL."""
    succeed("aid", "tone.wav", "out.wav", "--force", "--calibration", 120, *options)
    y = soundfile.read("out.wav", always_2d=True)[0][-4800:-480]
    return level_db(fitted_tone(y, 1000)) + 120 - 65


@pytest.mark.parametrize("rule", ["nal-r", "fig6"])
def test_speech_comes_out_clean_at_the_levels_that_are_stated(audio_folder, rule):
    source = audio_folder / "recordings" / "speech-barnett-16k-mono.wav"
    outcome = succeed("aid", source, "out.wav", "--audiogram", "N3", "--prescription", rule)
    x, y = soundfile.read(source)[0], soundfile.read("out.wav")[0]
    assert "taken as 65.0 dB SPL" in outcome.stderr
    assert f"so full scale is {65 - level_db(x):.1f} dB SPL" in outcome.stderr
    assert ("warning" in outcome.stderr, outcome.stdout) == (False, "")
    aid = rtbank.HearingAid(N3, rule, 16_000, 65 - level_db(x))
    aid.set_volume_db(-60)
    aid.reset()
    unlimited = 1000 * aid.process(np.r_[x, np.zeros(aid.delay_samples)])[aid.delay_samples :]
    volume_db = float(re.search(r"volume is (\S+) dB", outcome.stderr)[1])
    np.testing.assert_allclose(y, unlimited * 10 ** (volume_db / 20), 0, 2**-15)
    assert -2.5 < 20 * np.log10(np.abs(y).max()) < -1
    assert soundfile.info("out.wav").subtype == "PCM_16"


def test_the_input_level_chooses_the_gain():
    for level in (40, 95):
        options = "-a", "N4", "-p", "FIG6", "--input-level", level, "--force"
        succeed("aid", "tone.wav", "out.wav", *options)
        gain_db = level_db(soundfile.read("out.wav")[0][-4800:-480]) + 120 - 65
        assert gain_db == pytest.approx({40: 35, 95: 4.4}[level], abs=1)


def test_too_much_volume_is_limited_and_reported():
    outcome = succeed("aid", "tone.wav", "out.wav", "-a", "N7", "--volume", 30, "--ceiling", -6)
    assert re.search(r"limiter turned down [\d,]+ samples. Lower --volume", outcome.stderr)
    assert 0.49 < np.abs(soundfile.read("out.wav")[0]).max() <= 10 ** (-6 / 20)


@pytest.mark.parametrize(
    "audiogram",
    [
        ["left=250:20,1k:40,4k:60 right=250:25,1k:50,4k:NR"],
        [FIXTURES / "audiogram.csv"],
        [FIXTURES / "listeners.json", "--listener", "L2"],
    ],
    ids=["typed", "csv", "clarity"],
)
def test_mono_input_feeds_each_ear_of_an_audiogram(audiogram):
    assert tone_gains_db("-p", "camfit", "-a", *audiogram) == pytest.approx([19.2, 24], abs=0.5)
    said = succeed("aid", "tone.wav", "right.wav", "--ears", "Right", "-a", *audiogram).stderr
    assert "left ear: 250:20,1k:40,4k:60 dB HL" in said
    assert "right ear: 250:25,1k:50,4k:120 dB HL" in said
    assert soundfile.info("right.wav").channels == 1


def test_a_table_of_gains_needs_no_audiogram():
    assert tone_gains_db("-p", FIXTURES / "gains.csv") == pytest.approx([15], abs=0.5)


def test_unaided_and_aided_through_the_loss():
    """At 1 kHz, N3 takes 42.4 to 100 dB SPL to 2.4 to 100 dB SPL. NAL-R gives 19.65 dB."""
    for options, at_ear_db_spl in [(["--bypass"], 65), ([], 84.65)]:
        heard_db_spl = 65 + tone_gains_db("-a", "N3", "--simulate-loss", *options)[0]
        assert heard_db_spl == pytest.approx(
            np.interp(at_ear_db_spl, [42.4, 100], [2.4, 100]), abs=1.5
        )


def test_a_pipe_gives_what_the_file_does():
    succeed("aid", "tone.wav", "file.wav", "-a", "N3")
    with piped(Path("tone.wav").read_bytes()):
        succeed("aid", "-", "pipe.wav", "-a", "N3")
    np.testing.assert_array_equal(soundfile.read("pipe.wav")[0], soundfile.read("file.wav")[0])
    with piped(b"no audio here" * 9):
        assert "standard input" in run("aid", "-", "bad.wav", "-a", "N3").error


@pytest.mark.parametrize(
    "x", [np.zeros((500, 2)), np.full(1, 0.5), np.r_[noise(500), np.nan, np.inf]], ids=range(3)
)
def test_odd_files_keep_their_shape(x):
    succeed("aid", write("odd.wav", x, 44_100), "out.wav", "-a", "N4", "-p", "fig6")
    y, rate = soundfile.read("out.wav")
    assert (y.shape, rate, y.any()) == (x.shape, 44_100, x.any())
    assert np.abs(y).max() < 0.9


def test_the_plot_shows_the_audiogram_the_targets_and_the_measured_gains():
    aid = rtbank.HearingAid(rtbank.Audiogram.parse("left=N2 right=N4"), "fig6")
    chart, *panels = fitting_figure(aid, "title").axes
    for points, panel, ear in zip(chart.lines, panels, ("left", "right"), strict=True):
        thresholds = getattr(aid.audiogram, ear)
        assert dict(points.get_xydata()) == dict(thresholds)
        for line, level in zip(panel.lines[:6], [40, 40, 65, 65, 95, 95], strict=True):
            freqs_hz, gains_db = line.get_data()
            assert gains_db == pytest.approx(fig6_target_db(thresholds, freqs_hz, level), abs=2)


def test_a_plot_needs_no_audio_and_its_title_stays_text():
    name = r"$\oops$ <b>.json"
    Path(name).write_text(json.dumps(json.loads((FIXTURES / "listeners.json").read_text())["L2"]))
    succeed("aid", "-a", name, "--plot", "fit.svg")
    assert r"nal-r for $\oops$ &lt;b&gt;.json" in Path("fit.svg").read_text().replace(r"\$", "$")


def test_the_speech_plot_shows_the_aided_spectrum_on_its_targets():
    audiogram = rtbank.Audiogram.parse("250:35,1k:40,4k:60,8k:NR")
    aid = rtbank.HearingAid(audiogram, "fig6", levels="speech", noise_reduction_db=12)
    lines = fitting_figure(aid, "title").axes[1].lines
    at_1k = [np.interp(1000, *line.get_data()) for line in lines[:6]]
    assert at_1k[1::2] == pytest.approx(np.array([50, 65, 80]) - 16.3 + [16.8, 12, 6])
    for aided, target in zip(lines[0:6:2], lines[1:6:2], strict=True):
        assert aided.get_ydata()[2:17] == pytest.approx(target.get_ydata()[2:], abs=3)
    drawn = {line.get_label(): dict(line.get_xydata()) for line in lines}
    assert drawn["threshold, either ear"] == pytest.approx({250: 46.4, 1000: 42.4, 4000: 54.6})
    assert list(drawn["no response"]) == [8000]
    assert aid.settings.noise_reduction_db == 12


def test_the_features_reach_the_aid_and_the_levels_are_named():
    x = np.outer(speech_like(48_000)[:48_000], [0.03, 0.01])
    options = "-p fig6 --levels speech --max-output 500:80,4k:90 --linked --noise-reduction 9dB"
    files = write("two.wav", x), "out.wav", "--subtype", "FLOAT"
    said = succeed("aid", *files, "-a", "N4", "--calibration", 120, *options.split()).stderr
    assert "levels are the overall level of speech" in said
    features = {"max_output_db_spl": {500: 80, 4000: 90}, "linked": True, "noise_reduction_db": 9}
    aid = rtbank.HearingAid(
        rtbank.Audiogram.standard("N4"), "fig6", channels=2, levels="speech", **features
    )
    np.testing.assert_allclose(soundfile.read("out.wav")[0][:-48], aid.process(x)[48:], atol=1e-5)
    assert "those of a steady tone" in succeed("aid", "tone.wav", "plain.wav", "-a", "N3").stderr


def test_what_is_said_of_each_ear_is_true():
    Path("gains.csv").write_text("Ear,Input,250,1000\nRight,50,15,25\nRight,80,5,10\n")
    assert tone_gains_db("-p", "gains.csv", "--ears", "both") == pytest.approx([0, 17.5], abs=0.7)
    said = succeed("aid", "-p", "gains.csv", "--plot", "one.svg").stderr
    assert "left ear: no gains" in said
    assert "right ear, gain at 50 dB SPL: 250:15,1k:25 dB" in said
    for rule, unaided in [(FIXTURES / "gains.csv", False), ("fig6", True)]:
        options = "-a", "right=N3", "-p", rule, "--ears", "both"
        assert (abs(tone_gains_db(*options)[0]) < 0.1) == unaided
        said = succeed("aid", "tone.wav", "out.wav", "--force", *options).stderr
        assert ("left ear: no thresholds, so no gain" in said) == unaided


def test_what_a_reader_skipped_is_said():
    Path("ears.csv").write_text("Hz,Right air,Right bone\n500,40,10\n2000,50,15\n")
    notes = rtbank.Audiogram.load("ears.csv").notes
    said = succeed("aid", "tone.wav", "out.wav", "-a", "ears.csv").stderr
    assert notes
    assert all(note in said for note in notes)


def test_help_says_once_that_it_is_no_medical_device():
    assert " ".join(succeed("aid", "--help").stdout.split()).count("not a medical device") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("tone.wav out.wav", "give --audiogram"),
        ("tone.wav -a N3", "give IN and OUT"),
        ("tone.wav --live -a N3", "--live takes no files"),
        ("tone.wav out.wav -a N9", "one of N1, N2"),
        ("tone.wav out.wav -a 1k:350", "-20 to 130"),
        ("tone.wav out.wav -a absent.csv", "cannot read absent.csv"),
        ("tone.wav out.wav -a tone.wav", "not a text file"),
        ("tone.wav out.wav -a N3 --listener L1", "--listener needs a file"),
        ("tone.wav out.wav -a N3 -p nal-nl2", "nal-r, nal-rp, camfit, fig6"),
        ("tone.wav out.wav -a N3 --attack 0", "--attack is 0"),
        ("tone.wav out.wav -a N3 --max-output 20", "--max-output is 20"),
        ("tone.wav out.wav -a N3 --max-output 1k:loud", "HZ=DB"),
        ("tone.wav out.wav -a N3 --noise-reduction -12", "0 to 24"),
        ("tone.wav out.wav -a N3 --levels music", "'tone', 'speech'"),
        ("tone.wav out.wav -a N3 --volume nan", "--volume is nan"),
        ("tone.wav out.wav -a N3 --ceiling 3", "--ceiling is 3"),
        ("tone.wav out.wav -a N3 --input-level 70 --calibration 100", "cannot be used with"),
        ("tone.wav out.wav -a N3 --plot fit.xyz", "fit.xyz"),
        ("tone.wav tone.wav -a N3 --force", "also the input"),
        ("tone.wav two.wav -a N3", "already exists"),
        ("absent.wav out.wav -a N3", "absent.wav"),
        ("empty.wav out.wav -a N3", "empty.wav"),
        ("three.wav out.wav -a N3", "has 3 channels"),
        ("two.wav out.wav -a N3 --ears left", "is for mono input"),
        ("slow.wav out.wav -a N3", "8 to 192 kHz"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(arguments, words):
    for name, shape in {"empty": 0, "two": (9, 2), "three": (9, 3), "slow": 9}.items():
        write(f"{name}.wav", np.zeros(shape), 4000 if name == "slow" else 48_000)
    before = {name: Path(name).read_bytes() for name in names_in(".")}
    assert words in run("aid", *arguments.split()).error
    assert {name: Path(name).read_bytes() for name in names_in(".")} == before
