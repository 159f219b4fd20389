"""A noise gate in each octave: a band fades out while its level is under -50 dBFS."""

import numpy as np
from running import run

import rtbank


def gate(bands, state, params):
    power, gain = state
    for frame, channel, band in np.ndindex(bands.shape):
        sample = bands[frame, channel, band]
        power[channel, band] += params.averaging * (sample**2 - power[channel, band])
        if power[channel, band] > params.threshold:
            gain[channel, band] += params.opening * (1 - gain[channel, band])
        else:
            gain[channel, band] -= params.closing * gain[channel, band]
        bands[frame, channel, band] = sample * gain[channel, band]


def make_effect(sample_rate, channels):
    design = rtbank.load("masking-octave", sample_rate)
    zeros = np.zeros((channels, design.band_count))
    params = {
        "threshold": 10 ** (-50 / 10),
        "averaging": 1 / (0.010 * sample_rate),
        "opening": 1 / (0.001 * sample_rate),
        "closing": 1 / (0.050 * sample_rate),
    }
    return rtbank.BandEffect(gate, design, state=(zeros, zeros), params=params, channels=channels)


if __name__ == "__main__":
    run(make_effect, __doc__)
