"""SciPy's recursive filters, and its sigmoid. They are known by name, so SciPy is not imported."""

from typing import Any

import numpy as np

from rtbank_kernels.effects.stand_ins.arrays import array, array_of, flat, moved, resized
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_row
from rtbank_kernels.effects.stand_ins.table import absent, by_type, common_dtype, plain

plain("expit")(lambda x: 1 / (1 + np.exp(-x)))


@plain()
def _filter_vector(x: Any, delayed: Any, b: Any, a: Any) -> None:
    """In place, in the transposed direct form II."""
    order = len(delayed)
    for frame in range(len(x)):
        given = x[frame]
        made = b[0] * given + (delayed[0] if order else 0)
        for tap in range(order):
            later = delayed[tap + 1] if tap + 1 < order else 0
            delayed[tap] = later + b[tap + 1] * given - a[tap + 1] * made
        x[frame] = made


@plain()
def _padded(coefficients: Any, size: int, scale: Any) -> Any:
    scaled = flat(coefficients) / scale
    result = np.zeros(size, scaled.dtype)
    copy_into(result[: len(scaled)], scaled)
    return result


@by_type()
def _common(x: Any, b: Any, a: Any) -> Any:
    dtype = np.result_type(common_dtype(x, b, a), np.float64).type
    return lambda x, b, a: array(x, dtype, None)


@by_type("lfilter")
def _lfilter(b: Any, a: Any, x: Any, axis: Any = -1, zi: Any = None) -> Any:
    if absent(zi):
        return lambda b, a, x, axis, zi: _lfilter(b, a, x, axis, 0.0)[0]

    def lfilter(b: Any, a: Any, x: Any, axis: Any, zi: Any) -> Any:
        size, scale = max(len(flat(b)), len(flat(a))), flat(a)[0]
        both = _padded(b, size, scale), _padded(a, size, scale)
        y = _common(array_of(x), *both)
        delayed = resized(y, axis, size - 1, y.dtype)
        copy_into(delayed, zi)
        each_row(_filter_vector, (moved(y, axis, -1), moved(delayed, axis, -1)), both)
        return y, delayed

    return lfilter


@by_type("sosfilt")
def _sosfilt(sos: Any, x: Any, axis: Any = -1, zi: Any = None) -> Any:
    if absent(zi):
        return lambda sos, x, axis, zi: _sosfilt(sos, x, axis, 0.0)[0]

    def sosfilt(sos: Any, x: Any, axis: Any, zi: Any) -> Any:
        if sos.shape[1] != 6:
            raise ValueError("sos must have the shape (sections, 6)")
        y = _common(x, sos, sos)
        delayed = np.empty((len(sos), *resized(y, axis, 2, y.dtype).shape), y.dtype)
        copy_into(delayed, zi)
        for section in range(len(sos)):
            vectors = moved(y, axis, -1), moved(delayed[section], axis, -1)
            each_row(_filter_vector, vectors, (sos[section, :3], sos[section, 3:]))
        return y, delayed

    return sosfilt
