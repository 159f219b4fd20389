"""The squares of a `tile`'s bands for several channels at once, with a channel in each lane.

No lane is then idle and few are shuffled, which saves a seventh of the time. It works on the
channels' own state, and rounds as `tile` does, so that either of them can take the next frames.

Each row of that state is turned into a square: lane l of the row becomes a vector of channels.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.families.resonator.loop import ABREAST, GROUP, HALF_GROUP, WINDOW
from rtbank_kernels.families.resonator.tables import Resonators
from rtbank_kernels.families.resonator.tile import (
    COSINES,
    ECHO,
    ERRORS,
    FORECAST,
    FORECASTS,
    INPUTS,
    LANES,
    NEW,
    OLD,
    SHED,
    SOLUTION,
    WINDOWS,
    Tile,
)
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.machine import forget_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.transposition import transpose
from rtbank_kernels.native.vector import Vector, fma, load, registers, splat, store

_KEPT = ECHO + 1  # the rows of state that last from one group to the next
_TAPERS, _SQUARES, _FORECAST_PARTS = range(ERRORS + 1, ERRORS + 4)


class _Batch(NamedTuple):
    table: Array
    states: tuple[Array, ...]
    gathered: Array
    """(channels, rows, lanes): the states side by side."""
    work: Array
    """(rows, lanes, channels): the same turned, and further rows."""
    window_lanes: int
    other_lanes: int
    row_shift: int
    stride: int
    source_stride: int
    sink_stride: int


def build(
    design: Resonators, kernels: list[Kernel], source_stride: int, sink_stride: int
) -> Kernel | None:
    """`Taps.batch`, if the kernels are tiles whose rows hold whole groups."""
    tile, bands = kernels[0].arguments, len(design.window_starts)
    if not isinstance(tile, Tile) or 1 << tile.row_shift < GROUP:
        return None
    batch = _Batch(
        table=tile.table,
        states=tuple(kernel.arguments.state for kernel in kernels),
        gathered=memory.scratch((LANES, _KEPT, LANES), np.float32),
        work=memory.scratch((_FORECAST_PARTS + GROUP, LANES, LANES), np.float32),
        window_lanes=bands + 1,
        other_lanes=len(design.gains) - ABREAST * (bands - 1) - WINDOW,
        row_shift=tile.row_shift,
        stride=tile.stride,
        source_stride=source_stride,
        sink_stride=sink_stride,
    )
    return Kernel(_run, batch, np.float32, np.float32)


@inline
def _turn(source: Samples, source_stride: int, sink: Samples, sink_stride: int) -> None:
    rows = registers(load(source, 0, LANES), LANES)
    for k in range(LANES):
        rows[k] = load(source, k * source_stride, LANES)
    transpose(rows)
    for k in range(LANES):
        store(sink, k * sink_stride, rows[k])


@inline
def _square(work: Samples, row: int) -> Samples:
    return pointer_to(work, row * LANES * LANES)


@inline
def _get(work: Samples, row: int, lane: int) -> Vector:
    return load(work, (row * LANES + lane) * LANES, LANES)


@inline
def _put(work: Samples, row: int, lane: int, value: Vector) -> None:
    store(work, (row * LANES + lane) * LANES, value)


@inline
def _factor(table: Samples, row: int, lane: int) -> Vector:
    return splat(load(table, 0, LANES), table[row * LANES + lane])


@inline
def _solve(frame: int, table: Samples, work: Samples, drives: Samples) -> None:
    """One frame's error. No later drive has a share in it."""
    forget_memory()  # here and below: or the table would be copied to the stack
    drives[frame] = _get(work, INPUTS, frame) + _get(work, FORECAST, frame)
    sums = registers(splat(drives[0], -0.0), 2)
    for row in range(GROUP):
        if row <= frame:
            sums[row & 1] = fma(_factor(table, SOLUTION + row, frame), drives[row], sums[row & 1])
    _put(work, ERRORS, frame, sums[0] + sums[1] + _get(work, ECHO, frame))


@inline
def _add_echo(frame: int, table: Samples, work: Samples, sums: Samples) -> None:
    forget_memory()
    for later in range(GROUP):
        factor = _factor(table, SOLUTION + GROUP + frame, later)
        sums[later] = fma(factor, _get(work, ERRORS, frame), sums[later])


@inline
def _add_forecast(k: int, lane: int, table: Samples, work: Samples, sums: Samples) -> None:
    forget_memory()
    b, old = _get(work, NEW + k, lane), _get(work, OLD + k, lane)
    for odd in range(2):
        first = FORECASTS + (2 * k + odd) * (1 + HALF_GROUP)
        amplitude = fma(_factor(table, first, lane), old, b)
        for distance in range(HALF_GROUP):
            at = odd * HALF_GROUP + distance
            sums[at] = fma(_factor(table, first + 1 + distance, lane), amplitude, sums[at])


@inline
def _total(work: Samples, row: int) -> Vector:
    """Of a row's lanes, in the order of `vector.totals`."""
    pairs = registers(_get(work, row, 0), 4)
    for k in range(4):
        pairs[k] = _get(work, row, k + (k & 2)) + _get(work, row, k + (k & 2) + 2)
    return (pairs[0] + pairs[1]) + (pairs[2] + pairs[3])


