"""The work that every peer does: 31 sixth-order Butterworth third octaves at 48 kHz.

Three sections a band meet IEC 61260-1 class 1 in all but the top three. A peer offers `split(x)`,
in whatever layout suits it, and `mean_squares(x)`. That is less than a `Meter` does, which also
keeps time-weighted and maximum levels.
"""

import numpy as np
from scipy import signal

SAMPLE_RATE = 48_000
CENTERS_HZ = 1000 * 10 ** (np.arange(-17, 14) / 10)
EDGES_HZ = np.outer(CENTERS_HZ, [10**-0.05, 10**0.05])

FLOAT32_FROM_HZ = 100
"""In mixed precision, lower bands stay in float64: in float32 their levels err by over 0.05 dB."""


class AbsentError(Exception):
    """This peer is not installed."""


def sections(edges_hz=EDGES_HZ):
    return [signal.butter(3, edges, "bandpass", fs=SAMPLE_RATE, output="sos") for edges in edges_hz]
