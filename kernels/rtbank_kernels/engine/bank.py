"""Runs any full-rate family over several channels: split into bands, or sum them to audio."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine import mixer
from rtbank_kernels.engine.mixer import Mix
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import (
    MAX_FRAMES,
    Kernel,
    Pointer,
    Samples,
    Taps,
    call,
    pointer_to,
)
from rtbank_kernels.native.memory import Array

_TAP_BYTES = 16_384  # rows of taps should stay in the first-level cache beside the coefficients


class Deinterleaver(NamedTuple):
    """Each channel's family kernel, fed a chunk at a time."""

    kernels: list[Kernel]
    samples: Array
    """One channel's chunk; its length is a power of two."""
    rows: Array
    """A chunk of taps. It is empty if the kernels are fused ones, which write bands instead."""
    position: Array


class Splitting(NamedTuple):
    """The arguments of `split`."""

    deinterleaver: Deinterleaver
    mix: Mix


class Summing(NamedTuple):
    """The arguments of `sum_bands`."""

    deinterleaver: Deinterleaver
    mixes: Mailbox[Mix]


def build_deinterleaver(channels: list[Taps], most_frames: int = 32) -> Deinterleaver:
    """A deinterleaver over one `Taps` for each channel."""
    row_bytes = channels[0].width * channels[0].kernel.sink.itemsize
    frames = _chunk_frames(min(most_frames, _TAP_BYTES // row_bytes))
    rows = mixer.tap_rows(channels[0], frames)
    kernels = [taps.kernel for taps in channels]
    samples = memory.scratch(frames, kernels[0].source)
    return Deinterleaver(kernels, samples, rows, memory.state(1, np.int64))


def fused(
    deinterleaver: Deinterleaver, channels: list[Taps], weights: Array, stride: int
) -> Deinterleaver:
    """`deinterleaver` with the family's `Taps.fused` for these weights, if it has one."""
    kernels = []
    for taps in channels:
        if not (kernel := taps.fused and taps.fused(weights, stride)):
            return deinterleaver
        kernels.append(kernel)
    samples = memory.scratch(MAX_FRAMES, deinterleaver.samples.dtype)
    return Deinterleaver(kernels, samples, deinterleaver.rows[:0], deinterleaver.position)


def _chunk_frames(most_frames: int) -> int:
    return 1 << (max(most_frames, mixer.TILE).bit_length() - 1)


@inline
def gather(
    deinterleaver: Deinterleaver, source: Samples, channel: int, start: int, frames: int
) -> int:
    """Copy a channel's next chunk to `deinterleaver.samples` and return its length.

    Chunks end on multiples of their size in the stream, which keeps tiled kernels in step.
    """
    size, channels = len(deinterleaver.samples), len(deinterleaver.kernels)
    count = min(size - ((deinterleaver.position[0] + start) & (size - 1)), frames - start)
    for frame in range(count):
        # Apart, the case of one channel is a copy by vectors.
        at = start + frame if channels == 1 else (start + frame) * channels + channel
        deinterleaver.samples[frame] = source[at]
    return int(count)


@inline
def run_taps(deinterleaver: Deinterleaver, channel: int, count: int) -> None:
    """Turn `deinterleaver.samples` into `deinterleaver.rows`."""
    call(
        deinterleaver.kernels[channel],
        deinterleaver.samples,
        pointer_to(deinterleaver.rows, deinterleaver.rows.shape[1]),
        count,
    )


@inline
def _mix_into(mix: Mix, rows: Array, count: int, out: Samples, stride: int) -> None:
    whole = count % mixer.TILE == 0  # part of a tile would overrun the sink
    into, apart = (out, stride) if whole else (pointer_to(mix.bands, 0), mix.bands.shape[1])
    mixer.apply_into(mix, rows, count, into, apart, mix.band_count)
    for frame in range(0 if whole else count):
        for band in range(mix.band_count):
            out[frame * stride + band] = mix.bands[frame, band]


def split(at: Pointer[Splitting], source: Samples, sink: Samples, frames: int) -> int:
    """Write (frames, channels, bands)."""
    deinterleaver, mix = at[0]
    channels, bands = len(deinterleaver.kernels), mix.band_count
    for channel in range(channels):
        start = 0
        while start < frames:
            count = gather(deinterleaver, source, channel, start, frames)
            out = pointer_to(sink, (start * channels + channel) * bands)
            if len(deinterleaver.rows):
                run_taps(deinterleaver, channel, count)
                _mix_into(mix, deinterleaver.rows, count, out, channels * bands)
            else:
                call(deinterleaver.kernels[channel], deinterleaver.samples, out, count)
            start += count
    deinterleaver.position[0] += frames
    return frames


def sum_bands(at: Pointer[Summing], source: Samples, sink: Samples, frames: int) -> int:
    """Write (frames, channels) from a mix of one band, fading from the mix before."""
    deinterleaver, mixes = at[0]
    handover.receive(mixes)
    new, old = handover.current(mixes), handover.previous(mixes)
    channels, fading = len(deinterleaver.kernels), handover.fading(mixes)
    for channel in range(channels):
        start = 0
        while start < frames:
            count = gather(deinterleaver, source, channel, start, frames)
            run_taps(deinterleaver, channel, count)
            for index in range(1 + fading):
                mixer.apply(old if index else new, deinterleaver.rows, count)
            for frame in range(count):
                value = np.float64(new.bands[frame, 0])
                if fading:
                    share = handover.fade_share(mixes, start + frame)
                    value = share * value + (1 - share) * old.bands[frame, 0]
                sink[(start + frame) * channels + channel] = value
            start += count
    handover.advance_fade(mixes, frames)
    deinterleaver.position[0] += frames
    return frames
