"""Average speech, what a compressor's detectors read for it, and the threshold of hearing."""

import functools

import numpy as np

from rtbank_designs.gains import compression
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Reals

# fmt: off
_LEVELS_AT_70_DB_SPL = [
    38.6, 43.5, 54.4, 57.7, 56.8, 60.2, 60.3, 59.0, 62.1, 62.1, 60.5, 56.8, 53.7,
    53.0, 52.0, 48.7, 48.1, 46.8, 45.6, 44.5, 44.3, 43.7, 43.4, 41.3, 40.7,
]
# fmt: on
SPECTRUM_DB = Curve(1000 * 10 ** (np.arange(-12, 13) / 10), np.array(_LEVELS_AT_70_DB_SPL) - 70)
"""Third-octave levels less the overall level, from 63 Hz to 16 kHz: Byrne et al. (1994)."""

# fmt: off
NORMAL_DB_SPL = Curve(
    [80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000,
     1250, 1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10_000, 12_500],
    [31.5, 26.5, 22.1, 17.9, 14.4, 11.4, 8.6, 6.2, 4.4, 3.0, 2.2, 2.4,
     3.5, 1.7, -1.3, -4.2, -6.0, -5.4, -1.5, 6.0, 12.6, 13.9, 12.3],
)
"""The normal threshold in a free field, from ISO 226:2003."""
# fmt: on

_TONES_PER_BAND = 5
# In one band, speech is taken as bursts, with pauses that are much softer.
_BURST_S, _PAUSE_S, _PAUSE_DB = 0.08, 0.25, -20.0
_ENVELOPE_LAG_PERIODS = 3.0
_RIPPLE_DB = (
    1.0  # how far a level rides up a burst's ripple, for each e-fold of release over attack
)


@functools.lru_cache(maxsize=16)
def band_powers(sample_rate: int) -> Reals:
    """The mean squared envelope of each detector, for average speech with an RMS of 1."""
    bands = compression.detectors(sample_rate)
    steps = np.arange(-12.5, 12.5, 1 / _TONES_PER_BAND) + 0.5 / _TONES_PER_BAND
    tones_hz = 1000 * 10 ** (steps / 10)
    tones_hz = tones_hz[tones_hz < sample_rate / 2]
    shares = 10 ** (SPECTRUM_DB.at(tones_hz) / 10) / _TONES_PER_BAND
    powers: Reals = shares @ compression.tone_powers(bands.bank, bands.windows, tones_hz)
    return powers


def offsets_db(bands: compression.Detectors, time_constants_s: Reals) -> Reals:
    """What each detector reads for average speech, less the overall level of that speech.

    A band's long-term gain is set while it has most energy, so this is the reading in a burst.
    """
    rise_s, fall_s = time_constants_s + _ENVELOPE_LAG_PERIODS / bands.centers_hz
    left_of_rise, left_of_fall = np.exp(-_BURST_S / rise_s), np.exp(-_PAUSE_S / fall_s)
    at_onset_db = _PAUSE_DB * (1 - left_of_fall) / (1 - left_of_fall * left_of_rise)
    lag_db = at_onset_db * (1 - left_of_rise) * rise_s / _BURST_S
    burst_db = 10 * np.log10(1 + _PAUSE_S / _BURST_S)
    mean_db = 10 * np.log10(band_powers(bands.bank.sample_rate) @ bands.spread)
    offsets: Reals = mean_db + burst_db + lag_db + _RIPPLE_DB * np.log(fall_s / rise_s)
    return offsets
