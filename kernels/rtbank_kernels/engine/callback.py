"""PortAudio's stream callback, as native code."""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from rtbank_kernels.native import handover, memory, packing
from rtbank_kernels.native.compiler import compiled
from rtbank_kernels.native.handover import Ring
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import ticks
from rtbank_kernels.native.memory import Array

FRAMES, XRUNS, CLIPPED_SAMPLES, BUSY_TICKS = range(4)
"""The entries of `Callback.counts`."""

BINS_PER_OCTAVE = 16
"""`Callback.histogram` counts callbacks by log2(1 + ticks per frame), this finely."""

_XRUN_FLAGS = 0b1111  # input and output, underflow and overflow
_FULL_SCALE = 32_767 / 32_768  # where a 16-bit converter saturates


class _Arguments(NamedTuple):
    entry: Kernel
    source: Array
    sink: Array
    capture: Ring
    fade_in_frames: int
    counts: Array
    histogram: Array


class Callback:
    """`address` and `user_data` for a float32 stream. With no output channels it only listens."""

    def __init__(
        self, entry: Kernel, channels: int, output_channels: int, capture: Ring, fade_in_frames: int
    ) -> None:
        self.counts = memory.state(4, np.int64)
        self.histogram = memory.state(64 * BINS_PER_OCTAVE, np.int64)
        source, sink = (memory.scratch((MAX_FRAMES, n)) for n in (channels, output_channels))
        self._packed = packing.Packed(
            _Arguments(entry, source, sink, capture, fade_in_frames, self.counts, self.histogram)
        )
        samples, c_ulong = types.CPointer(types.float32), types.ulong
        user_data = types.CPointer(self._packed.numba_type)
        signature = types.intc(samples, samples, c_ulong, types.voidptr, c_ulong, user_data)
        self.address: int = compiled(_callback, signature).address
        self.user_data = self._packed.address

    def reset(self) -> None:
        """Start the counts, and with them the fade-in, again."""
        packing.reset([self.counts, self.histogram])


def _callback(
    source: Samples, sink: Samples, block: int, time: Any, flags: int, at: Pointer[_Arguments]
) -> int:
    began = ticks()
    stream, frames = at[0], int(np.int64(block))
    channels, output_channels = stream.source.shape[1], stream.sink.shape[1]
    handover.push(stream.capture, source, frames)
    clipped = 0
    for start in range(0, frames, MAX_FRAMES):
        count = min(MAX_FRAMES, frames - start)
        given, widened = pointer_to(source, start * channels), pointer_to(stream.source, 0)
        for index in range(count * channels):
            widened[index] = given[index]
            clipped += abs(given[index]) >= _FULL_SCALE
        call(stream.entry, stream.source, stream.sink, count)
        for frame in range(count):
            played = stream.counts[FRAMES] + start + frame
            gain = 1.0 if played >= stream.fade_in_frames else (played / stream.fade_in_frames) ** 2
            for channel in range(output_channels):
                sample = min(max(gain * stream.sink[frame, channel], -1.0), 1.0)
                sink[(start + frame) * output_channels + channel] = sample
    stream.counts[XRUNS] += flags & _XRUN_FLAGS != 0
    stream.counts[CLIPPED_SAMPLES] += clipped
    stream.counts[FRAMES] += frames
    busy = max(ticks() - began, 0)
    stream.counts[BUSY_TICKS] += busy
    stream.histogram[int(BINS_PER_OCTAVE * math.log2(1 + busy / max(frames, 1)))] += 1
    return 0


def _clock() -> int:
    return ticks()


def read_ticks() -> int:
    """From Python: the clock that the callback times itself by."""
    return int(ctypes.PYFUNCTYPE(ctypes.c_int64)(compiled(_clock, types.int64()).address)())
