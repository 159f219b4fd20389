"""Second-order sections in cascade, with a band in each vector lane.

Each section equals the direct form

    w[n] = x[n] - a1 w[n-1] - a2 w[n-2]
    y[n] = b0 w[n] + b1 w[n-1] + b2 w[n-2]

which loses a low band in float32, as its terms nearly cancel. So the state is a value w[n-2] and a
slope w[n-1] - s w[n-2], where s is 1, or -1 for poles near Nyquist.

A pass takes one vector of bands through a few sections, with their state in registers.
"""

from collections.abc import Callable
from typing import NamedTuple

from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.kernel import (
    LEAST_ROW_FRAMES,
    Kernel,
    Pointer,
    Samples,
    call,
    pointer_to,
)
from rtbank_kernels.native.machine import forget_memory, keep_in_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import Vector, fma, load, registers, splat, store, store_first

MOST_SECTIONS = 4
_STATES = 2 * MOST_SECTIONS

BAND_PASS, MONIC, GENERAL = range(3)
"""Forms, cheapest first: numerators of 1 - 1 / z^2; any that start with 1; any, and either s."""

TERMS = 6
STIFFNESS, DAMPING, FROM_VALUE, FROM_SLOPE, FROM_NEW, SIDE = range(TERMS)

ONWARD, VECTORS, PART, SQUARES = range(4)
"""What a pass writes: the next one's input; bands; fewer bands than lanes; or their squares."""


class Pass(NamedTuple):
    """The arguments of `run_pass`."""

    gain: Array
    terms: Array
    """(sections, TERMS, lanes)."""
    state: Array
    """(sections, 2, lanes)."""
    between: Array
    """The signals from one pass to the next."""
    lanes: Fixed
    """One register's, or two's: their recursions then overlap."""
    sections: Fixed
    form: Fixed
    is_first: Fixed
    output: Fixed
    column: int
    band_count: int
    stride: int
    row_shift: int


class Passes(NamedTuple):
    """The arguments of `run`."""

    kernels: list[Kernel]
    piece_frames: int
    stride: int
    row_shift: int


@inline
def _section(own: Pass, index: int, state: Samples, signal: Vector) -> Vector:
    step, value, slope = own.lanes, state[2 * index], state[2 * index + 1]
    terms = pointer_to(own.terms, index * TERMS * step)
    new = fma(load(terms, STIFFNESS * step, step), value, signal)
    new = fma(load(terms, DAMPING * step, step), slope, new)
    if own.form == GENERAL:  # `new` is only the slope's change, which keeps narrow bands precise
        side = load(terms, SIDE * step, step)
        state[2 * index], state[2 * index + 1] = fma(side, value, slope), fma(side, slope, new)
        signal = new * load(terms, FROM_NEW * step, step)
    else:
        state[2 * index], state[2 * index + 1] = value + slope, new
    if own.form == BAND_PASS:
        return new + slope
    signal = fma(load(terms, FROM_VALUE * step, step), value, signal)
    return fma(load(terms, FROM_SLOPE * step, step), slope, signal)


def _stepper(frames: int) -> Callable[[Pass, Samples, Samples, Samples, int], None]:
    """A function that runs this many frames, a section at a time.

    A frame at a time, each operation would wait for the one before it.
    """

    @inline
    def filter_(index: int, own: Pass, state: Samples, signals: Samples) -> None:
        forget_memory()  # or the terms would crowd the state out of the registers
        if index < own.sections:
            for k in range(frames):
                signals[k] = _section(own, index, state, signals[k])

    @inline
    def advance(own: Pass, state: Samples, source: Samples, out: Samples, first: int) -> None:
        step, gain = own.lanes, load(own.gain, 0, own.lanes)
        signals = registers(gain, frames)
        for k in range(frames):
            if own.is_first == 1:
                signals[k] = gain * splat(gain, source[first + k])
            else:
                signals[k] = gain * load(own.between, (first + k) * step, step)
        unroll(filter_, MOST_SECTIONS, (own, state, signals))
        if own.output == SQUARES:
            row = pointer_to(out, (first >> own.row_shift) * own.stride)
            squares = load(row, 0, own.lanes)
            for k in range(frames):
                squares = fma(signals[k], signals[k], squares)
            store(row, 0, squares)
        for k in range(frames):
            if own.output == ONWARD:
                store(own.between, (first + k) * step, signals[k])
            elif own.output == VECTORS:
                store(out, (first + k) * own.stride, signals[k])
            elif own.output == PART:
                store_first(out, (first + k) * own.stride, signals[k], own.band_count)

    return advance


_advance_tile, _advance_frame = _stepper(LEAST_ROW_FRAMES), _stepper(1)


def run_pass(at: Pointer[Pass], source: Samples, sink: Samples, frames: int) -> int:
    """One vector of bands through its sections."""
    own = at[0]
    step, out = own.lanes, pointer_to(sink, own.column)
    state, done = registers(load(own.gain, 0, own.lanes), _STATES), 0
    # A vector on the stack aligns it. Otherwise a spill may straddle pages, at half the speed.
    keep_in_memory(registers(load(own.gain, 0), 1))
    for index in range(2 * own.sections):
        state[index] = load(own.state, index * step, step)
    while done <= frames - LEAST_ROW_FRAMES:
        _advance_tile(own, state, source, out, done)
        done += LEAST_ROW_FRAMES
    for frame in range(done, frames):
        _advance_frame(own, state, source, out, frame)
    for index in range(2 * own.sections):
        store(own.state, index * step, state[index])
    return frames


def run(at: Pointer[Passes], source: Samples, sink: Samples, frames: int) -> int:
    """All passes, in pieces whose rows stay in the first-level cache until they are whole."""
    kernels, piece_frames, stride, row_shift = at[0]
    for start in range(0, frames, piece_frames):
        rows, count = (
            pointer_to(sink, (start >> row_shift) * stride),
            min(piece_frames, frames - start),
        )
        for index in range(len(kernels)):
            call(kernels[index], pointer_to(source, start), rows, count)
    return frames
