"""Moves all that is above 4 kHz down by 2 kHz, for an ear that no longer hears the treble."""

import numpy as np
from running import run

import rtbank


def lower(bands, state, params):
    step = 2 * np.pi * params.shift_hz / params.sample_rate
    phases = state.phase + step * np.arange(len(bands))
    bands[:, :, params.centers_hz > params.corner_hz] *= np.exp(-1j * phases)[:, None, None]
    state.phase = (state.phase + step * len(bands)) % (2 * np.pi)


def make_effect(sample_rate, channels):
    design = rtbank.load("uniform-250hz", sample_rate)
    params = {
        "corner_hz": 4000.0,
        "shift_hz": 2000.0,
        "centers_hz": design.centers_hz,
        "sample_rate": sample_rate,
    }
    return rtbank.BandEffect(
        lower, design, state={"phase": 0.0}, params=params, channels=channels, analytic=True
    )


if __name__ == "__main__":
    run(make_effect, __doc__)
