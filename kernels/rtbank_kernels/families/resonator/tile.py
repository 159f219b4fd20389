"""The recursion of `loop` for a small float32 bank, such as a meter's tier, held in registers.

Three vectors hold the windows' resonators, a band to a lane, and a fourth holds all others. None is
far below the sample rate, so the direct form is precise enough, and it saves an addition:

    b' = 2 cos(angle) b + e - old,  tap = b' - old,  old' = b

A group that a block leaves unfinished is run again from its start, when more of it has come.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from rtbank_kernels.families.resonator import tables
from rtbank_kernels.families.resonator.loop import (
    ABREAST,
    BANDS,
    FIRST_TAPS,
    GROUP,
    HALF_GROUP,
    SQUARES,
    WINDOW,
    product,
    store_forecast,
)
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.kernel import (
    LEAST_ROW_FRAMES,
    Kernel,
    Pointer,
    Samples,
    Taps,
    pointer_to,
)
from rtbank_kernels.native.machine import forget_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import (
    Vector,
    fma,
    load,
    padded,
    registers,
    shift_down,
    splat,
    store,
    store_first,
    totals,
)

LANES = 8  # on every processor, since the bands of a tier decide a meter's rates and delays
MOST_BANDS = LANES - 1
"""The top band's window reaches into the last lane."""

VECTORS = ABREAST + 1
_LEAST_COUPLING = 0.015

# One table and one state, so that two pointers reach everything. These are rows of vectors.
COSINES, WINDOWS, SHED, FORECASTS = 0, VECTORS, VECTORS + WINDOW, VECTORS + WINDOW + 2
SOLUTION = FORECASTS + 2 * VECTORS * (1 + HALF_GROUP)
NEW, OLD = 0, VECTORS
INPUTS, FORECAST, ECHO, DRIVES, ERRORS = range(2 * VECTORS, 2 * VECTORS + 5)


class Tile(NamedTuple):
    table: Array
    state: Array
    phase: Array
    output: Fixed
    row_shift: int
    stride: int
    band_count: int


def build_taps(design: tables.Resonators) -> Taps | None:
    """One channel's kernel, if the design fits. It gives the windowed resonators' first taps."""
    starts, count = design.window_starts, len(design.gains)
    used = np.arange(starts[0], starts[-1] + design.windows.shape[1])
    others = np.setdiff1d(np.arange(count), used)
    is_regular = design.windows.shape[1] == WINDOW and np.all(np.diff(starts) == ABREAST)
    if not is_regular or len(starts) > MOST_BANDS or len(others) > LANES:
        return None
    if not _LEAST_COUPLING <= design.couplings[used[0]] <= design.couplings[used[-1]] < 2:
        return None
    columns = np.empty(count, np.int64)
    columns[used] = (used - used[0]) % ABREAST * LANES + (used - used[0]) // ABREAST
    columns[others] = ABREAST * LANES + np.arange(len(others))

    def in_vectors(values: Array) -> Array:
        spread = np.zeros((*values.shape[:-1], VECTORS * LANES))
        spread[..., columns] = values
        return np.moveaxis(spread.reshape(*values.shape[:-1], -1, LANES), -2, 0).reshape(-1, LANES)

    cosines = (2 - design.couplings**2).astype(np.float32).astype(np.float64)
    feedback = tables.feedback(np.sqrt(2 - cosines), design.gains)
    from_a, from_b = feedback[GROUP:].swapaxes(0, 1)
    direct = np.stack([from_a + from_b, -from_a], axis=1)
    at_ends = np.abs(cosines) == 2
    table = [
        in_vectors(cosines),
        np.zeros((WINDOW, LANES)),
        in_vectors(at_ends * np.array([-cosines / 2, -np.ones(count)]))[-2:],
        in_vectors(tables.forecasts(direct, float(np.finfo(np.float32).eps))),
        tables.solution(feedback[:, 0].sum(axis=1)).reshape(-1, LANES),
    ]
    tile = Tile(
        table=memory.constant(np.vstack(table), np.float32),
        state=memory.state((ERRORS + 1, LANES), np.float32),
        phase=memory.state(1, np.int64),
        output=Fixed(FIRST_TAPS),
        row_shift=0,
        stride=padded(ABREAST * LANES, np.float32),
        band_count=0,
    )
    fused, squared = partial(_fused, tile, used), partial(_squared, tile, used)
    kernel = Kernel(_run, tile, np.float32, np.float32)
    produced = np.r_[np.where(columns < ABREAST * LANES, columns, -1), np.full(count + 1, -1)]
    return Taps(kernel, tile.stride, produced, fused, squared)


