"""Arrays for kernels. They start on a cache line, and so do their copies."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]

_CACHE_LINE_BYTES = 64


class Aligned(np.ndarray[Any, np.dtype[Any]]):
    """An array whose vector loads never straddle a cache line."""

    @classmethod
    def zeros(cls, shape: int | tuple[int, ...], dtype: DTypeLike) -> Self:
        size_bytes = (math.prod(shape) if isinstance(shape, tuple) else shape) * np.dtype(
            dtype
        ).itemsize
        raw = np.empty(size_bytes + _CACHE_LINE_BYTES, np.uint8)
        raw.fill(0)  # touch each page now, so that the audio thread takes no page fault
        return cls(shape, dtype, raw, -raw.ctypes.data % _CACHE_LINE_BYTES)

    @classmethod
    def holding(cls, values: Array) -> Self:
        twin = cls.zeros(values.shape, values.dtype)
        twin[...] = values
        return twin

    def __deepcopy__(self, memo: Any) -> Self:
        return self.holding(self)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.holding, (np.asarray(self),)


class State(Aligned):
    """An array that `reset` sets back to zero."""


def constant(values: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    """An aligned copy of `values`, for coefficients and tables."""
    array = Aligned.zeros(np.shape(values), dtype)
    array[...] = values
    return array


def scratch(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Aligned working memory that `reset` leaves alone."""
    return Aligned.zeros(shape, dtype)


def state(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Aligned zeros that carry over between blocks and that `reset` clears."""
    return State.zeros(shape, dtype)
