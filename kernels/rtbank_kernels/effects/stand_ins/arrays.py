"""Making arrays from what NumPy takes for one, and moving their axes."""

from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.cpython.unsafe.tuple import tuple_setitem

from rtbank_kernels.effects.stand_ins.loops import NUMBERS, copy_into, each_member, shaped, strided
from rtbank_kernels.effects.stand_ins.operands import is_array
from rtbank_kernels.effects.stand_ins.table import absent, by_type, common_dtype, plain


@by_type()
def array_of(a: Any) -> Any:
    """`np.asarray` of an array, a number, or a tuple or list of either."""
    if is_array(a):
        return lambda a: a
    if isinstance(a, NUMBERS):
        dtype = common_dtype(a)
        return lambda a: _filled((), a, dtype)
    if isinstance(a, types.BaseTuple) and all(isinstance(member, NUMBERS) for member in a):
        dtype = common_dtype(*a)
        converted = plain()(lambda number: dtype(number))
        return lambda a: _of_numbers(each_member(converted, a), dtype)
    if isinstance(a, types.BaseTuple):
        return lambda a: np.stack(each_member(array_of, a))
    if isinstance(a, types.List) and is_array(a.dtype):
        return lambda a: _of_arrays(a)
    if isinstance(a, types.RangeType):
        return lambda a: np.arange(a.start, a.stop, a.step)
    if isinstance(a, types.List) and isinstance(a.dtype, NUMBERS):
        dtype = common_dtype(a.dtype)
        return lambda a: _of_numbers(a, dtype)
    raise TypingError(f"an array is needed here, and this is {a}")


@plain()
def _of_numbers(numbers: Any, dtype: Any) -> Any:
    result = np.empty(len(numbers), dtype)
    for index in range(len(numbers)):
        result[index] = numbers[index]
    return result


@plain()
def _of_arrays(rows: Any) -> Any:
    result = np.empty((len(rows), *rows[0].shape), rows[0].dtype)
    for index in range(len(rows)):
        if rows[index].shape != rows[0].shape:
            raise ValueError("all input arrays must have the same shape")
        copy_into(result[index], rows[index])
    return result


@plain()
def _filled(shape: Any, values: Any, dtype: Any) -> Any:
    result = np.empty(shape, dtype)
    copy_into(result, values)
    return result


@by_type()
def operand(a: Any) -> Any:
    """Like `array_of`, but a number stays a number."""
    return (lambda a: a) if isinstance(a, NUMBERS) else lambda a: array_of(a)


@by_type(np.array, np.copy, method="copy astype")
def array(a: Any, dtype: Any = None, copy: Any = None) -> Any:
    """A new array, in C's order."""
    if not (is_array(a) or isinstance(a, NUMBERS)):
        return lambda a, dtype, copy: asarray(array_of(a), dtype)
    if isinstance(a, NUMBERS):
        return (lambda a, dtype, copy: a) if absent(dtype) else lambda a, dtype, copy: dtype(a)
    if absent(dtype):
        return lambda a, dtype, copy: _filled(a.shape, a, a.dtype)
    return lambda a, dtype, copy: _filled(a.shape, a, dtype)


@by_type(np.asarray, np.asanyarray)
def asarray(a: Any, dtype: Any = None) -> Any:
    """The array itself, unless it must be made or converted."""
    if absent(dtype) or (is_array(a) and a.dtype == getattr(dtype, "dtype", None)):
        return lambda a, dtype: operand(a)
    return lambda a, dtype: array(operand(a), dtype, None)


@plain(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    """`np.full`, whose value may be an array."""
    values = array_of(asarray(fill_value, dtype))
    return _filled(shape, values, values.dtype)


@plain(np.copyto, method="fill")
def copyto(dst: Any, src: Any) -> None:
    """`dst[...] = src`."""
    copy_into(dst, operand(src))


@plain()
def into(out: Any, values: Any) -> Any:
    """What `out=` does."""
    copy_into(out, values)
    return out


@by_type()
def flat(a: Any) -> Any:
    """All elements as a vector, which is a view if the array is contiguous."""
    if not is_array(a):
        return lambda a: flat(array_of(a))
    if a.ndim == 1:
        return lambda a: a
    if a.layout == "C":
        return lambda a: shaped(a, (a.size,))
    return lambda a: shaped(_filled(a.shape, a, a.dtype), (a.size,))


@plain()
def checked_axis(axis: int, ndim: int) -> int:
    """`axis`, counted from the first."""
    if not -ndim <= axis < ndim:
        raise ValueError("the axis is out of bounds")
    return axis + ndim if axis < 0 else axis


@plain(np.moveaxis)
def moved(a: Any, source: Any, destination: Any) -> Any:
    """A view with one axis in another place."""
    source, destination = checked_axis(source, a.ndim), checked_axis(destination, a.ndim)
    shape, strides = a.shape, a.strides
    for axis in range(a.ndim):
        other = axis - (axis > destination)
        old = source if axis == destination else other + (other >= source)
        shape = tuple_setitem(shape, axis, a.shape[old])
        strides = tuple_setitem(strides, axis, a.strides[old])
    return strided(a, shape, strides, 0)


@by_type()
def rows(a: Any, axis: Any) -> Any:
    """`a` with `axis` last. Several axes become one, and None stands for all."""
    if absent(axis):
        return lambda a, axis: flat(a)
    if not is_array(a):
        return lambda a, axis: rows(array_of(a), axis)
    if not isinstance(axis, types.BaseTuple):
        return lambda a, axis: moved(a, axis, -1)
    kept = a.ndim - len(axis)

    def merged(a: Any, axis: Any) -> Any:
        view, size, done = strided(a, a.shape, a.strides, 0), 1, 0
        for old in range(a.ndim):
            if is_among(old, axis, a.ndim):
                view, size, done = moved(view, old - done, -1), size * a.shape[old], done + 1
        if done != len(axis):
            raise ValueError("an axis is repeated")
        return shaped(_filled(view.shape, view, a.dtype), (*view.shape[:kept], size))

    return merged


@by_type()
def is_among(number: Any, axis: Any, ndim: Any) -> Any:
    """Whether an `axis` argument names the axis of this number."""
    if absent(axis):
        return lambda number, axis, ndim: True
    if not isinstance(axis, types.BaseTuple):
        return lambda number, axis, ndim: checked_axis(axis, ndim) == number

    def among(number: int, axis: Any, ndim: int) -> bool:
        found = False
        for one in axis:
            found |= checked_axis(one, ndim) == number
        return found

    return among


@plain()
def resized(a: Any, axis: int, size: int, dtype: Any) -> Any:
    """A new array whose shape is that of `a`, but along one axis."""
    return np.empty(tuple_setitem(a.shape, checked_axis(axis, a.ndim), size), dtype)


@plain(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    step = (stop - start) / max(num - endpoint, 1)
    result = np.empty((num, *array_of(step).shape), array_of(step).dtype)
    for index in range(num):
        last = endpoint and index and index == num - 1
        copy_into(result[index : index + 1], start + index * step)
        if last:
            copy_into(result[index:], stop)
    return result
