"""The generated signals. Each is a loop whose end joins its start."""

import functools
from collections.abc import Callable

import numpy as np

from rtbank.sources.replay import Replay
from rtbank_designs.support.arrays import Reals

SAMPLE_RATE = 48_000
LEVEL_DBFS = -23.0

_LOOP_S = 9.6
_SWEEP_HZ = (30.0, 16_000.0)
# Semitones from A4: a bass note for each bar, and eight notes over it.
_BARS = {
    -33: (3, 7, 10, 15, 19, 15, 10, 7),
    -36: (0, 3, 7, 12, 15, 19, 15, 12),
    -28: (0, 3, 8, 12, 20, 15, 12, 8),
    -26: (2, 5, 10, 14, 17, 22, 17, 14),
}


def _times_s(duration_s: float) -> Reals:
    return np.arange(round(duration_s * SAMPLE_RATE)) / SAMPLE_RATE


def _noise(amplitudes: Callable[[Reals], Reals]) -> Reals:
    white = np.random.default_rng(0).standard_normal(round(_LOOP_S * SAMPLE_RATE))
    freqs_hz = np.fft.rfftfreq(len(white), 1 / SAMPLE_RATE)
    shaped: Reals = np.fft.irfft(np.fft.rfft(white) * amplitudes(freqs_hz))
    return shaped / float(shaped.std())


def _pink_noise() -> Reals:
    return _noise(lambda freqs_hz: (freqs_hz > 12) / np.sqrt(np.maximum(freqs_hz, 1)))


def _struck(decay_s: float) -> Reals:
    """The envelope of a note, until it is 70 dB down."""
    times_s = _times_s(8 * decay_s)
    onset = np.sin(np.pi / 2 * np.minimum(times_s / 0.008, 1)) ** 2
    return np.asarray(onset * np.exp(-times_s / decay_s))


def _pluck(semitones: int, decay_s: float) -> Reals:
    note = np.zeros(len(_struck(decay_s)))
    for harmonic in range(1, 9):
        envelope = _struck(decay_s / harmonic**0.5)
        phases = 2 * np.pi * harmonic * 440 * 2 ** (semitones / 12) / SAMPLE_RATE
        note[: len(envelope)] += envelope * np.sin(phases * np.arange(len(envelope))) / harmonic
    return note


def _music() -> Reals:
    """Bass, a tune and a cymbal, so that every part of the spectrum has something to lose."""
    loop, pluck = 0.003 * _pink_noise(), functools.cache(_pluck)
    hiss, tick = _noise(lambda freqs_hz: np.exp(-(np.log2(freqs_hz / 8000 + 1e-9) ** 2))), 0.03
    cymbal = hiss[: len(_struck(tick))] * _struck(tick)
    steps = [(bass, step, note) for bass, bar in _BARS.items() for step, note in enumerate(bar)]
    for index, (bass, step, note) in enumerate(steps):
        sounds = [0.7 * pluck(note, 0.16), (0.3 if step % 2 else 0.1) * cymbal]
        if step in (0, 3, 6):
            sounds.append(0.8 * pluck(bass + 12 * (step == 3), 0.35))
        for sound in sounds:
            loop[(index * len(loop) // len(steps) + np.arange(len(sound))) % len(loop)] += sound
    return loop


def _sweep() -> Reals:
    times_s, (low_hz, high_hz) = _times_s(_LOOP_S), _SWEEP_HZ
    growth = np.log(high_hz / low_hz) / _LOOP_S
    ends = np.minimum(np.minimum(times_s, _LOOP_S - times_s) / 0.1, 1)
    return np.asarray(ends * np.sin(2 * np.pi * low_hz * np.expm1(growth * times_s) / growth))


def _tone() -> Reals:
    return np.asarray(np.sin(2 * np.pi * 1000 * _times_s(1)))


SIGNALS = {
    "music": ("Generated music", _music),
    "noise": ("Pink noise", _pink_noise),
    "sweep": ("Sweep", _sweep),
    "tone": ("1 kHz tone", _tone),
}
"""Each signal's name for the user, and what makes it."""


class SignalSource(Replay):
    """One channel at `LEVEL_DBFS`: what `make` returns, round and round."""

    level_dbfs = LEVEL_DBFS

    def __init__(self, name: str, make: Callable[[], Reals]) -> None:
        super().__init__(name, SAMPLE_RATE, 1)
        loop = make()
        self.samples = loop[:, None] * 10 ** (LEVEL_DBFS / 20) / loop.std()

    def _next(self, frames: int) -> tuple[Reals, Reals]:
        block = self.samples[(self._frames + np.arange(frames)) % len(self.samples)]
        return block, block
