"""The filter that undoes a microphone's response.

It has minimum phase, as microphones nearly do. Its poles are fixed on a nearly logarithmic scale,
which makes the fit linear: B. Bank, "Perceptually motivated audio equalization using fixed-pole
parallel second-order filters", IEEE Signal Processing Letters 15, 2008.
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

_PASSES, _ROUNDS = (1, 2, 3), 4
_TOLERANCE_DB, _HEARD_HZ = 0.08, (19.0, 20_500.0)
_POINTS, _MOST_OWN_POINTS = 400, 1000
_LOWEST_HZ = 8.0
_WARP = 0.2  # poles are even on this power of frequency, since curves bend most at the top
_UNHEARD_WEIGHT, _PHASE_WEIGHT = 0.3, 0.2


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
    """The inverse of the curve from a few Hz up, in the fewest sections that follow it."""
    per_hz, own_hz = 2 * np.pi / sample_rate, np.array(list(microphone.curve))
    lowest = min(_LOWEST_HZ * per_hz, 2e-3 * np.pi)
    corners = per_hz * own_hz[:: 1 + len(own_hz) // _MOST_OWN_POINTS]
    at = np.r_[_warped(lowest / 8, _POINTS), np.geomspace(lowest / 8, np.pi, _POINTS), corners]
    at = np.unique(at.clip(lowest / 8, np.pi))
    is_heard = at >= lowest * _HEARD_HZ[0] / _LOWEST_HZ
    is_heard &= at <= per_hz * max(_HEARD_HZ[1], own_hz.max())
    delay, wanted = np.exp(-1j * at)[:, None], _inverse(microphone, sample_rate, at)[:, None]
    for passes in _PASSES:
        angles = _warped(lowest, passes * correction.SECTIONS_PER_PASS + 1)[:-1]
        poles = np.exp(-np.gradient(angles) + 1j * angles)
        values = 1 / ((1 - poles * delay) * (1 - poles.conj() * delay))
        terms = np.column_stack([values, values * (1 - delay), np.ones(len(at))]) / wanted
        gains, error_db = _gains(terms, is_heard)
        if error_db <= _TOLERANCE_DB:
            break
    stiffnesses, dampings = np.abs(1 - poles) ** 2, np.abs(poles) ** 2
    return np.column_stack([stiffnesses, dampings, *gains[:-1].reshape(2, -1)]), gains[-1]


def _warped(lowest: float, count: int) -> Reals:
    return np.asarray(np.linspace(lowest**_WARP, np.pi**_WARP, count) ** (1 / _WARP))


def _gains(terms: Complexes, is_heard: Any) -> tuple[Reals, float]:
    """Those that bring each row's sum near 1, and the worst error. Each round attends to that."""
    sizes, weights = np.abs(terms).max(axis=0), np.where(is_heard, 1, _UNHEARD_WEIGHT)
    for _ in range(_ROUNDS):
        weighted = terms / sizes * weights[:, None]
        rows = np.vstack([weighted.real, _PHASE_WEIGHT * weighted.imag])
        gains = np.linalg.lstsq(rows, np.r_[weights, 0 * weights], 1e-9)[0] / sizes
        errors_db = np.abs(20 * np.log10(np.abs(terms @ gains))) * is_heard
        weights = weights * np.sqrt(np.maximum(errors_db / (errors_db[is_heard].mean() + 1e-9), 1))
    return gains, float(errors_db.max())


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
