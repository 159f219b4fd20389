"""`np.fft` along one axis, for any length. Lengths with small factors are the fastest."""

import math
from typing import Any

import numpy as np

from rtbank_kernels.effects.stand_ins.arrays import (
    array,
    array_of,
    checked_axis,
    is_among,
    moved,
    resized,
)
from rtbank_kernels.effects.stand_ins.elements import given_or
from rtbank_kernels.effects.stand_ins.loops import each_row
from rtbank_kernels.effects.stand_ins.sequences import roll
from rtbank_kernels.effects.stand_ins.table import plain


@plain()
def _transformed(x: Any, spare: Any, roots: Any) -> Any:
    """Stockham's algorithm, one prime factor at a time. The result is in one of the two arrays."""
    size = length = len(roots)
    stride, radix = 1, 2
    while length > 1:
        while length % radix:
            radix += 1
        length //= radix
        for group in range(length):
            for lane in range(stride):
                source, sink = lane + stride * group, lane + stride * radix * group
                if radix == 2:
                    first, second = x[source], x[source + stride * length]
                    spare[sink] = first + second
                    spare[sink + stride] = (first - second) * roots[stride * group]
                    continue
                for output in range(radix):
                    total = 0j
                    for term in range(radix):
                        root = roots[term * output % radix * (size // radix)]
                        total += x[source + stride * length * term] * root
                    spare[sink + stride * output] = total * roots[stride * group * output]
        x, spare, stride = spare, x, stride * radix
    return x


@plain()
def _transform_into(x: Any, result: Any, roots: Any, work: Any, scale: float, half: bool) -> None:
    """With `half`, `x` is one half of a spectrum whose other half mirrors it."""
    size = len(roots)
    for index in range(size):
        mirrored = half and 2 * index > size
        place = size - index if mirrored else index
        value = x[place] + 0j if place < len(x) else 0j
        work[0, index] = value.conjugate() if mirrored else value
    done = _transformed(work[0], work[1], roots)
    for index in range(len(result)):
        result[index] = scale * done[index]


@plain()
def _transform(a: Any, size: int, kept: int, axis: int, inverse: bool, half: bool) -> Any:
    if size < 1:
        raise ValueError("a transform needs at least one point")
    roots, work = np.empty(size, np.complex128), np.empty((2, size), np.complex128)
    for index in range(size // 2 + 1):
        angle = (2 if inverse else -2) * math.pi * index / size
        roots[-index] = complex(math.cos(angle), -math.sin(angle))
        roots[index] = roots[-index].conjugate()
    result, scale = resized(a, axis, kept, np.complex128), 1 / size if inverse else 1.0
    vectors = moved(a, axis, -1), moved(result, axis, -1)
    each_row(_transform_into, vectors, (roots, work, scale, half))
    return result


@plain()
def _size(a: Any, axis: int) -> int:
    return int(a.shape[checked_axis(axis, a.ndim)])


@plain(np.fft.fft)
def _fft(a: Any, n: Any = None, axis: int = -1) -> Any:
    size = given_or(n, _size(array_of(a), axis))
    return _transform(array_of(a), size, size, axis, False, False)


@plain(np.fft.ifft)
def _ifft(a: Any, n: Any = None, axis: int = -1) -> Any:
    size = given_or(n, _size(array_of(a), axis))
    return _transform(array_of(a), size, size, axis, True, False)


@plain(np.fft.rfft)
def _rfft(a: Any, n: Any = None, axis: int = -1) -> Any:
    size = given_or(n, _size(array_of(a), axis))
    return _transform(array_of(a), size, size // 2 + 1, axis, False, False)


@plain(np.fft.irfft)
def _irfft(a: Any, n: Any = None, axis: int = -1) -> Any:
    size = given_or(n, 2 * _size(array_of(a), axis) - 2)
    return _transform(array_of(a), size, size, axis, True, True).real * 1.0


@plain(np.fft.rfftfreq)
def _rfftfreq(n: int, d: float = 1.0) -> Any:
    return np.arange(n // 2 + 1) / (n * d)


@plain(np.fft.fftfreq)
def _fftfreq(n: int, d: float = 1.0) -> Any:
    return ((np.arange(n) + n // 2) % n - n // 2) / (n * d)


def _shift(sign: int) -> Any:
    def shift(x: Any, axes: Any = None) -> Any:
        result = array(x, None, None)
        for axis in range(x.ndim):
            if is_among(axis, axes, x.ndim):
                result = roll(result, sign * (x.shape[axis] // 2), axis)
        return result

    return shift


plain(np.fft.fftshift)(_shift(1))
plain(np.fft.ifftshift)(_shift(-1))
