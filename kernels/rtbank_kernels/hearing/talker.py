"""Follows how far a talker's long-term spectrum lies from that of average speech.

    every block of about 20 ms, if the level has lately dipped, as that of speech does:
        spectrum += the block's band powers / the recent peak of their sum
    spectrum fades over a few seconds, and always has a little average speech mixed in
    deviation = shape(spectrum) - shape(average speech), in dB, bounded and smoothed

Dividing by the peak makes a slammed door count for no more than a syllable. Steady sounds are
not learnt, so with them the deviation returns to zero.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.arithmetic import decibels
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.memory import Array

MAX_DEVIATION_DB = 12.0

_BLOCK_HOPS = 32
_MEMORY_S = 5.0
_AVERAGE_S = 0.05  # average speech counts as much as this long at the peak
_PEAK_FALL_S = 2.0
_DIP_FADE_S = 0.25
_SPEECH_DIP, _MAX_DIP = 10.0, 1000.0  # the peak over the power
_GLIDE_S = 0.1
_TINY = 1e-30
_BLOCK, _SPECTRUM, _HEARD, _AIM_DB, DEVIATION_DB = range(5)
_HOPS, _PEAK, _DIP = range(3)


class State(NamedTuple):
    """What has been learnt, for each ear."""

    bands: Array
    totals: Array


class Talker(NamedTuple):
    """The tracker's arguments."""

    hop_s: float
    spread: Array
    average: Array
    average_shape: Array
    state: State


def new_state(ears: int, bands: int) -> State:
    """Nothing learnt."""
    return State(memory.state((ears, 5, bands)), memory.state((ears, 3)))


def plan(average_powers: Array, spread: Array, hop_s: float, state: State) -> Talker:
    """`spread` takes band powers, such as those of average speech, to what the detectors hear."""
    heard = average_powers @ spread
    average = _AVERAGE_S * average_powers / np.sum(average_powers)
    constant = memory.constant
    return Talker(
        hop_s, constant(spread.T), constant(average), constant(heard / heard.sum()), state
    )


@inline
def follow(talker: Talker, ear: int, powers: Samples) -> None:
    """Take one hop's band powers, and renew `state.bands[ear, DEVIATION_DB]`."""
    bands, totals = talker.state.bands[ear], talker.state.totals[ear]
    glide = talker.hop_s / _GLIDE_S
    for band in range(bands.shape[1]):
        bands[_BLOCK, band] += powers[band]
        bands[DEVIATION_DB, band] += glide * (bands[_AIM_DB, band] - bands[DEVIATION_DB, band])
    totals[_HOPS] += 1
    if totals[_HOPS] == _BLOCK_HOPS:
        totals[_HOPS] = 0
        _learn(bands, totals, _BLOCK_HOPS * talker.hop_s)
        _aim(talker, bands)


@inline
def _learn(bands: Array, totals: Array, block_s: float) -> None:
    power = _TINY
    for band in range(bands.shape[1]):
        power += bands[_BLOCK, band]
    peak = max(power, totals[_PEAK] * math.exp(-block_s / _PEAK_FALL_S))
    dip = max(min(peak / power, _MAX_DIP), totals[_DIP] * math.exp(-block_s / _DIP_FADE_S))
    totals[_PEAK], totals[_DIP] = peak, dip
    weight = block_s / peak if dip > _SPEECH_DIP else 0.0
    for band in range(bands.shape[1]):
        kept = bands[_SPECTRUM, band] * (1 - block_s / _MEMORY_S)
        bands[_SPECTRUM, band], bands[_BLOCK, band] = kept + weight * bands[_BLOCK, band], 0.0


@inline
def _aim(talker: Talker, bands: Array) -> None:
    count, total = bands.shape[1], 0.0
    for band in range(count):
        heard = 0.0
        for other in range(count):
            heard += talker.spread[band, other] * (bands[_SPECTRUM, other] + talker.average[other])
        bands[_HEARD, band], total = heard, total + heard
    for band in range(count):
        deviation_db = decibels(bands[_HEARD, band] / (total * talker.average_shape[band]))
        bands[_AIM_DB, band] = min(max(deviation_db, -MAX_DEVIATION_DB), MAX_DEVIATION_DB)
