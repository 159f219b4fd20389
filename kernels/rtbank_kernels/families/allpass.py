"""The all-pass system's two resonator loops, with real and imaginary parts interleaved.

For each sample, with rotations z, gains k, and m = 2 for a complex band or 1 for a real one:

    analysis     e = x - sum(Re z b)             b <- z b + m k e
    synthesis    y = sum(Re k* z (v + b))        v <- z (v + b) - m (k / k*) y

The common feedback would put a horizontal sum on every sample's path. Instead each loop finds its
next `_AHEAD` feedback values at once, and the resonators then run on their own. The arithmetic
is float64 whatever the bands' dtype: the lowest resonators need it.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    fma,
    lanes,
    load,
    padded,
    registers,
    splat,
    store,
    swap_pairs,
    totals,
)

_AHEAD = 8


class Design(Protocol):
    """What these kernels read of a design."""

    @property
    def rotations(self) -> Array: ...
    @property
    def gains(self) -> Array: ...
    @property
    def complex_bands(self) -> tuple[bool, ...]: ...


class _Loop(NamedTuple):
    cosines: Array
    sines: Array
    """Signed, so that z s is cosines * s + sines * swap_pairs(s)."""
    error_taps: Array
    """Row n is what an input at sample n of a run adds to the run's loop errors."""
    first: int
    """The lane of the first band value. A band at DC has its real part in lane 1."""
    values: int
    state: Array
    rows: Array
    feedback: Array


class _Analysis(NamedTuple):
    loop: _Loop
    gains: Array
    state_taps: Array
    """Row i is what lane i of the state adds to a run's loop errors."""


class _Synthesis(NamedTuple):
    loop: _Loop
    output_weights: Array
    corrections: Array
    """Row n is what an output n samples before the end of a run adds to the state."""


def build_analysis(design: Design, dtype: DTypeLike) -> Kernel:
    """e = x - sum(Re z b), then b <- z b + m k e, where b is m u and m is 2 for a complex band."""
    gains = np.add(design.complex_bands, 1) * design.gains
    taps = _lanes(design, _state_taps(design).conj()).T
    arguments = _Analysis(_loop(design), _lanes(design, gains), memory.constant(taps))
    return Kernel(_analyze, arguments, sink=dtype)


def build_synthesis(design: Design, dtype: DTypeLike) -> Kernel:
    """Zhang's (5.8) on a scaled state: y = sum(Re k* z (v + b)), v <- z (v + b) - m (k / k*) y."""
    pushes = np.add(design.complex_bands, 1) * np.exp(2j * np.angle(design.gains))
    weights = _lanes(design, design.gains * design.rotations.conj())
    corrections = _lanes(design, -pushes * design.rotations ** np.arange(_AHEAD)[:, None])
    return Kernel(_synthesize, _Synthesis(_loop(design), weights, corrections), source=dtype)


def _lanes(design: Design, values: Array) -> Array:
    """One complex value a band, along the last axis, laid out as the state is."""
    parts = np.zeros((*values.shape[:-1], padded(2 * values.shape[-1], np.float64)))
    parts[..., : 2 * values.shape[-1]] = np.ascontiguousarray(values, complex).view(float)
    if _first_lane(design):
        parts[..., :2] = parts[..., 1::-1].copy()
    return memory.constant(parts)


def _first_lane(design: Design) -> int:
    return int(not design.complex_bands[0])


def _state_taps(design: Design) -> Array:
    """Rows w such that, without input, the nth loop error from now is sum(Re w b)."""
    gains, rows = np.add(design.complex_bands, 1) * design.gains, [-design.rotations]
    while len(rows) < _AHEAD:
        rows.append(design.rotations * (rows[-1] - np.sum(rows[-1] * gains).real))
    return np.array(rows)


