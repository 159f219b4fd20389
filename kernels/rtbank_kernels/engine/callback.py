"""PortAudio's stream callback, as native code."""

import ctypes
import math
import time
from typing import NamedTuple

import numpy as np
from numba import types

from rtbank_kernels.native import handover, memory, packing
from rtbank_kernels.native.compiler import compiled
from rtbank_kernels.native.handover import Ring
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import ticks
from rtbank_kernels.native.memory import Array

FRAMES, XRUNS, CLIPPED_SAMPLES, NONZERO_SAMPLES, BUSY_TICKS, _LATEST_TICKS = range(6)
"""The entries of `Callback.counts`."""
_WAITS, _FLOWING = 6, 7

BINS_PER_OCTAVE = 16
"""`Callback.histogram` counts callbacks by log2(1 + ticks per frame), this finely."""

_CAPTURED, _NOW, _PLAYED = range(3)  # PaStreamCallbackTimeInfo
_XRUN_FLAGS = 0b1111  # input and output, underflow and overflow
_INPUT_UNDERFLOW = 0b0001
_FULL_SCALE = 32_767 / 32_768  # where a 16-bit converter saturates


class _Arguments(NamedTuple):
    entry: Kernel
    source: Array
    sink: Array
    capture: Ring
    fade_in_frames: int
    outputs: Array
    delays_s: Array
    counts: Array
    histogram: Array


class Callback:
    """`address` and `user_data` for a float32 stream.

    `outputs` names the kernel's channel for each of the device's, or -1 for silence. With none, it
    only listens.
    """

    def __init__(
        self, entry: Kernel, channels: int, outputs: list[int], capture: Ring, fade_in_frames: int
    ) -> None:
        self.channels = channels, len(outputs)
        self.capture = capture
        self.counts = memory.state(8, np.int64)
        self.histogram = memory.state(64 * BINS_PER_OCTAVE, np.int64)
        self._delays_s = memory.state(2)
        source = memory.scratch((MAX_FRAMES, channels))
        sink = memory.scratch((MAX_FRAMES, max(outputs, default=-1) + 1))
        self._packed = packing.Packed(
            _Arguments(
                entry,
                source,
                sink,
                capture,
                fade_in_frames,
                memory.constant(outputs, np.int64),
                self._delays_s,
                self.counts,
                self.histogram,
            )
        )
        samples, c_ulong = types.CPointer(types.float32), types.ulong
        user_data = types.CPointer(self._packed.numba_type)
        times = types.CPointer(types.float64)
        signature = types.intc(samples, samples, c_ulong, times, c_ulong, user_data)
        self.address: int = compiled(_callback, signature).address
        self.user_data = self._packed.address
        self._clock_origin = time.perf_counter(), read_ticks()

    @property
    def delays_s(self) -> list[float]:
        """By the host's stamps: the latest input's age, and the time until its output is heard."""
        return [float(delay_s) for delay_s in self._delays_s]

    @property
    def tick_s(self) -> float:
        """The unit of the callback's clock."""
        began_s, began_ticks = self._clock_origin
        return (time.perf_counter() - began_s) / max(read_ticks() - began_ticks, 1)

    @property
    def idle_s(self) -> float:
        """The time since the latest block."""
        return (read_ticks() - int(self.counts[_LATEST_TICKS])) * self.tick_s

    def prepare(self, *, waits_for_input: bool) -> None:
        """Before each opening. PortAudio makes up input for an ALSA output that it must fill.

        With `waits_for_input`, those blocks are silent and are not processed or counted. A run of
        them is one dropout, or none at the start.
        """
        self.counts[[_WAITS, _FLOWING]] = waits_for_input, False

    def reset(self) -> None:
        """Start the counts, the capture and the fade-in again."""
        packing.reset([self.counts, self.histogram, self._delays_s, self.capture])


def _callback(
    source: Samples, sink: Samples, block: int, times: Samples, flags: int, at: Pointer[_Arguments]
) -> int:
    began = ticks()
    stream, frames = at[0], int(np.int64(block))
    channels, output_channels = stream.source.shape[1], len(stream.outputs)
    if stream.counts[_WAITS] and flags & _INPUT_UNDERFLOW:
        for index in range(frames * output_channels):
            sink[index] = 0
        stream.counts[XRUNS] += stream.counts[_FLOWING]
        stream.counts[_FLOWING] = 0
        return 0
    stream.counts[_FLOWING] = 1
    handover.push(stream.capture, source, frames)
    clipped = nonzero = 0
    for start in range(0, frames, MAX_FRAMES):
        count = min(MAX_FRAMES, frames - start)
        given, widened = pointer_to(source, start * channels), pointer_to(stream.source, 0)
        for index in range(count * channels):
            widened[index] = given[index]
            clipped += abs(given[index]) >= _FULL_SCALE
            nonzero += given[index] != 0
        call(stream.entry, stream.source, stream.sink, count)
        for frame in range(count):
            played = stream.counts[FRAMES] + start + frame
            gain = 1.0 if played >= stream.fade_in_frames else (played / stream.fade_in_frames) ** 2
            for channel in range(output_channels):
                made = stream.outputs[channel]
                sample = gain * stream.sink[frame, made] if made >= 0 else 0.0
                sink[(start + frame) * output_channels + channel] = min(max(sample, -1.0), 1.0)
    stream.delays_s[0] = times[_NOW] - times[_CAPTURED]
    stream.delays_s[1] = times[_PLAYED] - times[_NOW] if output_channels else 0.0
    stream.counts[_LATEST_TICKS] = began
    stream.counts[NONZERO_SAMPLES] += nonzero
    stream.counts[XRUNS] += flags & _XRUN_FLAGS != 0
    stream.counts[CLIPPED_SAMPLES] += clipped
    stream.counts[FRAMES] += frames
    busy = max(ticks() - began, 0)
    stream.counts[BUSY_TICKS] += busy
    stream.histogram[int(BINS_PER_OCTAVE * math.log2(1 + busy / max(frames, 1)))] += 1
    return 0


_CLOCK_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.c_int64)  # once, since each call makes a new class


def _clock() -> int:
    return ticks()


def read_ticks() -> int:
    """From Python: the clock that the callback times itself by."""
    return int(_CLOCK_PROTOTYPE(compiled(_clock, types.int64()).address)())
