"""Cascades of second-order sections, with a band in each vector lane.

Each section equals the direct form

    w[n] = x[n] - a1 w[n-1] - a2 w[n-2]
    y[n] = b0 w[n] + b1 w[n-1] + b2 w[n-2]

which loses a low band in float32, as its terms nearly cancel. So the state is w[n-2] and the
difference w[n-1] - s w[n-2], where s is 1, or -1 for poles nearer to Nyquist than to DC.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lane_count, lanes, load, padded, splat, store

SIDE, DRAG, STIFFNESS, FROM_PUSH, FROM_SLOPE, FROM_VALUE, TERMS = range(7)


class Sections(Protocol):
    """What the kernel reads of a design."""

    @property
    def sos(self) -> Array: ...


class Cascades(NamedTuple):
    """The arguments of `run`."""

    terms: Array
    """(vectors, sections, TERMS, lanes)."""
    values: Array
    slopes: Array


def build_taps(design: Sections, dtype: np.dtype[Any], analytic: bool) -> Taps:
    """One channel's kernel. Its taps are the bands."""
    bands, sections, _ = design.sos.shape
    b0, b1, b2, _, a1, a2 = np.moveaxis(design.sos, 2, 0)
    side = np.where(a1 > 0, -1.0, 1.0)
    drag, stiffness = -(2 * side + a1), -(1 + side * a1 + a2)
    terms = np.zeros((padded(bands, dtype), sections, TERMS))
    terms[:bands] = np.dstack([side, drag, stiffness, b0, 2 * side * b0 + b1, b0 + side * b1 + b2])
    in_vectors = np.moveaxis(terms.reshape(-1, lane_count(dtype), sections, TERMS), 1, 3)
    cascades = Cascades(
        terms=memory.constant(in_vectors, dtype),
        values=memory.state(len(terms) * sections, dtype),
        slopes=memory.state(len(terms) * sections, dtype),
    )
    return Taps(Kernel(run, cascades, sink=dtype), len(terms), np.arange(bands))


def run(at: Pointer[Cascades], source: Samples, sink: Samples, frames: int) -> int:
    """Write a row of bands for each sample."""
    terms, values, slopes = at[0]
    vectors, sections, width = terms.shape[0], terms.shape[1], lanes(terms)
    for frame in range(frames):
        for vector in range(vectors):
            signal = splat(terms, source[frame])
            for section in range(vector * sections, (vector + 1) * sections):
                own, first = section * width, section * TERMS * width
                value, slope = load(values, own), load(slopes, own)
                push = fma(load(terms, first + STIFFNESS * width), value, signal)
                push = fma(load(terms, first + DRAG * width), slope, push)
                signal = load(terms, first + FROM_VALUE * width) * value
                signal = fma(load(terms, first + FROM_SLOPE * width), slope, signal)
                signal = fma(load(terms, first + FROM_PUSH * width), push, signal)
                side = load(terms, first + SIDE * width)
                store(values, own, fma(side, value, slope))
                store(slopes, own, fma(side, slope, push))
            store(sink, (frame * vectors + vector) * width, signal)
    return frames
