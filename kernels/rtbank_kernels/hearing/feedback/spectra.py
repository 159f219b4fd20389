"""What the paths are learnt from: X, the spectrum of each output a round trip ago; E, that of what
is left at each microphone; and the processor's gain. They are Hann-windowed over two hops.

Feedback keeps its phase against X. The phase of a talker or a tone turns against X, at the
frequency shift. So a running mean of conj(X) E finds the first if it is still, and the second if
it turns.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.feedback import fourier, history
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, call
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import Vector, fma, lanes, load, splat, store, total

REAL, IMAG, POWER, NOISE, _QUICK, _SLOW, _STEADY = range(7)
"""The rows of a spectrum. `POWER` is a running mean, and X has no more."""
TINY = 1e-40

_MEAN_S = 0.025  # long enough for the shift to turn a mean away, and short enough to find a howl
_SLOW_S = 0.1
_GAIN_HOLD_S = 0.2
_GAIN_RISE, _LEAST_RISE = 1.4, 1e-3  # in a hop; the second is for a processor that was muted
_SILENCE = 1e-25
_LEAKAGE = 1e-3  # a bin this far under the mean holds little but its neighbours' skirts
_STEADY_SHARE = 0.8


class Spectra(NamedTuple):
    """The last axis of each array is the bins, as many as a hop has frames."""

    round_trip: int
    processor_delay: int
    keep: float
    """What a hop leaves of a running mean."""
    turn: tuple[float, float]
    slow_step: float
    gain_keep: float
    fft: Kernel
    window: Array
    buffer: Array
    work: Array
    sent: Array
    """A ring of X, for each output and partition."""
    left: Array
    """E, for each microphone."""
    gains: Array
    """For each output, the greatest recent power gain."""
    taken: Array
    """The power of all that the processor was given, and its running mean."""
    weights: Array
    """The sum of the gains."""
    turning: Array


def plan(
    shape: tuple[int, ...], round_trip: int, processor_delay: int, shift_hz: float, hop_s: float
) -> Spectra:
    """`shape` is (microphones, outputs, partitions, hop)."""
    microphones, outputs, partitions, hop = shape
    keep, angle = math.exp(-hop_s / _MEAN_S), -2 * math.pi * shift_hz * hop_s
    return Spectra(
        round_trip=round_trip,
        processor_delay=processor_delay,
        keep=keep,
        turn=(keep * math.cos(angle), keep * math.sin(angle)),
        slow_step=-math.expm1(-hop_s / _SLOW_S),
        gain_keep=math.exp(-hop_s / _GAIN_HOLD_S),
        fft=fourier.build(2 * hop),
        window=memory.constant(np.hanning(2 * hop + 1)[:-1], np.float32),
        buffer=memory.scratch((2, 2 * hop), np.float32),
        work=memory.scratch((2, hop)),
        sent=memory.state((outputs, partitions + 1, 3, hop)),
        left=memory.state((microphones, 7, hop)),
        gains=memory.state((outputs, hop)),
        taken=memory.state((2, hop)),
        weights=memory.state(hop),
        turning=memory.state((microphones, outputs, 2, hop)),
    )


@inline
def summed(values: Array) -> float:
    """The sum of whole vectors of values."""
    sums = splat(values, 0.0)
    for k in range(0, len(values), lanes(values)):
        sums += load(values, k)
    return float(total(sums))


@inline
def share(spectra: Spectra, part: Array, whole: Array) -> float:
    """The ratio of two power spectra's sums, as they would be heard through the processor."""
    parts = wholes = splat(part, 0.0)
    for k in range(0, len(part), lanes(part)):
        weights = load(spectra.weights, k)
        parts, wholes = fma(weights, load(part, k), parts), fma(weights, load(whole, k), wholes)
    return float(total(parts) / total(wholes))


@inline
def centre(hop: int) -> int:
    """The lag in a partition that X is aligned with. It is early, because paths decay."""
    return 3 * hop // 8


