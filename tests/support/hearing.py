"""Prescription formulas and test-box measurements, written apart from rtbank's."""

import numpy as np
import soundfile
from scipy import signal

from tests.support.signals import decibels, impulse, level_db, sine

RATE = 48_000
CLINIC_HZ = 1000 * 10 ** (np.arange(-6, 9) / 10)
STANDARD_NAMES = ["N1", "N2", "N3", "N4", "N5", "N6", "N7", "S1", "S2", "S3"]


def over_log_hz(points, freqs_hz):
    return np.interp(np.log(freqs_hz), np.log(list(points)), list(points.values()))


def linear_target_db(rule, thresholds, freqs_hz):
    loss = over_log_hz(thresholds, freqs_hz)
    if rule == "camfit":
        intercepts = {125: -11, 250: -10, 500: -8, 750: -6, 1000: 0, 1500: -1, 2000: 1}
        intercepts |= {3000: -1, 4000: 0, 5000: 1}
        return np.maximum(0.48 * loss + over_log_hz(intercepts, freqs_hz), 0)
    k = {250: -17, 500: -8, 1000: 1, 1500: 1, 2000: -1, 3000: -2}
    total = over_log_hz(thresholds, [500, 1000, 2000]).sum()
    gains_db = 0.05 * total + 0.31 * loss + over_log_hz(k, freqs_hz)
    if rule == "nal-rp":
        gains_db += (0.116 - 0.05) * max(total - 180, 0)
        if thresholds[2000] >= 95:
            assert thresholds[2000] == 105, "only this column of the table is written here"
            gains_db += over_log_hz({250: 8, 500: 5, 1000: 0, 1500: -3, 2000: -5}, freqs_hz)
    return np.maximum(gains_db, 0)


def fig6_target_db(thresholds, freqs_hz, level_db_spl):
    loss = over_log_hz(thresholds, freqs_hz)
    gains_db = {
        40: np.where(loss > 60, 0.5 * loss + 10, loss - 20),
        65: np.where(loss > 60, 0.8 * loss - 23, 0.6 * (loss - 20)),
        95: 0.1 * np.maximum(loss - 40, 0) ** 1.4,
    }
    rows = np.maximum(list(gains_db.values()), 0)
    return np.apply_along_axis(lambda row: np.interp(level_db_spl, list(gains_db), row), 0, rows)


def recording(path, seconds=9):
    """Mono at 48 kHz with an RMS of 1, repeated if it is short."""
    x, rate = soundfile.read(path, always_2d=True)
    x = np.resize(
        signal.resample_poly(x[: seconds * rate].mean(axis=1), RATE, rate), seconds * RATE
    )
    return x / x.std()


def at_level(x, level_db_spl):
    return x * 10 ** ((level_db_spl - 120 - level_db(x)) / 20)


def third_octaves_db(x, centers_hz=CLINIC_HZ, rate=RATE):
    powers, freqs_hz = np.abs(np.fft.rfft(x)) ** 2, np.fft.rfftfreq(len(x), 1 / rate)
    edges = np.searchsorted(freqs_hz, np.outer(centers_hz, [10**-0.05, 10**0.05]))
    return 10 * np.log10([2 * powers[low:high].sum() / len(x) ** 2 for low, high in edges])


def long_term_gains_db(aid, speech, level_db_spl):
    x = at_level(speech, level_db_spl)
    aid.reset()
    after, before = (third_octaves_db(y, rate=aid.sample_rate) for y in (aid.process(x), x))
    return after - before


def speech_and_noise(processor, speech, noise):
    """What becomes of each in their mixture, by phase inversion (Hagerman and Olofsson, 2004)."""
    outputs = []
    for x in (speech + noise, speech - noise):
        processor.reset()
        outputs.append(processor.process(x))
    return (outputs[0] + outputs[1]) / 2, (outputs[0] - outputs[1]) / 2


def amplitude(level_db_spl):
    """Of a sine, when full scale is 120 dB SPL."""
    return np.sqrt(2) * 10 ** ((np.asarray(level_db_spl) - 120) / 20)


def tone(freq_hz, level_db_spl, duration_s, rate=RATE):
    return sine(freq_hz, round(duration_s * rate), rate, amplitude(level_db_spl))


def fitted_tone(y, freq_hz, rate=RATE):
    """The part of `y` that is a sine of this frequency."""
    phases = 2 * np.pi * freq_hz / rate * np.arange(len(y))
    basis = np.column_stack([np.sin(phases), np.cos(phases)])
    return basis @ np.linalg.lstsq(basis, y)[0]


def steady_gains_db(processor, freqs_hz, level_db_spl):
    """The gain for each tone, once it has settled."""
    rate, gains_db = processor.sample_rate, []
    for freq_hz in freqs_hz:
        processor.reset()
        y = processor.process(tone(freq_hz, level_db_spl, 0.2, rate))[-rate // 20 :]
        window = np.hanning(len(y))
        gains_db.append(level_db(y * window) - level_db(window) + 120 - level_db_spl)
    return np.array(gains_db)


def impulse_measurement(processor, low_hz, high_hz, frames=16_384):
    """(frequencies, gain in dB, group delay in ms), from an impulse too small for the limiter."""
    tail = processor.copy().process(np.zeros(frames))
    response = (processor.process(1e-6 * impulse(frames)) - tail) * 1e6
    freqs_hz = np.fft.rfftfreq(frames, 1 / processor.sample_rate)
    inside = (freqs_hz >= low_hz) & (freqs_hz <= high_hz)
    spectrum, timed = (np.fft.rfft(h)[inside] for h in (response, response * np.arange(frames)))
    delays_ms = 1000 * (timed / spectrum).real / processor.sample_rate
    return freqs_hz[inside], decibels(spectrum), delays_ms


def click_db(y, above_hz=4000):
    """The largest component of `y` above a frequency, relative to the largest of all."""
    spectrum = np.abs(np.fft.rfft(y * np.blackman(len(y))))
    return decibels(spectrum[np.fft.rfftfreq(len(y), 1 / RATE) > above_hz].max() / spectrum.max())
