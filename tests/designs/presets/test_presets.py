import dataclasses

import numpy as np
import pytest

import rtbank
from rtbank_designs import presets
from rtbank_designs.presets import regeneration

every_preset = pytest.mark.parametrize("name", rtbank.presets())


@every_preset
@pytest.mark.parametrize("sample_rate", presets.SHIPPED_RATES)
def test_a_preset_is_stable_and_survives_saving_unchanged(name, sample_rate, tmp_path):
    design = rtbank.load(name, sample_rate)
    assert design.sample_rate == sample_rate
    if design.band_count < 100 or design.family != "resonator":  # their eigenvalues take seconds
        assert np.abs(design.poles()).max(initial=0) < 1
    design.save(tmp_path / "saved.json")
    again = rtbank.load(tmp_path / "saved.json")
    assert (again, again.spec) == (design, design.spec)
    shipped_text = presets.shipped_path(name, sample_rate).read_text()
    assert (tmp_path / "saved.json").read_text() == shipped_text


@pytest.mark.parametrize("name", [name for name in rtbank.presets() if name != "24th-octave"])
def test_a_preset_regenerates_from_its_specification(name):
    """The finest takes seconds; `make presets ARGS=--check` does it too."""
    made = presets.catalogue()[name].make(48_000)
    assert regeneration.difference_db(made, rtbank.load(name)) <= -100


@every_preset
@pytest.mark.parametrize("sample_rate", [100, 500])
def test_at_a_very_low_rate_a_preset_is_made_or_refused_by_name(name, sample_rate):
    try:
        outcome = rtbank.load(name, sample_rate).sample_rate
    except rtbank.ArgumentError as error:
        outcome = str(error)
    assert outcome == sample_rate or (name in outcome and "octave cannot" not in outcome)


def test_regenerating_finds_a_changed_or_missing_file_and_mends_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(regeneration, "shipped_path", lambda name, rate: tmp_path / f"{rate}.json")
    shipped = rtbank.load("critical-16")
    changed = dataclasses.replace(shipped, gains=shipped.gains * 1.001)
    changed.save(tmp_path / "48000.json")
    assert regeneration.main(["critical-16", "--check"]) == 1
    assert capsys.readouterr().out.count("DIFFERENT") == 2
    assert rtbank.load(tmp_path / "48000.json") == changed
    assert regeneration.main(["critical-16"]) == 0
    assert regeneration.main(["critical-16", "--check"]) == 0


def test_no_shipped_file_is_left_over():
    expected = {presets.file_name(n, r) for n in rtbank.presets() for r in presets.SHIPPED_RATES}
    assert {path.name for path in presets.shipped_path("", 0).parent.glob("*.json")} == expected