@inline
def slot(sent: Array, partition: int, time: int) -> int:
    """Where a partition's X is in the ring."""
    return int((time // sent.shape[3] - partition) % sent.shape[1])


@inline
def cross(x: Array, e: Array, k: int) -> tuple[Vector, Vector]:
    """A vector of conj(X) E from bin `k`, as its real and imaginary parts."""
    x_real, x_imag = load(x, k), load(x, x.shape[1] + k)
    e_real, e_imag = load(e, k), load(e, e.shape[1] + k)
    return x_real * e_real + x_imag * e_imag, x_real * e_imag - x_imag * e_real


@inline
def correlate(mean: Array, turn: tuple[float, float], x: Array, e: Array, power: Array) -> None:
    """Add conj(X) E to a running `mean`, and give the `power` of E that it explains."""
    bins, cos, sin = len(power), splat(mean, turn[0]), splat(mean, turn[1])
    for k in range(0, bins, lanes(mean)):
        real, imag = cross(x, e, k)
        old_real, old_imag = load(mean, k), load(mean, bins + k)
        real, imag = real + cos * old_real - sin * old_imag, imag + cos * old_imag + sin * old_real
        store(mean, k, real)
        store(mean, bins + k, imag)
        x_power = load(x, POWER * bins + k) + splat(x, TINY)
        store(power, k, (real * real + imag * imag) / x_power)


@inline
def _transform(spectra: Spectra, past: Array, channel: int, end: int, sink: Array) -> None:
    buffer, window = spectra.buffer, spectra.window
    samples = history.since(past, channel, end - len(window))
    for index in range(len(window)):
        buffer[REAL, index], buffer[IMAG, index] = window[index] * samples[index], 0.0
    call(spectra.fft, buffer, buffer, 0)
    for part in (REAL, IMAG):
        for k in range(sink.shape[1]):
            sink[part, k] = buffer[part, k]


@inline
def analyze_outputs(spectra: Spectra, taken: Array, sent: Array, time: int) -> None:
    """At a hop's start: the first partition's X, and the gain that made it of what was `taken`."""
    work, keep, hop = spectra.work, spectra.keep, spectra.work.shape[1]
    end = time - spectra.round_trip - centre(hop)
    given, mean, weights = spectra.taken[0], spectra.taken[1], spectra.weights
    given[:], weights[:] = 0.0, TINY
    for channel in range(len(taken)):
        _transform(spectra, taken, channel, end - spectra.processor_delay, work)
        for k in range(hop):
            given[k] += work[REAL, k] ** 2 + work[IMAG, k] ** 2
    for k in range(hop):
        mean[k] = keep * mean[k] + given[k]
    for output in range(len(sent)):
        x, gains = spectra.sent[output, slot(spectra.sent, 0, time)], spectra.gains[output]
        before = spectra.sent[output, slot(spectra.sent, 1, time), POWER]
        _transform(spectra, sent, output, end, x)
        for k in range(hop):
            x[POWER, k] = keep * before[k] + x[REAL, k] ** 2 + x[IMAG, k] ** 2
        for k in range(hop):
            old, new = gains[k], x[POWER, k] / mean[k]
            if old > 0:
                new = min(max(new, spectra.gain_keep * old), _GAIN_RISE * old + _LEAST_RISE)
            # What a processor gives as its input dies away is its own ringing, not its gain.
            gains[k] = new if given[k] > (1 - keep) / 2 * mean[k] + _SILENCE else old
        for k in range(hop):
            weights[k] += gains[k]


@inline
def analyze_microphone(spectra: Spectra, left: Array, microphone: int, time: int) -> float:
    """After `analyze_outputs`: E and its `NOISE`. Return the share of its power that turns."""
    e, explained, turning = spectra.left[microphone], spectra.work[0], spectra.work[1]
    power, noise, quick, slow, steady = e[POWER], e[NOISE], e[_QUICK], e[_SLOW], e[_STEADY]
    _transform(spectra, left, microphone, time, e)
    for k in range(len(power)):
        noise[k], turning[k] = e[REAL, k] ** 2 + e[IMAG, k] ** 2 + TINY, 0.0
    for k in range(len(power)):
        power[k], quick[k] = spectra.keep * power[k] + noise[k], (quick[k] + noise[k]) / 2
    for k in range(len(power)):
        slow[k] += spectra.slow_step * (noise[k] - slow[k])
    for output in range(len(spectra.sent)):
        x = spectra.sent[output, slot(spectra.sent, 0, time)]
        correlate(spectra.turning[microphone, output], spectra.turn, x, e, explained)
        for k in range(len(power)):
            turning[k] = max(turning[k], explained[k])
    floor = _LEAKAGE * summed(quick) / len(quick)
    for k in range(len(power)):
        steady[k] += spectra.slow_step * (turning[k] / power[k] - steady[k])
    # A tone beats with its feedback. Dividing by a quick mean would take out that very clue.
    for k in range(len(power)):
        weight = min(max(steady[k] - _STEADY_SHARE, 0.0) * (1 / (1 - _STEADY_SHARE)), 1.0)
        noise[k] = floor + quick[k] + weight * (slow[k] - quick[k])
    return share(spectra, turning, power)


@inline
def forget(spectra: Spectra) -> None:
    """Clear what a howl left in the running means."""
    spectra.sent[:] = 0.0
    spectra.left[:] = 0.0
    spectra.turning[:] = 0.0
    spectra.taken[:] = 0.0
