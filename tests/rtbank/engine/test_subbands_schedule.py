"""The engine on an awkward schedule, with kernels whose output is known by inspection."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given

import rtbank
from rtbank_designs.base import SubbandDesign
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.engine.sample_and_hold import build_hold_taps as build_held_taps
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel
from tests.support.signals import cuts, in_blocks, noise

ROWS = np.array([(1, 2), (1, 1), (1, 1), (2, 0), (4, 1), (4, 1), (4, 2), (5, 0), (6, 0)])
PERIOD = 7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sampler(SubbandDesign):
    """Row r carries (r + 1) times the input at its phase; synthesis adds up a phase's rows."""

    family = "sampler"
    period, schedule, complex_bands = PERIOD, ROWS, (False, True, False)
    centers_hz = np.array([1.0, 2.0, 3.0])
    edges_hz = delay_samples = has_fixed_delay = multiplications = None
    response = system_response = None

    def _validate(self):
        pass

    def poles(self):
        return np.zeros(0)


def sample(at, source, sink, frames):
    rows, phase = at[0]
    count = 0
    for frame in range(frames):
        for row in range(len(rows)):
            if rows[row, 0] == phase[0]:
                sink[count] = (row + 1) * source[frame]
                count += 1
        phase[0] = (phase[0] + 1) % PERIOD
    return count


def add_up(at, source, sink, frames):
    rows, phase = at[0]
    count = 0
    for frame in range(frames):
        sink[frame] = 0.0
        for row in range(len(rows)):
            if rows[row, 0] == phase[0]:
                sink[frame] += source[count]
                count += 1
        phase[0] = (phase[0] + 1) % PERIOD
    return count


KERNELS = SimpleNamespace(
    build_analysis=lambda *_: Kernel(sample, (ROWS, memory.state(1, np.int64))),
    build_synthesis=lambda *_: Kernel(add_up, (ROWS, memory.state(1, np.int64))),
)


def sampler(channels=1):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rtbank.engine.subbands.kernel_module", lambda design: KERNELS)
        return rtbank.Subbands(Sampler(sample_rate=1000), channels=channels)


def expected_parts(x):
    values = [[], [], []]
    for frame, value in enumerate(x):
        for row in np.flatnonzero(ROWS[:, 0] == frame % PERIOD):
            values[ROWS[row, 1]].append((row + 1) * value)
    low, pairs, high = map(np.array, values)
    return [low, pairs[::2] + 1j * pairs[1::2], high]


def expected_output(x, gains=(1, 1, 1)):
    weights = np.bincount(ROWS[:, 0], np.arange(1, 10) * np.take(gains, ROWS[:, 1]), PERIOD)
    return (x.T * np.resize(weights, len(x))).T


@given(cuts(701))
def test_analysis_deals_values_to_their_bands(points):
    x, codec = noise(701, 2), sampler(2)
    blocks = [codec.analyze(block) for block in np.split(x, points)]
    for band, expected in enumerate(expected_parts(x)):
        np.testing.assert_allclose(np.concatenate([block[band] for block in blocks]), expected)


@given(cuts(300), cuts(200), cuts(200))
def test_synthesis_takes_parts_of_uneven_length(low, middle, high):
    x, codec = noise(701, 2), sampler(2)
    pieces = [
        np.split(part, points + [999] * (12 - len(points)))
        for part, points in zip(expected_parts(x), (low, middle, high), strict=True)
    ]
    y = np.concatenate([codec.synthesize(parts) for parts in zip(*pieces, strict=True)])
    np.testing.assert_allclose(y, expected_output(x))


@given(cuts(701))
def test_process_scales_each_band(points):
    x, codec = noise(701, 3), sampler(3)
    codec.set_gains_db([20, -np.inf, 0])
    np.testing.assert_allclose(in_blocks(codec.process, x, points), expected_output(x, (10, 0, 1)))


def test_a_band_too_far_ahead_is_refused_and_nothing_is_lost():
    x, codec = noise(701), sampler()
    parts = expected_parts(x)
    first = codec.synthesize([parts[0], parts[1][:5], parts[2][:9]])
    with pytest.raises(rtbank.ArgumentError, match=r"parts\[2\] is more than 60 s ahead"):
        codec.synthesize([[], [], np.zeros(20_000)])
    rest = codec.synthesize([[], parts[1][5:], parts[2][9:]])
    np.testing.assert_allclose(np.r_[first, rest], expected_output(x))


def test_copy_keeps_and_reset_drops_waiting_samples():
    x, codec = noise(701), sampler()
    parts = expected_parts(x)
    first = codec.synthesize([parts[0], parts[1][:5], parts[2]])
    twin = codec.copy()
    codec.reset()
    np.testing.assert_allclose(codec.synthesize(parts), expected_output(x))
    rest = twin.synthesize([[], parts[1][5:], []])
    np.testing.assert_allclose(np.r_[first, rest], expected_output(x))


@given(cuts(300))
def test_held_taps_hold_the_latest_sample_of_each_band(points):
    x = noise(300)
    taps = build_held_taps(KERNELS.build_analysis(), Sampler(sample_rate=1000), np.float64)
    entry = Entry(taps.kernel, 1, taps.width, memory.state(1, np.int64))
    rows = np.empty((300, taps.width))
    for block, sink in zip(np.split(x, points), np.split(rows, points), strict=True):
        entry.run(block, sink)
    # Every sample before frame 295, which starts a period, is held until that band's next one.
    for band, (part, first) in enumerate(zip(expected_parts(x[:295]), (2, 1, 1), strict=True)):
        power = np.sum(rows[first : 294 + first, taps.columns[band]] ** 2) / 294
        assert power == pytest.approx(np.mean(abs(part) ** 2) / (1 + (band == 1)))
