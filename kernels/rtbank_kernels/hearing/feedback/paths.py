"""Learns the path from each output to each microphone, with a Kalman filter in each FFT bin.

The taps are cut into partitions of one hop. Every hop, for each partition:

    K = P / (2 sum(P |X|²) + noise)
    change = K conj(X) E
    taps += the partition's lags of ifft(change)
    P = P (1 - K |X|² / 2) + drift / G² + 8 |running mean of change|²

The sum is over the microphone's partitions, and G is the processor's gain. Measuring the variance
P against G keeps the loop that remains equally weak, however loud the processor or faint the path.
The last term speeds the filter up while a path is moving.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.feedback import history, spectra
from rtbank_kernels.hearing.feedback.spectra import IMAG, NOISE, POWER, REAL, TINY, Spectra, summed
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lanes, load, registers, splat, store

TILE = 64
"""Frames that are predicted at once."""
STILL, TURNING, DOUBT = range(3)
"""The columns of `Paths.shares`."""

_HOP_S = 0.0053
_FIRST = 0.1  # the power gain that an unknown loop is taken to have
_DRIFT = 1e-5  # and what each hop adds to it
_EVEN_DRIFT = 0.3  # the rest goes where the path is strong
_TREND_HOPS, _TREND_WEIGHT = 50, 8.0
# Under this, a voice is strongest and most periodic, and real paths are weak.
_VOICED_HZ, _LEAST_HASTE = 1500.0, 0.1
_MAX_UNIT = 100.0  # of variance, where the processor has next to no gain


class Paths(NamedTuple):
    """The taps, and how well they are known."""

    spectra: Spectra
    taps: Array
    """(microphones, outputs, lags)."""
    variances: Array
    """P, (microphones, outputs, partitions, bins). Zero stands for not yet set."""
    energies: Array
    """Of each partition's taps."""
    steps: Array
    """K / P, for each microphone."""
    haste: Array
    """For each bin, a factor on what is added to P."""
    still: Array
    trends: Array
    """The running mean of each change to the taps."""
    shares: Array
    """Of each microphone's power: what keeps its phase against an output, what turns against one,
    and what the variances expect to be feedback."""


def hop_frames(sample_rate: int) -> int:
    """The frames between updates, and the taps of a partition."""
    return max(1 << round(math.log2(_HOP_S * sample_rate)), 16)


def plan(analysis: Spectra, sample_rate: int) -> Paths:
    """Paths of which nothing is known."""
    microphones, outputs, _, hop = analysis.turning.shape
    partitions, freqs_hz = analysis.sent.shape[1] - 1, np.arange(hop) * sample_rate / (2 * hop)
    return Paths(
        spectra=analysis,
        taps=memory.state((microphones, outputs, partitions * hop), np.float32),
        variances=memory.state((microphones, outputs, partitions, hop)),
        energies=memory.state((microphones, outputs * partitions)),
        steps=memory.state((microphones, hop)),
        haste=memory.constant(np.clip((freqs_hz / _VOICED_HZ) ** 2, _LEAST_HASTE, 1)),
        still=memory.state((microphones, outputs, partitions, 2, hop)),
        trends=memory.state((microphones, outputs, partitions, 2, hop)),
        shares=memory.state((microphones, 3)),
    )


@inline
def predict(taps: Array, sent: Array, start: int, sink: Array) -> None:
    """One microphone's feedback of `TILE` frames of the outputs, from frame `start` on."""
    outputs, lags = taps.shape
    sums = registers(splat(load(sink, 0, 8), 0.0), 8)
    for output in range(outputs):
        past = history.since(sent, output, start - lags + 1)
        for lag in range(lags):
            tap = splat(sums[0], taps[output, lag])
            for k in range(8):
                sums[k] = fma(tap, load(past, lags - 1 - lag + 8 * k, 8), sums[k])
    for k in range(8):
        store(sink, 8 * k, sums[k])


