"""The feedback canceller around a stereo aid with everything on, against real time on one core."""

import functools

import numpy as np
import pytest

from bench.timing import slowest_block_s
from rtbank.hearing.feedback import FeedbackCanceller
from tests.support.feedback import RATE, Loop, at_limit, full_aid, made_path, talker

BLOCK_FRAMES = 64
TARGET_TIMES_REAL_TIME = 50
LENGTHS_MS = [5, 60, 250]


@functools.cache
def speech():
    return np.column_stack([talker(1, 120), talker(1, 200, seed=1)])


@functools.cache
def checked(length_ms):
    """It has learnt a path, so a canceller that does nothing cannot pass."""
    canceller, path = FeedbackCanceller(full_aid(2), 256, length_ms), at_limit(made_path(1)) / 8
    Loop(canceller).run(np.tile(speech(), (4, 1)), path[:, None, None] * np.eye(2))
    assert canceller.path[: len(path), 0, 0] @ path > 0.3 * path @ path
    return canceller


@pytest.mark.parametrize("length_ms", [None, *LENGTHS_MS])
def test_stereo(benchmark, length_ms):
    benchmark.group = "feedback: one stereo frame of a full aid, by the canceller's length in ms"
    target = TARGET_TIMES_REAL_TIME if length_ms == 5 else None
    benchmark.extra_info.update(samples=RATE, baseline_ns=1e9 / RATE, target=target)
    processor = checked(length_ms) if length_ms else checked(5).processor
    benchmark(processor.process, speech())


@pytest.mark.parametrize("length_ms", LENGTHS_MS)
def test_slowest_short_block(report, length_ms):
    blocks = speech().reshape(-1, BLOCK_FRAMES, 2)
    percent = 100 * slowest_block_s(checked(length_ms), blocks, 8) * RATE / BLOCK_FRAMES
    report(f"full aid, {length_ms} ms canceller: slowest 64 frames, % of their time", percent)
