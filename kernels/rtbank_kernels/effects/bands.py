"""Analysis, a user's function on the bands, and then their sum or their synthesis.

The function gets a few frames at a time, so that the bands stay in the first-level cache. A value
that it leaves invalid is taken as zero and counted. If it fails, `output` writes the block.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtbank_kernels.effects.function import FAILED, UserFunction, silence
from rtbank_kernels.engine.entry import MAX_SAMPLE
from rtbank_kernels.engine.mixer import TILE
from rtbank_kernels.engine.schedule import Schedule
from rtbank_kernels.engine.subbands import channel_in, channel_out, zero_invalid
from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lanes, load, padded, registers, splat, store, totals

Bind = Callable[[Array], UserFunction]
"""Makes the function's kernel for a buffer of (frames, channels, bands)."""

_BAND_BYTES = 12_800


class _Real(packing.Native):
    """A buffer as flat real numbers. A plain view would come apart from it in a copy."""

    def __init__(self, bands: Array) -> None:
        self._bands = bands

    def lowered(self) -> Array:
        return self._bands.reshape(-1).view(self._bands.real.dtype)

    def reset(self) -> None:
        """It holds no state."""


class _Summed(NamedTuple):
    split: Kernel
    function: UserFunction
    values: Any
    channels: int
    columns: int
    """The values in one channel's frame."""
    weights: Array
    """The band's factor for each of them that is a real part, in whole vectors."""
    sums: Array
    chunk_frames: int
    position: Array
    invalid_values: Array


def build_summed(
    split: Kernel, bind: Bind, channels: int, factors: Array, invalid_values: Array
) -> Kernel:
    """For a bank whose `split` writes bands of the dtype of `factors`, which weight their sum."""
    band_count, dtype = len(factors), factors.dtype
    fitting = _BAND_BYTES // (channels * band_count * dtype.itemsize)
    chunk_frames = min(1 << (max(fitting, 2 * TILE).bit_length() - 1), MAX_FRAMES)
    # The sum reads whole tiles and whole vectors, which may end past the chunk.
    bands = memory.scratch((chunk_frames + padded(1, split.sink), channels, band_count), dtype)
    real_parts = factors.view(split.sink)
    weights = memory.scratch(padded(len(real_parts), split.sink), split.sink)
    weights[: len(real_parts)] = real_parts
    arguments = _Summed(
        split,
        bind(bands),
        _Real(bands),
        channels,
        len(real_parts),
        weights,
        memory.scratch(chunk_frames * channels),
        chunk_frames,
        memory.state(1, np.int64),
        invalid_values,
    )
    return Kernel(_run_summed, arguments)


@inline
def _sum_rows(path: _Summed, rows: int, sink: Samples) -> bool:
    """Whether all the sums are valid. That is cheaper to ask of them than of every band."""
    values, columns = path.values, path.columns
    for tile in range(0, rows, TILE):
        sums = registers(splat(values, 0.0), TILE)
        for column in range(0, columns, lanes(values)):
            weight, first = load(path.weights, column), pointer_to(values, tile * columns + column)
            for row in range(TILE):
                sums[row] = fma(weight, load(first, row * columns), sums[row])
        store(path.sums, tile, totals(sums, TILE))
    invalid, found = 0, pointer_to(path.sums, 0)
    for row in range(rows):
        sink[row] = found[row]
        invalid += not abs(found[row]) <= MAX_SAMPLE
    return invalid == 0


def _run_summed(at: Pointer[_Summed], source: Samples, sink: Samples, frames: int) -> int:
    path = at[0]
    values, size, start = pointer_to(path.values, 0), path.chunk_frames, 0
    while start < frames:
        # Chunks end where the bank's own do.
        count = min(size - (path.position[0] & (size - 1)), frames - start)
        rows, first = count * path.channels, start * path.channels
        call(path.split, pointer_to(source, first), values, count)
        if call(path.function, values, values, count) == FAILED:
            break
        for attempt in range(2):
            if _sum_rows(path, rows, pointer_to(sink, first)) or attempt:
                break
            used = rows * path.columns
            path.invalid_values[0] += zero_invalid(values, used)
            silence(pointer_to(values, used), len(path.values) - used)
        path.position[0] += count
        start += count
    return frames


class _Synthesised(NamedTuple):
    analyses: list[Kernel]
    syntheses: list[Kernel]
    function: UserFunction
    values: Any
    columns: int
    places: Array
    """For each row of the schedule, its place among one channel's `columns`."""
    stream: Array
    """One channel's values in the order of the schedule."""
    lone: Array
    invalid_values: Array


def share_frames(schedule: Schedule) -> bool:
    """Whether all bands have one sample a period, and have it at the same time."""
    in_order = np.repeat(np.arange(len(schedule.widths)), schedule.widths)
    return np.array_equal(schedule.bands, in_order) and not np.ptp(schedule.phases)


def build_synthesised(
    analyses: list[Kernel],
    syntheses: list[Kernel],
    schedule: Schedule,
    bind: Bind,
    invalid_values: Array,
) -> Kernel:
    """For a subband design whose bands `share_frames`. If one is complex, all are given so.

    Only the channels that have `syntheses` come out.
    """
    real, width = analyses[0].sink, int(schedule.widths.max())
    shape = schedule.max_block_values // len(schedule.bands), len(analyses), len(schedule.widths)
    bands = memory.scratch(shape, np.result_type(real, np.complex64) if width == 2 else real)
    arguments = _Synthesised(
        analyses,
        syntheses,
        bind(bands),
        _Real(bands),
        width * len(schedule.widths),
        width * schedule.bands + schedule.ranks,
        memory.scratch(schedule.max_block_values, real),
        memory.scratch(MAX_FRAMES),
        invalid_values,
    )
    return Kernel(_run_synthesised, arguments)


def _run_synthesised(at: Pointer[_Synthesised], source: Samples, sink: Samples, frames: int) -> int:
    path = at[0]
    channels, rows, due = len(path.analyses), len(path.places), 0
    for channel in range(channels):
        samples = channel_in(source, channel, channels, frames, path.lone)
        due = call(path.analyses[channel], samples, path.stream, frames) // rows
        for frame in range(due):
            bands = pointer_to(path.values, (frame * channels + channel) * path.columns)
            given = pointer_to(path.stream, frame * rows)
            if rows < path.columns:  # the imaginary parts of real bands
                silence(bands, path.columns)
            for row in range(rows):
                bands[path.places[row] if rows < path.columns else row] = given[row]
    if call(path.function, path.values, path.values, due) == FAILED:
        return frames
    for channel in range(len(path.syntheses)):
        for frame in range(due):
            bands = pointer_to(path.values, (frame * channels + channel) * path.columns)
            taken = pointer_to(path.stream, frame * rows)
            for row in range(rows):
                taken[row] = bands[path.places[row] if rows < path.columns else row]
        path.invalid_values[0] += zero_invalid(pointer_to(path.stream, 0), due * rows)
        channel_out(path.syntheses, path.stream, sink, channel, frames, path.lone)
    return frames
