"""Joining, picking, repeating and padding."""

from typing import Any

import numpy as np
from numba import types

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.arrays import (
    array,
    array_of,
    checked_axis,
    flat,
    moved,
    resized,
)
from rtbank_kernels.effects.stand_ins.loops import (
    copy_into,
    each_member,
    each_row,
)
from rtbank_kernels.effects.stand_ins.shapes import expand_dims, sizes_of
from rtbank_kernels.effects.stand_ins.table import absent, by_type, plain

_PAD_MODES = "constant", "edge", "reflect", "symmetric", "wrap"


@by_type()
def _at_least_1d(a: Any) -> Any:
    return (lambda a: a) if getattr(a, "ndim", 0) else lambda a: np.atleast_1d(array_of(a))


@by_type(np.concatenate, np.concat)
def _concatenate(arrays: Any, axis: Any = 0) -> Any:
    if isinstance(arrays, types.BaseTuple):
        if absent(axis):
            return lambda arrays, axis: np.concatenate(each_member(flat, arrays))
        return lambda arrays, axis: np.concatenate(each_member(array_of, arrays), axis)

    def of_list(arrays: Any, axis: Any) -> Any:
        result = array(arrays[0], None, None)
        for index in range(1, len(arrays)):
            result = array(np.concatenate((result, arrays[index]), axis), None, None)
        return result

    return of_list


@plain(np.append)
def _append(arr: Any, values: Any, axis: Any = None) -> Any:
    return _concatenate((arr, values), axis)


@plain(np.stack)
def _stack(arrays: Any, axis: int = 0) -> Any:
    return array(moved(array_of(arrays), 0, axis), None, None)


@by_type(np.hstack)
def hstack(tup: Any) -> Any:
    """Side by side. It also stands for `np.r_` of numbers and vectors."""
    if isinstance(tup, types.BaseTuple):
        return lambda tup: np.hstack(each_member(_at_least_1d, tup))
    return lambda tup: _concatenate(tup, min(tup[0].ndim - 1, 1))


@by_type(np.vstack)
def _vstack(tup: Any) -> Any:
    if isinstance(tup, types.BaseTuple):
        return lambda tup: np.concatenate(each_member(_at_least_2d, tup))
    return lambda tup: _concatenate([_at_least_2d(row) for row in tup], 0)


@by_type()
def _at_least_2d(a: Any) -> Any:
    return (lambda a: a) if getattr(a, "ndim", 0) > 1 else lambda a: expand_dims(flat(a), 0)


@plain()
def _pick_into(x: Any, picked: Any, places: Any) -> None:
    for index in range(len(picked)):
        if not -len(x) <= places[index] < len(x):
            raise IndexError("index is out of bounds")
        picked[index] = x[places[index]]


@plain()
def _picked(a: Any, places: Any, axis: int) -> Any:
    result = resized(a, axis, len(places), a.dtype)
    each_row(_pick_into, (moved(a, axis, -1), moved(result, axis, -1)), (places,))
    return result


@by_type(np.take, method="take")
def _take(a: Any, indices: Any, axis: Any = None) -> Any:
    if absent(axis):
        return lambda a, indices, axis: np.take(flat(a), indices)
    if isinstance(indices, types.Integer):
        return lambda a, indices, axis: moved(a, axis, 0)[indices]
    if getattr(indices, "ndim", 1) == 1:
        return lambda a, indices, axis: _picked(a, flat(indices), axis)
    return None


@plain(np.take_along_axis)
def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    result = resized(arr, axis, indices.shape[axis], arr.dtype)
    vectors = moved(arr, axis, -1), moved(result, axis, -1), moved(indices, axis, -1)
    each_row(_pick_into, vectors, ())
    return result


@plain()
def _put_into(x: Any, places: Any, values: Any) -> None:
    for index in range(len(places)):
        if not -len(x) <= places[index] < len(x):
            raise IndexError("index is out of bounds")
        x[places[index]] = values[index]


@plain(np.put_along_axis)
def _put_along_axis(arr: Any, indices: Any, values: Any, axis: int) -> None:
    spread = np.empty(indices.shape, arr.dtype)
    copy_into(spread, values)
    vectors = moved(arr, axis, -1), moved(indices, axis, -1), moved(spread, axis, -1)
    each_row(_put_into, vectors, ())


@by_type(np.insert)
def _insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    if arr.ndim != 1 or not isinstance(obj, types.Integer):
        raise RefusalError("here insert takes a vector and one place. Use np.concatenate")
    return lambda arr, obj, values, axis: np.concatenate(
        (arr[:obj], array(flat(values), arr.dtype, None), arr[obj:])
    )


@by_type(np.repeat, method="repeat")
def _repeat(a: Any, repeats: Any, axis: Any = None) -> Any:
    if absent(axis):
        return lambda a, repeats, axis: _repeat(flat(a), repeats, 0)

    def repeat(a: Any, repeats: Any, axis: Any) -> Any:
        counts = np.empty(a.shape[checked_axis(axis, a.ndim)], np.int64)
        copy_into(counts, array_of(repeats))
        return _picked(a, np.repeat(np.arange(len(counts)), counts), axis)

    return repeat


@by_type(np.tile)
def _tile(A: Any, reps: Any) -> Any:  # noqa: N803
    if not isinstance(reps, types.BaseTuple) or not hasattr(A, "ndim"):
        return lambda A, reps: _tile(array_of(A), sizes_of(reps))  # noqa: N803
    if A.ndim < len(reps):
        return lambda A, reps: _tile(expand_dims(A, 0), reps)  # noqa: N803

    def tile(A: Any, reps: Any) -> Any:  # noqa: N803
        result, counts = array(A, None, None), sizes_of(reps)
        for axis in range(-len(counts), 0):
            size = A.shape[axis]
            result = _picked(result, np.arange(size * counts[axis]) % max(size, 1), axis)
        return result

    return tile


@plain()
def _pad_into(x: Any, padded: Any, before: int, mode: int, value: Any) -> None:
    size = len(x)
    for index in range(len(padded)):
        place = index - before
        if mode == 1:
            place = min(max(place, 0), size - 1)
        elif mode:  # `place` goes back and forth, or round
            period = max((0, 0, 2 * size - 2, 2 * size, size)[mode], 1)
            place %= period
            place = place if place < size else period - place - (mode == 3)
        padded[index] = x[place] if 0 <= place < size else value


@by_type(np.pad, prefer_literal=True)
def _pad(array: Any, pad_width: Any, mode: Any = "constant", *, constant_values: Any = 0) -> Any:
    if getattr(mode, "literal_value", None) not in _PAD_MODES:
        raise RefusalError(f"here the mode of pad is one of {', '.join(_PAD_MODES)}")
    number = _PAD_MODES.index(mode.literal_value)

    def pad(array: Any, pad_width: Any, mode: Any, constant_values: Any) -> Any:
        widths, result = np.empty((array.ndim, 2), np.int64), _copy(array)
        copy_into(widths, array_of(pad_width))
        if widths.min() < 0:
            raise ValueError("a width to pad by is negative")
        for axis in range(array.ndim):
            size = array.shape[axis] + widths[axis, 0] + widths[axis, 1]
            old, result = result, resized(result, axis, size, array.dtype)
            vectors = moved(old, axis, -1), moved(result, axis, -1)
            each_row(_pad_into, vectors, (widths[axis, 0], number, constant_values))
        return result

    return pad


_copy = plain()(lambda a: array(a, None, None))
