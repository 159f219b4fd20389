"""IEC 61260-1 class 1 on the running kernel. The limits here are not the product's own copy."""

import numpy as np
import pytest
from scipy import fft

import rtbank
from tests.support.signals import decibels, impulse, sine

G = 10**0.3
PASS_OCTAVES, MOST_LOSS_DB = [0, 1 / 8, 1 / 4, 3 / 8, 1 / 2], [0.4, 0.5, 0.7, 1.4, 5.3]
STOP_OCTAVES, LEAST_LOSS_DB = [1 / 2, 1, 2, 3, 4], [1.2, 16.6, 40.5, 60, 70]
FRACTIONS = {"third-octave": 3, "octave": 1, "butterworth-third-octave": 3, "butterworth-octave": 1}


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
    ("name", "sample_rate", "highest_hz"),
    [
        ("third-octave", 16_000, 6310),
        ("third-octave", 44_100, 15_849),
        ("third-octave", 48_000, 19_953),
        ("third-octave", 96_000, 19_953),
        ("octave", 16_000, 3981),
        ("octave", 44_100, 7943),
        ("octave", 48_000, 15_849),
        ("octave", 96_000, 15_849),
        ("butterworth-third-octave", 32_000, 12_589),
        ("butterworth-third-octave", 48_000, 19_953),
        ("butterworth-octave", 48_000, 15_849),
    ],
)
def test_mask_bandwidth_and_summation(name, sample_rate, highest_hz):
    fraction, design = FRACTIONS[name], rtbank.load(name, sample_rate)
    centers_hz, frames = design.centers_hz, 10 * sample_rate
    assert [round(centers_hz[0]), round(centers_hz[-1])] == [
        20 if fraction == 3 else 16,
        highest_hz,
    ]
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
