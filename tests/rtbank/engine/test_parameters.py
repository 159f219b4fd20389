"""Settings are declared once, and a processor tells its parts, ceiling and calibration."""

import inspect
import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile

import rtbank
from tests.support.signals import noise, sine

N4 = rtbank.Audiogram.standard("N4")


def scale(bands, state, params):
    bands *= params.factor


MAKERS = {
    "bank": lambda: rtbank.Bank("masking-octave"),
    "subbands": lambda: rtbank.Subbands("cosine-4"),
    "equalizer": lambda: rtbank.Equalizer({1000: 0}),
    "aid": lambda: rtbank.HearingAid(N4, "fig6"),
    "loss": lambda: rtbank.HearingLoss(N4),
    "canceller": lambda: rtbank.FeedbackCanceller(rtbank.Equalizer({1000: 0})),
    "effect": lambda: rtbank.BandEffect(scale, params={"factor": 1.0}),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_every_parameter_is_described_and_keeps_to_its_description(make):
    processor = make()
    assert processor.parameters
    for name, p in processor.parameters.items():
        assert p.help.endswith(".")
        if not p.live:
            with pytest.raises(rtbank.ArgumentError, match="is fixed"):
                processor.set(name, p.value)
            continue
        processor.set(name, p.value)
        if p.kind in ("number", "integer") and np.isfinite(p.high):
            processor.set(name, p.low)
            with pytest.raises(rtbank.ArgumentError, match=name.rpartition(".")[2]):
                processor.set(name, p.high + 1)
            assert processor.parameters[name].value == p.low


@pytest.mark.parametrize(
    ("kind", "name", "value", "released"),
    [
        ("bank", "gains_db", np.arange(8.0), lambda p, v: p.set_gains_db(v)),
        ("bank", "solo", [2], lambda p, v: p.solo(v)),
        ("subbands", "gains_db", [0, -6, 3, -np.inf], lambda p, v: p.set_gains_db(v)),
        ("equalizer", "gains_db", {100: 6, 1000: -6}, lambda p, v: p.set_gains_db(v)),
        ("aid", "volume_db", -30, lambda p, v: p.set_volume_db(v)),
        ("aid", "bypass", True, lambda p, v: p.set_bypass(v)),
        ("aid", "prescription", "nal-r", lambda p, v: p.refit(prescription=v)),
        ("aid", "max_output_db_spl", 70, lambda p, v: p.refit(max_output_db_spl=v)),
        ("loss", "audiogram", rtbank.Audiogram.standard("N1"), lambda p, v: p.refit(v)),
        ("effect", "factor", 0.5, lambda p, v: p.set_params(factor=v)),
    ],
)
def test_set_does_what_the_released_setter_does(kind, name, value, released):
    plain, x = MAKERS[kind](), 0.03 * noise(4800)
    by_name, by_setter = plain.copy(), plain.copy()
    by_name.set(name, value)
    released(by_setter, value)
    y = by_name.process(x)
    assert np.array_equal(y, by_setter.process(x))
    assert not np.allclose(y, plain.process(x))
    assert np.all(by_setter.parameters[name].value == value)


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(rtbank.ArgumentError, match="Did you mean 'volume_db'"):
        MAKERS["aid"]().set("volume", -6)
    with pytest.raises(rtbank.ArgumentError, match="Did you mean 'attack_ms'"):
        rtbank.HearingAid(N4, attack=6)
    assert inspect.signature(rtbank.HearingAid).parameters["attack_ms"].default == 5


def test_one_declaration_gives_the_aid_a_keyword_a_parameter_and_an_option():
    script = """
import rtbank
from rtbank.hearing.parameters import FITTING
knee = rtbank.Parameter("knee_db", "A soft knee.", 2.0, unit="dB", low=0, high=9, live=True)
FITTING[knee.name] = knee
aid = rtbank.HearingAid(rtbank.Audiogram.standard("N3"), knee_db=3)
aid.set("knee_db", aid.parameters["knee_db"].value + 1)
assert aid._fitted.settings.knee_db == 4
from rtbank.cli import main
main(["aid", "--help"])
main(["aid", "--knee", "10dB", "--live"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "A soft knee." in done.stdout
    assert "--knee is 10.0; it must be a number from 0 to 9" in done.stderr


@pytest.mark.parametrize("calibrated", [0, 1])
def test_a_part_without_a_calibration_takes_the_chains(calibrated):
    def chain(*scales):
        aid, loss = rtbank.HearingAid(N4, **scales[0]), rtbank.HearingLoss(N4, **scales[1])
        return rtbank.Chain(rtbank.Chain(aid), loss)

    given, x = {"full_scale_db_spl": 100}, sine(1100, 9600, amplitude=0.003)
    shared = chain(*np.roll([given, {}], calibrated))
    assert shared.full_scale_db_spl == shared.parts[1].full_scale_db_spl == 100
    y = shared.process(x)
    assert np.array_equal(y, chain(given, given).process(x))
    assert chain({}, {}).process(x).std() > 3 * y.std()


def test_calibrations_that_disagree_are_warned_of_unless_a_volume_explains_them():
    aid = rtbank.HearingAid(N4, full_scale_db_spl=100)
    loss = rtbank.HearingLoss(N4, full_scale_db_spl=120)
    with pytest.warns(UserWarning, match="100 dB SPL, and the HearingLoss after it as 120"):
        rtbank.Chain(aid, loss)
    aid.set_volume_db(-20)
    with warnings.catch_warnings(action="error"):
        assert rtbank.Chain(aid, loss).parts[1].full_scale_db_spl == 120


def test_a_ceiling_is_told_through_any_wrapping_and_guards_lossy_files(tmp_path):
    aid = rtbank.HearingAid(N4, ceiling_dbfs=-12)
    wrapped = rtbank.Chain(rtbank.FeedbackCanceller(rtbank.Chain(aid)), rtbank.Meter())
    assert wrapped.ceiling_dbfs == -12
    assert rtbank.Chain(aid, rtbank.Equalizer({1000: 6})).ceiling_dbfs is None
    soundfile.write(tmp_path / "in.wav", noise(48_000), 48_000)
    written = rtbank.process_file(wrapped, tmp_path / "in.wav", tmp_path / "out.ogg")
    assert "ceiling of -12 dBFS" in " ".join(written.warnings)
