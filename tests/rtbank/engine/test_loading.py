import dataclasses
import logging

import numpy as np
import pytest

import rtbank
from rtbank.engine import loading
from rtbank_designs import registry
from tests.support.stored import small_design

pytestmark = pytest.mark.filterwarnings("ignore:the band at")  # poor designs, on purpose


def test_a_preset_at_another_rate_is_designed_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("RTBANK_CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "rtbank.design")

    def load_afresh():
        loading._preset.cache_clear()
        return rtbank.load("octave", 8000)

    design = load_afresh()
    assert load_afresh() == design
    assert caplog.messages == ["designing octave for 8000 Hz"]
    next(tmp_path.rglob("*.json")).write_text("{")
    assert load_afresh() == design
    assert len(caplog.messages) == 2


@pytest.mark.parametrize("sample_rate", [100, 500, 11_025, 384_000])
def test_a_band_is_kept_if_it_ends_below_95_percent_of_nyquist(sample_rate):
    upper_edges_hz = rtbank.load("third-octave").edges_hz[:, 1]
    design = rtbank.load("third-octave", sample_rate)
    assert design.band_count == np.sum(upper_edges_hz < 0.95 * sample_rate / 2)
    assert design.report().iec_class == 1


def test_a_path_will_do_for_a_design(tmp_path):
    path = tmp_path / "mine.json"
    rtbank.design.resonator([100, 1000], sample_rate=16_000).save(path)
    assert rtbank.Bank(path).sample_rate == rtbank.Meter(str(path)).sample_rate == 16_000
    with pytest.raises(rtbank.ArgumentError, match="16000 Hz, not 48000"):
        rtbank.load(path, 48_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["third-octaves"], "Did you mean 'third-octave'"),
        (["octave", 50], "100 to 768000"),
        (["bark", 150], "bark cannot be made for 150 Hz"),
        (["1/5"], "fractional-octave --fraction 5"),
        (["octave", 44_100.5], "sample_rate"),
        (["absent.json"], "absent.json"),
        ([3], "a preset's name"),
    ],
)
def test_refusals_name_the_cause(arguments, cause):
    with pytest.raises(rtbank.Error, match=cause):
        rtbank.load(*arguments)


def test_a_saved_design_is_made_again_for_another_rate(tmp_path):
    path, arguments = tmp_path / "mine.json", {"fraction": 1, "low_hz": 2000}
    rtbank.design.butterworth(**arguments).quantize(20).save(path)
    design, note = loading.load_for(path, 44_100)
    assert design == rtbank.design.butterworth(**arguments, sample_rate=44_100).quantize(20)
    assert "mine.json is for 48000 Hz" in note
    assert "3 bands in place of 4" in note
    assert loading.load_for(path, 48_000) == (rtbank.load(path), None)
    assert loading.load_for("1/3", 44_100) == (rtbank.load("third-octave", 44_100), None)


@pytest.mark.parametrize(
    "family", sorted(set(registry.names()) - {"sections", "lattice", "masking"})
)
def test_the_specifications_that_releases_saved_still_run(family):
    saved = small_design(family)
    again = loading.redesign(saved, 2 * saved.sample_rate)
    assert (again.family, again.sample_rate) == (family, 2 * saved.sample_rate)


def test_given_coefficients_are_not_moved_to_another_rate():
    with pytest.raises(rtbank.ArgumentError, match="one rate only"):
        loading.redesign(small_design("sections"), 48_000)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({}, "names no resonator designer"),
        ({"designer": ["resonator"], "arguments": {}}, "names no"),
        ({"designer": "butterworth", "arguments": {}}, "names no"),
        ({"designer": "resonator", "arguments": [1]}, "names no"),
        ({"designer": "resonator", "arguments": {}}, "centers_hz"),
        ({"designer": "resonator", "arguments": {"centers_hz": [9], "other": 1}}, "other"),
        ({"designer": "resonator", "arguments": {"centers_hz": [9], "zeros": {}}}, "zeros"),
        ({"designer": "resonator", "arguments": {"centers_hz": [9]}, "bits": "x"}, "bits"),
        ({"designer": "fractional_octave", "arguments": {"fraction": 10**400}}, "fraction"),
    ],
)
def test_a_specification_that_cannot_be_run_is_refused(spec, cause):
    design = dataclasses.replace(small_design("resonator"), spec=spec)
    with pytest.raises(rtbank.ArgumentError, match=f"cannot be designed again.*{cause}"):
        loading.redesign(design, 44_100)
