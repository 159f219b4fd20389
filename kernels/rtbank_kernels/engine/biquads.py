"""Biquads in series, whose settings may change at any time.

Each is a state-variable filter with trapezoidal integrators, and has the response of the Audio EQ
Cookbook's biquad. Its state matrix never lengthens the state, and so neither does a mixture of two
such matrices. A glide is such a mixture, so no run of changes can make it unstable.

A pass runs twelve: three in series in each of four lanes. Each lane is two frames behind the
one before it, so that none waits. At the ends of a block the lanes that have no frame stand
still, which leaves no delay, and the same bits in any division into blocks.
"""

import math
from typing import Any, NamedTuple

from rtbank_kernels.engine.blocks import bounded
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.controls import Controls, factor, take
from rtbank_kernels.native.handover import advance_fade, fade_share, fading
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    Vector,
    fma,
    lane,
    load,
    registers,
    shift_down,
    splat,
    store,
)

KINDS = (
    *("peak", "low_shelf", "high_shelf", "low_pass", "high_pass"),
    *("band_pass", "notch", "all_pass"),
)
WORDS = 4
"""For each filter: its index in `KINDS`, Hz, dB and Q. The preamp's dB come after them all."""

_PEAK, _LOW_SHELF, _HIGH_SHELF, _LOW_PASS, _HIGH_PASS, _BAND_PASS, _NOTCH, _ALL_PASS = range(8)
_LANES, _DEEP, _TERMS = 4, 3, 7
PASS_FILTERS = _LANES * _DEEP
_LAG = 2 * (_LANES - 1)
_STATES = 2 * _DEEP
_HIGHEST = 0.49999  # of the sample rate


@inline
def prototype(kind: float, cycles: float, gain_db: float, q: float) -> tuple[float, ...]:
    """(g, k, m0, m1, m2) of H = m0 + (m1 s + m2) / (s² + k s + 1), where s = j tan(ω/2) / g.

    `cycles` is the frequency over the sample rate. One past a half is taken as just under it.
    """
    g, k, root = math.tan(math.pi * min(cycles, _HIGHEST)), 1 / q, 10.0 ** (gain_db / 40)
    gain = root * root
    if kind == _LOW_SHELF:
        return g / math.sqrt(root), k, 1.0, k * (root - 1), gain - 1
    if kind == _HIGH_SHELF:
        return g * math.sqrt(root), k, gain, k * (root - gain), 1 - gain
    if kind == _LOW_PASS:
        return g, k, 0.0, 0.0, 1.0
    if kind == _HIGH_PASS:
        return g, k, 1.0, -k, -1.0
    if kind == _BAND_PASS:
        return g, k, 0.0, k, 0.0
    if kind == _NOTCH:
        return g, k, 1.0, -k, 0.0
    if kind == _ALL_PASS:
        return g, k, 1.0, -2 * k, 0.0
    return g, k / root, 1.0, k / root * (gain - 1), 0.0


class _Arguments(NamedTuple):
    controls: Any
    sample_rate: float
    terms: Array
    """(passes, depth, term, lane). The sound goes from the last lane to the first."""
    changes: Array
    """The terms before the glide, less those after it."""
    states: Array


def build(controls: Controls, sample_rate: int, channels: int) -> Kernel:
    """`controls` has the words of a multiple of `PASS_FILTERS`."""
    passes = len(controls.words) // (WORDS * PASS_FILTERS)
    terms, changes = (memory.scratch((passes, _DEEP, _TERMS, _LANES)) for _ in range(2))
    states = memory.state((channels, passes, _STATES, _LANES))
    return Kernel(_equalize, _Arguments(controls, float(sample_rate), terms, changes, states))


@inline
def _design(words: Array, sample_rate: float, terms: Array, changes: Array) -> None:
    for index in range(len(terms) * PASS_FILTERS):
        word = pointer_to(words, WORDS * index)
        g, k, m0, m1, m2 = prototype(word[0], word[1] / sample_rate, word[2], word[3])
        a1 = 1 / (1 + g * (g + k))
        a2, a3 = g * a1, g * g * a1
        # A bell's state is scaled to have the input's size at its centre. Otherwise what a narrow
        # one has stored would burst out when it is widened or turned into a cut.
        scale = 1.0 if _LOW_SHELF <= word[0] <= _HIGH_PASS else k
        of_band, of_low = (m1 * a1 + m2 * a2) / scale, (m2 * (1 - a3) - m1 * a2) / scale
        designed = scale, 2 * a1 - 1, 2 * a2, 2 * a3, m0 + m1 * a2 + m2 * a3, of_band, of_low
        for term in range(_TERMS):
            place = index // PASS_FILTERS, index % _DEEP, term, _LANES - 1 - index // _DEEP % _LANES
            changes[place], terms[place] = terms[place] - designed[term], designed[term]


