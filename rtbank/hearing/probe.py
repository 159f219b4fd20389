"""Measures a running chain with tones, as a test box does."""

import numpy as np

from rtbank.hearing.ears import EarProcessor
from rtbank_designs.support.arrays import Reals

_TONE_S = 0.3
_VOLUME_DB = -150.0  # keeps the limiter out of the measurement


def tone_gains_db(processor: EarProcessor, freqs_hz: Reals, level_db_spl: float) -> Reals:
    """The gain of a copy of `processor` for each steady tone, shape (freqs, ears)."""
    probed = processor.copy()
    probed.set_bypass(False)
    probed.set_volume_db(_VOLUME_DB)
    times_s = np.arange(round(_TONE_S * probed.sample_rate)) / probed.sample_rate
    rms = 10 ** ((level_db_spl - probed.full_scale_db_spl) / 20)
    window = np.hanning(len(times_s) // 3)
    powers = []
    for freq_hz in freqs_hz:
        probed.reset()
        tone = rms * np.sqrt(2) * np.sin(2 * np.pi * freq_hz * times_s)
        output = probed.process(np.tile(tone[:, None], probed.channels))
        powers.append(np.average(output[-len(window) :] ** 2, axis=0, weights=window))
    gains_db: Reals = 10 * np.log10(np.array(powers) / rms**2) - _VOLUME_DB
    return gains_db
