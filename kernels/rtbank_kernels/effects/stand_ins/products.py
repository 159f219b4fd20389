"""Matrix products, convolution and small linear systems, of any mix of types and without BLAS."""

import re
from typing import Any

import numpy as np
from numba.core.errors import TypingError

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.arrays import array, array_of, flat, moved, operand
from rtbank_kernels.effects.stand_ins.loops import NUMBERS, each_row, shaped, strided
from rtbank_kernels.effects.stand_ins.operands import is_array
from rtbank_kernels.effects.stand_ins.shapes import expand_dims
from rtbank_kernels.effects.stand_ins.table import by_type, common_dtype, plain

_MODES = "full", "same", "valid"


@by_type(fastmath={"reassoc"})  # summed in any order, as BLAS does, so that it can be vectorised
def _inner(x: Any, y: Any) -> Any:
    dtype = common_dtype(x, y)

    def inner(x: Any, y: Any) -> Any:
        if len(x) != len(y):
            raise ValueError("the lengths do not match")
        total = dtype(0)
        for index in range(len(x)):
            total += dtype(x[index]) * dtype(y[index])
        return dtype(total)

    return inner


@plain()
def _add_rows(x: Any, total: Any, matrix: Any) -> None:
    for row in range(len(x)):
        factor = x[row]
        for column in range(len(total)):
            total[column] += factor * matrix[row, column]


@by_type(np.matmul)
def matmul(a: Any, b: Any) -> Any:
    """`a @ b`."""
    if isinstance(a, NUMBERS) or isinstance(b, NUMBERS):
        raise TypingError("@ needs two arrays. Use * for a number")
    if not (is_array(a) and is_array(b)):
        return lambda a, b: matmul(array_of(a), array_of(b))
    if b.ndim == 1:
        return lambda a, b: each_row(_inner, (a, b), ())
    if b.ndim == 2 and b.layout == "C":
        dtype = common_dtype(a, b)

        def by_rows(a: Any, b: Any) -> Any:
            if a.shape[-1] != len(b):
                raise ValueError("the lengths do not match")
            result = np.zeros((*a.shape[:-1], b.shape[1]), dtype)
            each_row(_add_rows, (a, result), (b,))
            return result

        return by_rows
    if a.ndim == 1:
        return lambda a, b: each_row(_inner, (a, moved(b, -2, -1)), ())
    return lambda a, b: each_row(
        _inner, (expand_dims(a, -2), expand_dims(moved(b, -2, -1), -3)), ()
    )


@by_type(np.dot, method="dot")
def _dot(a: Any, b: Any) -> Any:
    if isinstance(a, NUMBERS) or isinstance(b, NUMBERS):
        return lambda a, b: operand(a) * operand(b)
    if getattr(b, "ndim", 1) > 2:
        return lambda a, b: _inner_products(a, moved(b, -2, -1))
    return lambda a, b: matmul(a, b)


@by_type(np.inner)
def _inner_products(a: Any, b: Any) -> Any:
    ones, zeros = (1,) * (b.ndim - 1), (0,) * (b.ndim - 1)

    def products(a: Any, b: Any) -> Any:
        shape, strides = a.shape[:-1] + ones + a.shape[-1:], a.strides[:-1] + zeros + a.strides[-1:]
        return each_row(_inner, (strided(a, shape, strides, 0), b), ())

    return products


@plain(np.vdot)
def _vdot(a: Any, b: Any) -> Any:
    return _inner(np.conj(flat(a)), flat(b))


@plain(np.outer)
def _outer(a: Any, b: Any) -> Any:
    return expand_dims(flat(a), 1) * flat(b)