@inline
def _tick(c: Samples, x: Vector, band: Vector, low: Vector) -> tuple[Vector, Vector, Vector]:
    """The output, and the next state."""
    high = fma(c[0], x, splat(x, -0.0) - low)
    y = fma(c[4], x, fma(c[5], band, c[6] * low))
    return y, fma(c[2], high, c[1] * band), fma(c[3], high, fma(c[2], band, low))


@inline
def _steady(depth: int, terms: Samples, signal: Samples, state: Samples) -> None:
    c = registers(signal[0], _TERMS)
    for term in range(_TERMS):
        c[term] = load(terms, (depth * _TERMS + term) * _LANES, _LANES)
    band, low = 2 * depth, 2 * depth + 1
    signal[0], state[band], state[low] = _tick(c, signal[0], state[band], state[low])


@inline
def _uneven(
    depth: int,
    terms: Samples,
    signal: Samples,
    state: Samples,
    changes: Samples,
    remaining: Vector,
    present: Vector,
) -> None:
    """As `_steady`, during a glide or where some lanes have no frame."""
    c, absent = registers(present, _TERMS), splat(present, 1.0) - present
    for term in range(_TERMS):
        index = (depth * _TERMS + term) * _LANES
        c[term] = fma(remaining, load(changes, index, _LANES), load(terms, index, _LANES))
    signal[0], band, low = _tick(c, signal[0], state[2 * depth], state[2 * depth + 1])
    state[2 * depth] = fma(present, band, absent * state[2 * depth])
    state[2 * depth + 1] = fma(present, low, absent * state[2 * depth + 1])


@inline
def _pass_on(lanes: Samples, entering: float) -> None:
    """`lanes` has this step's values and the last one's. Move on a step, and the older a lane."""
    lanes[0], lanes[1] = shift_down(lanes[1], splat(lanes[0], entering)), lanes[0]


@inline
def _run_pass(
    eq: _Arguments, channel: int, index: int, source: Samples, sink: Samples, frames: int
) -> None:
    channels, passes = eq.states.shape[:2]
    first = index * _DEEP * _TERMS * _LANES
    terms, changes = pointer_to(eq.terms, first), pointer_to(eq.changes, first)
    stored = pointer_to(eq.states, (channel * passes + index) * _STATES * _LANES)
    zero = splat(load(stored, 0, _LANES), 0.0)
    signal, remaining, present = registers(zero, 2), registers(zero, 2), registers(zero, 2)
    state = registers(zero, _STATES)
    for row in range(_STATES):
        state[row] = load(stored, row * _LANES, _LANES)
    step, steady_end = 0, 0 if fading(eq.controls) else frames
    while step < frames + _LAG:
        if _LAG <= step < steady_end:
            for frame in range(step, steady_end):
                _pass_on(signal, source[frame * channels])
                unroll(_steady, _DEEP, (terms, signal, state))
                sink[(frame - _LAG) * channels] = bounded(lane(signal[0], 0))
            step = steady_end
        _pass_on(signal, source[step * channels] if step < frames else 0.0)
        _pass_on(remaining, 0.0 if steady_end else 1 - fade_share(eq.controls, step))
        _pass_on(present, 1.0 if step < frames else 0.0)
        unroll(_uneven, _DEEP, (terms, signal, state, changes, remaining[0], present[0]))
        if step >= _LAG:
            sink[(step - _LAG) * channels] = bounded(lane(signal[0], 0))
        step += 1
    for row in range(_STATES):
        store(stored, row * _LANES, state[row])


def _equalize(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    eq = at[0]
    controls, (channels, passes) = eq.controls, eq.states.shape[:2]
    if take(controls):
        _design(controls.values, eq.sample_rate, eq.terms, eq.changes)
    for channel in range(channels):
        samples, output = pointer_to(source, channel), pointer_to(sink, channel)
        for index in range(passes):
            _run_pass(eq, channel, index, output if index else samples, output, frames)
    # The preamp glides in dB, and so nearly makes up for a boost that comes in meanwhile.
    preamp_db, change_db = controls.values[-1], controls.before[-1] - controls.values[-1]
    if fading(controls) and change_db:
        for frame in range(frames):
            gain = factor(preamp_db + (1 - fade_share(controls, frame)) * change_db)
            for index in range(frame * channels, (frame + 1) * channels):
                sink[index] *= gain
    elif preamp_db:
        gain = factor(preamp_db)
        for index in range(frames * channels):
            sink[index] *= gain
    advance_fade(controls, frames)
    return frames
