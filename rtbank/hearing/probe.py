"""Measures a running chain with tones and with a speech-like signal, as a test box does."""

import numpy as np

from rtbank.hearing.ears import EarProcessor
from rtbank_designs.gains.curves import Curve
from rtbank_designs.gains.speech import SPECTRUM_DB
from rtbank_designs.support.arrays import Reals

_TONE_S = 0.3
_SYLLABLE_S, _SYLLABLES = 0.25, 32
_VOWEL_DB = Curve([1000, 4000], [0, -25])
_CONSONANT_DB = Curve([1000, 4000], [-25, -8])
_VOLUME_DB = -150.0  # keeps the limiter out of the measurement


def tone_gains_db(processor: EarProcessor, freqs_hz: Reals, level_db_spl: float) -> Reals:
    """The gain of a copy of `processor` for each steady tone, shape (freqs, ears)."""
    probed = _probed(processor)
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


def speech_gains_db(processor: EarProcessor, freqs_hz: Reals, level_db_spl: float) -> Reals:
    """A copy's long-term gain for `speech_like` in these third octaves, shape (freqs, ears)."""
    probed, rate = _probed(processor), processor.sample_rate
    probed.reset()
    x = speech_like(rate)[:, None] * 10 ** ((level_db_spl - probed.full_scale_db_spl) / 20)
    y = probed.process(np.tile(x, probed.channels))
    ratios = _third_octave_powers(y, freqs_hz, rate) / _third_octave_powers(x, freqs_hz, rate)
    return np.asarray(10 * np.log10(ratios) - _VOLUME_DB)


def speech_like(sample_rate: int) -> Reals:
    """8 s of noise in syllables, with the spectrum of average speech and an RMS of 1."""
    rng, frames = np.random.default_rng(60118), round(_SYLLABLE_S * sample_rate)
    freqs_hz = np.fft.rfftfreq(frames * _SYLLABLES, 1 / sample_rate)
    # A vowel fills the start of each syllable, and a hiss follows it.
    kinds_db = np.array([_VOWEL_DB.at(freqs_hz), _CONSONANT_DB.at(freqs_hz)])
    noises = np.fft.rfft(rng.standard_normal((2, frames * _SYLLABLES))) * 10 ** (kinds_db / 20)
    phases = np.arange(frames) / frames
    bursts = np.sin(np.pi * np.clip([phases / 0.6, (phases - 0.55) / 0.25], 0, 1)) ** 2
    stresses = 10 ** (rng.uniform(-25, 0, (2, _SYLLABLES, 1)) / 20)
    envelopes = (stresses * bursts[:, None] + 0.005).reshape(2, -1)
    spectrum = np.fft.rfft(np.sum(np.fft.irfft(noises) * envelopes, axis=0))
    densities = np.mean(envelopes**2, axis=1) @ 10 ** (kinds_db / 10)
    wanted = 10 ** (SPECTRUM_DB.at(freqs_hz) / 10) / np.maximum(freqs_hz, 1)
    x = np.fft.irfft(spectrum * np.sqrt(wanted / densities) * (freqs_hz > 50))
    return np.asarray(x / x.std())


def _probed(processor: EarProcessor) -> EarProcessor:
    probed = processor.copy()
    probed.set_bypass(False)
    probed.set_volume_db(_VOLUME_DB)
    return probed


def _third_octave_powers(x: Reals, centers_hz: Reals, sample_rate: int) -> Reals:
    powers = np.abs(np.fft.rfft(x, axis=0)) ** 2
    bins = np.outer(centers_hz, [10**-0.05, 10**0.05]) * len(x) / sample_rate
    return np.array([powers[low:high].sum(axis=0) for low, high in bins.astype(int)])
