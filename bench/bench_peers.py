"""Class 1 third octaves at 48 kHz on one thread: rtbank beside SciPy, pyfar, Faust and IPP.

Each peer runs at the block length that suits it best. Before it is timed, every contender must
read the right level for a tone on each band's centre.
"""

import functools

import numpy as np
import pytest

import rtbank
from bench.peers import work
from bench.peers.faust import Faust
from bench.peers.ipp import Ipp
from bench.peers.python import Pyfar, Scipy
from bench.timing import best_s, in_blocks
from tests.support.signals import noise, sine

FRAMES = 2**16
BLOCK_CHOICES = [2**10, 2**12, 2**14, FRAMES]

FLOAT64_PEERS = {
    "SciPy": Scipy,
    "pyfar": Pyfar,
    "Faust": Faust,
    "Faust -vec": lambda: Faust("-vec"),
    "Faust -mcd 0": lambda: Faust("-mcd 0"),
    "IPP": Ipp,
}
PEERS = FLOAT64_PEERS | {"IPP float32 from 100 Hz": lambda: Ipp(mixed=True)}


def check_levels(mean_squares):
    """Tones on every third centre at a time, so that they stay out of each other's bands."""
    for first in range(3):
        tones = sum(sine(hz, 6 * FRAMES, amplitude=2**0.5) for hz in work.CENTERS_HZ[first::3])
        blocks = [mean_squares(block) for block in np.split(tones, 6)]
        levels_db = 10 * np.log10(np.mean(blocks[3:], axis=0))
        np.testing.assert_allclose(levels_db[first::3], 0, atol=0.05)
        assert np.delete(levels_db, slice(first, None, 3)).max() < -10


@functools.cache
def _checked_peer(name):
    peer = PEERS[name]()
    check_levels(peer.mean_squares)
    check_levels(lambda x: np.mean(np.square(peer.split(x)), axis=1))
    return peer


def checked_peer(name):
    try:
        return _checked_peer(name)
    except work.AbsentError as remedy:
        pytest.skip(f"{name} is absent: {remedy}")


@functools.cache
def checked_meter(name="third-octave", **options):
    meter = rtbank.Meter(name, **options)

    def mean_squares(x):
        meter.restart()
        meter.process(x)
        return 10 ** (meter.leq_db[0] / 10)

    check_levels(mean_squares)
    return meter


def best_call(function, block_choices, frames=FRAMES):
    calls = [in_blocks(function, noise(frames), block) for block in block_choices]
    return calls[np.argmin(best_s(*calls, budget_s=0))]


def run(benchmark, group, function, block_choices, frames=FRAMES, **notes):
    benchmark.group = f"third-octave {group}"
    benchmark.extra_info.update(samples=frames, **notes)
    benchmark(best_call(function, block_choices, frames))


@pytest.mark.parametrize("name", PEERS)
def test_levels(benchmark, name):
    run(benchmark, "levels", checked_peer(name).mean_squares, BLOCK_CHOICES, baseline=True)


@pytest.mark.parametrize(("dtype", "target"), [("float32", 6), ("float64", None)])
def test_meter(benchmark, dtype, target):
    run(benchmark, "levels", checked_meter(dtype=dtype).process, [FRAMES], target=target)


def test_meter_merged(benchmark):
    meter = rtbank.Meter()
    meter.merge([range(14), range(14, 20), *([band] for band in range(20, 31))])
    run(benchmark, "levels", meter.process, [FRAMES])


@pytest.mark.parametrize("name", FLOAT64_PEERS)
def test_bands(benchmark, name):
    run(benchmark, "bands in float64", checked_peer(name).split, BLOCK_CHOICES, baseline=True)


def test_split_in_1024_frame_blocks(benchmark):
    bank = rtbank.Bank("third-octave")
    check_levels(lambda x: np.mean(bank.split(x) ** 2, axis=0))
    run(benchmark, "bands in float64", bank.split, [1024], target=3)


@pytest.mark.parametrize(("block", "frames", "target"), [(FRAMES, FRAMES, 5), (64, 4096, 100)])
class TestAgainstScipy:
    def test_scipy(self, benchmark, block, frames, target):
        levels = checked_peer("SciPy").mean_squares
        run(benchmark, f"levels, {block}-frame blocks", levels, [block], frames, baseline=True)

    def test_meter(self, benchmark, block, frames, target):
        levels = checked_meter().process
        run(benchmark, f"levels, {block}-frame blocks", levels, [block], frames, target=target)
