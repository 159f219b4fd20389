"""Copies and small matrix products for kernels that work on rows of a stream."""

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lane_count, lanes, load, padded, splat, store

ROW_GROUP = 4
"""`multiply` works on this many rows at once, so its buffers need room for whole groups."""


def panels(matrix: Array, dtype: DTypeLike) -> Array:
    """Outside kernels: `matrix` as `multiply` reads it, shape (vectors, terms, lanes)."""
    terms, columns = matrix.shape
    whole = np.pad(matrix, ((0, 0), (0, padded(columns, dtype) - columns)))
    return memory.constant(whole.reshape(terms, -1, lane_count(dtype)).swapaxes(0, 1), dtype)


@inline
def copy(source: Samples, sink: Samples, count: int) -> None:
    """Copy `count` values, first to last, so `sink` may overlap `source` from below."""
    for index in range(count):
        sink[index] = source[index]


@inline
def multiply(
    source: Samples, source_step: int, matrix: Array, sink: Samples, sink_step: int, rows: int
) -> None:
    """Multiply `rows` rows, which may overlap in `source`, by a matrix from `panels`.

    Rows are written in whole vectors. Columns go from last to first, so that what spills from one
    row into the next is overwritten.
    """
    terms, width = matrix.shape[1], lanes(matrix)
    for panel in range(matrix.shape[0] - 1, -1, -1):
        for row in range(0, rows, ROW_GROUP):
            first = second = third = fourth = splat(matrix, 0.0)
            read, write = row * source_step, row * sink_step + panel * width
            for term in range(terms):
                weights = load(matrix, (panel * terms + term) * width)
                first = fma(weights, splat(weights, source[read + term]), first)
                second = fma(weights, splat(weights, source[read + source_step + term]), second)
                third = fma(weights, splat(weights, source[read + 2 * source_step + term]), third)
                fourth = fma(weights, splat(weights, source[read + 3 * source_step + term]), fourth)
            store(sink, write, first)
            store(sink, write + sink_step, second)
            store(sink, write + 2 * sink_step, third)
            store(sink, write + 3 * sink_step, fourth)
