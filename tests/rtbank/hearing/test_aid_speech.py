"""The running aid on speech: its targets, its range of frequencies, and noise reduction."""

import numpy as np
import pytest
from scipy import signal

import rtbank
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.hearing.probe import speech_like
from tests.support.hearing import (
    CLINIC_HZ,
    RATE,
    at_level,
    fig6_target_db,
    linear_target_db,
    long_term_gains_db,
    over_log_hz,
    recording,
    speech_and_noise,
    steady_gains_db,
    third_octaves_db,
    tone,
)
from tests.support.signals import level_db, noise

standard = rtbank.Audiogram.standard
TOLERANCES_DB = {50: 3, 65: 3, 80: 4}
TABLE = {50: {250: 15, 1000: 25, 4000: 35}, 80: {250: 5, 1000: 10, 4000: 19}}
NO_GAIN = rtbank.GainTable({65: {1000: 0}})


@pytest.fixture(scope="module")
def talker(audio_folder):
    return recording(audio_folder / "recordings" / "speech-barnett-16k-mono.wav")


@pytest.fixture(scope="module")
def syllables():
    return speech_like(RATE)


def fig6_errors_db(name, speech, level, **options):
    aid = rtbank.HearingAid(standard(name), "fig6", **{"levels": "speech"} | options)
    aid.set_volume_db(-30)  # or the limiter would work
    target_db = fig6_target_db(standard(name).left, CLINIC_HZ, level)
    return np.abs(long_term_gains_db(aid, speech, level) + 30 - target_db)


@pytest.mark.parametrize("level", TOLERANCES_DB)
@pytest.mark.parametrize("name", ["N2", "N3", "N4", "S2"])
def test_fig6_meets_its_targets_on_speech(talker, name, level):
    assert fig6_errors_db(name, talker, level).max() < TOLERANCES_DB[level]


@pytest.mark.parametrize("start_s", [0, 5])
@pytest.mark.parametrize("name", ["N4", "S2"])
def test_four_seconds_of_speech_are_enough(talker, name, start_s):
    clip = talker[start_s * RATE :][: 4 * RATE]
    for level, tolerance_db in TOLERANCES_DB.items():
        assert fig6_errors_db(name, clip, level).max() < tolerance_db


def test_a_talker_with_a_sharp_s_meets_them(talker):
    lifts_db = over_log_hz({2500: 0, 4000: 15}, np.fft.rfftfreq(len(talker), 1 / RATE) + 1)
    voice = np.fft.irfft(np.fft.rfft(talker) * 10 ** (lifts_db / 20))
    assert fig6_errors_db("S2", voice, 80).max() < 4


@pytest.mark.parametrize(("before", "after"), [(80, 50), (50, 80)])
def test_the_gain_follows_a_talker_who_changes_level(talker, before, after):
    aid, x = rtbank.HearingAid(standard("N3"), "fig6", levels="speech"), at_level(talker, after)
    aid.process(np.r_[at_level(talker, before), x[: 4 * RATE]])
    gains_db = third_octaves_db(aid.process(x)) - third_octaves_db(x)
    assert gains_db == pytest.approx(fig6_target_db(standard("N3").left, CLINIC_HZ, after), abs=3)


def test_a_step_of_a_tone_is_released_as_set():
    aid = rtbank.HearingAid(standard("N4"), "fig6", levels="speech")
    aid.process(np.r_[tone(1000, 55, 0.5), tone(1000, 90, 0.5)])
    y = aid.process(tone(1000, 55, 6))
    assert level_db(y[round(0.13 * RATE) :][:480]) == pytest.approx(level_db(y[-480:]), abs=4)


def test_tone_levels_miss_them(talker):
    assert fig6_errors_db("N4", talker, 80, levels="tone").max() > 6


@pytest.mark.parametrize("level", TOLERANCES_DB)
def test_a_users_table_is_met_up_to_its_ends(talker, level):
    aid = rtbank.HearingAid(None, rtbank.GainTable(TABLE), levels="speech")
    soft_db, loud_db = (over_log_hz(row, CLINIC_HZ) for row in TABLE.values())
    target_db = soft_db + (level - 50) / 30 * (loud_db - soft_db)
    assert long_term_gains_db(aid, talker, level) == pytest.approx(target_db, abs=3)


