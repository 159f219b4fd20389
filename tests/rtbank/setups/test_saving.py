"""Any processor saves to a file that gives the same sound: elsewhere, later, and at other rates."""

import subprocess
import sys
import tomllib

import numpy as np
import pytest

import rtbank
from rtbank import Audiogram, Chain, Delay, Gain, GainTable, HearingAid, load_setup
from rtbank.setups import kinds
from rtbank.setups.saving import setup_text
from tests.support.setups import FIXTURES, KINDS, changed, result
from tests.test_docs import ROOT

ELSEWHERE = """
import pathlib, sys, numpy, rtbank
from tests.support.setups import result
for path in pathlib.Path(sys.argv[1]).glob("*.toml"):
    numpy.save(path.with_suffix(".out.npy"), result(rtbank.load_setup(path, trust=True)))
"""


@pytest.fixture(scope="module")
def processors():
    return {name: make() for name, make in KINDS.items()}


@pytest.fixture
def again(tmp_path):
    def save_and_load(processor, *arguments, **keywords):
        processor.save(tmp_path / "mine.toml")
        return load_setup(tmp_path / "mine.toml", *arguments, **keywords)

    return save_and_load


def test_the_catalogue_has_every_public_kind(processors):
    members = [m for p in processors.values() for m in (p, *p.named_parts.values())]
    public = [getattr(rtbank, name) for name in rtbank.__all__]
    classes = {c for c in public if isinstance(c, type) and issubclass(c, rtbank.Processor)}
    assert {kinds.of(member).cls for member in members} == classes - {rtbank.Processor}


def test_every_kind_gives_the_same_output_in_another_process(processors, tmp_path):
    expected = {name: result(processor) for name, processor in processors.items()}
    for name, processor in processors.items():  # with their state no longer at rest
        processor.save(tmp_path / f"{name}.toml")
    subprocess.run([sys.executable, "-c", ELSEWHERE, tmp_path], cwd=ROOT, check=True)
    for name, output in expected.items():
        assert np.nanmax(np.abs(output)) > 1e-4
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.out.npy"), output, name)


@pytest.mark.parametrize("name", KINDS)
def test_files_of_version_1_give_what_they_were_saved_from(processors, name):
    loaded = load_setup(FIXTURES / f"{name}.toml", trust=True)
    np.testing.assert_array_equal(result(loaded), result(processors[name]))
    assert loaded.parameters.keys() == processors[name].parameters.keys()


def test_defaults_are_left_out():
    assert tomllib.loads(setup_text(Chain(Gain(), HearingAid(Audiogram.standard("N3"))))) == {
        "version": 1,
        "sample_rate": 48_000,
        "channels": 1,
        "kind": "chain",
        "parts": [{"kind": "gain"}, {"kind": "hearing_aid", "audiogram": "N3"}],
    }


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_every_preset_is_saved_by_its_name(rate):
    for name in rtbank.presets():
        design = rtbank.load(name, rate)
        saved = tomllib.loads(setup_text(rtbank.Meter(design, dtype="float64")))
        assert rtbank.load(saved["design"], rate) == design


def test_an_assumed_calibration_still_gives_way_and_a_given_one_does_not(again):
    aid = HearingAid(Audiogram.standard("N3"))
    Chain(rtbank.Meter(full_scale_db_spl=90), aid)
    loaded = again(aid)
    assert loaded.full_scale_db_spl == 90
    Chain(rtbank.Meter(full_scale_db_spl=100), loaded)
    assert loaded.full_scale_db_spl == 100
    given = again(HearingAid(Audiogram.standard("N3"), full_scale_db_spl=120))
    with pytest.warns(UserWarning, match="Give both the same"):
        Chain(rtbank.Meter(full_scale_db_spl=100), given)


def test_no_response_is_not_120_db_and_a_pair_of_tables_stays_a_pair(again):
    tables = GainTable({65: {1000: 5}}), GainTable({65: {1000: 15}})
    loaded = again(HearingAid(Audiogram({1000: 120, 4000: "NR"}), tables))
    assert loaded.audiogram.left.no_response_hz == (4000,)
    assert loaded.settings.prescription == tables


def test_samples_last_as_long_at_another_rate(again):
    loaded = again(rtbank.FeedbackCanceller(Delay(480), 960), 44_100)
    assert (loaded.sample_rate, loaded.round_trip_samples) == (44_100, 882)
    assert loaded["delay"].samples == 441


def test_the_delay_of_a_function_is_the_same_samples_at_another_rate():
    with pytest.warns(UserWarning, match="chosen for 48000 Hz"):
        loaded = load_setup(FIXTURES / "beam.toml", 44_100, trust=True)
    assert loaded.parameters["delay_samples"].value == 24
    assert loaded._function.arguments.state.share.dtype == np.float32


@pytest.mark.parametrize("groups", [None, [range(8), range(8, 12), range(12, 90), range(90, 97)]])
def test_band_gains_stay_at_their_frequencies_at_another_rate(again, groups):
    bank = changed(rtbank.Bank("uniform-250hz"), groups=groups)
    bank.set_gains_db(np.where((bank.centers_hz > 1900) & (bank.centers_hz < 2900), -20, 0))
    loaded = again(bank, 44_100)
    assert loaded.design == rtbank.load("uniform-250hz", 44_100)
    assert loaded.design.band_count != bank.design.band_count
    for freq_hz, gain_db in {1000: 0, 2400: -20, 5000: 0}.items():
        tone = np.sin(2 * np.pi * freq_hz / 44_100 * np.arange(8820))
        level_db = 10 * np.log10(2 * np.mean(loaded.process(tone)[4410:] ** 2))
        assert level_db == pytest.approx(gain_db, abs=0.5)


def test_a_design_of_ones_own_is_made_again_with_its_rounding(again):
    design = rtbank.load("masking-octave").quantize(20)
    with pytest.warns(UserWarning, match="designed again for 44100"):
        loaded = again(rtbank.Bank(design), 44_100)
    assert loaded.design == rtbank.redesign(design, 44_100)
    assert loaded.design.spec["bits"] == 20


def test_a_folder_can_be_moved_and_a_large_matrix_lies_beside_the_file(tmp_path, rng):
    (tmp_path / "a").mkdir()
    mix = rtbank.Mix(rng.normal(size=(20, 20)))
    mix.save(tmp_path / "a" / 'my "mix" \u2013 1.toml')
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert len(list(moved.glob("*.npy"))) == 1
    np.testing.assert_array_equal(load_setup(*moved.glob("*.toml")).matrix, mix.matrix)


def test_a_failed_save_writes_nothing_and_keeps_the_old_file(tmp_path):
    class Louder(Gain):
        pass

    path = tmp_path / "mine.toml"
    path.write_text("old")
    with pytest.raises(rtbank.ArgumentError, match="Louder is not one of rtbank's own"):
        Chain(KINDS["rounded-design"](), Louder()).save(path)
    twins = Chain(Gain(), Gain())
    for part in twins.parts:
        part.name = "same"
    with pytest.raises(rtbank.ArgumentError, match="two parts are named 'same'"):
        twins.save(path)
    with pytest.raises(rtbank.FileError, match="not a regular file"):
        KINDS["rounded-design"]().save(tmp_path)
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "old")]
