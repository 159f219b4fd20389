"""IEC 61260-1 class 1 on the running kernel. The limits here are not the product's own copy."""

import numpy as np
import pytest
from scipy import fft

import rtbank
from tests.support.signals import decibels, impulse, level_db, noise, sine
from tests.support.stored import VERSION_1

G = 10**0.3
PASS_OCTAVES, MOST_LOSS_DB = [0, 1 / 8, 1 / 4, 3 / 8, 1 / 2], [0.4, 0.5, 0.7, 1.4, 5.3]
STOP_OCTAVES, LEAST_LOSS_DB = [1 / 2, 1, 2, 3, 4], [1.2, 16.6, 40.5, 60, 70]


def corners(octaves, fraction):
    return 1 + (G ** np.array(octaves) - 1) * (G ** (0.5 / fraction) - 1) / (G**0.5 - 1)


def assert_within_mask(ratios, loss_db, fraction):
    distance = np.abs(np.log(ratios))
    passing, stopping = (np.log(corners(x, fraction)) for x in (PASS_OCTAVES, STOP_OCTAVES))
    inside = distance < passing[-1]
    assert np.all(loss_db[inside] >= -0.4)
    assert np.all(loss_db[inside] <= np.interp(distance[inside], passing, MOST_LOSS_DB))
    assert np.all(loss_db[~inside] >= np.interp(distance[~inside], stopping, LEAST_LOSS_DB))


