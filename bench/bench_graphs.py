"""Ten biquads against SciPy, and graphs against the parts that they are made of."""

import numpy as np
import pytest
from scipy import signal

import rtbank
from bench.timing import best_s
from tests.support.cookbook import sections
from tests.support.signals import noise

FRAMES = 48_000
TEN = [("peak", 31.25 * 2**n, (-1) ** n * 4, 1.41) for n in range(10)]
N3 = rtbank.Audiogram.standard("N3")


@pytest.mark.parametrize("channels", [1, 2])
def test_ten_biquads(report, channels):
    x, sos = noise(FRAMES, channels), sections(TEN)
    equalizer = rtbank.ParametricEqualizer(TEN, -4, channels=channels)
    rows = np.ascontiguousarray(x.T)  # as SciPy is quickest
    expected = 10 ** (-4 / 20) * signal.sosfilt(sos, rows).T
    np.testing.assert_allclose(equalizer.process(x), expected, atol=1e-9)
    ours_s, scipys_s = best_s(lambda: equalizer.process(x), lambda: signal.sosfilt(sos, rows))
    report(f"ten biquads, {channels} ch: ns a sample", 1e9 * ours_s / x.size)
    report(f"ten biquads, {channels} ch: times as fast as sosfilt", scipys_s / ours_s, "2.5")


def parallel_compression():
    wet = rtbank.Chain(rtbank.HearingAid(N3, "fig6", channels=2), rtbank.Gain(-6, channels=2))
    mixed = rtbank.Parallel(rtbank.Gain(channels=2), wet)
    return rtbank.Chain(mixed, rtbank.Limiter(channels=2))


def crossover():
    ways = [rtbank.ParametricEqualizer(2 * [(kind, 2000)]) for kind in ("low_pass", "high_pass")]
    return rtbank.Chain(rtbank.Mix([[1], [1]]), rtbank.Stack(*ways))


GRAPHS = {
    "parallel compression": parallel_compression,
    "crossover": crossover,
    "a bank less its input": lambda: rtbank.Parallel(
        rtbank.Bank("masking-octave"), rtbank.Mix([[-1]])
    ),
    "an equaliser for each ear": lambda: rtbank.Stack(
        rtbank.ParametricEqualizer(TEN), rtbank.ParametricEqualizer(TEN[::-1])
    ),
    "eight gains in parallel": lambda: rtbank.Parallel(*(rtbank.Gain(-n) for n in range(8))),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_against_its_parts(report, name):
    graph = GRAPHS[name]()
    parts = [graph, *(part.copy() for part in graph.named_parts.values() if not part.parts)]
    inputs = [0.01 * noise(FRAMES, part.channels) for part in parts]
    calls = [lambda p=p, x=x: p.process(x) for p, x in zip(parts, inputs, strict=True)]
    graph_s, *parts_s = best_s(*calls)
    report(f"{name}: cost over that of its parts alone", graph_s / sum(parts_s), "at most 1.1")
