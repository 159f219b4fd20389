"""What a user's function costs, beside the same bank with fixed gains."""

import functools

import numpy as np
import pytest

import rtbank
from bench.timing import best_s
from tests.support.drafts import make_wiener
from tests.support.signals import noise

X = noise(48_000)


def nothing(bands, state, params):
    pass


def no_gains(levels_db, gains_db, state, params):
    pass


def gate(bands, state, params):
    for frame, channel, band in np.ndindex(bands.shape):
        state[band] += 0.01 * (bands[frame, channel, band] ** 2 - state[band])
        if state[band] < params.threshold:
            bands[frame, channel, band] = 0.0


def gated(design="masking-octave", **options):
    state = np.zeros(rtbank.load(design).band_count)
    return rtbank.BandEffect(gate, design, state=state, params={"threshold": 1e-5}, **options)


def compress(levels_db, gains_db, state, params):
    for index in np.ndindex(levels_db.shape):
        gains_db[index] = -0.5 * max(levels_db[index] + 60, 0.0)


def wiener_in_a_loop(levels_db, gains_db, state, params):
    for index in np.ndindex(levels_db.shape):
        smooth = 0.9 * state.smooth[index] + 0.1 * 10 ** (levels_db[index] / 10)
        noise = min(state.noise[index] * params.rise + 1e-9, smooth)
        state.smooth[index], state.noise[index] = smooth, noise
        snr = max(smooth / noise - 1, 0)
        gains_db[index] = 20 * np.log10(max(snr / (1 + snr), params.floor))


def gate_on_arrays(bands, state, params):
    for frame in bands:
        state.power += 0.01 * (frame**2 - state.power)
        frame *= state.power > params.threshold


def costs_ns(*processors):
    calls = [functools.partial(processor.process, X) for processor in processors]
    return 1e9 * np.array(best_s(*calls)) / len(X)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("design", ["masking-octave", "masking-9", "uniform-250hz"])
def test_a_function_that_does_nothing(report, design, dtype):
    bank_ns, effect_ns = costs_ns(
        rtbank.Bank(design, dtype), rtbank.BandEffect(nothing, design, dtype)
    )
    report(
        f"empty effect over Bank.process, {design}, {dtype}",
        f"{effect_ns / bank_ns:.2f} ({effect_ns:.0f} ns/sample)",
        "at most 1.2",
    )


def test_functions_that_work(report):
    effects = {
        "gate on masking-octave": gated(),
        "the same with check_bounds=False": gated(check_bounds=False),
        "the same with arrays": rtbank.BandEffect(
            gate_on_arrays, state={"power": np.zeros((1, 8))}, params={"threshold": 1e-5}
        ),
        "empty function on third-octave": rtbank.BandEffect(nothing, "third-octave"),
        "compressor as a GainEffect": rtbank.GainEffect(compress),
    }
    for name, cost_ns in zip(effects, costs_ns(*effects.values()), strict=True):
        report(name, f"{cost_ns:.0f} ns/sample")


def test_arrays_against_a_loop(report):
    effects = make_wiener(), make_wiener(function=wiener_in_a_loop), rtbank.GainEffect(no_gains)
    np.testing.assert_allclose(effects[0].process(X), effects[1].process(X), atol=1e-6)
    arrays_ns, loop_ns, empty_ns = costs_ns(*effects)
    report(
        "Wiener gain, arrays over a loop",
        f"{arrays_ns / loop_ns:.2f} ({arrays_ns:.0f} ns/sample)",
        "at most 2",
    )
    report(
        "the same, less an empty effect", (arrays_ns - empty_ns) / (loop_ns - empty_ns), "at most 2"
    )
