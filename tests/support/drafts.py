"""Effects as a NumPy user first writes them, and a way to run any effect in plain Python."""

import importlib
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

import rtbank

EXAMPLES = Path(__file__).parents[2] / "examples"


def wiener(levels_db, gains_db, state, params):
    power = 10 ** (levels_db / 10)
    state.smooth = 0.9 * state.smooth + 0.1 * power
    state.noise = np.minimum(state.noise * params.rise + 1e-9, state.smooth)
    snr = np.maximum(state.smooth / state.noise - 1, 0)
    gains_db[:] = 20 * np.log10(np.maximum(snr / (1 + snr), params.floor))


def make_wiener(sample_rate=48_000, channels=1, function=wiener):
    zeros = np.zeros((channels, len(rtbank.GainEffect.centers_hz_at(sample_rate))))
    state, params = {"smooth": zeros, "noise": zeros}, {"rise": 1.002, "floor": 0.1}
    return rtbank.GainEffect(function, sample_rate, state=state, params=params, channels=channels)


def de_ess(bands, state, params):
    line = np.concatenate([state.line, bands])
    gains = np.ones(bands.shape)
    for frame in range(len(bands)):
        state.peak = max(np.abs(bands[frame, :, -2:]).max(), state.peak * 0.999)
        gains[frame, :, -2:] = min(1.0, params.limit / (state.peak + 1e-12))
    bands[:] = line[: len(bands)] * gains
    state.line = line[len(bands) :]


def make_de_esser(sample_rate=48_000, channels=1):
    design = rtbank.load("masking-octave", sample_rate)
    state = {"line": np.zeros((240, channels, design.band_count)), "peak": 0.0}
    options = {"state": state, "params": {"limit": 0.05}, "delay_samples": 240}
    return rtbank.BandEffect(de_ess, design, channels=channels, **options)


def example(name):
    with mock.patch.object(sys, "path", [str(EXAMPLES), *sys.path]):
        return importlib.import_module(name)


def in_python(effect, *signals):
    """Calls the effect's function on each row of the signals in turn. Returns its last state."""
    first = effect.first_state
    copies = (
        {k: np.array(v) if np.ndim(v) else v for k, v in first._asdict().items()} if first else {}
    )
    state, params = SimpleNamespace(**copies), SimpleNamespace(**effect.params)
    for rows in zip(*signals, strict=True):
        effect.function(*rows, state, params)
    return state
