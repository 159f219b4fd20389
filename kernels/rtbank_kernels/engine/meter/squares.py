"""Sums the squares of any weighting of a family's taps, through the mixer."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine import bank, mixer
from rtbank_kernels.engine.bank import Deinterleaver
from rtbank_kernels.engine.mixer import TILE, Mix
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import (
    LEAST_ROW_FRAMES,
    Kernel,
    Pointer,
    Samples,
    Taps,
    pointer_to,
)
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import Vector, fma, lane, load, registers, splat, store, totals


class _Arguments(NamedTuple):
    deinterleaver: Deinterleaver
    channel: int
    mix: Mix
    stride: int
    shift: int
    fade_frames: int
    fade_left: Array


def build(
    channels: list[Taps], weights: Array, stride: int, shift: int, fade_frames: int
) -> tuple[list[Kernel], Array]:
    """What `Taps.squared` describes, with a kernel for each channel: the family's own, if any.

    With `fade_frames`, the input rises from silence. After a reset it does not.
    """
    own = [offer for t in channels if t.squared and (offer := t.squared(weights, stride, shift))]
    if own and not fade_frames:
        return [kernel for kernel, _ in own], own[0][1]
    deinterleaver, mix = (
        bank.build_deinterleaver(channels, 128),
        mixer.plan(channels[0], weights, 0),
    )
    dtype, fade_left = channels[0].kernel.sink, memory.state(len(channels), np.int64)
    fade_left[:] = fade_frames
    return [
        Kernel(
            _square,
            _Arguments(deinterleaver, channel, mix, stride, shift, fade_frames, fade_left),
            dtype,
            dtype,
        )
        for channel in range(len(channels))
    ], np.ones(weights.shape[1])


@inline
def _add_squares(mix: Mix, rows: Array, tile: int, count: int, sink: Samples, late: int) -> None:
    """Frame after frame, so that rounding does not depend on where blocks end.

    The second half of the tile goes to the row that is `late` further on.
    """
    for step in range(len(mix.steps)):
        bands, band = registers(splat(rows, 0.0), TILE), mix.steps[step, mixer.BAND]
        mixer.weigh(mix, rows, tile, step, bands)
        if mix.steps[step, mixer.IS_DOT]:
            dots, summed = totals(bands, TILE), sink[band]
            dots = dots * dots
            for frame in range(TILE):
                if frame == LEAST_ROW_FRAMES and late:
                    sink[band] = summed
                    summed = sink[band + late]
                if frame < count:
                    summed += lane(dots, frame)
            sink[band + late] = summed
            continue
        sums: Vector = load(sink, band)
        for frame in range(TILE):
            if frame == LEAST_ROW_FRAMES and late:
                store(sink, band, sums)
                sums = load(sink, band + late)
            if frame < count:
                sums = fma(bands[frame], bands[frame], sums)
        store(sink, band + late, sums)


def _square(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    deinterleaver, channel, mix, stride, shift, fade_frames, fade_left = at[0]
    for start in range(0, frames, len(deinterleaver.samples)):
        count = min(len(deinterleaver.samples), frames - start)
        for frame in range(count):
            deinterleaver.samples[frame] = source[start + frame]
        for frame in range(min(count, fade_left[channel])):
            done = 1 - fade_left[channel] / fade_frames
            deinterleaver.samples[frame] *= done * done * (3 - 2 * done)
            fade_left[channel] -= 1
        bank.run_taps(deinterleaver, channel, count)
        for tile in range(0, count, TILE):
            early = (start + tile >> shift) * stride
            late = (min(start + tile + LEAST_ROW_FRAMES, frames - 1) >> shift) * stride
            _add_squares(
                mix, deinterleaver.rows, tile, count - tile, pointer_to(sink, early), late - early
            )
    return frames
