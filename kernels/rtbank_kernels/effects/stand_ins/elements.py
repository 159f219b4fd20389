"""Functions of each element, for numbers and for arrays that broadcast."""

import math
from typing import Any

import numpy as np
from numba import types

from rtbank_kernels.effects.stand_ins.arrays import flat, operand
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_element
from rtbank_kernels.effects.stand_ins.operands import dtype_of
from rtbank_kernels.effects.stand_ins.table import absent, by_type, common_dtype, plain


def is_complex(kind: Any) -> bool:
    """Whether an array or a number is complex."""
    return isinstance(dtype_of(kind), types.Complex)


@by_type()
def _choose(condition: Any, x: Any, y: Any) -> Any:
    dtype = common_dtype(x, y)
    return lambda condition, x, y: dtype(x) if condition else dtype(y)


@by_type(np.where)
def _where(condition: Any, x: Any = None, y: Any = None) -> Any:
    if absent(x):
        return lambda condition, x, y: np.nonzero(condition)
    return lambda condition, x, y: each_element(_choose, (condition, operand(x), operand(y)), ())


@by_type(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    if len(condlist) == 0:
        return lambda condlist, choicelist, default: default
    return lambda condlist, choicelist, default: _where(
        condlist[0], choicelist[0], _select(condlist[1:], choicelist[1:], default)
    )


@plain()
def into_where(out: Any, values: Any, where: Any) -> Any:
    """What a ufunc's `out=` does with `where=`."""
    copy_into(out, each_element(_choose, (where, values, out), ()))
    return out


@by_type(np.clip, method="clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if absent(a_min):
        return lambda a, a_min, a_max: np.minimum(operand(a), operand(a_max))
    if absent(a_max):
        return lambda a, a_min, a_max: np.maximum(operand(a), operand(a_min))
    return lambda a, a_min, a_max: each_element(
        _between, (operand(a), operand(a_min), operand(a_max)), ()
    )


@by_type()
def _between(value: Any, low: Any, high: Any) -> Any:
    dtype = common_dtype(value, low, high)

    def between(value: Any, low: Any, high: Any) -> Any:
        raised = dtype(low) if value < low else dtype(value)
        return dtype(high) if raised > high else raised

    return between


@plain()
def _interpolated(x: Any, xp: Any, fp: Any, left: Any, right: Any) -> Any:
    low, high = 0, len(xp) - 1
    if x < xp[low]:
        return 1.0 * left
    if x >= xp[high]:
        return 1.0 * (fp[high] if x == xp[high] else right)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if xp[middle] <= x else (low, middle)
    return fp[low] + (x - xp[low]) / (xp[high] - xp[low]) * (fp[high] - fp[low])


@by_type()
def given_or(value: Any, default: Any) -> Any:
    """`value`, unless it is None."""
    return (lambda value, default: default) if absent(value) else lambda value, default: value


@plain(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    places, values = flat(xp), flat(fp)
    if len(places) != len(values) or len(places) == 0:
        raise ValueError("fp and xp are not of the same length")
    ends = given_or(left, values[0]), given_or(right, values[-1])
    return each_element(_interpolated, (operand(x),), (places, values, *ends))


@plain()
def _place(value: Any, ordered: Any, after_equals: bool) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] < value or (after_equals and ordered[middle] == value):
            low = middle + 1
        else:
            high = middle
    return low


@plain(np.searchsorted, method="searchsorted")
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return each_element(_place, (operand(v),), (flat(a), len(side) == len("right")))


@by_type()
def _finite(value: Any, nan: Any, posinf: Any, neginf: Any) -> Any:
    if is_complex(value):
        return lambda value, nan, posinf, neginf: complex(
            _finite(value.real, nan, posinf, neginf), _finite(value.imag, nan, posinf, neginf)
        )
    dtype = common_dtype(value)
    most = np.finfo(dtype).max if isinstance(value, types.Float) else 0

    def finite(value: Any, nan: Any, posinf: Any, neginf: Any) -> Any:
        if math.isinf(value):
            return dtype(given_or(posinf, most)) if value > 0 else dtype(given_or(neginf, -most))
        return dtype(nan) if math.isnan(value) else value

    return finite


@plain(np.nan_to_num)
def _nan_to_num(
    x: Any, copy: Any = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    result = each_element(_finite, (x,), (nan, posinf, neginf))
    if not copy:
        _overwrite(x, result)
    return result


@by_type()
def _overwrite(x: Any, values: Any) -> Any:
    if getattr(x, "mutable", False):
        return lambda x, values: copy_into(x, values)
    return lambda x, values: None


@by_type()
def _rounded(value: Any, scale: Any) -> Any:
    dtype = common_dtype(value)
    return lambda value, scale: dtype(np.rint(value * scale) / scale)


@plain(np.round, np.around, method="round")
def _round(a: Any, decimals: int = 0) -> Any:
    return each_element(_rounded, (operand(a),), (10.0**decimals,))


@plain()
def _phase(z: Any, factor: float) -> Any:
    return factor * math.atan2(z.imag, z.real)


@plain(np.angle)
def _angle(z: Any, deg: bool = False) -> Any:
    return each_element(_phase, (z,), (180 / math.pi if deg else 1.0,))


@by_type(abs)
def _abs(x: Any) -> Any:
    return (lambda x: np.abs(x)) if hasattr(x, "ndim") else lambda x: abs(x)


@plain(np.isclose)
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return (a == b) | ((np.abs(a - b) <= atol + rtol * np.abs(b)) & np.isfinite(b))


@plain(np.allclose)
def _allclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return np.all(flat(_isclose(a, b, rtol, atol)))


@plain(np.real)
def real(val: Any) -> Any:
    """`np.real`."""
    return val.real


@plain(np.imag)
def imag(val: Any) -> Any:
    """`np.imag`."""
    return val.imag


@plain(method="conj conjugate")
def _conjugate(a: Any) -> Any:
    return np.conj(a)


@plain()
def _step(x: Any, at_zero: Any) -> Any:
    return 1.0 * at_zero if x == 0 else 0.5 + 0.5 * np.sign(x)


@plain(np.heaviside)
def _heaviside(x1: Any, x2: Any) -> Any:
    return each_element(_step, (x1, x2), ())


@plain()
def _horner(x: Any, coefficients: Any) -> Any:
    value = 0.0 * x * coefficients[0]
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@plain(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    return each_element(_horner, (operand(x),), (flat(p),))
