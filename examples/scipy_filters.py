"""SciPy filters running live: a de-esser on a Linkwitz-Riley crossover at 5 kHz."""

import numpy as np
from running import run
from scipy import signal

import rtbank


def de_ess(bands, peaks, params):
    for frame, channel in np.ndindex(bands.shape[:2]):
        peaks[channel] = max(abs(bands[frame, channel, 1]), peaks[channel] * params.decay)
        if peaks[channel] > params.ceiling:
            bands[frame, channel, 1] *= params.ceiling / peaks[channel]


def make_effect(sample_rate, channels):
    crossover_hz = min(5000, 0.4 * sample_rate)
    # Each Butterworth filter twice over, so that the two bands sum flat.
    sections = [
        np.tile(signal.butter(2, crossover_hz, kind, fs=sample_rate, output="sos"), (2, 1))
        for kind in ("lowpass", "highpass")
    ]
    design = rtbank.design.from_sos(sections, sample_rate=sample_rate)
    params = {"ceiling": 10 ** (-30 / 20), "decay": np.exp(-1 / (0.03 * sample_rate))}
    return rtbank.BandEffect(
        de_ess, design, state=np.zeros(channels), params=params, channels=channels
    )


if __name__ == "__main__":
    run(make_effect, __doc__)
