"""A 3:1 compressor in third octaves, from -40 dBFS up. It adds no delay."""

import numpy as np
from running import run

import rtbank


def compress(levels_db, gains_db, state, params):
    for channel, band in np.ndindex(levels_db.shape):
        over_db = max(levels_db[channel, band] - params.threshold_db, 0.0)
        step_db = -over_db * (1 - 1 / params.ratio) - gains_db[channel, band]
        gains_db[channel, band] += step_db * (params.attack if step_db < 0 else params.release)


def make_effect(sample_rate, channels):
    hop_s = rtbank.GainEffect.hop_s_at(sample_rate)
    params = {
        "threshold_db": -40.0,
        "ratio": 3.0,
        "attack": 1 - np.exp(-hop_s / 0.005),
        "release": 1 - np.exp(-hop_s / 0.080),
    }
    return rtbank.GainEffect(compress, sample_rate, params=params, channels=channels)


if __name__ == "__main__":
    run(make_effect, __doc__)