def _loop(design: Design) -> _Loop:
    gains = np.add(design.complex_bands, 1) * design.gains
    impulse = np.r_[1, (_state_taps(design) @ gains).real]
    error_taps = [np.r_[np.zeros(n), impulse[: _AHEAD - n]] for n in range(_AHEAD)]
    cosines = _lanes(design, design.rotations.real * (1 + 1j))
    return _Loop(
        cosines=cosines,
        sines=_lanes(design, design.rotations.imag * (-1 + 1j)),
        error_taps=memory.constant(error_taps),
        first=_first_lane(design),
        values=len(gains) + sum(design.complex_bands),
        state=memory.state(len(cosines)),
        rows=memory.scratch((_AHEAD, len(cosines))),
        feedback=memory.scratch(_AHEAD),
    )


@inline
def _copy(source: Samples, start: int, sink: Samples, place: int, count: int) -> None:
    if count < 8:
        for index in range(count):
            sink[place + index] = source[start + index]
        return
    for index in range(0, count - 8, 8):
        store(sink, place + index, load(source, start + index, 8))
    store(sink, place + count - 8, load(source, start + count - 8, 8))


def _analyze(at: Pointer[_Analysis], source: Samples, sink: Samples, frames: int) -> int:
    loop, gains, state_taps = at[0]
    state, width = loop.state, len(loop.state)
    rows = pointer_to(loop.rows, 0)
    zero = splat(load(loop.feedback, 0, _AHEAD), 0.0)
    for start in range(0, frames, _AHEAD):
        count = min(_AHEAD, frames - start)
        inputs = real = imaginary = zero
        for n in range(count):
            taps = load(loop.error_taps, n * _AHEAD, _AHEAD)
            inputs = fma(splat(zero, source[start + n]), taps, inputs)
        for i in range(0, width, 2):
            real = fma(splat(zero, state[i]), load(state_taps, i * _AHEAD, _AHEAD), real)
            taps = load(state_taps, (i + 1) * _AHEAD, _AHEAD)
            imaginary = fma(splat(zero, state[i + 1]), taps, imaginary)
        store(loop.feedback, 0, inputs + real + imaginary)
        for i in range(0, width, lanes(state)):
            cosine, sine, gain = load(loop.cosines, i), load(loop.sines, i), load(gains, i)
            band = load(state, i)
            for n in range(count):
                push = gain * splat(gain, loop.feedback[n])
                band = fma(sine, swap_pairs(band), fma(cosine, band, push))
                store(rows, n * width + i, band)
            store(state, i, band)
        for n in range(count):
            _copy(rows, n * width + loop.first, sink, (start + n) * loop.values, loop.values)
    return frames * loop.values


def _synthesize(at: Pointer[_Synthesis], source: Samples, sink: Samples, frames: int) -> int:
    loop, output_weights, corrections = at[0]
    state, width = loop.state, len(loop.state)
    rows = pointer_to(loop.rows, 0)
    for start in range(0, frames, _AHEAD):
        count = min(_AHEAD, frames - start)
        for n in range(count):
            _copy(source, (start + n) * loop.values, rows, n * width + loop.first, loop.values)
        sums = registers(splat(state, 0.0), _AHEAD)
        for i in range(0, width, lanes(state)):
            cosine, sine = load(loop.cosines, i), load(loop.sines, i)
            weight, delays = load(output_weights, i), load(state, i)
            for n in range(_AHEAD):
                if n < count:
                    band = delays + load(rows, n * width + i)
                    sums[n] = fma(weight, band, sums[n])
                    delays = fma(sine, swap_pairs(band), cosine * band)
            store(state, i, delays)
        open_loop = totals(sums, _AHEAD)
        store(loop.feedback, 0, open_loop)
        outputs = splat(open_loop, 0.0)
        for n in range(count):
            taps = load(loop.error_taps, n * _AHEAD, _AHEAD)
            outputs = fma(splat(outputs, loop.feedback[n]), taps, outputs)
        store(loop.feedback, 0, outputs)
        for i in range(0, width, lanes(state)):
            delays = load(state, i)
            for n in range(count):
                correction = load(corrections, (count - 1 - n) * width + i)
                delays = fma(correction, splat(delays, loop.feedback[n]), delays)
            store(state, i, delays)
        for n in range(count):
            sink[start + n] = loop.feedback[n]
    return frames * loop.values
