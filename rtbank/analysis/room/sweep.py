"""An exponential sweep, and the impulse response in a recording of one (Farina, 2000).

Dividing by the sweep's spectrum puts each of a loudspeaker's harmonics well before the response,
where it is cut off.
"""

import math
from typing import NamedTuple

import numpy as np

from rtbank.engine.parameters import Parameter, checked_all, declare
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

PARAMETERS = declare(
    Parameter(
        "duration_s",
        "Of the sweep. Twice as long is 3 dB less noise.",
        10.0,
        unit="s",
        low=0.5,
        high=120,
    ),
    Parameter("low_hz", "Where it starts.", 20.0, unit="Hz", low=1, high=1e5),
    Parameter("high_hz", "Where it ends, or near Nyquist.", 20_000.0, unit="Hz", low=4, high=4e5),
    Parameter("level_dbfs", "Its peak.", -20.0, unit="dBFS", low=-90, high=0),
    Parameter("silence_s", "After it, for the room to decay in.", 4.0, unit="s", low=0, high=60),
)

_FADE_OCTAVES = 1 / 2, 1 / 24
_TAPER_OCTAVES = 1 / 3, 1 / 12
_REGULARIZATION = 1e-4
_BEFORE_S, _LEAST_RESPONSE_S = 0.25, 0.05
_LEAST_RISE = 30.0  # in power, from the time before the response to its first 20 ms


class Response(NamedTuple):
    """An impulse response, which begins a little before its peak."""

    samples: Reals
    """Shape (frames, channels)."""
    range_hz: tuple[float, float]
    """What the sweep covered."""


def make_sweep(sample_rate: int = 48_000, **settings: float) -> Reals:
    """A sweep and the silence after it, shape (frames,). The settings are those of `PARAMETERS`."""
    given = {name: p.default for name, p in PARAMETERS.items()} | checked_all(PARAMETERS, settings)
    low_hz, high_hz = (
        given["low_hz"],
        min(given["high_hz"], 0.475 * checks.sample_rate(sample_rate)),
    )
    if (octaves := math.log2(high_hz / low_hz)) < 2:
        raise ArgumentError(f"a sweep from {low_hz:g} to {high_hz:g} Hz is under two octaves wide")
    octave_s = given["duration_s"] / octaves
    risen = np.arange(round(given["duration_s"] * sample_rate)) / sample_rate / octave_s
    cycles = low_hz * octave_s / math.log(2) * (2**risen - 1)
    sweep = _tapered(risen, octaves, _FADE_OCTAVES) * np.sin(2 * np.pi * cycles)
    return np.pad(
        10 ** (given["level_dbfs"] / 20) * sweep, (0, round(given["silence_s"] * sample_rate))
    )


def deconvolve(heard: Reals, sample_rate: int, sweep: Reals, sweep_rate: int) -> Response:
    """The response in `(frames, channels)` that were recorded while `sweep` was played."""
    sounding = np.flatnonzero(np.abs(sweep) > 0.01 * np.abs(sweep).max())
    if len(sounding) < 0.1 * sweep_rate:
        raise ArgumentError("the sweep is silent or too short. Make one with `rtbank sweep`")
    # In whole seconds, so that both spectra have the same frequencies whatever their rates.
    length_s = 1 << int(len(heard) / sample_rate + len(sweep) / sweep_rate).bit_length()
    size = length_s * sample_rate
    played = np.fft.rfft(sweep, length_s * sweep_rate)[: size // 2 + 1] * sample_rate / sweep_rate
    freqs_hz = np.arange(len(played)).clip(1) / length_s
    powers = np.abs(played) ** 2
    # Such a sweep has the same energy in each octave, which gives its range from any two shares.
    tenth, last_tenth = np.log2(np.interp([0.1, 0.9], np.cumsum(powers) / powers.sum(), freqs_hz))
    pink = 0.8 * powers.sum() / length_s / max(math.log(2) * (last_tenth - tenth), 1e-9) / freqs_hz
    low_hz, high_hz = freqs_hz[np.flatnonzero(powers > 0.1 * pink)[[0, -1]]]
    if (octaves := math.log2(high_hz / low_hz)) < 1:
        raise ArgumentError("the sweep covers less than an octave. Make one with `rtbank sweep`")
    inverse = played.conj() / (powers + _REGULARIZATION * pink)
    inverse *= _tapered(np.log2(freqs_hz / low_hz), octaves, _TAPER_OCTAVES)
    channels = [
        np.fft.irfft(np.fft.rfft(own, size)[: len(inverse)] * inverse, size) for own in heard.T
    ]
    response = np.roll(
        np.transpose(channels), lead := round(len(sweep) / sweep_rate * sample_rate), 0
    )
    sizes = np.abs(response).max(axis=1)
    peak, (first, last) = int(sizes.argmax()), sounding[[0, -1]] * sample_rate // sweep_rate
    octave = (last - first) / octaves  # by which the second harmonic is early
    start, end = (
        max(peak - round(min(_BEFORE_S * sample_rate, octave / 3)), 0),
        lead + len(heard) - last,
    )
    before, after = sizes[max(2 * start - peak, 0) : start + 1], sizes[peak:][: sample_rate // 50]
    if not np.mean(after**2) > _LEAST_RISE * np.mean(before**2):
        raise ArgumentError("the sweep was not found in it. It is too faint, or another sweep")
    if end - peak < _LEAST_RESPONSE_S * sample_rate:
        raise ArgumentError("it stops too soon. Record until the room is silent after the sweep")
    return Response(response[start:end], (float(low_hz), float(high_hz)))


def _tapered(octaves: Reals, width: float, tapers: tuple[float, float]) -> Reals:
    """1 from 0 to `width`, with a raised cosine inside each end."""
    ramps = np.minimum(octaves / tapers[0], (width - octaves) / tapers[1])
    return np.asarray(np.sin(np.pi / 2 * np.clip(ramps, 0, 1)) ** 2)
