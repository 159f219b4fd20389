"""Third octaves at 48 kHz on one thread, beside the hand-vectorised C bank in `peers/lanes.c`.

The contenders take turns, and each must first read the right level on every band's centre.
"""

from functools import partial

import numpy as np
import pytest

import rtbank
from bench.bench_peers import check_levels, checked_meter
from bench.peers import work
from bench.peers.lanes import Lanes
from bench.timing import best_s, in_blocks
from tests.support.signals import noise

BUDGET_S = 5
FRAMES = 49_152
SPLIT_FRAMES = 1024


def c_bank(dtype):
    try:
        peer = Lanes(dtype)
    except work.AbsentError as remedy:
        pytest.skip(f"the C bank is absent: {remedy}")
    check_levels(peer.mean_squares)
    check_levels(lambda x: np.mean(np.square(peer.split(x), dtype=np.float64), axis=1))
    return peer


def costs_ns(functions, frames):
    """All read the same samples, which then stay in the cache for each of them."""
    x = noise(FRAMES)
    calls = [in_blocks(function, x, frames) for function in functions]
    return [1e9 * seconds / FRAMES for seconds in best_s(*calls, budget_s=BUDGET_S)]


def test_levels(report):
    cases = {
        "Meter('third-octave')": (checked_meter(), 1.3),
        "Meter('butterworth-third-octave')": (checked_meter("butterworth-third-octave"), 1.7),
        "Meter('butterworth-third-octave'), the usual metrics": (
            rtbank.Meter("butterworth-third-octave", metrics="usual"),
            1.2,
        ),
        "Meter, A-weighted": (rtbank.Meter(weighting="A"), None),
        "Meter, the usual metrics": (rtbank.Meter(metrics="usual"), None),
        "Meter, band percentiles": (rtbank.Meter(percentiles=[10, 90]), None),
        "Meter, a microphone": (rtbank.Meter(microphone={20: -2, 1000: 0, 20_000: 3}), None),
        "Meter, float64": (checked_meter(dtype="float64"), None),
    }
    functions = [c_bank("float32").mean_squares, *(meter.process for meter, _ in cases.values())]
    peer_ns, *own_ns = costs_ns(functions, FRAMES)
    report("the C bank's levels (ns/sample)", peer_ns)
    for (name, (_, target)), ns in zip(cases.items(), own_ns, strict=True):
        report(f"{name}: {ns:.1f} ns/sample; speed over the C bank", peer_ns / ns, target)
    report("time with A weighting over Z", own_ns[3] / own_ns[0], "at most 1.15")


@pytest.mark.parametrize("samples", [4 * FRAMES, 64 * FRAMES])
def test_many_channels(report, samples):
    """On the same samples, so that all read as much memory."""
    x, counts = noise(samples), (1, 2, 16, 64)
    calls = [partial(rtbank.Meter(channels=n).process, x.reshape(-1, n)) for n in counts]
    one_s, *others_s = best_s(*calls, budget_s=BUDGET_S)
    for channels, own_s in zip(counts[1:], others_s, strict=True):
        case = f"Meter, {channels} channels of {samples // channels} frames"
        target = "at most 1" if channels > 2 else None
        report(f"{case}: time for each sample over one's", own_s / one_s, target)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(("frames", "target"), [(64, None), (SPLIT_FRAMES, 1), (8192, None)])
def test_bands(report, dtype, frames, target):
    sections = rtbank.design.from_sos(work.sections(), centers_hz=work.CENTERS_HZ)
    banks = {"six-pole sections": sections, "third-octave": "third-octave"}
    splits = [rtbank.Bank(design, dtype).split for design in banks.values()]
    check_levels(lambda x: np.mean(np.square(splits[0](x), dtype=np.float64), axis=0))
    peer_ns, *own_ns = costs_ns([c_bank(dtype).split, *splits], frames)
    for name, ns, own_target in zip(banks, own_ns, (target, None), strict=True):
        case = f"split, {name}, {dtype}, {frames} frames: {ns:.1f} ns/sample"
        report(f"{case}; speed over C", peer_ns / ns, own_target)
