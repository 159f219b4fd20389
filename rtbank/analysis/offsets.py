"""Finds a recording's DC offset."""

import numpy as np

from rtbank_designs.support.arrays import Reals
from rtbank_kernels.engine.entry import MAX_SAMPLE

HEAD_S = 10.0
"""An offset is judged from this much of the start."""

_MEANS_PER_S = 750
_LEAST_MEANS = 64
_NEIGHBOURS = 16
_PROMINENCE = 6
_STRETCHES = 16
_ALWAYS_MATTERS = 1e-3
_LEAST_SHARE = 0.01


def find_offsets(head: Reals, sample_rate: int) -> Reals:
    """Each channel's offset in `(frames, channels)`, or 0 where it has none that matters.

    Any sound has a mean. It is an offset if it stands clear of the frequencies next to 0 Hz, which
    the mean of a click or of rumble does not. It matters from -60 dBFS, or from 1 % of the power
    of the quietest stretch.
    """
    frames, channels = head.shape
    if frames < _LEAST_MEANS:
        return np.zeros(channels)
    size = max(min(sample_rate // _MEANS_PER_S, frames // _LEAST_MEANS), 1)
    count = frames // size // _STRETCHES * _STRETCHES
    samples = np.ascontiguousarray(head[: count * size].T)
    if not -MAX_SAMPLE <= samples.min() <= samples.max() <= MAX_SAMPLE:
        samples = np.where(np.abs(samples) <= MAX_SAMPLE, samples, 0)
    means = np.einsum("cmf->cm", samples.reshape(channels, count, size)) / np.float64(size)
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2 * 2 / count
    spectrum = np.fft.rfft(means * window)[:, : 2 + _NEIGHBOURS]
    offsets, others = spectrum[:, 0].real, np.abs(spectrum[:, 2:])  # bin 1 is the window's own
    floors = np.maximum(np.median(others, axis=1), others[:, :2].mean(axis=1))
    stretches = samples.reshape(channels, _STRETCHES, -1)
    quietest = np.einsum("csf,csf->cs", stretches, stretches).min(axis=1) / stretches.shape[2]
    matters = (np.abs(offsets) >= _ALWAYS_MATTERS) | (offsets**2 >= _LEAST_SHARE * quietest)
    return np.where(matters & (np.abs(offsets) > _PROMINENCE * floors), offsets, 0.0)
