"""Noise reduction: turns down the bands that hold little more than their steady noise.

    every block:
        noise += share · P(no speech) · (power - noise)      Gerkmann and Hendriks (2012)
    every hop:
        aim = a · (1 - margin · noise / power) + b · (1 - Σ noise / Σ power), within its limits
        gain += share · (aim - gain)

The second term lifts all bands a little while someone speaks, which keeps speech's weaker parts.
A compressor makes more of those parts, so more is lost with them. A slow make-up gain returns it.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.dynamics.arithmetic import decibels
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.memory import Array

_POWER_S, _POWER_PERIODS = 0.0015, 0.8  # narrow bands need longer to show their power
_MARGIN, _OWN_WEIGHT, _WHOLE_WEIGHT = 3.5, 1.1, 0.25
_OPENING_S, _CLOSING_S = 0.009, 0.004
_MAKE_UP, _MAKE_UP_S = 0.3, 0.5  # of the mean cut, under compression with an infinite ratio

_BLOCK_HOPS = 16
_FIRST_BLOCKS = 8  # these are taken to be noise
_NOISE_S, _PRESENCE_S = 0.3, 0.03
_SPEECH_SNR = 8.0  # typical of a band that holds speech
_MAX_PRESENCE = 0.99  # or the estimate would never catch up with a sudden rise of the noise

_TINY = 1e-30
_BLOCK, _NOISE, _PRESENCE, _POWER, _GAIN, _MEAN_DB = range(6)


class State(NamedTuple):
    """What has been learnt, for each ear."""

    bands: Array
    hops: Array


class Reducer(NamedTuple):
    """The arguments of `reduce`."""

    hop_s: float
    least_gain: float
    power_shares: Array
    make_ups: Array
    state: State


def new_state(ears: int, bands: int) -> State:
    """Nothing learnt."""
    return State(memory.state((ears, 6, bands)), memory.state(ears, np.int64))


def plan(depth_db: float, slopes: Array, centers_hz: Array, hop_s: float, state: State) -> Reducer:
    """Bands go down by at most `depth_db`.

    `slopes` is the gain that compression takes for each dB more of input, shape (ears, bands).
    """
    shares = memory.constant(-np.expm1(-hop_s / (_POWER_S + _POWER_PERIODS / centers_hz)))
    make_ups = memory.constant(_MAKE_UP * np.clip(slopes, 0, 1))
    return Reducer(hop_s, 10 ** (-float(depth_db) / 20), shares, make_ups, state)


@inline
def reduce(reducer: Reducer, ear: int, powers: Samples, gains_db: Samples) -> None:
    """Take one hop's band powers, and lower `gains_db`."""
    hop_s, least_gain, power_shares, make_ups, state = reducer
    if least_gain == 1:
        state.hops[ear] = 0  # it starts afresh when it is next turned on
        return
    bands, count = state.bands[ear], len(power_shares)
    if state.hops[ear] == 0:
        for band in range(count):
            bands[_BLOCK, band], bands[_NOISE, band], bands[_PRESENCE, band] = 0, 0, 0
            bands[_POWER, band], bands[_GAIN, band], bands[_MEAN_DB, band] = powers[band], 1, 0
    for band in range(count):
        bands[_BLOCK, band] += powers[band] * (1 / _BLOCK_HOPS)
        bands[_POWER, band] += power_shares[band] * (powers[band] - bands[_POWER, band])
    power, noise = _TINY, 0.0
    for band in range(count):
        power, noise = power + bands[_POWER, band], noise + bands[_NOISE, band]
    whole = _WHOLE_WEIGHT * max(1 - noise / power, 0.0)
    opening, closing = hop_s / _OPENING_S, hop_s / _CLOSING_S
    for band in range(count):
        own = max(1 - _MARGIN * bands[_NOISE, band] / (bands[_POWER, band] + _TINY), 0.0)
        step = min(max(_OWN_WEIGHT * own + whole, least_gain), 1.0) - bands[_GAIN, band]
        bands[_GAIN, band] += step * (opening if step > 0 else closing)
    for band in range(count):
        gain_db = 2 * decibels(bands[_GAIN, band])
        bands[_MEAN_DB, band] += hop_s / _MAKE_UP_S * (gain_db - bands[_MEAN_DB, band])
        gains_db[band] += gain_db - make_ups[ear, band] * bands[_MEAN_DB, band]
    state.hops[ear] += 1
    if state.hops[ear] % _BLOCK_HOPS == 0:
        _track_noise(bands, state.hops[ear] // _BLOCK_HOPS, _BLOCK_HOPS * hop_s)


@inline
def _track_noise(bands: Array, blocks: int, block_s: float) -> None:
    for band in range(bands.shape[1]):
        power, noise = bands[_BLOCK, band], bands[_NOISE, band] + _TINY
        odds = (1 + _SPEECH_SNR) * math.exp(-power / noise * _SPEECH_SNR / (1 + _SPEECH_SNR))
        speech = 1 / (1 + odds)
        bands[_PRESENCE, band] += block_s / _PRESENCE_S * (speech - bands[_PRESENCE, band])
        if bands[_PRESENCE, band] > _MAX_PRESENCE:
            speech = min(speech, _MAX_PRESENCE)
        share = 1 / blocks if blocks < _FIRST_BLOCKS else (1 - speech) * block_s / _NOISE_S
        bands[_NOISE, band], bands[_BLOCK, band] = noise + share * (power - noise), 0
