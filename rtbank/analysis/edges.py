"""Judges whether a recording's edge cuts through a running sound, and continues one that it does.

Filters that start from rest hear such a cut as a click. So they first hear what linear prediction
makes of the time before it. The model is fitted by Burg's method, which keeps it stable.
"""

import itertools
from typing import Any

import numpy as np

from rtbank_designs.support.arrays import Reals
from rtbank_kernels.engine.entry import MAX_SAMPLE

AUTO, RUNNING, REST = CHOICES = "auto", "running", "rest"

_WINDOW_S, _LEAST_WINDOWS = 0.1, 12
_EDGE_WINDOWS, _NEAR_WINDOWS = 3, 15
_EVENT_OVER_USUAL = 10 ** (np.array([12, 12, 18]) / 10)  # in power, peak slope, and bass
_BASS_MEANS = 16  # in a window, which keeps what is under about 80 Hz
_FIRST_SAMPLES, _FADED = 8, 3e-3

_ORDERS, _FITTED_S, _FITTED_FRAMES = (128, 512), 0.5, (2048, 48_000)
_DIED_AWAY, _DAMPINGS = 1e-7, 6
_LONG_ORDERS, _PERIODIC = 4, 0.1
_EXACT_STEPS, _AT_ONCE = 16, 64
_NOISE_FLOORS, _MOST_GROWTH = (1e-5, 1e-3, 3e-2, 0.3), 1.05


def judge(sound: Reals, offsets: Reals, sample_rate: int, choice: str) -> list[bool]:
    """Whether each channel is running at the edge where `(frames, channels)` begins."""
    if choice != AUTO:
        return [choice == RUNNING] * len(offsets)
    return [
        _is_running(_valid(own, offset), sample_rate)
        for own, offset in zip(sound.T, offsets, strict=True)
    ]


def lead_in(
    head: Reals, offsets: Reals, running: list[bool], sample_rate: int, frames: int
) -> Reals:
    """The frames before `head`. Running channels fade in, and the others hold their offset."""
    fitted = head[: int(np.clip(_FITTED_S * sample_rate, *_FITTED_FRAMES))]
    order = int(np.clip(sample_rate * _ORDERS[1] / 48_000, *_ORDERS))
    before = np.tile(offsets.astype(np.float32), (frames, 1))
    fade = np.sin(np.minimum(np.arange(frames) / frames * 2, 1) * np.pi / 2) ** 4
    for channel in np.flatnonzero(running):
        backwards = _valid(fitted[::-1, channel], offsets[channel]).astype(np.float64)
        before[:, channel] += fade * _predicted(backwards, order, frames)[::-1]
    return before


def _valid(samples: Reals, offset: float) -> Reals:
    samples = samples - np.float32(offset)
    if -MAX_SAMPLE <= samples.min() <= samples.max() <= MAX_SAMPLE:
        return samples
    return np.where(np.abs(samples) <= MAX_SAMPLE, samples, 0)


