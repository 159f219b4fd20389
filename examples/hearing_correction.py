"""Corrects a mild, sloping hearing loss with a gain in each octave of a masking bank.

This is the use that Čertić, Lutovac and Milić give for these banks. Their phase is nearly linear,
so unequal gains keep the bands in step. It is a demonstration, and no medical device.
"""

from running import run

import rtbank
from rtbank import nal_r

AUDIOGRAM = rtbank.Audiogram.standard("N2")
HEADROOM_DB = 20


def correct(bands, state, params):
    bands *= params.gains


def make_effect(sample_rate, channels):
    design = rtbank.load("masking-octave", sample_rate)
    gains_db = nal_r(AUDIOGRAM.left).gains_db(design.centers_hz) - HEADROOM_DB
    params = {"gains": 10 ** (gains_db / 20)}
    return rtbank.BandEffect(correct, design, params=params, channels=channels)


if __name__ == "__main__":
    run(make_effect, __doc__)
