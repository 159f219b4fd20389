"""Sums the squares of any weighting of a family's taps, through the mixer."""

from typing import NamedTuple

from rtbank_kernels.engine import bank, mixer
from rtbank_kernels.engine.bank import Feeder
from rtbank_kernels.engine.mixer import TILE, Mix
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import Vector, fma, lane, load, registers, splat, store, totals


class _Arguments(NamedTuple):
    feeder: Feeder
    channel: int
    mix: Mix
    stride: int
    shift: int


def build(channels: list[Taps], weights: Array, stride: int, shift: int) -> list[Kernel]:
    """For each channel, the kernel that `Taps.squared` describes: the family's own, if any."""
    own = [taps.squared and taps.squared(weights, stride, shift) for taps in channels]
    if own[0]:
        return [kernel for kernel in own if kernel]
    feeder, mix = bank.build_feeder(channels, 1 << shift), mixer.plan(channels[0], weights, 0)
    dtype = channels[0].kernel.sink
    return [
        Kernel(_square, _Arguments(feeder, channel, mix, stride, shift), dtype, dtype)
        for channel in range(len(channels))
    ]


@inline
def _add_squares(mix: Mix, rows: Array, count: int, squares: Samples) -> None:
    """Frame after frame, so that rounding does not depend on where blocks end."""
    for tile in range(0, count, TILE):
        for step in range(len(mix.steps)):
            bands, band = registers(splat(rows, 0.0), TILE), mix.steps[step, mixer.BAND]
            mixer.weigh(mix, rows, tile, step, bands)
            if mix.steps[step, mixer.IS_DOT]:
                dots, summed = totals(bands, TILE), squares[band]
                dots = dots * dots
                for frame in range(TILE):
                    if tile + frame < count:
                        summed += lane(dots, frame)
                squares[band] = summed
                continue
            sums: Vector = load(squares, band)
            for frame in range(TILE):
                if tile + frame < count:
                    sums = fma(bands[frame], bands[frame], sums)
            store(squares, band, sums)


def _square(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    feeder, channel, mix, stride, shift = at[0]
    for start in range(0, frames, len(feeder.samples)):
        count = min(len(feeder.samples), frames - start)
        for frame in range(count):
            feeder.samples[frame] = source[start + frame]
        bank.run_taps(feeder, channel, count)
        _add_squares(mix, feeder.rows, count, pointer_to(sink, (start >> shift) * stride))
    return frames