@inline
def _look_ahead(table: Samples, work: Samples, other_lanes: int) -> None:
    """The next group's forecast and echo."""
    zero = splat(load(table, 0, LANES), -0.0)
    for lane in range(LANES):
        sums = registers(zero, GROUP)
        unroll(_add_forecast, ABREAST, (lane, table, work, sums))
        if lane < other_lanes:
            _add_forecast(ABREAST, lane, table, work, sums)
        for k in range(GROUP):
            _put(work, _FORECAST_PARTS + k, lane, sums[k])
    for k in range(HALF_GROUP):
        even = _total(work, _FORECAST_PARTS + k)
        odd = _total(work, _FORECAST_PARTS + HALF_GROUP + k)
        _put(work, FORECAST, HALF_GROUP - 1 - k, even - odd)
        _put(work, FORECAST, HALF_GROUP + k, even + odd)
    echoes = registers(zero, GROUP)
    unroll(_add_echo, GROUP, (table, work, echoes))
    for frame in range(GROUP):
        _put(work, ECHO, frame, echoes[frame])


class _Band(NamedTuple):
    """`registers` for one band's own resonators."""

    cosines: Samples
    b: Samples
    old: Samples
    squares: Samples


@inline
def _advance(frame: int, lane: int, table: Samples, work: Samples, now: _Band) -> None:
    forget_memory()
    error, taps = _get(work, ERRORS, frame), registers(now.b[0], ABREAST)
    for k in range(ABREAST):
        moved = fma(now.cosines[k], now.b[k], error - now.old[k])
        taps[k], now.b[k], now.old[k] = moved - now.old[k], moved, now.b[k]
    band = fma(_factor(table, WINDOWS, lane), taps[0], taps[2])
    band = fma(_factor(table, WINDOWS + 1, lane), taps[1], band)
    band = fma(_factor(table, WINDOWS + 3, lane), _get(work, _TAPERS, frame), band)
    _put(work, _TAPERS, frame, fma(_factor(table, WINDOWS + 4, lane), taps[1], taps[0]))
    now.squares[0] = fma(band, band, now.squares[0])


@inline
def _sweep(table: Samples, work: Samples, window_lanes: int, other_lanes: int) -> None:
    """Every resonator through one group."""
    for lane in range(window_lanes - 1, -1, -1):  # a band's upper taper is one lane up
        squares = _get(work, _SQUARES, lane)
        b, old = registers(squares, ABREAST), registers(squares, ABREAST)
        now = _Band(registers(squares, ABREAST), b, old, registers(squares, 1))
        for k in range(ABREAST):
            b[k], old[k] = _get(work, NEW + k, lane), _get(work, OLD + k, lane)
            now.cosines[k] = _factor(table, COSINES + k, lane)
        unroll(_advance, GROUP, (lane, table, work, now))
        _put(work, _SQUARES, lane, now.squares[0])
        for k in range(ABREAST):
            _put(work, NEW + k, lane, b[k])
            _put(work, OLD + k, lane, old[k])
    for lane in range(other_lanes):
        cosine = _factor(table, COSINES + ABREAST, lane)
        new, last = _get(work, NEW + ABREAST, lane), _get(work, OLD + ABREAST, lane)
        for frame in range(GROUP):
            new, last = fma(cosine, new, _get(work, ERRORS, frame) - last), new
        _put(work, NEW + ABREAST, lane, fma(_factor(table, SHED, lane), last, new))
        _put(work, OLD + ABREAST, lane, fma(_factor(table, SHED + 1, lane), last, last))


@inline
def _copy_state(source: Samples, sink: Samples) -> None:
    for row in range(_KEPT):
        store(sink, row * LANES, load(source, row * LANES, LANES))


def _run(at: Pointer[_Batch], source: Samples, sink: Samples, frames: int) -> int:
    batch = at[0]
    table, work, size = pointer_to(batch.table, 0), pointer_to(batch.work, 0), _KEPT * LANES
    squares, row_frames = _square(work, _SQUARES), 1 << batch.row_shift
    for channel in range(LANES):
        own = pointer_to(batch.states[channel], 0)
        _copy_state(own, pointer_to(batch.gathered, channel * size))
    for row in range(_KEPT):
        _turn(pointer_to(batch.gathered, row * LANES), size, _square(work, row), LANES)
    for first in range(0, frames, row_frames):
        sums = pointer_to(sink, (first >> batch.row_shift) * batch.stride)
        _turn(sums, batch.sink_stride, squares, LANES)
        for start in range(first, first + row_frames, GROUP):
            _turn(pointer_to(source, start), batch.source_stride, _square(work, INPUTS), LANES)
            unroll(_solve, GROUP, (table, work, registers(load(table, 0, LANES), GROUP)))
            _look_ahead(table, work, batch.other_lanes)
            _sweep(table, work, batch.window_lanes, batch.other_lanes)
        _turn(squares, LANES, sums, batch.sink_stride)
    for row in range(_KEPT):
        _turn(_square(work, row), LANES, pointer_to(batch.gathered, row * LANES), size)
    for channel in range(LANES):
        own = pointer_to(batch.states[channel], 0)
        _copy_state(pointer_to(batch.gathered, channel * size), own)
    return frames
