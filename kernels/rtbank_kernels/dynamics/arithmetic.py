"""Quick forms of the arithmetic that is done once a hop."""

import math

import numpy as np

from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lanes, load, registers, splat, store

_ABREAST = 3
_SUMS = 2 * _ABREAST  # independent ones, which hide the latency of a multiply-add


def widened(matrix: Array, columns: int) -> Array:
    """Outside kernels: `matrix` with zeros added on the right."""
    return np.pad(matrix, [(0, 0), (0, columns - matrix.shape[1])])


@inline
def multiply_row(matrix: Array, source: Array, sink: Array) -> None:
    """One row times a matrix from `panels`. Panels side by side share each value's load."""
    vectors, terms, step = len(matrix), matrix.shape[1], lanes(matrix)
    zero = splat(matrix, 0.0)
    for first in range(0, vectors, _ABREAST):
        sums, columns = registers(zero, _SUMS), registers(pointer_to(matrix, 0), _ABREAST)
        for k in range(_ABREAST):  # past the last panel, that one is done again
            columns[k] = pointer_to(matrix, min(first + k, vectors - 1) * terms * step)
        for pair in range(terms // 2):
            for odd in range(2):
                value = splat(zero, source[2 * pair + odd])
                for k in range(_ABREAST):
                    weights = load(columns[k], (2 * pair + odd) * step)
                    sums[2 * k + odd] = fma(weights, value, sums[2 * k + odd])
        last = splat(zero, source[terms - 1] if terms % 2 else 0.0)
        for k in range(_ABREAST):
            result = fma(load(columns[k], (terms - 1) * step), last, sums[2 * k] + sums[2 * k + 1])
            store(sink, min(first + k, vectors - 1) * step, result)


@inline
def decibels(power: float) -> float:
    """10 log10 of a positive power, within 1e-4 dB. It is several times quicker than `log`."""
    bits = np.float64(power).view(np.int64)
    mantissa = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = z * (1 + z * z * (1 / 3 + z * z * (1 / 5 + z * z * (1 / 7))))
    return float(10 * math.log10(2) * ((bits >> 52) - 1023) + 20 / math.log(10) * series)


@inline
def power_ratio(gain_db: float) -> float:
    """The inverse of `decibels`, within 0.02 dB. It is several times quicker than `exp`."""
    doublings = gain_db / (10 * math.log10(2))
    whole = np.floor(doublings)
    rest, scale = doublings - whole, np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return float(scale * (1 + rest * (0.6565 + 0.3435 * rest)))


@inline
def limit_slope(values_db: Samples, bands: int, db_per_band: float) -> None:
    """Raise values until none is more than `db_per_band` under its neighbour."""
    least_db = -np.inf
    for band in range(bands):
        values_db[band] = max(values_db[band], least_db)
        least_db = values_db[band] - db_per_band
    for band in range(bands - 2, -1, -1):
        values_db[band] = max(values_db[band], least_db)
        least_db = values_db[band] - db_per_band
