"""Reshaping, joining, repeating and padding."""

from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.arrays import (
    array,
    array_of,
    checked_axis,
    flat,
    is_among,
    moved,
    resized,
)
from rtbank_kernels.effects.stand_ins.loops import (
    copy_into,
    each_member,
    each_row,
    shaped,
    strided,
)
from rtbank_kernels.effects.stand_ins.table import absent, by_type, plain

_PAD_MODES = "constant", "edge", "reflect", "symmetric", "wrap"


@by_type()
def sizes_of(sizes: Any) -> Any:
    """A shape as a tuple of whole numbers, from one number or from a tuple within a tuple."""
    if not isinstance(sizes, types.BaseTuple):
        return lambda sizes: (_whole(sizes),)
    if len(sizes) == 1 and isinstance(sizes[0], types.BaseTuple):
        return lambda sizes: sizes_of(sizes[0])
    return lambda sizes: each_member(_whole, sizes)


@by_type()
def _whole(size: Any) -> Any:
    if not isinstance(size, types.Integer):
        raise RefusalError("a size must be a whole number. Use // or int()")
    return lambda size: np.int64(size)


@plain(np.reshape, method="reshape")
def reshape(a: Any, *shape: Any) -> Any:
    """A view wherever NumPy gives one, and otherwise a copy."""
    sizes, known, unknown = sizes_of(shape), 1, -1
    for axis in range(len(sizes)):
        if sizes[axis] < 0 and unknown < 0:
            unknown = axis
        else:
            known *= max(sizes[axis], 0)
    if unknown >= 0 and known:
        sizes = tuple_setitem(sizes, unknown, a.size // known)
        known *= a.size // known
    if known != a.size or min(sizes) < 0:
        raise ValueError("the new shape has another number of elements")
    return _reshaped(a, sizes)


@by_type()
def _reshaped(a: Any, sizes: Any) -> Any:
    if a.layout == "C":
        return lambda a, sizes: shaped(a, sizes)

    def view_or_copy(a: Any, sizes: Any) -> Any:
        # From the last axis on, a run of `left` elements lies `step` bytes apart.
        strides, old, left, step = sizes, a.ndim, 1, a.itemsize
        for axis in range(len(sizes) - 1, -1, -1):
            while a.size and left % sizes[axis]:
                old -= 1
                if left == 1:
                    step = a.strides[old]
                elif a.shape[old] != 1 and a.strides[old] != step * left:
                    copy = shaped(array(a, None, None), sizes)
                    return _like(a, copy)
                left *= a.shape[old]
            strides = tuple_setitem(strides, axis, step)
            left, step = left // max(sizes[axis], 1), step * sizes[axis]
        return strided(a, sizes, strides, 0)

    return view_or_copy


@plain()
def _like(a: Any, copy: Any) -> Any:
    return strided(copy, copy.shape, copy.strides, 0)


@by_type(np.ravel, method="ravel")
def ravel(a: Any) -> Any:
    """All elements as a vector."""
    return (lambda a: reshape(a, -1)) if getattr(a, "ndim", 0) > 1 else lambda a: flat(a)


@plain(method="flatten")
def _flatten(a: Any) -> Any:
    return shaped(array(a, None, None), (a.size,))


@plain(method="item")
def _item(a: Any) -> Any:
    values = flat(a)
    if len(values) != 1:
        raise ValueError("only an array of one element is a number")
    return values[0]


@by_type(float)
def _float(x: Any = 0.0) -> Any:
    return (lambda x: float(_item(x))) if hasattr(x, "ndim") else lambda x: float(x)


@by_type(np.squeeze, method="squeeze")
def squeeze(a: Any, axis: Any = None) -> Any:
    """Without an axis of size 1."""
    if not isinstance(axis, types.Integer):
        raise RefusalError("squeeze needs one axis here, as in a.squeeze(0), or write a[0]")

    def squeezed(a: Any, axis: Any) -> Any:
        if a.shape[checked_axis(axis, a.ndim)] != 1:
            raise ValueError("only an axis of size 1 can be squeezed out")
        return moved(a, axis, 0)[0]

    return squeezed


@plain(np.expand_dims)
def expand_dims(a: Any, axis: int) -> Any:
    """With one more axis."""
    return moved(strided(a, (1, *a.shape), (0, *a.strides), 0), 0, axis)


@plain(np.swapaxes, method="swapaxes")
def swapaxes(a: Any, axis1: int, axis2: int) -> Any:
    """With two axes exchanged."""
    first, second = checked_axis(axis1, a.ndim), checked_axis(axis2, a.ndim)
    low, high = min(first, second), max(first, second)
    return moved(moved(a, high, low), low + (high > low), high)


@plain(np.flip)
def flip(m: Any, axis: Any = None) -> Any:
    """Backwards along some axes."""
    strides, offset = m.strides, 0
    for number in range(m.ndim):
        if is_among(number, axis, m.ndim):
            offset += strides[number] * max(m.shape[number] - 1, 0)
            strides = tuple_setitem(strides, number, -strides[number])
    return strided(m, m.shape, strides, offset)


@plain(np.lib.stride_tricks.sliding_window_view)
def _windows(x: Any, window_shape: int, axis: int = 0) -> Any:
    number = checked_axis(axis, x.ndim)
    if not 0 <= window_shape <= x.shape[number]:
        raise ValueError("the window is longer than the array")
    shape = tuple_setitem(x.shape, number, x.shape[number] - window_shape + 1)
    return strided(x, (*shape, window_shape), (*x.strides, x.strides[number]), 0)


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