@by_type(np.einsum, prefer_literal=True)
def _einsum(subscripts: Any, *operands: Any) -> Any:
    """Written out as loops, one for each letter."""
    text = str(getattr(subscripts, "literal_value", "")).replace(" ", "")
    if not (found := re.fullmatch(r"([a-zA-Z,]+)(?:->([a-zA-Z]*))?", text)):
        raise RefusalError("einsum needs letters for every axis, written in the call, and no '...'")
    terms, letters = found[1].split(","), found[1].replace(",", "")
    kept = sorted(x for x in letters if letters.count(x) == 1) if found[2] is None else found[2]
    ranks = [getattr(kind, "ndim", 0) for kind in operands]
    if list(map(len, terms)) != ranks or not set(kept) <= set(letters):
        raise RefusalError(f"{text!r} does not fit arrays of {ranks} dimensions")
    axes = [(x, f"operands[{n}].shape[{a}]") for n, t in enumerate(terms) for a, x in enumerate(t)]
    sizes, lines = dict(axes), ["def einsum(subscripts, *operands):"]
    lines += [f" if {size} != {sizes[x]}: raise ValueError(MISFIT)" for x, size in axes]
    lines += [f" total = np.zeros(({','.join([sizes[x] for x in kept] or '1')},), dtype)"]
    lines += [f" {' ' * n}for {x} in range({size}):" for n, (x, size) in enumerate(sizes.items())]
    factors = " * ".join(f"operands[{n}][{','.join(term)}]" for n, term in enumerate(terms))
    lines += [f" {' ' * len(sizes)}total[{','.join(kept) or 0}] += {factors}"]
    lines += [" return total" + "[0]" * (not kept)]
    names = {"np": np, "dtype": common_dtype(*operands), "MISFIT": "the shapes do not match"}
    exec("\n".join(lines), scope := {"__name__": __name__, **names})
    return scope["einsum"]


@plain()
def _convolved(x: Any, y: Any, start: int, count: int) -> Any:
    if len(x) == 0 or len(y) == 0:
        raise ValueError("a vector to convolve is empty")
    result = np.empty(count, (x[:0] * y[:0]).dtype)
    backwards = array(y[::-1], None, None)
    for index in range(start, start + count):
        low, high = max(index - len(y) + 1, 0), min(index + 1, len(x))
        first = len(y) - 1 - index + low
        result[index - start] = _inner(x[low:high], backwards[first : first + high - low])
    return result


def _convolution(mode: Any, correlates: bool) -> Any:
    if getattr(mode, "literal_value", None) not in _MODES:
        raise RefusalError("the mode is 'full', 'same' or 'valid', written in the call")
    number = _MODES.index(mode.literal_value)
    prepared = plain()((lambda v: np.conj(v[::-1])) if correlates else lambda v: v)

    def convolve(a: Any, v: Any, mode: Any) -> Any:
        x, y = _vector(array_of(a)), prepared(_vector(array_of(v)))
        short, long = min(len(x), len(y)), max(len(x), len(y))
        middle = short // 2 if correlates and len(y) > len(x) else (short - 1) // 2
        start = (0, middle, short - 1)[number]
        return _convolved(x, y, start, (long + short - 1, long, long - short + 1)[number])

    return convolve


@by_type()
def _vector(a: Any) -> Any:
    if a.ndim != 1:
        raise RefusalError(f"convolve takes vectors, and this array has {a.ndim} dimensions")
    return lambda a: a


@by_type(np.convolve, prefer_literal=True)
def _convolve(a: Any, v: Any, mode: Any = "full") -> Any:
    return _convolution(mode, False)


@by_type(np.correlate, prefer_literal=True)
def _correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    return _convolution(mode, True)


@plain()
def _eliminate(matrix: Any, sides: Any) -> None:
    """Gauss and Jordan's method with partial pivoting. `sides` become the solutions."""
    size = len(matrix)
    for column in range(size):
        pivot = column
        for row in range(column, size):
            pivot = row if abs(matrix[row, column]) > abs(matrix[pivot, column]) else pivot
        if matrix[pivot, column] == 0:
            raise ValueError("the matrix is singular")
        scale = 1 / matrix[pivot, column]
        for part in (sides, matrix):
            for index in range(part.shape[1]):
                value = part[pivot, index] * scale
                part[pivot, index], part[column, index] = part[column, index], value
        for row in range(size):
            factor = matrix[row, column] * (row != column)
            for part in (sides, matrix):
                for index in range(part.shape[1]):
                    part[row, index] -= factor * part[column, index]


@by_type(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    if b.ndim == 1:
        return lambda a, b: _solve(a, expand_dims(b, 1))[..., 0]
    dtype = np.result_type(common_dtype(a, b), np.float64).type

    def solve(a: Any, b: Any) -> Any:
        size, count = b.shape[-2:]
        if a.shape[-2:] != (size, size):
            raise ValueError("the shapes do not match")
        sides = array(a[..., :1] * 0 + b, dtype, None)
        matrices = array(sides[..., :1] * 0 + a, dtype, None)
        systems = matrices.size // max(size * size, 1)
        each = shaped(matrices, (systems, size, size)), shaped(sides, (systems, size, count))
        for system in range(systems):
            _eliminate(each[0][system], each[1][system])
        return sides

    return solve


@plain(np.linalg.inv)
def _inv(a: Any) -> Any:
    return _solve(a, np.eye(a.shape[-1]))
