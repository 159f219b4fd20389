"""The running aid's gain, timing, delay and distortion, against the published formulas."""

import functools

import numpy as np
import pytest

import rtbank
from tests.support.hearing import (
    RATE,
    STANDARD_NAMES,
    amplitude,
    fig6_target_db,
    fitted_tone,
    impulse_measurement,
    linear_target_db,
    steady_gains_db,
    tone,
)
from tests.support.signals import decibels, level_db, noise

standard = rtbank.Audiogram.standard
AUDIOMETRIC_HZ = [250, 375, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000]
TONES_HZ = np.r_[AUDIOMETRIC_HZ, np.geomspace(260, 5800, 40)]


@functools.cache
def fig6(name):
    return rtbank.HearingAid(standard(name), "fig6")


@pytest.mark.parametrize("rule", ["nal-r", "nal-rp", "camfit"])
@pytest.mark.parametrize("name", STANDARD_NAMES)
def test_linear_gain_and_delay(name, rule):
    aid = rtbank.HearingAid(standard(name), rule)
    freqs_hz, gains_db, delays_ms = impulse_measurement(aid, 250, 20_000)
    errors_db = gains_db - linear_target_db(rule, standard(name).left, freqs_hz)
    assert np.abs(errors_db[freqs_hz <= 6000]).max() < 0.6
    assert 0.8 < delays_ms[freqs_hz >= 500].max() < 1.6


def test_worked_examples():
    """N3: X = 0.05 (35 + 40 + 50). N7: X = 9 + 0.116 (305 - 180), and 105 dB HL at 2 kHz."""
    cases = [
        ("N3", "nal-r", 65, 1000, 6.25 + 0.31 * 40 + 1),
        ("N3", "camfit", 65, 750, 0.48 * 35 - 6),
        ("N7", "nal-rp", 65, 250, 23.5 + 0.31 * 90 - 17 + 8),
        ("N4", "fig6", 40, 2000, 42.5),
        ("N4", "fig6", 65, 2000, 29),
        ("N4", "fig6", 95, 2000, 9.06),
        ("N1", "nal-r", 65, 250, 0),
    ]
    for name, rule, level, freq_hz, gain_db in cases:
        (target,) = rtbank.HearingAid(standard(name), rule).targets
        assert target.gains_db(freq_hz, level) == pytest.approx([gain_db], abs=0.01)


@pytest.mark.parametrize("level", [40, 65, 95])
@pytest.mark.parametrize("name", ["N2", "N3", "N4", "S1"])
def test_fig6_gain_for_steady_tones(name, level):
    target_db = fig6_target_db(standard(name).left, TONES_HZ, level)
    assert np.abs(steady_gains_db(fig6(name), TONES_HZ, level) - target_db).max() < 1.6


@pytest.mark.parametrize("rate", [8_000, 16_000, 44_100, 192_000])
def test_fig6_at_other_rates(rate):
    aid = rtbank.HearingAid(standard("N3"), "fig6", rate)
    freqs_hz = np.geomspace(100, min(0.48 * rate, 7000), 12)
    target_db = fig6_target_db(standard("N3").left, freqs_hz, 95)
    assert np.abs(steady_gains_db(aid, freqs_hz, 95) - target_db).max() < 2


def test_there_are_24_third_octave_bands():
    np.testing.assert_allclose(fig6("N3").centers_hz, 1000 * 10 ** (np.arange(-11, 13) / 10))


def test_a_loud_low_tone_leaves_the_gain_of_a_soft_high_one():
    aid = fig6("N4")
    aid.reset()
    y = aid.process(tone(250, 85, 0.5) + tone(4000, 40, 0.5))[-4800:]
    assert level_db(fitted_tone(y, 4000)) + 120 - 40 == pytest.approx(47.5, abs=1.5)
    bands = [5, 17]  # 250 Hz and 4 kHz
    assert aid.input_levels_db_spl[0, bands] == pytest.approx([85, 40], abs=1)
    assert aid.gains_db[0, bands] == pytest.approx([10, 47.5], abs=0.7)


def test_pink_noise_reads_7_db_over_its_third_octave_level():
    freqs_hz = np.fft.rfftfreq(RATE, 1 / RATE)
    spectrum = np.fft.rfft(noise(RATE)) / np.sqrt(np.maximum(freqs_hz, 20))
    third_db = level_db(np.fft.irfft(spectrum * ((freqs_hz > 3548) & (freqs_hz < 4467))))
    x, aid = np.fft.irfft(spectrum) * 10 ** ((65 - 120 - third_db) / 20), fig6("N3")
    aid.reset()
    readings = []
    for block in np.split(x, 50):
        aid.process(block)
        readings.append(aid.input_levels_db_spl[0, 5:20])
    assert np.mean(readings[5:]) == pytest.approx(72, abs=1)


