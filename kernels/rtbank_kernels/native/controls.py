"""Numbers that any thread, in any language, sets with one store, and that a kernel glides to.

A word is a float64 in the user's own unit, such as dB. The kernel converts it, so setting one needs
no Python, and gives the same sound from C.
"""

import ctypes
import functools
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import ArrayLike

from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import compiled, inline
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.machine import exchange, load_acquire
from rtbank_kernels.native.memory import Array

_FADE_LEFT, _STARTED = range(2)  # as in a mailbox, so `fading` and `fade_share` serve both


class _Words(NamedTuple):
    words: Array
    """The bits of each value, and then a count that is odd while several are being written."""
    seen: Array
    values: Array
    before: Array
    fade: Array
    fade_frames: int


class Controls(packing.Native):
    """A row of words. In the kernel, `take` moves them to `values`, and those to `before`."""

    def __init__(self, values: ArrayLike, fade_frames: int) -> None:
        first = np.asarray(values, np.float64).ravel()
        words = memory.constant(np.append(first.view(np.int64), 0), np.int64)
        seen, in_force, before = (memory.constant(first) for _ in range(3))
        self._words = _Words(words, seen, in_force, before, memory.state(2, np.int64), fade_frames)

    @property
    def words(self) -> Array:
        """The values that were set last. Writing to an element sets it."""
        return np.asarray(self._words.words[:-1]).view(np.float64)

    def set_all(self, values: ArrayLike) -> None:
        """Set every word. The kernel sees all the changes or none."""
        given = np.ascontiguousarray(values, np.float64).reshape(self.words.shape)
        _native_write()(self._words.words.ctypes.data, given.ctypes.data, len(given))

    def lowered(self) -> _Words:
        return self._words

    def reset(self) -> None:
        packing.reset(self._words)


def _write(words: Samples, given: Samples, count: int) -> int:
    exchange(words, count, words[count] + 1)
    for index in range(count):
        exchange(words, index, given[index])
    return exchange(words, count, words[count] + 1)


@functools.cache
def _native_write() -> Any:
    """One native call, which Ctrl-C cannot cut short. It keeps the GIL, so writers take turns."""
    row, word, pointer = types.CPointer(types.int64), ctypes.c_int64, ctypes.c_void_p
    address = compiled(_write, types.int64(row, row, types.int64)).address
    return ctypes.PYFUNCTYPE(word, pointer, pointer, word)(address)


@inline
def take(controls: Any) -> bool:
    """Start a glide to the words, if they have changed and no glide is under way.

    Call it at the start of a block, and `advance_fade` at the end. It says whether there are
    `values` to convert. The first block, and the first after a reset, has them at once.
    """
    words, seen, values, before, fade, fade_frames = controls
    if fade[_FADE_LEFT] > 0:
        return False
    started, fade[_STARTED] = fade[_STARTED], 1
    count, changed = len(values), False
    writes = load_acquire(words, count)
    for index in range(count):
        bits = load_acquire(words, index)
        seen[index] = np.int64(bits).view(np.float64)
        changed |= bits != np.float64(values[index]).view(np.int64)
    if not changed or writes & 1 or load_acquire(words, count) != writes:
        return not started
    for index in range(count):
        before[index], values[index] = values[index], seen[index]
    fade[_FADE_LEFT] = fade_frames * started
    return True


@inline
def factor(gain_db: float) -> float:
    """The linear factor for a gain in dB."""
    return float(10.0 ** (gain_db / 20))
