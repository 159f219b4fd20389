"""Closed loops around a processor: made feedback paths, a made talker, and what is heard."""

import numpy as np
from scipy import ndimage, signal

import rtbank
from rtbank.hearing.feedback import quadrature_poles
from tests.support.signals import level_db

RATE = 48_000
ROUND_TRIP = 256
SHIFT_HZ = 10


def full_aid(channels=1, loss="N3", **options):
    """An aid with everything on."""
    everything = {"max_output_db_spl": 100, "linked": True, "noise_reduction_db": 12, **options}
    audiogram = rtbank.Audiogram.standard(loss)
    return rtbank.HearingAid(audiogram, "fig6", levels="speech", channels=channels, **everything)


def made_path(seed, band_hz=(1000, 6000), rate=RATE, decay_ms=0.8):
    """Band-limited noise that dies away, over five time constants."""
    times_ms = np.arange(round(5 * decay_ms * rate / 1000)) * 1000 / rate
    burst = np.random.default_rng(seed).standard_normal(len(times_ms)) * np.exp(
        -times_ms / decay_ms
    )
    return signal.sosfilt(signal.butter(2, band_hz, "band", fs=rate, output="sos"), burst)


def ear_path(audio_folder):
    """A measured in-the-ear path at 48 kHz."""
    taps = np.loadtxt(audio_folder / "rooms" / "ite-feedback-path-24k.txt")
    return signal.resample_poly(taps, 2, 1)


def at_limit(path, round_trip=ROUND_TRIP):
    """`path`, scaled so that a loop with a flat gain of 0 dB is just stable, by Nyquist's rule."""
    response = np.fft.rfft(np.r_[np.zeros(round_trip), path], 1 << 18)
    in_phase = (response.imag[1:] * response.imag[:-1] <= 0) & (response.real[1:] > 0)
    return path / np.abs(response[1:][in_phase]).max()


def talker(seconds, pitch_hz=120, seed=0, rate=RATE):
    """Gliding vowels, hisses and pauses, over faint noise. Its RMS is 0.003."""
    random, syllables = np.random.default_rng(seed), []
    while sum(map(len, syllables)) < seconds * rate:
        frames = round(random.uniform(0.1, 0.3) * rate)
        pitch = pitch_hz * np.linspace(*random.uniform(0.85, 1.2, 2), frames) / rate
        sound = signal.lfilter([1], [1, -0.95], signal.sawtooth(2 * np.pi * np.cumsum(pitch)))
        for low_hz, high_hz in [(300, 800), (900, 2200), (2400, 3200)]:
            peak = signal.iirpeak(random.uniform(low_hz, high_hz), 8, fs=rate)
            sound = sound + 8 * signal.lfilter(*peak, sound)
        hiss = 0.15 * random.standard_normal(frames // 3)
        parts = [
            part * signal.windows.tukey(len(part), 0.3) for part in (sound / sound.std(), hiss)
        ]
        syllables += [*parts, np.zeros(round(random.uniform(0, 0.1) * rate))]
    x = np.concatenate(syllables)[: round(seconds * rate)]
    return 0.003 * (x / x.std() + 0.003 * random.standard_normal(len(x)))


class Loop:
    """A microphone that hears the outputs, clipped at full scale, a round trip later."""

    def __init__(self, processor, round_trip=ROUND_TRIP):
        self.processor, self.round_trip = processor, round_trip
        self._coming = np.zeros((round_trip, processor.channels))

    def run(self, x, paths):
        """The output for the source `x`. `paths` is (taps,) or (taps, inputs, outputs)."""
        paths, blocks = paths.reshape(len(paths), self.processor.channels, -1), []
        size = 1 << (len(paths) + self.round_trip).bit_length()
        responses = np.fft.rfft(paths, size, axis=0)
        x = x.reshape(len(x), -1)
        for start in range(0, len(x), self.round_trip):
            block = x[start : start + self.round_trip]
            blocks.append(self.processor.process(block + self._coming[: len(block)]))
            played = np.fft.rfft(blocks[-1].clip(-1, 1), size, axis=0)
            echo = np.fft.irfft(np.einsum("fio,fo->fi", responses, played), axis=0)
            coming = np.zeros((max(size + self.round_trip, len(self._coming)), x.shape[1]))
            coming[: len(self._coming)] = self._coming
            coming[self.round_trip : self.round_trip + size] += echo
            self._coming = coming[len(block) :]
        return np.concatenate(blocks).squeeze()


def shifted(x, rate=RATE):
    """`x` as a perfect canceller would pass it on, from its first sample."""
    branches = [x, x]
    for index, pole in enumerate(quadrature_poles(rate)):
        branches[index % 2] = signal.lfilter([-pole, 1], [1, -pole], branches[index % 2])
    angles = 2 * np.pi * SHIFT_HZ / rate * np.arange(len(x))
    return branches[1] * np.cos(angles) - branches[0] * np.sin(angles)


def residual_db(y, x, rate=RATE):
    """The feedback that is left, against the source. `y` has unit gain, and ends where `x` does."""
    wanted = shifted(x, rate)[-len(y) :]
    return level_db(y - wanted) - level_db(wanted)


def howling_s(y, wanted, rate=RATE):
    """The ends of the 20 ms windows where `y` is 10 dB over `wanted` nearby and over its mean."""
    window = rate // 50
    got, want = (
        np.mean(z[: len(z) // window * window].reshape(-1, window) ** 2, 1) for z in (y, wanted)
    )
    usual = np.maximum(10 * ndimage.maximum_filter1d(want, 5), want.mean())
    return (np.flatnonzero(got > usual) + 1) / 50