@pytest.mark.parametrize("tilt_db", [-10, 0, 10])
def test_a_dull_or_a_bright_voice_comes_near_them(syllables, tilt_db):
    """With fixed offsets, 10 dB of tilt would move the treble's gain by 6 dB."""
    tilts_db = over_log_hz({1000: 0, 4000: tilt_db}, np.fft.rfftfreq(len(syllables), 1 / RATE) + 1)
    voice = np.fft.irfft(np.fft.rfft(syllables) * 10 ** (tilts_db / 20))
    assert fig6_errors_db("N3", voice, 65).max() < 3


@pytest.mark.parametrize("times_ms", [(3, 30), (5, 1000), (50, 500), (1000, 1000)], ids=str)
def test_other_attack_and_release_times_come_near_them(talker, times_ms):
    options = dict(zip(("attack_ms", "release_ms"), times_ms, strict=True))
    assert fig6_errors_db("N3", np.tile(talker, 2), 65, **options).max() < 3


def test_a_steady_sound_is_not_taken_for_a_talker():
    aid = rtbank.HearingAid(standard("N3"), "fig6", levels="speech")
    hiss = signal.sosfilt(signal.butter(1, 2000, "high", fs=RATE, output="sos"), noise(RATE // 5))
    aid.process(np.zeros(RATE))
    # The same stretch again and again, since so short a piece of noise varies by 0.2 dB itself.
    y = aid.process(at_level(np.tile(hiss, 10), 65)).reshape(10, -1)
    assert np.ptp(level_db(y[:, RATE // 20 :], axis=1)) < 0.3


def camfit_compressive_db(thresholds, freq_hz, over_speech_db):
    """For a band level this far over that of speech at 65 dB SPL."""
    speech_db_spl, normal_db_spl = {500: (57.1, 4.4), 1000: (48.7, 2.4), 4000: (40.6, -5.4)}[
        freq_hz
    ]
    soft_db = thresholds[freq_hz] + normal_db_spl - (speech_db_spl - 38)
    ratio = max(1, 38 / max(13, 38 + linear_target_db("camfit", thresholds, freq_hz) - soft_db))
    return max(soft_db - (38 + over_speech_db) * (1 - 1 / ratio), 0)


@pytest.mark.parametrize("name", ["N1", "N3", "N5"])
def test_camfit_compressive_follows_its_formula(name):
    aid, freqs_hz = rtbank.HearingAid(standard(name), "camfit-compressive"), [500, 1000, 4000]
    assert aid.levels == "speech"
    for level in (50, 65, 80):
        expected_db = [camfit_compressive_db(standard(name).left, f, level - 65) for f in freqs_hz]
        assert aid.targets[0].gains_db(freqs_hz, level) == pytest.approx(expected_db, abs=0.1)
    aid.refit(levels="tone")
    expected_db = camfit_compressive_db(standard(name).left, 1000, 60 - 48.7)
    assert aid.targets[0].gains_db(1000, 60) == pytest.approx([expected_db], abs=0.1)
    assert steady_gains_db(aid, [1000], 60) == pytest.approx([expected_db], abs=2.5)


@pytest.mark.parametrize(
    "typed", ["250:40,4k:110,8k:NR", "50:130,20k:130", "250:-20,8k:130", "20k:5"]
)
def test_every_rule_takes_extreme_audiograms(typed):
    for rule in PRESCRIPTIONS:
        aid = rtbank.HearingAid(rtbank.Audiogram.parse(typed), rule, levels="speech")
        assert 0 < np.abs(aid.process(noise(1000))).max() < 1


def test_camfit_compressive_is_met_on_speech(talker):
    aid = rtbank.HearingAid(standard("N3"), "camfit-compressive")
    target_db = aid.targets[0].gains_db(CLINIC_HZ, 65)
    assert long_term_gains_db(aid, talker, 65) == pytest.approx(target_db, abs=3)


@pytest.mark.parametrize("rule", ["fig6", "nal-rp", "camfit-compressive"])
@pytest.mark.parametrize("unheard_hz", [125, 2000, 8000])
def test_no_response_adds_no_gain(syllables, rule, unheard_hz):
    heard = {250: 20, 1000: 35, 4000: 60}
    plain = rtbank.HearingAid(rtbank.Audiogram(heard), rule)
    aid = rtbank.HearingAid(rtbank.Audiogram(heard | {unheard_hz: "NR"}), rule)
    last_hz = {125: 250, 2000: 1000, 8000: 4000}[unheard_hz]
    for level in (40, 65, 95):
        unheard_db, last_db = aid.targets[0].gains_db([unheard_hz, last_hz], level)
        assert unheard_db <= last_db + 1e-9
    if unheard_hz != 2000:
        with_db, without_db = (long_term_gains_db(a, syllables, 65)[:13] for a in (aid, plain))
        assert with_db == pytest.approx(without_db, abs=1.5)


def test_an_ear_with_no_response_at_all_gets_no_gain():
    aid, x = rtbank.HearingAid(rtbank.Audiogram({500: "NR", 2000: "NR"}), "fig6"), noise(500)
    np.testing.assert_allclose(aid.process(x)[48:], x[:-48], atol=1e-9)


@pytest.mark.parametrize("prescription", ["fig6", "nal-r", rtbank.GainTable(TABLE)], ids=range(3))
def test_gain_falls_away_above_the_fitted_range(syllables, prescription):
    aid = rtbank.HearingAid(standard("N3"), prescription)
    powers = np.abs(np.fft.rfft(aid.process(at_level(syllables, 65)))) ** 2
    assert powers[len(powers) // 3 :].sum() < 0.08 * powers.sum()
    assert steady_gains_db(aid, [16_000, 20_000], 65).max() < 2


def test_a_table_keeps_the_treble_that_it_asks_for():
    for row in ({1000: 20}, {1000: 10, 12_500: 20}):
        aid = rtbank.HearingAid(None, rtbank.GainTable({65: row}))
        assert steady_gains_db(aid, [12_000], 65) == pytest.approx([20], abs=1)


@pytest.mark.parametrize("name", ["coffee-shop", "train", "wind"])
def test_noise_reduction_lifts_speech_over_noise(audio_folder, talker, name):
    parts = at_level(talker, 65), at_level(recording(audio_folder / "noise" / f"{name}.ogg"), 60)
    aid = rtbank.HearingAid(None, NO_GAIN, noise_reduction_db=12)
    speech_db, noise_db = (level_db(y) + 120 for y in speech_and_noise(aid, *parts))
    assert speech_db > 65 - 1.5
    assert speech_db - noise_db > 5 + 4


@pytest.mark.parametrize("levels", ["tone", "speech"])
@pytest.mark.parametrize("name", ["coffee-shop", "train", "wind"])
def test_noise_reduction_does_so_under_compression_too(audio_folder, talker, name, levels):
    parts = at_level(talker, 65), at_level(recording(audio_folder / "noise" / f"{name}.ogg"), 60)
    aid = rtbank.HearingAid(standard("N3"), "fig6", levels=levels)
    before_db = level_db(np.transpose(speech_and_noise(aid, *parts)))
    aid.refit(noise_reduction_db=12)
    speech_db, noise_db = level_db(np.transpose(speech_and_noise(aid, *parts))) - before_db
    assert speech_db > -1.5
    assert speech_db - noise_db > 4


def test_noise_reduction_leaves_clean_speech(talker):
    aid = rtbank.HearingAid(None, NO_GAIN, noise_reduction_db=12)
    assert np.abs(long_term_gains_db(aid, talker, 65)).max() < 1.5


@pytest.mark.parametrize("depth_db", [6, 12])
def test_steady_noise_goes_down_by_the_depth_even_after_silence(depth_db):
    aid, x = rtbank.HearingAid(None, NO_GAIN, noise_reduction_db=depth_db), noise(8 * RATE) / 100
    y = aid.process(np.r_[np.zeros(RATE), x])
    changes_db = third_octaves_db(y[-2 * RATE :]) - third_octaves_db(x[-2 * RATE :])
    assert changes_db == pytest.approx(np.full(15, -depth_db), abs=1.5)
