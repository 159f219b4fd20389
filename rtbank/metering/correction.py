"""The filter that undoes a microphone's response.

It has minimum phase, as microphones nearly do. Its poles are fixed on a logarithmic scale, which
makes the fit linear: B. Bank, "Perceptually motivated audio equalization using fixed-pole parallel
second-order filters", IEEE Signal Processing Letters 15, 2008.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbank.metering.microphone import Microphone, MicrophoneLike, as_microphone
from rtbank.text import counted
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter import correction
from rtbank_kernels.native.kernel import Kernel

Microphones = MicrophoneLike | Sequence[MicrophoneLike] | None

_PASSES = 1, 2, 3
_TOLERANCE_DB, _HEARD_HZ = 0.07, (19.0, 20_500.0)
_POINTS_PER_SECTION = 8
_LOWEST_HZ = 8.0


def check_microphones(given: Microphones) -> tuple[Microphone, ...]:
    """None, one for all channels, or one for each."""
    if isinstance(given, str) or not isinstance(given, Sequence):
        return () if given is None else (as_microphone(given),)
    return tuple(map(as_microphone, given))


def correctors(
    microphones: tuple[Microphone, ...], sample_rate: int, channels: int, dtype: np.dtype[Any]
) -> list[Kernel]:
    """Each channel's filter, or none."""
    if len(microphones) not in (0, 1, channels):
        raise ArgumentError(
            f"there are {len(microphones)} microphones for {counted(channels, 'channel')}. "
            "Give one for all, or one for each channel"
        )
    each = microphones * channels if len(microphones) == 1 else microphones
    return [correction.build(*_fit(microphone, sample_rate), dtype) for microphone in each]


@functools.lru_cache(maxsize=64)
def _fit(microphone: Microphone, sample_rate: int) -> tuple[Reals, float]:
    """The fewest sections that follow the curve, or else the most."""
    for passes in _PASSES:
        sections, direct, error_db = _fit_with(
            microphone, sample_rate, passes * correction.SECTIONS_PER_PASS
        )
        if error_db <= _TOLERANCE_DB:
            break
    return sections, direct


def _fit_with(microphone: Microphone, sample_rate: int, count: int) -> tuple[Reals, float, Any]:
    """The sections and the direct gain of the inverse of the curve, from a few Hz up."""
    lowest = 2 * np.pi * min(_LOWEST_HZ / sample_rate, 1e-3)
    angles = np.geomspace(lowest, np.pi, count + 1)[:-1]
    poles = np.exp(-np.gradient(angles) + 1j * angles)
    stiffnesses, dampings = np.abs(1 - poles) ** 2, np.abs(poles) ** 2

    at = np.geomspace(lowest / 8, np.pi, _POINTS_PER_SECTION * count)
    delay = np.exp(-1j * at)[:, None]
    values = 1 / ((1 - poles * delay) * (1 - poles.conj() * delay))
    wanted = _inverse(microphone, sample_rate, at)
    terms = np.column_stack([values, values * (1 - delay), np.ones(len(at))]) / wanted[:, None]
    sizes = np.abs(terms).max(axis=0)
    rows = np.vstack([terms.real, terms.imag]) / sizes
    gains = np.linalg.lstsq(rows, np.r_[np.ones(len(at)), np.zeros(len(at))], 1e-9)[0] / sizes
    is_heard = (_HEARD_HZ[0] <= at * sample_rate / 2 / np.pi) & (
        at * sample_rate / 2 / np.pi <= _HEARD_HZ[1]
    )
    error_db = np.abs(20 * np.log10(np.abs(terms[is_heard] @ gains))).max()
    return np.column_stack([stiffnesses, dampings, *gains[:-1].reshape(2, -1)]), gains[-1], error_db


def _inverse(microphone: Microphone, sample_rate: int, angles: Reals) -> Complexes:
    """With the phase from the folded cepstrum."""
    size = 2 ** (max(sample_rate, 8000).bit_length() + 1)
    grid = np.linspace(0, np.pi, size // 2 + 1)

    def nepers(at: Reals) -> Reals:
        freqs_hz = np.maximum(at, grid[1]) * sample_rate / (2 * np.pi)
        return -microphone.response_db(freqs_hz) * float(np.log(10) / 20)

    phases = np.fft.rfft(2 * np.fft.irfft(nepers(grid))[: size // 2], size).imag
    inverse: Complexes = np.exp(nepers(angles) + 1j * np.interp(angles, grid, phases))
    return inverse