def _squared(
    tile: Tile, used: Array, weights: Array, stride: int, shift: int, output: int = SQUARES
) -> tuple[Kernel, Array] | None:
    """`Taps.squared`, for the design's own bands. Each window is divided by its middle weight."""
    bands = np.arange(weights.shape[1])
    if ABREAST * bands[-1] + WINDOW > len(used):
        return None
    own = weights[used[0] + ABREAST * bands + np.arange(WINDOW)[:, None], bands]
    if not own.all() or own.size != np.count_nonzero(weights):
        return None
    table = np.array(tile.table)
    windows = table[WINDOWS : WINDOWS + WINDOW]
    windows[:4, bands] = own[0] / own[2], own[1] / own[2], own[2], own[3] / own[2]
    windows[4, bands + 1] = own[4] / own[3]
    table = _shared(table.tobytes())
    windowed = Tile(table, tile.state, tile.phase, Fixed(output), shift, stride, len(bands))
    return Kernel(_run, windowed, np.float32, np.float32), own[2] ** 2


@lru_cache(maxsize=64)
def _shared(table: bytes) -> Array:
    """One copy for all channels, or those of a large meter would not stay in the cache."""
    return memory.constant(np.frombuffer(table, np.float32).reshape(-1, LANES), np.float32)


def _fused(tile: Tile, used: Array, weights: Array, stride: int) -> Kernel | None:
    offer = _squared(tile, used, weights, stride, 0, BANDS)
    return offer[0] if offer else None


class _Group(NamedTuple):
    """One group, of which the frames from `first` are new."""

    first: int
    offset: int
    """The place of the group's frame 0 in the call."""
    sink: Samples
    b: Samples
    """`registers`, like all that follow."""
    old: Samples
    echo: Samples
    squares: Samples
    row_start: Samples
    """Where `squares` belong in the sink."""


@inline
def _row(values: Array, row: int) -> Vector:
    return load(values, row * LANES, LANES)


@inline
def _window(table: Array, taps: Samples) -> Vector:
    taper = fma(_row(table, WINDOWS + 4), taps[1], taps[0])
    own = fma(_row(table, WINDOWS + 1), taps[1], fma(_row(table, WINDOWS), taps[0], taps[2]))
    return fma(_row(table, WINDOWS + 3), shift_down(taper, taper), own)


@inline
def _advance(frame: int, tile: Tile, now: _Group) -> None:
    forget_memory()  # or the table would crowd the state out of the registers
    step, is_new = LANES, frame >= now.first
    error = pointer_to(tile.state, ERRORS * step)[frame]
    row = pointer_to(now.sink, (now.offset + frame) * tile.stride)
    taps = registers(now.b[0], VECTORS)
    for k in range(VECTORS):
        moved = fma(_row(tile.table, COSINES + k), now.b[k], splat(taps[0], error) - now.old[k])
        taps[k], now.b[k], now.old[k] = moved - now.old[k], moved, now.b[k]
        if tile.output == FIRST_TAPS and is_new and k < ABREAST:
            store(row, k * step, taps[k])
    echoes = load(tile.table, SOLUTION * step + (GROUP + frame) * GROUP, GROUP)
    now.echo[0] = fma(echoes, splat(echoes, error), now.echo[0])
    if tile.output == FIRST_TAPS:
        return
    bands = _window(tile.table, taps)
    if is_new and tile.output == BANDS:
        store_first(row, 0, bands * _row(tile.table, WINDOWS + 2), tile.band_count)
    elif is_new:
        row_start = (now.offset + frame >> tile.row_shift) * tile.stride
        if frame % LEAST_ROW_FRAMES == 0 and row_start != now.row_start[0]:
            store(now.sink, now.row_start[0], now.squares[0])
            now.squares[0], now.row_start[0] = load(now.sink, row_start, LANES), row_start
        now.squares[0] = fma(bands, bands, now.squares[0])


