"""Runs any subband family's single-channel kernels on several channels.

Analysis deals the scheduled values out to one array per band, synthesis collects them again, and
the through path scales them on their way from one side to the other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from rtbank_kernels.engine.entry import MAX_SAMPLE
from rtbank_kernels.engine.schedule import Schedule
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


def _pointer_like(typing_context: Any, address: Any, like: Any) -> Any:
    kind = types.CPointer(like.dtype)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(kind))

    return kind(types.int64, like), generate


_pointer_at: Callable[[int, Array], Samples] = intrinsic(_pointer_like)


class Routes(NamedTuple):
    """Where each row of the schedule goes in the bands' (samples, channels) arrays."""

    phase: Array
    period: int
    first_rows: Array
    """For each phase, the first row at or after it."""
    bands: Array
    offsets: Array
    """For each row, its element within its band's share of a period."""
    widths: Array
    strides: Array
    """For each row, the elements from its place in one period to that in the next."""
    addresses: Array
    """Set by the caller: where each band's array would start if it began with this period."""


def build_routes(schedule: Schedule, channels: int) -> Routes:
    """The routes for one side, analysis or synthesis, at the start of a stream."""
    widths = schedule.widths[schedule.bands]
    samples, parts = np.divmod(schedule.ranks, widths)
    return Routes(
        phase=memory.state(1, np.int64),
        period=schedule.period,
        first_rows=schedule.phases.searchsorted(np.arange(schedule.period + 1)).astype(np.int64),
        bands=schedule.bands,
        offsets=samples * widths * channels + parts,
        widths=widths,
        strides=schedule.band_values[schedule.bands] * channels,
        addresses=memory.scratch(len(schedule.widths), np.int64),
    )


@inline
def _span(routes: Routes, frames: int) -> tuple[int, int]:
    """The first row of the next `frames`, and how many values they have."""
    start = routes.first_rows[routes.phase[0]]
    periods, phase = divmod(routes.phase[0] + frames, routes.period)
    return start, periods * routes.bands.size + routes.first_rows[phase] - start


@inline
def _place(routes: Routes, value: int, channel: int, like: Array) -> tuple[Samples, int]:
    """Where a value of this period or the next is kept, and the stride to its successors."""
    wrapped = value >= routes.bands.size
    row = value - wrapped * routes.bands.size
    stride = routes.strides[row]
    offset = routes.offsets[row] + wrapped * stride + channel * routes.widths[row]
    return _pointer_at(routes.addresses[routes.bands[row]] + offset * like.itemsize, like), stride


@inline
def _advance(routes: Routes, frames: int, like: Array) -> None:
    periods, routes.phase[0] = divmod(routes.phase[0] + frames, routes.period)
    for row in range(routes.bands.size):
        if routes.offsets[row] == 0:
            routes.addresses[routes.bands[row]] += periods * routes.strides[row] * like.itemsize


@inline
def channel_in(source: Samples, channel: int, channels: int, frames: int, lone: Array) -> Samples:
    """One channel of interleaved frames, copied to `lone` if there are others."""
    if channels == 1:
        return source
    samples = pointer_to(lone, 0)
    for frame in range(frames):
        samples[frame] = source[frame * channels + channel]
    return samples


@inline
def channel_out(
    synthesis: Any, values: Array, sink: Samples, channel: int, frames: int, lone: Array
) -> None:
    """Synthesise one channel of interleaved frames from its `values`."""
    channels = len(synthesis)
    samples = sink if channels == 1 else pointer_to(lone, 0)
    call(synthesis[channel], values, samples, frames)
    if channels > 1:
        for frame in range(frames):
            sink[frame * channels + channel] = samples[frame]


@inline
def zero_invalid(values: Samples, count: int) -> int:
    """Zero the values that are NaN or past `MAX_SAMPLE`, and return how many there were."""
    invalid = 0
    for index in range(count):
        valid = abs(values[index]) <= MAX_SAMPLE
        values[index] = values[index] if valid else 0.0
        invalid += not valid
    return invalid


class _Side(NamedTuple):
    kernels: list[Kernel]
    routes: Routes
    values: Array
    lone: Array
    invalid_samples: Array


