"""A noise vocoder on the ear's own bands: it keeps each band's envelope, and nothing else."""

import numpy as np
from running import run

import rtbank

rng = np.random.default_rng(1)


def vocode(bands, state, params):
    """Each carrier is a tone whose phase wanders, which makes it a narrow band of noise."""
    for frame in range(len(bands)):
        state.power += params.smoothing * (bands[frame] ** 2 - state.power)
        state.phase += params.steps + params.wander * rng.standard_normal(len(params.steps))
        bands[frame] = np.sqrt(2 * state.power) * np.sin(state.phase)
    state.phase %= 2 * np.pi


def make_effect(sample_rate, channels):
    design = rtbank.load("gammatone", sample_rate)
    widths_hz = np.gradient(design.centers_hz)
    state = {"power": np.zeros((channels, design.band_count)), "phase": np.zeros(design.band_count)}
    params = {
        "smoothing": 1 / (0.005 * sample_rate),
        "steps": 2 * np.pi * design.centers_hz / sample_rate,
        "wander": np.sqrt(widths_hz / sample_rate),
    }
    return rtbank.BandEffect(vocode, design, state=state, params=params, channels=channels)


if __name__ == "__main__":
    run(make_effect, __doc__)
