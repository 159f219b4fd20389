"""The hearing aid, the loss simulation and the equaliser, as multiples of real time on one core.

Each case is checked to give its prescribed gain, so that a quick but wrong chain cannot pass.
"""

import functools
import time

import numpy as np
import pytest

import rtbank
from bench.timing import slowest_block_s
from tests.support.hearing import RATE, amplitude, fitted_tone, tone
from tests.support.signals import level_db, noise

FRAMES = RATE
SHORT_BLOCK_FRAMES = 64
TARGETS_TIMES_REAL_TIME = {"aid-nal-r": 100, "aid-fig6": 100, "aid-everything": 50}
TARGET_CALL_US = 0.1 * 1e6 * SHORT_BLOCK_FRAMES / RATE

N3 = rtbank.Audiogram.standard("N3")
EVERYTHING = {"levels": "speech", "max_output_db_spl": 60, "linked": True, "noise_reduction_db": 6}
# How to make each stereo processor, and its gain for a tone of 1 kHz and 65 dB SPL.
CASES = {
    "aid-nal-r": (lambda: rtbank.HearingAid(N3, "nal-r", channels=2), 19.65),
    "aid-fig6": (lambda: rtbank.HearingAid(N3, "fig6", channels=2), 12),
    "aid-everything": (lambda: rtbank.HearingAid(N3, "fig6", channels=2, **EVERYTHING), -5),
    "loss": (lambda: rtbank.HearingLoss(N3, channels=2), -24.3),
    "equalizer": (lambda: rtbank.Equalizer({250: 0, 4000: 12}, channels=2), 6),
}


@functools.cache
def checked(name):
    make, gain_db = CASES[name]
    processor, x = make(), tone(1000, 65, 0.5)
    y = processor.process(np.column_stack([x, x]))[-4800:, 1]
    assert level_db(fitted_tone(y, 1000)) - level_db(x) == pytest.approx(gain_db, abs=1.5)
    return processor


def swelling_noise():
    """From 30 to 120 dB SPL, so that the gains keep moving and the limiter has work."""
    x = noise(FRAMES, 2)
    return x / x.std() * amplitude(np.linspace(27, 117, FRAMES))[:, None]


@pytest.mark.parametrize("name", CASES)
def test_stereo(benchmark, name):
    benchmark.group = "hearing: one stereo frame at 48 kHz, against real time"
    target = TARGETS_TIMES_REAL_TIME.get(name)
    benchmark.extra_info.update(samples=FRAMES, baseline_ns=1e9 / RATE, target=target)
    benchmark(checked(name).process, swelling_noise())


@pytest.mark.parametrize("name", CASES)
def test_slowest_short_block(report, name):
    """It includes the call from Python, which a live stream does not make."""
    processor, blocks = checked(name), swelling_noise().reshape(-1, SHORT_BLOCK_FRAMES, 2)
    target = f"under {TARGET_CALL_US:.0f}" if name.startswith("aid") else None
    slowest_us = 1e6 * slowest_block_s(processor, blocks, 20)
    report(f"stereo {name}: slowest {SHORT_BLOCK_FRAMES}-frame call, µs", slowest_us, target)


@pytest.mark.parametrize("rule", ["nal-r", "fig6", "camfit-compressive"])
def test_refit(report, rule):
    aid, costs_s = rtbank.HearingAid(N3, rule, channels=2, **EVERYTHING), []
    for audiogram in 5 * [rtbank.Audiogram.parse("left=N4 right=S2"), N3]:
        began_s = time.perf_counter()
        aid.refit(audiogram)
        costs_s.append(time.perf_counter() - began_s)
    report(f"stereo aid: refit to {rule}, ms", 1000 * float(np.median(costs_s)), "under 50")