def _deal(at: Pointer[_Side], source: Samples, sink: Samples, frames: int) -> int:
    side = at[0]
    channels, rows = len(side.kernels), side.routes.bands.size
    start, count = _span(side.routes, frames)
    periods, extra = divmod(count, rows)
    for channel in range(channels):
        samples = channel_in(source, channel, channels, frames, side.lone)
        call(side.kernels[channel], samples, side.values, frames)
        for first in range(min(count, rows)):
            band, stride = _place(side.routes, start + first, channel, side.values)
            values = pointer_to(side.values, first)
            for index in range(periods + (first < extra)):
                band[index * stride] = values[index * rows]
    _advance(side.routes, frames, side.values)
    return frames


def _collect(at: Pointer[_Side], source: Samples, sink: Samples, frames: int) -> int:
    side = at[0]
    rows = side.routes.bands.size
    start, count = _span(side.routes, frames)
    periods, extra = divmod(count, rows)
    invalid = 0
    for channel in range(len(side.kernels)):
        for first in range(min(count, rows)):
            band, stride = _place(side.routes, start + first, channel, side.values)
            values = pointer_to(side.values, first)
            for index in range(periods + (first < extra)):
                values[index * rows] = band[index * stride]
        invalid += zero_invalid(pointer_to(side.values, 0), count)
        channel_out(side.kernels, side.values, sink, channel, frames, side.lone)
    side.invalid_samples[0] += invalid
    _advance(side.routes, frames, side.values)
    return frames


def build_dealer(analyses: list[Kernel], schedule: Schedule, routes: Routes) -> Kernel:
    """Analyses interleaved frames into the arrays that `routes` points at. It has no sink."""
    values = memory.scratch(schedule.max_block_values, analyses[0].sink)
    unused = memory.scratch(1, np.int64)
    return Kernel(_deal, _Side(analyses, routes, values, memory.scratch(MAX_FRAMES), unused))


def build_collector(
    syntheses: list[Kernel], schedule: Schedule, routes: Routes, invalid_samples: Array
) -> Kernel:
    """Synthesises interleaved frames from the arrays that `routes` points at. It has no source."""
    values = memory.scratch(schedule.max_block_values, syntheses[0].source)
    lone = memory.scratch(MAX_FRAMES)
    return Kernel(_collect, _Side(syntheses, routes, values, lone, invalid_samples))


class Gains(NamedTuple):
    """A factor for each value, repeated so that any block finds its own in one piece."""

    factors: Array

    @classmethod
    def of(cls, band_gains: Array, schedule: Schedule, dtype: np.dtype[Any]) -> "Gains":
        length = len(schedule.bands) + schedule.max_block_values
        return cls(memory.constant(np.resize(band_gains[schedule.bands], length), dtype))


class _Through(NamedTuple):
    analyses: list[Kernel]
    syntheses: list[Kernel]
    gains: handover.Mailbox[Gains]
    routes: Routes
    value_frames: Array
    values: Array
    lone: Array


def _through(at: Pointer[_Through], source: Samples, sink: Samples, frames: int) -> int:
    path = at[0]
    handover.receive(path.gains)
    channels, phase = len(path.analyses), path.routes.phase[0]
    start = path.routes.first_rows[phase]
    values = pointer_to(path.values, 0)
    new = pointer_to(handover.current(path.gains).factors, start)
    for channel in range(channels):
        samples = channel_in(source, channel, channels, frames, path.lone)
        count = call(path.analyses[channel], samples, values, frames)
        if handover.fading(path.gains):
            old = pointer_to(handover.previous(path.gains).factors, start)
            for index in range(count):
                share = handover.fade_share(path.gains, path.value_frames[start + index] - phase)
                values[index] *= (1.0 - share) * old[index] + share * new[index]
        else:
            for index in range(count):
                values[index] *= new[index]
        channel_out(path.syntheses, path.values, sink, channel, frames, path.lone)
    handover.advance_fade(path.gains, frames)
    path.routes.phase[0] = (phase + frames) % path.routes.period
    return frames


def build_through(
    analyses: list[Kernel],
    syntheses: list[Kernel],
    schedule: Schedule,
    gains: handover.Mailbox[Gains],
) -> Kernel:
    """Analysis, gains and synthesis of interleaved frames."""
    rows = len(schedule.bands)
    periods, row = np.divmod(np.arange(rows + schedule.max_block_values), rows)
    arguments = _Through(
        analyses,
        syntheses,
        gains,
        build_routes(schedule, len(analyses)),
        value_frames=periods * schedule.period + schedule.phases[row],
        values=memory.scratch(schedule.max_block_values, analyses[0].sink),
        lone=memory.scratch(MAX_FRAMES),
    )
    return Kernel(_through, arguments)
