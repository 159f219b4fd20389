"""Other shapes for the same elements."""

from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.arrays import (
    array,
    checked_axis,
    flat,
    is_among,
    moved,
)
from rtbank_kernels.effects.stand_ins.loops import (
    each_member,
    shaped,
    strided,
)
from rtbank_kernels.effects.stand_ins.table import absent, by_type, plain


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


@by_type(np.transpose, np.permute_dims, method="transpose")
def transpose(a: Any, *axes: Any) -> Any:
    """With its axes in another order."""
    if not axes or absent(axes[0]) or axes[0] == types.Tuple(()):
        return lambda a, *axes: a.T

    def permuted(a: Any, *axes: Any) -> Any:
        order, shape, strides, seen = sizes_of(axes), a.shape, a.strides, 0
        for axis in range(min(len(order), a.ndim)):
            old = checked_axis(order[axis], a.ndim)
            shape = tuple_setitem(shape, axis, a.shape[old])
            strides = tuple_setitem(strides, axis, a.strides[old])
            seen |= 1 << old
        if len(order) != a.ndim or seen != (1 << a.ndim) - 1:
            raise ValueError("the axes do not match the array")
        return strided(a, shape, strides, 0)

    return permuted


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
