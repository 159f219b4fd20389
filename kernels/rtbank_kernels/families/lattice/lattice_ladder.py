"""An IIR lattice whose delays are weighted and summed, as a kernel.

For each sample, with reflection coefficients k, ladder weights v and delays g:

    f = x
    for i from the last stage down to 0:  f -= k[i] g[i];  g[i + 1] = g[i] + k[i] f
    g[0] = f;  y = sum(v g)

Each stage waits for the one before, so the recursion cannot fill a vector. Whole strides of
samples are therefore taken at once, by matrices found by running the lattice itself. The samples
that are left over go through the recursion, on the same delays.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import ROW_GROUP, copy, multiply, panels
from rtbank_kernels.native.vector import fma, lanes, load, padded, splat, store

_STRIDE = 32

SLACK = ROW_GROUP * _STRIDE
"""The sink needs room for this many values past its frames."""


class _LatticeLadder(NamedTuple):
    reflections: Array
    weights: Array
    drive: Array
    """From a stride's inputs to the delays at its end."""
    carry: Array
    """From the delays at a stride's start to those at its end."""
    output: Array
    """From a row of `strides` to its outputs."""
    strides: Array
    """Each row has a stride's inputs, then the delays at its start."""


@inline
def _recur(ladder: _LatticeLadder, source: Samples, sink: Samples, frames: int) -> None:
    """Lee and Chung's (9), solved for its input."""
    order, delays = ladder.reflections.size, pointer_to(ladder.strides, _STRIDE)
    for frame in range(frames):
        forward = source[frame]
        total = forward - forward
        for stage in range(order - 1, -1, -1):
            forward -= ladder.reflections[stage] * delays[stage]
            backward = delays[stage] + ladder.reflections[stage] * forward
            delays[stage + 1] = backward
            total += ladder.weights[stage + 1] * backward
        delays[0] = forward
        sink[frame] = total + ladder.weights[0] * forward


@inline
def _stride(ladder: _LatticeLadder, source: Samples, sink: Samples, count: int) -> None:
    rows, step, width = pointer_to(ladder.strides, 0), ladder.strides.shape[1], lanes(sink)
    for row in range(count):
        for column in range(0, _STRIDE, width):
            store(rows, row * step + column, load(source, row * _STRIDE + column))
    multiply(rows, step, ladder.drive, pointer_to(rows, step + _STRIDE), step, count)
    terms = ladder.carry.shape[1]
    for row in range(count):
        before = pointer_to(rows, row * step + _STRIDE)
        for panel in range(ladder.carry.shape[0]):
            carry = pointer_to(ladder.carry, panel * terms * width)
            even, odd = load(before, step + panel * width), splat(sink, 0.0)
            for term in range(0, terms, 2):
                even = fma(load(carry, term * width), splat(sink, before[term]), even)
                odd = fma(load(carry, (term + 1) * width), splat(sink, before[term + 1]), odd)
            store(before, step + panel * width, even + odd)
    multiply(rows, step, ladder.output, sink, _STRIDE, count)
    copy(pointer_to(rows, count * step + _STRIDE), pointer_to(rows, _STRIDE), terms)


def _filter(at: Pointer[_LatticeLadder], source: Samples, sink: Samples, frames: int) -> int:
    ladder = at[0]
    done = frames - frames % _STRIDE
    if done > 0:
        _stride(ladder, source, sink, done // _STRIDE)
    _recur(ladder, pointer_to(source, done), pointer_to(sink, done), frames - done)
    return frames


def _look_ahead(reflections: Array, weights: Array) -> tuple[Array, Array]:
    """The delays and outputs that a stride makes of each of its inputs and starting delays."""
    order = len(reflections)
    units = np.eye(_STRIDE + order)
    delays, outputs = [*units[_STRIDE:], np.zeros(len(units))], []
    for forward in units[:_STRIDE]:
        for stage in reversed(range(order)):
            forward = forward - reflections[stage] * delays[stage]
            delays[stage + 1] = delays[stage] + reflections[stage] * forward
        delays[0] = forward
        outputs.append(weights @ delays)
    return np.transpose(delays)[:, :order], np.transpose(outputs)


def build_lattice_ladder(reflections: Array, weights: Array, dtype: DTypeLike) -> Kernel:
    """Filters `dtype` samples. `weights` has one value for each stage's delay, and one more."""
    order = len(reflections)
    delays, outputs = _look_ahead(reflections, weights)
    rows = MAX_FRAMES // _STRIDE + ROW_GROUP + 1
    arguments = _LatticeLadder(
        memory.constant(reflections, dtype),
        memory.constant(weights, dtype),
        drive=panels(delays[:_STRIDE], dtype),
        carry=panels(np.pad(delays[_STRIDE:], ((0, order % 2), (0, 0))), dtype),
        output=panels(outputs, dtype),
        strides=memory.state((rows, _STRIDE + padded(order + 1, dtype)), dtype),
    )
    return Kernel(_filter, arguments, source=dtype, sink=dtype)
