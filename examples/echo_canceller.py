"""A subband echo canceller: Kim and Yoo's use for their cosine-modulated bank.

Channel 1 is the microphone, and channel 2 what the loudspeaker plays. In each band a normalised LMS
filter learns the echo, which is taken out of channel 1. It also hears the two neighbouring bands,
which cancels most of the aliasing at the band's edges. It has no guard against double talk.
"""

import numpy as np
from running import run

import rtbank

ECHO_S = 0.016
LOOK_AHEAD = 16  # band samples by which the microphone waits, since a band's echo starts early


def cancel(bands, state, params):
    played, heard = state.played, state.heard
    for frame in range(len(bands)):
        played[:, 1:], heard[1:] = played[:, :-1], heard[:-1]
        played[1:-1, 0], heard[0] = bands[frame, 1], bands[frame, 0]
        for band, weights in enumerate(state.weights):
            near = played[band : band + 3].ravel()  # this band and both its neighbours
            error = heard[-1, band] - weights @ near
            step = params.step * error / (near @ near + params.floor)
            for tap in range(len(weights)):
                weights[tap] += step * near[tap]
            bands[frame, 0, band] = error


def make_effect(sample_rate, channels):
    if channels != 2:
        raise rtbank.ArgumentError("the input needs two channels: microphone and loudspeaker")
    design = rtbank.load("cosine-16", sample_rate)
    taps = round(ECHO_S * design.band_rates[0]) + 2 * LOOK_AHEAD
    state = {
        "played": np.zeros((design.band_count + 2, taps)),
        "heard": np.zeros((LOOK_AHEAD + 1, design.band_count)),
        "weights": np.zeros((design.band_count, 3 * taps)),
    }
    params = {"step": 0.3, "floor": 1e-6}
    return rtbank.BandEffect(cancel, design, state=state, params=params, channels=2)


if __name__ == "__main__":
    run(make_effect, __doc__, live_channels=2)