def ansi_times_ms(aid, freq_hz, release_ms):
    """Steps of 55, 90 and 55 dB SPL. A sine and a cosine together give the envelope."""
    frames = round(RATE * (0.1 + 3 * release_ms / 1000))
    sizes = np.repeat(amplitude([55, 90, 55]), frames)
    phases = 2 * np.pi * freq_hz / RATE * np.arange(len(sizes))
    outputs = []
    for carrier in (np.sin(phases), np.cos(phases)):
        aid.reset()
        outputs.append(aid.process(sizes * carrier)[aid.delay_samples :])
    envelope_db = decibels(np.hypot(*outputs))
    steps = [(envelope_db[frames : 2 * frames - 100], 3), (envelope_db[2 * frames :], 4)]
    return [1000 * np.flatnonzero(np.abs(e - e[-1]) > margin)[-1] / RATE for e, margin in steps]


@pytest.mark.parametrize("times_ms", [(5, 50), (5, 100), (20, 200), (50, 500)], ids=str)
@pytest.mark.parametrize(("name", "freq_hz"), [("N2", 2e3), ("N3", 2e3), ("N4", 2e3), ("S1", 4e3)])
def test_attack_and_release(name, freq_hz, times_ms):
    """S1 has no compression to time at the standard's 2 kHz."""
    attack_ms, release_ms = times_ms
    aid = rtbank.HearingAid(standard(name), "fig6", attack_ms=attack_ms, release_ms=release_ms)
    assert ansi_times_ms(aid, freq_hz, release_ms) == pytest.approx(times_ms, rel=0.15)


@pytest.mark.parametrize("freq_hz", [500, 700, 1000, 1400, 4000])
def test_the_default_times_hold_from_500_hz_up(freq_hz):
    assert ansi_times_ms(fig6("N3"), freq_hz, 100) == pytest.approx([5, 100], rel=0.2)


@pytest.mark.parametrize("name", ["N2", "N4", "N7", "S1", "S2", "S3"])
def test_the_compressors_delay_at_each_level(name):
    """The longest release holds the gains that the tones have set while an impulse goes through."""
    aid = rtbank.HearingAid(standard(name), "fig6", release_ms=10_000)
    aid.set_volume_db(-60)
    for level in (40, 65, 95):
        aid.reset()
        tones = sum(tone(freq_hz, level - 2, 0.2) for freq_hz in aid.centers_hz)
        aid.process(np.r_[tones, np.zeros(RATE // 4)])
        assert impulse_measurement(aid, 500, 16_000, 8192)[2].max() < 2


@pytest.mark.parametrize("level", [20, 65, 90, 115])
@pytest.mark.parametrize("name", ["N3", "S2"])
def test_distortion_and_noise_of_a_steady_tone(name, level):
    """At 115 dB SPL the limiter is working as well."""
    aid = fig6(name)
    for freq_hz in (50, 125, 333, 500, 800, 1600, 3000, 5990, 12_000):
        aid.reset()
        y = aid.process(tone(freq_hz, level, 0.8))[-4800:]
        assert np.std(y - fitted_tone(y, freq_hz)) / np.std(y) < 0.002
    assert level < 115 or aid.limited_samples > 0


def test_expansion_under_the_noise_floor():
    def gain_db(level, rule="fig6", **options):
        return steady_gains_db(rtbank.HearingAid(standard("N3"), rule, **options), [1000], level)[0]

    assert [gain_db(level) for level in (30, 18, 5)] == pytest.approx([20, 13, 5], abs=0.5)
    assert gain_db(5, noise_floor_db_spl=0) == pytest.approx(20, abs=0.5)
    assert gain_db(5, "nal-r") == pytest.approx(19.65, abs=0.5)
    assert gain_db(30, "nal-r", noise_floor_db_spl=40) == pytest.approx(9.65, abs=0.5)


def test_a_dc_offset_is_not_amplified():
    aid = rtbank.HearingAid(standard("N7"), "camfit")
    assert aid.process(np.full(RATE, 0.01))[-1] == pytest.approx(0.01, rel=0.2)


def test_a_users_table_needs_no_audiogram():
    table = rtbank.GainTable({50: {500: 10, 2000: 30}, 80: {500: 10, 2000: 10}})
    aid = rtbank.HearingAid(None, table)
    measured_db = [steady_gains_db(aid, [500, 1000, 2000], level) for level in (35, 65, 90)]
    np.testing.assert_allclose(measured_db, [[10, 20, 30], [10, 15, 20], [10, 10, 10]], atol=1)


def test_full_scale_moves_the_levels():
    aid = rtbank.HearingAid(standard("N4"), "fig6", full_scale_db_spl=95)
    assert steady_gains_db(aid, [2000], 65) == pytest.approx([42.5], abs=0.5)
