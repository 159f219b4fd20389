"""Sums, extremes and statistics, along any axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem

from rtbank_kernels.effects.stand_ins.arrays import array_of, flat, is_among, operand, rows
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_row, shaped
from rtbank_kernels.effects.stand_ins.operands import is_array
from rtbank_kernels.effects.stand_ins.sequences import sorted_copy, total_dtype
from rtbank_kernels.effects.stand_ins.table import absent, by_type, plain

_ANY_ORDER = {"reassoc"}  # NumPy does not add in order either, and this can be vectorised


@by_type()
def reduced(function: Any, a: Any, axis: Any, keepdims: Any, extra: Any) -> Any:
    """`function(vector, *extra)` along `axis`. `keepdims` is True or None."""
    if absent(keepdims):
        return lambda function, a, axis, keepdims, extra: each_row(
            function, (rows(a, axis),), extra
        )

    def kept(function: Any, a: Any, axis: Any, keepdims: Any, extra: Any) -> Any:
        shape = array_of(a).shape
        for number in range(len(shape)):
            if is_among(number, axis, len(shape)):
                shape = tuple_setitem(shape, number, 1)
        return shaped(array_of(each_row(function, (rows(a, axis),), extra)), shape)

    return kept


def _reduction(*theirs: Any, method: str = "") -> Callable[[Any], Any]:
    """Makes a function of one vector stand in for those that take `axis` and `keepdims`."""

    def register(of_vector: Any) -> Any:
        plain(*theirs, method=method)(
            lambda a, axis=None, *, keepdims=None: reduced(of_vector, a, axis, keepdims, ())
        )
        return of_vector

    return register


@_reduction(np.sum, method="sum")
@by_type(fastmath=_ANY_ORDER)
def _sum(x: Any) -> Any:
    dtype = total_dtype(x)

    def total(x: Any) -> Any:
        result = dtype(0)
        for index in range(len(x)):
            result += dtype(x[index])
        return result

    return total


@_reduction(np.prod, method="prod")
@by_type()
def _product(x: Any) -> Any:
    dtype = total_dtype(x)

    def product(x: Any) -> Any:
        result = dtype(1)
        for index in range(len(x)):
            result *= dtype(x[index])
        return result

    return product


@_reduction(np.mean, method="mean")
@plain()
def _mean(x: Any) -> Any:
    return _sum(x) * np.nan if len(x) == 0 else _sum(x) / len(x)


def _extreme(sign: int) -> Any:
    def place(x: Any) -> int:
        if len(x) == 0:
            raise ValueError("a zero-size array has no greatest or least")
        best = 0
        for index in range(len(x)):
            if x[index] != x[index]:
                return index
            if x[index] > x[best] if sign > 0 else x[index] < x[best]:
                best = index
        return best

    return plain()(place)


_argmax = _reduction(np.argmax, method="argmax")(_extreme(1))
_argmin = _reduction(np.argmin, method="argmin")(_extreme(-1))
_max = _reduction(np.max, np.amax, method="max")(plain()(lambda x: x[_argmax(x)]))
_min = _reduction(np.min, np.amin, method="min")(plain()(lambda x: x[_argmin(x)]))
_reduction(np.ptp)(plain()(lambda x: _max(x) - _min(x)))


@_reduction(np.count_nonzero)
@plain()
def _count(x: Any) -> int:
    count = 0
    for index in range(len(x)):
        count += x[index] != 0
    return count


_reduction(np.any, method="any")(plain()(lambda x: _count(x) > 0))
_reduction(np.all, method="all")(plain()(lambda x: _count(x) == len(x)))


@plain(fastmath=_ANY_ORDER)
def _squares(x: Any, center: Any) -> float:
    total = 0.0
    for index in range(len(x)):
        value = x[index] - center
        total += value.real * value.real + value.imag * value.imag
    return total


@plain()
def _variance(x: Any, ddof: Any) -> Any:
    return _squares(x, _mean(x)) / max(len(x) - ddof, 0)


@plain(np.var, method="var")
def _var(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = None) -> Any:
    return reduced(_variance, a, axis, keepdims, (ddof,))


@plain(np.std, method="std")
def _std(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: Any = None) -> Any:
    return np.sqrt(reduced(_variance, a, axis, keepdims, (ddof,)))


@by_type()
def _length(x: Any, order: Any) -> Any:
    if absent(order):
        return lambda x, order: math.sqrt(_squares(x, 0.0))

    def length(x: Any, order: Any) -> float:
        sizes = np.abs(x) * 1.0
        if math.isinf(order):
            return float(_max(sizes) if order > 0 else _min(sizes))
        return float(_count(x) if order == 0 else _sum(sizes**order) ** (1 / order))

    return length


@by_type(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: Any = None) -> Any:
    of_matrix = isinstance(axis, types.BaseTuple) or (absent(axis) and getattr(x, "ndim", 1) > 1)
    if of_matrix and not absent(ord):
        return None
    return lambda x, ord, axis, keepdims: reduced(_length, x, axis, keepdims, (ord,))


@plain()
def _quantile_of(x: Any, share: Any) -> Any:
    if not 0 <= share <= 1:
        raise ValueError("a percentile is from 0 to 100, and a quantile from 0 to 1")
    ordered = sorted_copy(x)
    if len(x) == 0 or ordered[-1] != ordered[-1]:
        return np.nan
    place = share * (len(x) - 1)
    low = int(place)
    if place == low:
        return float(ordered[low])
    return ordered[low] + (place - low) * (ordered[low + 1] - ordered[low])


_median = _reduction(np.median)(plain()(lambda x: _quantile_of(x, 0.5)))


@by_type(np.quantile)
def _quantile(a: Any, q: Any, axis: Any = None, *, keepdims: Any = None) -> Any:
    if isinstance(q, types.Number):
        return lambda a, q, axis, keepdims: reduced(_quantile_of, a, axis, keepdims, (q,))

    def several(a: Any, q: Any, axis: Any, keepdims: Any) -> Any:
        shares = flat(q)
        return array_of([reduced(_quantile_of, a, axis, keepdims, (share,)) for share in shares])

    return several


@plain(np.percentile)
def _percentile(a: Any, q: Any, axis: Any = None, *, keepdims: Any = None) -> Any:
    return _quantile(a, operand(q) / 100, axis, keepdims)


@by_type(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: Any = None) -> Any:
    if absent(weights):
        return lambda a, axis, weights, keepdims: reduced(_mean, a, axis, keepdims, ())
    along = isinstance(axis, types.Integer) and not (is_array(weights) and weights.ndim > 1)

    def average(a: Any, axis: Any, weights: Any, keepdims: Any) -> Any:
        values, spread = array_of(a), np.empty(array_of(a).shape)
        copy_into(laid_out(spread, axis), array_of(weights))
        total = reduced(_sum, spread, axis, keepdims, ())
        return reduced(_sum, values * spread, axis, keepdims, ()) / total

    laid_out = rows if along else plain()(lambda a, axis: a)
    return average


@plain()
def _numbers(x: Any) -> Any:
    kept, count = np.empty(len(x), x.dtype), 0
    for index in range(len(x)):
        kept[count] = x[index]
        count += x[index] == x[index]
    return kept[:count]


def _skipping_nan(of_vector: Any, of_none: float) -> Any:
    return plain()(lambda x: of_vector(_numbers(x)) if len(_numbers(x)) else of_none)


_reduction(np.nansum)(_skipping_nan(_sum, 0.0))
for _theirs, _ours in {
    np.nanmean: _mean,
    np.nanmax: _max,
    np.nanmin: _min,
    np.nanmedian: _median,
}.items():
    _reduction(_theirs)(_skipping_nan(_ours, np.nan))
