"""A delay-and-sum beamformer for microphones in a line, 4 cm apart, that listens along the line."""

import numpy as np
from running import run

import rtbank

SPACING_M, SOUND_M_PER_S = 0.04, 343.0


def steer(bands, state, params):
    """In a narrow band, a delay is a turn of phase. The sound reaches the first channel last."""
    places_m = SPACING_M * np.arange(bands.shape[1])
    delays_s = places_m * np.cos(np.radians(params.angle_deg)) / SOUND_M_PER_S
    turns = np.exp(-2j * np.pi * np.outer(delays_s, params.centers_hz))
    bands[:, 0] = np.mean(bands * turns, axis=1)


def make_effect(sample_rate, channels):
    design = rtbank.load("uniform-250hz", sample_rate)
    params = {"angle_deg": 0.0, "centers_hz": design.centers_hz}
    return rtbank.BandEffect(
        steer, design, params=params, channels=channels, output_channels=1, analytic=True
    )


if __name__ == "__main__":
    run(make_effect, __doc__, live_channels=2)