def _is_running(sound: Reals, sample_rate: int) -> bool:
    """Not if it is silent at the edge, or holds an event there that stands out from the rest."""
    size = min(max(round(_WINDOW_S * sample_rate), 4 * _BASS_MEANS), len(sound) // _LEAST_WINDOWS)
    if not (size := size // _BASS_MEANS * _BASS_MEANS):
        return False
    windows = sound[: len(sound) // size * size].reshape(-1, size)
    slopes = np.diff(windows)
    # A tone can be cut where it crosses zero, but its slope is not small there.
    if all(
        np.mean(x[:_FIRST_SAMPLES] ** 2) <= _FADED * np.mean(x**2) for x in (windows[0], slopes[0])
    ):
        return False
    bass = np.einsum("wmf->wm", windows.reshape(len(windows), _BASS_MEANS, -1))
    peaks = np.maximum(slopes.max(axis=1), -slopes.min(axis=1))
    powers = np.array([np.einsum("wf,wf->w", windows, windows), peaks**2, np.sum(bass**2, axis=1)])
    edge, others = np.split(powers, [_EDGE_WINDOWS], axis=1)
    others = others[:, 1:]  # an event's own decay
    near, far = (
        np.quantile(others[:, :_NEAR_WINDOWS], 0.7, axis=1),
        np.quantile(others, 0.95, axis=1),
    )
    usual = np.maximum(near, far if others.shape[1] > 2 * _NEAR_WINDOWS else 0)
    return not np.any(edge.max(axis=1) > _EVENT_OVER_USUAL * usual)


def _predicted(sound: Reals, order: int, frames: int) -> Reals:
    """What would follow `sound`. It is never much louder, in all or in its treble.

    A model that fits very closely can magnify a slight irregularity at the edge, as in a computed
    square wave. What damping does not mend, noise that is added to the sound does.
    """
    if (order := min(order, len(sound) // 4)) and (size := np.sqrt(np.mean(sound**2))):
        noise, width = np.random.default_rng(0).standard_normal(len(sound)), len(sound) // 4
        most = _MOST_GROWTH * _loudest(sound, width)
        for floor in _NOISE_FLOORS:
            weights = _burg(sound / size + floor * noise, order)
            samples = _continued(sound, weights, frames, _DIED_AWAY * size)
            for halvings in range(_DAMPINGS):
                if np.all(_loudest(np.r_[sound[-1], samples], width) <= most):
                    return samples
                samples *= np.exp(-((np.arange(frames) * 2**halvings / width) ** 2))
    return np.zeros(frames)


def _loudest(sound: Reals, width: int) -> Reals:
    """The greatest energy in a window about this wide: of the sound, and of its slope."""
    sums = np.cumsum(np.square([sound[1:], np.diff(sound)]), axis=1)[:, :: width // 8 + 1]
    return np.asarray(np.max(sums - np.pad(sums, [(0, 0), (8, 0)])[:, :-8], axis=1))


def _continued(sound: Reals, weights: Reals, frames: int, silence: float) -> Reals:
    # Each row gives one more sample from the latest `order`, so that many are predicted at once.
    rows, order = np.tile(weights, (_AT_ONCE, 1)), len(weights)
    for earlier, row in itertools.pairwise(rows):
        row *= earlier[-1]
        row[1:] += earlier[:-1]
    samples = np.pad(sound[-order:], (0, frames + _AT_ONCE))
    for start in range(0, frames, _AT_ONCE):
        latest = samples[start : start + order]
        if not start % _ORDERS[1] and np.abs(latest).max() < silence:
            break
        samples[start + order : start + order + _AT_ONCE] = rows @ latest
    return samples[order : order + frames]


def _burg(sound: Reals, order: int) -> Reals:
    """The weights of the latest samples, oldest first, in the prediction of the next.

    The errors are tapered, or a low tone's frequency would depend on its phase at the ends. After
    the first steps they are nearly white, and the rest need only their correlations.
    """
    forward, backward, reflections = sound[1:], sound[:-1], list[Any]()
    taper = np.hanning(len(sound))
    for _ in range(min(order, _EXACT_STEPS)):
        tapered, other = taper[: len(forward)] * forward, taper[: len(forward)] * backward
        reflections.append(k := -2 * (tapered @ backward) / (tapered @ forward + other @ backward))
        forward, backward = (forward + k * backward)[1:], (backward + k * forward)[:-1]
    longest = max(min(_LONG_ORDERS * order, len(sound) // 4), order)
    size = 1 << (len(sound) + longest).bit_length()
    ahead, behind = np.fft.rfft(np.sqrt(np.hanning(len(forward))) * [forward, backward], size)
    spectra = abs(ahead) ** 2 + abs(behind) ** 2, ahead * behind.conj()
    own, cross = np.fft.irfft(spectra)
    if np.abs(own[order // 2 : longest]).max() > _PERIODIC * own[0]:  # as mains hum is
        order = longest
    left = order - len(reflections)
    own, cross = (lags[np.arange(-left, left + 1)] for lags in (own, cross))
    for middle in range(left, 0, -1):
        reflections.append(k := np.clip(-2 * cross[middle] / own[middle], -1, 1))
        turned = cross[::-1]
        own, cross = (
            ((1 + k * k) * own + 2 * k * (cross + turned))[1:-1],
            (cross + k * own + k * k * turned)[2:],
        )
    polynomial = np.r_[1.0, np.zeros(order)]
    for step, k in enumerate(reflections, 1):
        polynomial[: step + 1] += k * polynomial[step::-1]
    return np.asarray(-polynomial[:0:-1])
