"""The way into any kernel, from Python or from a device: what `kernel.MAX_FRAMES` promises."""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import FLUSH_BITS, float_mode, set_float_mode
from rtbank_kernels.native.memory import Array

MAX_SAMPLE = 1e12
"""A sample past this, 240 dB over full scale, is as invalid as NaN: it could overflow float32."""

_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64)
_NO_BYTES = ctypes.c_char * 0


class _Arguments(NamedTuple):
    inner: Kernel
    channels: int
    sink_bytes: int
    clean: Array
    invalid_samples: Array


def _enter(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    entry = at[0]
    callers_mode = float_mode()
    set_float_mode(callers_mode | FLUSH_BITS)
    produced = invalid = 0
    for start in range(0, frames, MAX_FRAMES):
        count = min(MAX_FRAMES, frames - start)
        block, clean = pointer_to(source, start * entry.channels), pointer_to(entry.clean, 0)
        for index in range(count * entry.channels):
            valid = abs(block[index]) <= MAX_SAMPLE
            clean[index] = block[index] if valid else 0.0
            invalid += not valid
        produced += call(entry.inner, clean, pointer_to(sink, produced * entry.sink_bytes), count)
    entry.invalid_samples[0] += invalid
    set_float_mode(callers_mode)
    return produced


class Entry(packing.Native):
    """Runs `inner` on any number of frames, with invalid samples zeroed and subnormals flushed.

    `inner` reads interleaved float64 frames and returns how many items it wrote, each of
    `sink_width` values. `invalid_samples` is a one-word counter that entries may share.
    """

    def __init__(self, inner: Kernel, channels: int, sink_width: int, invalid_samples: Array):
        clean = memory.scratch(MAX_FRAMES * channels)
        sink_bytes = sink_width * inner.sink.itemsize
        arguments = _Arguments(inner, channels, sink_bytes, clean, invalid_samples)
        self.kernel = Kernel(_enter, arguments, sink=np.uint8)
        self._native: tuple[Callable[..., int], int] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {"kernel": self.kernel, "_native": None}

    def lowered(self) -> tuple[int, int]:
        return self.kernel.lowered()

    def reset(self) -> None:
        self.kernel.reset()

    def run(self, source: Array, sink: Array | None) -> int:
        """Process C-contiguous float64 `source` into `sink`, without the GIL."""
        if self._native is None:
            code, arguments = self.kernel.lowered()
            self._native = _PROTOTYPE(code), arguments
        function, arguments = self._native
        return function(arguments, _pointer(source), _pointer(sink), len(source))


def _pointer(array: Array | None) -> object:
    """`array.ctypes.data` alone would cost as much as filtering a hundred frames."""
    if array is None:
        return None
    return _NO_BYTES.from_buffer(array.data) if array.flags.writeable else array.ctypes.data