@inline
def _forecast(table: Array, odd: int, b: Samples, old: Samples) -> Vector:
    forget_memory()
    sums = registers(splat(b[0], -0.0), HALF_GROUP)
    for k in range(VECTORS):
        first = FORECASTS + (2 * k + odd) * (1 + HALF_GROUP)  # as in `loop.add_forecast`
        amplitude = fma(_row(table, first), old[k], b[k])
        for distance in range(HALF_GROUP):
            sums[distance] = fma(_row(table, first + 1 + distance), amplitude, sums[distance])
    return totals(sums, HALF_GROUP)


@inline
def _put_back(state: Array, b: Samples, old: Samples, echo: Samples) -> None:
    for k in range(VECTORS):
        store(state, (NEW + k) * LANES, b[k])
        store(state, (OLD + k) * LANES, old[k])
    store(state, ECHO * LANES, echo[0])


def _run(at: Pointer[Tile], source: Samples, sink: Samples, frames: int) -> int:
    tile = at[0]
    table, state, step, zero = tile.table, tile.state, LANES, splat(_row(tile.state, 0), 0.0)
    b, old = registers(zero, VECTORS), registers(zero, VECTORS)
    for k in range(VECTORS):
        b[k], old[k] = _row(state, NEW + k), _row(state, OLD + k)
    inputs, drives = pointer_to(state, INPUTS * step), pointer_to(state, DRIVES * step)
    echo, offset = registers(load(state, ECHO * step, GROUP), 1), -tile.phase[0]
    squares, row_start = registers(zero, 1), registers(0, 1)
    if tile.output == SQUARES:
        squares[0] = load(sink, 0, LANES)
    forecast = pointer_to(state, FORECAST * step)
    while offset < frames:
        given, is_whole = pointer_to(source, offset), 0 <= offset <= frames - GROUP
        first, end = max(-offset, 0), min(frames - offset, GROUP)
        if not is_whole:
            for frame in range(GROUP):
                if first <= frame < end:
                    inputs[frame] = given[frame]
            given = inputs
            _put_back(state, b, old, echo)
        store(drives, 0, load(given, 0, GROUP) + load(forecast, 0, GROUP))
        errors = product(drives, pointer_to(table, SOLUTION * step), 0) + echo[0]
        store(state, ERRORS * step, errors)
        if offset <= frames - GROUP:  # here, it fills the wait for the errors
            store_forecast(forecast, _forecast(table, 0, b, old), _forecast(table, 1, b, old))
        echo[0] = splat(errors, -0.0)
        if is_whole:
            now = _Group(0, offset, sink, b, old, echo, squares, row_start)
            unroll(_advance, GROUP, (tile, now))
        else:
            now = _Group(first, offset, sink, b, old, echo, squares, row_start)
            for frame in range(end):
                _advance(frame, tile, now)
        # At DC and Nyquist a resonator has a mode that no tap sees and that would grow.
        b[ABREAST] = fma(_row(table, SHED), old[ABREAST], b[ABREAST])
        old[ABREAST] = fma(_row(table, SHED + 1), old[ABREAST], old[ABREAST])
        offset += GROUP
    if tile.output == SQUARES:
        store(sink, row_start[0], squares[0])
    tile.phase[0] = (frames - offset) % GROUP
    if offset == frames:
        _put_back(state, b, old, echo)
    return frames