@pytest.mark.parametrize(
    ("name", "fraction", "sample_rate", "lowest_hz", "highest_hz"),
    [
        ("third-octave", 3, 500, 20, 200),
        ("third-octave", 3, 16_000, 20, 6310),
        ("third-octave", 3, 44_100, 20, 15_849),
        ("third-octave", 3, 48_000, 20, 19_953),
        ("third-octave", 3, 96_000, 20, 19_953),
        ("third-octave-wide", 3, 1000, 1, 398),
        ("third-octave-wide", 3, 8000, 6, 3162),
        ("octave", 1, 5935, 16, 1995),  # here and next, the top band has little room
        ("octave", 1, 6400, 16, 1995),
        ("octave", 1, 16_000, 16, 3981),
        ("octave", 1, 44_100, 16, 7943),
        ("octave", 1, 48_000, 16, 15_849),
        ("octave", 1, 96_000, 16, 15_849),
        ("1/6", 6, 8000, 21, 3350),
        ("1/12", 12, 2000, 21, 917),
        ("1/24", 24, 500, 20, 234),
        ("butterworth-third-octave", 3, 32_000, 20, 12_589),
        ("butterworth-third-octave", 3, 48_000, 20, 19_953),
        ("butterworth-octave", 1, 48_000, 16, 15_849),
    ],
)
def test_mask_bandwidth_and_summation(name, fraction, sample_rate, lowest_hz, highest_hz):
    design = rtbank.load(name, sample_rate)
    centers_hz, frames = design.centers_hz, round(70 * max(fraction, 3) / lowest_hz) * sample_rate
    assert [round(centers_hz[0]), round(centers_hz[-1])] == [lowest_hz, highest_hz]
    responses = rtbank.Bank(design).split(impulse(frames))
    bins = np.unique(np.geomspace(5, frames // 2, 20_000).astype(int))
    freqs_hz = bins * sample_rate / frames
    losses_db = np.array([-decibels(fft.rfft(band)[bins]) for band in responses.T])

    for center_hz, loss_db in zip(centers_hz, losses_db, strict=True):
        at_center_db = np.interp(center_hz, freqs_hz, loss_db)
        assert abs(at_center_db) < 0.01
        assert_within_mask(freqs_hz / center_hz, loss_db, fraction)
        bandwidth = np.trapezoid(10 ** (-loss_db / 10), np.log(freqs_hz))
        assert abs(10 * np.log10(bandwidth * fraction / np.log(G))) < 0.4
    for band in range(len(centers_hz)):
        own = np.abs(np.log(freqs_hz / centers_hz[band])) < np.log(G) / fraction / 2
        own &= (freqs_hz >= centers_hz[0]) & (freqs_hz <= centers_hz[-1])
        sum_db = 10 * np.log10(np.sum(10 ** (-losses_db[max(band - 1, 0) : band + 2, own] / 10), 0))
        assert -1.8 < sum_db.min() <= sum_db.max() < 0.8


def far_gains_db(bank):
    """Each band's most gain from two and from three octaves beyond its outer centres."""
    frames = 8 * bank.sample_rate
    freqs_hz = fft.rfftfreq(frames, 1 / bank.sample_rate)
    for group, response in zip(bank.groups, bank.split(impulse(frames)).T, strict=True):
        gains, centers_hz = np.abs(fft.rfft(response.astype(float))), bank.design.centers_hz
        low_hz, high_hz = centers_hz[group[0]], centers_hz[group[-1]]
        far = [(freqs_hz <= low_hz / ratio) | (freqs_hz >= high_hz * ratio) for ratio in (4, 8)]
        yield [decibels(gains[inside].max()) for inside in far]


@pytest.mark.parametrize("sample_rate", [12_000, 44_100, 48_000])
def test_the_stopband_keeps_falling_in_float32(sample_rate):
    bank = rtbank.Bank(rtbank.load("third-octave", sample_rate), "float32")
    assert np.all(np.array(list(far_gains_db(bank)))[1:] < [-85, -100])
    top = bank.band_count
    bank.reset()
    bank.merge([[1, 2], [2, 3, 4], [10, 11], range(8, 20), range(top - 4, top), range(1, top)])
    assert np.all(np.array(list(far_gains_db(bank))) < [-85, -100])


def test_a_loud_tone_lifts_no_remote_band():
    spectrum = fft.rfft(noise(144_000))
    floor = fft.irfft(spectrum / np.sqrt(1 + np.arange(len(spectrum))))
    tone = sine(440, len(floor), amplitude=2**0.5 * floor.std() * 10 ** (70 / 20))
    floor_db, both_db = (
        level_db(rtbank.Bank("third-octave", "float32").split(x)[96_000:])
        for x in (floor, floor + tone)
    )
    remote = np.abs(np.log2(rtbank.load("third-octave").centers_hz / 440)) > 2
    assert np.abs(both_db - floor_db)[remote].max() < 1


def test_every_merge_of_third_octaves_is_flat():
    design = rtbank.load("third-octave")
    freqs_hz = np.geomspace(*design.centers_hz[[0, -1]], 30 * 20 + 1)
    pairs = list(zip(*np.triu_indices(31, 1), strict=True))
    gains_db = decibels(design.response(freqs_hz, [range(a, b + 1) for a, b in pairs])).T
    for (first, last), gain_db in zip(pairs, gains_db, strict=True):
        assert np.abs(gain_db[20 * first : 20 * last + 1]).max() < 0.2


def test_a_bank_that_a_release_saved_keeps_its_windows_and_merges():
    design = rtbank.load(VERSION_1 / "fractional-octave.json")
    gains_db = decibels(design.response([600, 3500], [[1], [1, 2], [0, 1, 2]]))
    np.testing.assert_allclose(
        gains_db, [[-0.136, -0.079, -0.026], [-68.465, -59.116, -62.001]], atol=1e-3
    )


@pytest.mark.parametrize("band", [0, 17, 30])
def test_the_float32_meter_keeps_the_mask_for_tones(band):
    meter = rtbank.Meter("third-octave")
    ratios = corners(PASS_OCTAVES[1:-1] + STOP_OCTAVES[1:], 3)
    ratios = np.r_[1, ratios, 1 / ratios]
    ratios = ratios[ratios * meter.centers_hz[band] < 24_000]
    losses_db = []
    for freq_hz in ratios * meter.centers_hz[band]:
        settling, measured = np.split(sine(freq_hz, 480_000, amplitude=2**0.5), 2)
        meter.reset()
        meter.process(settling)
        meter.restart()
        meter.process(measured)
        losses_db.append(-meter.leq_db[0, band])
    assert_within_mask(ratios, np.array(losses_db), 3)


def test_each_piano_key_lands_in_its_own_semitone_band():
    meter = rtbank.Meter("semitone")
    np.testing.assert_allclose(meter.centers_hz, 440 * 2 ** ((np.arange(88) - 48) / 12))
    for key in (0, 48, 87):
        meter.reset()
        meter.process(sine(meter.centers_hz[key], 15 * 48_000, amplitude=2**0.5))
        levels_db = meter.levels_db[0]
        assert levels_db[key] == pytest.approx(0, abs=0.15)
        assert np.delete(levels_db, key).max() < -17
