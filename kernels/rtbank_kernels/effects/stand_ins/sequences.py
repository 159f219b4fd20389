"""Differences, rolling and sorting, along any axis."""

from typing import Any

import numpy as np
from numba import types

from rtbank_kernels.effects.stand_ins.arrays import (
    array,
    array_of,
    checked_axis,
    flat,
    moved,
    operand,
    resized,
)
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_row, shaped
from rtbank_kernels.effects.stand_ins.table import absent, by_type, common_dtype, plain


def total_dtype(kind: Any) -> Any:
    """The scalar class of a sum of an array's elements."""
    whole = isinstance(kind.dtype, types.Integer | types.Boolean)
    return np.int64 if whole else common_dtype(kind)


@by_type()
def along(function: Any, a: Any, axis: Any, extra: Any) -> Any:
    """A copy of `a`, with `function(vector, *extra)` done in place along `axis`, or on it flat."""
    if absent(axis):
        return lambda function, a, axis, extra: along(function, flat(a), 0, extra)

    def changed(function: Any, a: Any, axis: Any, extra: Any) -> Any:
        result = array(a, None, None)
        each_row(function, (moved(result, axis, -1),), extra)
        return result

    return changed


@by_type()
def widened(a: Any) -> Any:
    """`a`, in the type of its sum."""
    dtype = total_dtype(a)
    return (lambda a: a) if dtype == common_dtype(a) else lambda a: array(a, dtype, None)


@plain()
def _roll_into(x: Any, rolled: Any, shift: int) -> None:
    size = len(x)
    shift = shift % size if size else 0
    for index in range(shift):
        rolled[index] = x[index + size - shift]
    for index in range(shift, size):
        rolled[index] = x[index - shift]


@by_type(np.roll)
def roll(a: Any, shift: Any, axis: Any = None) -> Any:
    """`np.roll` along one axis."""
    if absent(axis):
        return lambda a, shift, axis: shaped(roll(flat(a), shift, 0), a.shape)

    def rolled(a: Any, shift: Any, axis: Any) -> Any:
        result = np.empty(a.shape, a.dtype)
        each_row(_roll_into, (moved(a, axis, -1), moved(result, axis, -1)), (int(shift),))
        return result

    return rolled


@by_type()
def _extended(a: Any, more: Any, axis: Any, before: Any) -> Any:
    if absent(more):
        return lambda a, more, axis, before: a
    dtype = common_dtype(a, more)
    count = plain()((lambda m, axis: m.shape[axis]) if hasattr(more, "ndim") else lambda m, axis: 1)

    def extended(a: Any, more: Any, axis: Any, before: Any) -> Any:
        edge = resized(a, axis, count(more, axis), dtype)
        copy_into(edge, more)
        whole = array(a, dtype, None)
        return np.concatenate((edge, whole) if before else (whole, edge), axis)

    return extended


@by_type()
def _optional(a: Any) -> Any:
    return (lambda a: None) if absent(a) else lambda a: operand(a)


@plain()
def _differences(x: Any, result: Any) -> None:
    for index in range(len(result)):
        result[index] = x[index + 1] - x[index]


@plain(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    started = _extended(array_of(a), _optional(prepend), axis, True)
    result = array(_extended(started, _optional(append), axis, False), None, None)
    for _ in range(n):
        size = max(result.shape[checked_axis(axis, result.ndim)] - 1, 0)
        old, result = result, resized(result, axis, size, result.dtype)
        each_row(_differences, (moved(old, axis, -1), moved(result, axis, -1)), ())
    return result


@plain()
def _slopes(x: Any, result: Any, step: Any) -> None:
    for index in range(len(x)):
        before, after = max(index - 1, 0), min(index + 1, len(x) - 1)
        result[index] = (x[after] - x[before]) / ((after - before) * step)


@by_type(np.gradient)
def _gradient(f: Any, spacing: Any = 1.0, *, axis: Any = None) -> Any:
    if absent(axis):
        return (lambda f, spacing, axis: _gradient(f, spacing, 0)) if f.ndim == 1 else None

    def gradient(f: Any, spacing: Any, axis: Any) -> Any:
        result = f * 1.0
        each_row(_slopes, (moved(f, axis, -1), moved(result, axis, -1)), (float(spacing),))
        return result

    return gradient


@plain()
def _unwrap_vector(x: Any, period: float) -> None:
    for index in range(1, len(x)):
        x[index] -= period * np.rint((x[index] - x[index - 1]) / period)


@plain(np.unwrap)
def _unwrap(p: Any, *, axis: int = -1, period: float = 2 * np.pi) -> Any:
    return along(_unwrap_vector, p * 1.0, axis, (period,))


@plain()
def _order_into(x: Any, order: Any) -> None:
    """Shell's sort, which needs no stack. Equal values keep their order, and NaN goes last."""
    for index in range(len(x)):
        order[index] = index
    gap = len(x)
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for end in range(gap, len(x)):
            own, place = order[end], end
            while place >= gap:
                value, other = x[own], x[order[place - gap]]
                tied = value == other or (value != value and other != other)
                if not (own < order[place - gap] if tied else value < other or other != other):
                    break
                order[place] = order[place - gap]
                place -= gap
            order[place] = own


@by_type(np.argsort, method="argsort")
def _argsort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    if absent(axis):
        return lambda a, axis, kind, stable: _argsort(flat(a), 0, None, None)

    def argsort(a: Any, axis: Any, kind: Any, stable: Any) -> Any:
        values = array_of(a)
        order = np.empty(values.shape, np.int64)
        each_row(_order_into, (moved(values, axis, -1), moved(order, axis, -1)), ())
        return order

    return argsort


@plain()
def sorted_copy(x: Any) -> Any:
    """A vector's elements in order."""
    order, result = np.empty(len(x), np.int64), np.empty(len(x), x.dtype)
    _order_into(x, order)
    for index in range(len(x)):
        result[index] = x[order[index]]
    return result


@plain()
def _sort_vector(x: Any) -> None:
    copy_into(x, sorted_copy(x))


@plain(np.sort)
def _sort(a: Any, axis: Any = -1, kind: Any = None) -> Any:
    return along(_sort_vector, a, axis, ())


@plain(np.partition)
def _partition(a: Any, kth: Any, axis: Any = -1) -> Any:
    return along(_sort_vector, a, axis, ())


@plain(np.argpartition, method="argpartition")
def _argpartition(a: Any, kth: Any, axis: Any = -1) -> Any:
    return _argsort(a, axis, None, None)


@by_type(method="sort")
def _sort_in_place(a: Any, axis: Any = -1) -> Any:
    if isinstance(a, types.List):
        return lambda a, axis: a.sort()
    return lambda a, axis: each_row(_sort_vector, (moved(a, axis, -1),), ())


@by_type(np.apply_along_axis)
def _apply_along_axis(func1d: Any, axis: Any, arr: Any) -> Any:
    def applied(func1d: Any, axis: Any, arr: Any) -> Any:
        last = array(moved(arr, axis, -1), None, None)
        vectors = shaped(last, (last.size // max(last.shape[-1], 1), last.shape[-1]))
        results = array_of([func1d(vector) for vector in vectors])
        return _back(shaped(results, last.shape[:-1] + results.shape[1:]), axis, arr)

    return applied


@by_type()
def _back(results: Any, axis: Any, like: Any) -> Any:
    if results.ndim == like.ndim:
        return lambda results, axis, like: moved(results, -1, axis)
    return lambda results, axis, like: results