@inline
def weigh(paths: Paths, left: Array, microphone: int, time: int) -> None:
    """At a hop's start, after `analyze_outputs`: set a microphone's steps."""
    outputs, partitions, hop = paths.variances.shape[1:]
    sent, e, shares = paths.spectra.sent, paths.spectra.left[microphone], paths.shares[microphone]
    shares[STILL] = 0.0
    shares[TURNING] = spectra.analyze_microphone(paths.spectra, left, microphone, time)
    power, doubt, steps = paths.spectra.work[0], paths.spectra.work[1], paths.steps[microphone]
    for k in range(hop):
        power[k], doubt[k] = e[NOISE, k], 10 * TINY  # silence teaches nothing
    for output in range(outputs):
        for partition in range(partitions):
            x = sent[output, spectra.slot(sent, partition, time)]
            variances = paths.variances[microphone, output, partition]
            for k in range(hop):
                power[k] += 2 * variances[k] * (x[REAL, k] ** 2 + x[IMAG, k] ** 2)
            for k in range(hop):
                doubt[k] += variances[k] * x[POWER, k]
    shares[DOUBT] = spectra.share(paths.spectra, doubt, e[POWER])
    for k in range(hop - 2):
        steps[k + 1] = 4 / (power[k] + 2 * power[k + 1] + power[k + 2])
    steps[0], steps[hop - 1] = steps[1] / 2, steps[hop - 2]  # 0 Hz has no mirror image


@inline
def _step_taps(analysis: Spectra, taps: Array) -> float:
    """Add to a partition's taps the change whose conjugate spectrum is in the buffer."""
    buffer, hop = analysis.buffer, len(taps)
    buffer[:, hop:] = 0.0
    call(analysis.fft, buffer, buffer, 0)  # the real part of this is the inverse transform
    centre, squares = spectra.centre(hop), analysis.work[1]
    early, later = pointer_to(buffer, 2 * hop - centre), pointer_to(taps, centre)
    for lag in range(centre):
        taps[lag] += early[lag] * np.float32(1 / hop)
    for lag in range(hop - centre):
        later[lag] += buffer[REAL, lag] * np.float32(1 / hop)
    for lag in range(hop):
        squares[lag] = taps[lag] ** 2
    return summed(squares)


@inline
def learn(paths: Paths, microphone: int, part: int, time: int, loudness: float) -> None:
    """After `weigh`, at any time in the hop: update one of a microphone's partitions.

    `loudness` is the guard's factor on the power. The lower it is, the less is taken as known.
    """
    analysis, energies, shares = paths.spectra, paths.energies[microphone], paths.shares[microphone]
    partitions, hop = paths.variances.shape[2:]
    output, partition = divmod(part, partitions)
    x = analysis.sent[output, spectra.slot(analysis.sent, partition, time)]
    e, work, steps = analysis.left[microphone], analysis.work[0], paths.steps[microphone]
    variances, gains = paths.variances[microphone, output, partition], analysis.gains[output]

    spectra.correlate(paths.still[microphone, output, partition], (analysis.keep, 0.0), x, e, work)
    shares[STILL] = max(shares[STILL], spectra.share(analysis, work, e[POWER]))

    trend, pull = paths.trends[microphone, output, partition], splat(work, 1 / _TREND_HOPS)
    for k in range(0, hop, lanes(work)):
        gain, (real, imag) = load(variances, k) * load(steps, k), spectra.cross(x, e, k)
        real, imag = gain * real, splat(gain, 0.0) - gain * imag
        store(analysis.buffer, k, real)
        store(analysis.buffer, 2 * hop + k, imag)
        real = fma(pull, real - load(trend, k), load(trend, k))
        imag = fma(pull, imag - load(trend, hop + k), load(trend, hop + k))
        store(trend, k, real)
        store(trend, hop + k, imag)
        store(work, k, real * real + imag * imag)
    taps = paths.taps[microphone, output, partition * hop : (partition + 1) * hop]
    energies[part], all_energy = _step_taps(analysis, taps), TINY
    for other in range(len(energies)):
        all_energy += energies[other]

    even = 1 / len(energies)
    drift = _DRIFT * even * (_EVEN_DRIFT * even + (1 - _EVEN_DRIFT) * energies[part] / all_energy)
    most = even / loudness
    for k in range(hop):
        variance, unit = variances[k], min(1 / gains[k], _MAX_UNIT) if gains[k] > 0 else 0.0
        learnt = min(variance * steps[k] * (x[REAL, k] ** 2 + x[IMAG, k] ** 2), 1.0)
        added = (drift if variance > 0 else _FIRST * most) * paths.haste[k]
        variance = variance * (1 - learnt / 2) + added * unit + _TREND_WEIGHT * work[k]
        variances[k] = min(variance, most * unit)


@inline
def reopen(paths: Paths) -> None:
    """Take the taps as no more than a first guess."""
    paths.variances[:] = 0.0
    paths.still[:] = 0.0
    paths.trends[:] = 0.0
    spectra.forget(paths.spectra)
