"""The way into any kernel, from Python or from a device: what `kernel.MAX_FRAMES` promises."""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import FLUSH_BITS, float_mode, set_float_mode
from rtbank_kernels.native.memory import Array

MAX_SAMPLE = 1e12
"""A sample past this, 240 dB over full scale, is as invalid as NaN: it could overflow float32."""

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
# An array's data pointer follows its object header, by NumPy's stable binary interface.
# `array.ctypes.data` alone would cost as much as filtering a hundred frames.
_POINTER_AT, _DATA = ctypes.c_void_p.from_address, object.__basicsize__


class _Arguments(NamedTuple):
    inner: Kernel
    channels: int
    piece_frames: int
    sink_bytes: int
    clean: Array
    invalid_samples: Array
    position: Array


@inline
def _clean(block: Samples, clean: Samples, count: int) -> int:
    """Copy `block`, with zeros for its invalid samples, and return their number."""
    all_valid = True
    for index in range(count):  # alone, this loop is all vectors
        clean[index] = block[index]
        all_valid &= abs(clean[index]) <= np.float32(MAX_SAMPLE)
    invalid = 0
    for index in range(0 if all_valid else count):
        if not abs(block[index]) <= MAX_SAMPLE:
            clean[index] = 0.0
            invalid += 1
    return invalid


def _enter(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    entry = at[0]
    callers_mode = float_mode()
    set_float_mode(callers_mode | FLUSH_BITS)
    start = produced = invalid = 0
    while start < frames:
        # Pieces end on multiples of their size in the stream, which keeps tiled kernels in step.
        size = entry.piece_frames
        count = min(size - (entry.position[0] + start & size - 1), frames - start)
        block, clean = pointer_to(source, start * entry.channels), pointer_to(entry.clean, 0)
        invalid += _clean(block, clean, count * entry.channels)
        produced += call(entry.inner, clean, pointer_to(sink, produced * entry.sink_bytes), count)
        start += count
    entry.position[0] += frames
    entry.invalid_samples[0] += invalid
    set_float_mode(callers_mode)
    return produced


def native(kernel: Kernel) -> tuple[Callable[..., int], int]:
    """The kernel as a function that releases the GIL, and the address of its arguments."""
    code, arguments = kernel.lowered()
    return _PROTOTYPE(code), arguments


class Entry(packing.Native):
    """Runs `inner` on any number of frames, with invalid samples zeroed and subnormals flushed.

    `inner` reads interleaved frames and returns how many items it wrote, each of `sink_width`
    values. `invalid_samples` is a one-word counter that entries may share. `source` is the
    precision of the input, which need not be that of `inner`. `piece_frames` is a power of two,
    for a kernel that can take more than others.
    """

    def __init__(
        self,
        inner: Kernel,
        channels: int,
        sink_width: int,
        invalid_samples: Array,
        source: DTypeLike = np.float64,
        piece_frames: int = MAX_FRAMES,
    ) -> None:
        clean = memory.scratch(piece_frames * channels, inner.source)
        sink_bytes = sink_width * inner.sink.itemsize
        position = memory.state(1, np.int64)
        arguments = _Arguments(
            inner, channels, piece_frames, sink_bytes, clean, invalid_samples, position
        )
        self.kernel = Kernel(_enter, arguments, source, np.uint8)
        self._native: tuple[Callable[..., int], int] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {"kernel": self.kernel, "_native": None}

    def lowered(self) -> tuple[int, int]:
        return self.kernel.lowered()

    def reset(self) -> None:
        self.kernel.reset()

    def run(self, source: Array, sink: Array | None) -> int:
        """Process C-contiguous `source` into `sink`, without the GIL."""
        if self._native is None:
            self._native = native(self.kernel)
        function, arguments = self._native
        data = _POINTER_AT(id(source) + _DATA)
        return function(
            arguments, data, None if sink is None else _POINTER_AT(id(sink) + _DATA), len(source)
        )
