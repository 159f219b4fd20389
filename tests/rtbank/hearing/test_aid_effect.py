"""A `GainEffect` inside the aid: between the prescription and the maximum output."""

import functools

import numpy as np
import pytest

import rtbank
from tests.support.signals import level_db, sine

TONE = sine(1040, 24_000, 48_000, 2**0.5 * 10 ** ((60 - 120) / 20))  # 60 dB SPL
N3 = rtbank.Audiogram.standard("N3")


def lift(levels_db, gains_db, state, params):
    state[0], state[1] = levels_db, gains_db
    gains_db[params.ear] += params.lift_db


@functools.cache
def _effect():
    params = {"lift_db": 0.0, "ear": 1}
    return rtbank.GainEffect(lift, state=np.zeros((2, 2, 24)), params=params, channels=2)


def aid_with(effect=True, **options):
    effect = _effect().copy() if effect else None
    return rtbank.HearingAid(N3, "fig6", ears="both", effect=effect, **options)


def output_db_spl(aid):
    return level_db(aid.process(TONE)[12_000:]) + 120


def test_it_gets_the_levels_and_gains_and_adds_no_delay():
    aid, plain = aid_with(), aid_with(None)
    np.testing.assert_array_equal(aid.process(TONE), plain.process(TONE))
    levels_db, gains_db = aid.effect.state
    assert levels_db.max(axis=1) == pytest.approx([60, 60], abs=1)
    np.testing.assert_array_equal(gains_db, plain.gains_db)
    assert aid.delay_samples == plain.delay_samples


def test_it_changes_the_gains_through_a_refit_and_a_copy_and_bypass_covers_it():
    aid = aid_with()
    aid.set("gain_effect.lift_db", -10)
    aid.refit(prescription="nal-r")
    aid = aid.copy()
    left_db, right_db = output_db_spl(aid)
    assert right_db - left_db == pytest.approx(-10, abs=0.1)
    aid.set_bypass(True)
    assert output_db_spl(aid) == pytest.approx([60, 60], abs=0.1)


def test_the_maximum_output_and_the_limiter_come_after_it():
    capped, limited = aid_with(max_output_db_spl=90), aid_with(ceiling_dbfs=-20)
    for aid in (capped, limited):
        aid.effect.set_params(lift_db=500.0)
    assert output_db_spl(capped)[1] == pytest.approx(90, abs=1.5)
    assert np.abs(limited.process(TONE)).max() == pytest.approx(0.1, rel=0.01)


def test_its_failure_is_the_aids_until_a_reset():
    aid = aid_with()
    aid.effect.set_params(ear=2)
    with pytest.raises(rtbank.EffectError, match="IndexError"):
        aid.process(TONE)
    aid.effect.set_params(ear=0)
    aid.reset()
    np.testing.assert_array_equal(aid.process(TONE), aid_with(None).process(TONE))


def test_it_is_saved_with_the_aid(tmp_path):
    aid = aid_with()
    aid.effect.set_params(lift_db=-6.0)
    aid.save(tmp_path / "aid.toml")
    loaded = rtbank.load_setup(tmp_path / "aid.toml", trust=True)
    np.testing.assert_array_equal(loaded.process(TONE), aid.process(TONE))


def test_an_unfit_effect_is_refused_with_one_that_fits():
    with pytest.raises(rtbank.ArgumentError, match=r"GainEffect\(function, 48000, channels=1\)"):
        rtbank.HearingAid(N3, effect=_effect().copy())
    with pytest.raises(rtbank.ArgumentError, match="a GainEffect"):
        rtbank.HearingAid(N3, effect=lift)
