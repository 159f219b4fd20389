"""Frequency weighting, bands, and their mean squares: exponential, summed and greatest.

Squares are summed in the bank's precision over one chunk only, then folded into float64. The
exponential average weights a chunk's squares alike: a chunk is about 1 % of its time constant.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine import mixer
from rtbank_kernels.engine.bank import Feeder, gather, run_taps
from rtbank_kernels.engine.mixer import TILE, Mix
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox, Snapshot
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    Vector,
    fma,
    lane,
    lanes,
    load,
    maximum,
    padded,
    registers,
    splat,
    store,
    total,
    totals,
    widened,
)

LEVEL, ENERGY, GREATEST, FRAMES = range(4)
"""The rows of a reading, whose shape is (channels, 4, bands and the broadband total)."""

SECTIONS = 3


class Settings(NamedTuple):
    """What is measured, and the state of that measurement."""

    feeder: Feeder
    mix: Mix
    sections: Array
    """No rows, or `SECTIONS` biquads."""
    averaging: Array
    """After 0, 1, ... frames: the average's decay, and the weight of their summed squares."""
    total_lane: Array
    """One in the column after the bands."""
    squares: Array
    """Each band's sum over the chunk so far."""
    total_squares: Array
    folded: Array
    reading: Array
    snapshot: Snapshot


class _Arguments(NamedTuple):
    mailbox: Mailbox[Settings]
    section_states: Array


def settings(
    feeder: Feeder, mix: Mix, sections: Array, time_constant_frames: float, reading: Array
) -> Settings:
    """Settings that go on from `reading`."""
    frames, dtype = np.arange(len(feeder.samples) + 1), mix.bands.dtype
    rises = -np.expm1(-frames / time_constant_frames)
    width = padded(mix.band_count + 1, dtype)
    folded = memory.state((len(reading), 4, width))
    folded[..., : reading.shape[-1]] = reading
    unity = np.tile([1, 0, 0, 0, 0], (-len(sections) % SECTIONS, 1))
    return Settings(
        feeder=feeder,
        mix=mix,
        sections=memory.constant(np.vstack([sections, unity])),
        averaging=np.column_stack([1 - rises, rises / np.maximum(frames, 1)]),
        total_lane=memory.constant(np.arange(width) == mix.band_count),
        squares=memory.state((len(reading), width), dtype),
        total_squares=memory.state(len(reading)),
        folded=folded,
        reading=memory.scratch(folded.shape),
        snapshot=Snapshot(folded),
    )


def build(mailbox: Mailbox[Settings]) -> Kernel:
    """The meter's kernel. It writes nothing to its sink."""
    section_states = memory.state((len(mailbox.latest.feeder.kernels), SECTIONS, 2))
    return Kernel(_measure, _Arguments(mailbox, section_states))


@inline
def _weight(samples: Array, count: int, sections: Array, states: Samples) -> None:
    """All sections in one loop, so that their recursions overlap."""
    taps, delays = registers(0.0, 15), registers(0.0, 6)
    for index in range(5 * SECTIONS):
        taps[index] = pointer_to(sections, 0)[index]
    for index in range(2 * SECTIONS):
        delays[index] = states[index]
    for frame in range(count):
        sample = samples[frame]
        for section in range(SECTIONS):
            at, first, second = 5 * section, 2 * section, 2 * section + 1
            weighted = taps[at] * sample + delays[first]
            delays[first] = (taps[at + 1] * sample + delays[second]) - taps[at + 3] * weighted
            delays[second] = taps[at + 2] * sample - taps[at + 4] * weighted
            sample = weighted
        samples[frame] = sample
    for index in range(2 * SECTIONS):
        states[index] = delays[index]


@inline
def _sum_of_squares(samples: Array, count: int) -> float:
    sums, whole = splat(samples, 0.0), count - count % lanes(samples)
    for frame in range(0, whole, lanes(samples)):
        sums = fma(load(samples, frame), load(samples, frame), sums)
    result: float = total(sums)
    for frame in range(whole, count):
        result += samples[frame] * samples[frame]
    return result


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


@inline
def _fold(now: Settings, channel: int, phase: int, into: Array) -> None:
    """Write the reading at `phase` frames into a chunk."""
    width = now.folded.shape[2]
    folded, out = pointer_to(now.folded, channel * 4 * width), pointer_to(into, channel * 4 * width)
    decay, rise = splat(into, now.averaging[phase, 0]), splat(into, now.averaging[phase, 1])
    total_squares = splat(into, now.total_squares[channel])
    for column in range(0, width, lanes(into)):
        squares = widened(now.squares, channel * width + column)
        squares = fma(load(now.total_lane, column), total_squares, squares)
        level = fma(load(folded, LEVEL * width + column), decay, squares * rise)
        energy = load(folded, ENERGY * width + column) + squares
        greatest = maximum(load(folded, GREATEST * width + column), level)
        frames = load(folded, FRAMES * width + column) + splat(level, phase)
        store(out, LEVEL * width + column, level)
        store(out, ENERGY * width + column, energy)
        store(out, GREATEST * width + column, greatest)
        store(out, FRAMES * width + column, frames)


def _measure(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    mailbox, section_states = at[0]
    arrived = handover.receive(mailbox)
    now = handover.current(mailbox)
    feeder, width, chunk = now.feeder, now.squares.shape[1], len(now.feeder.samples)
    for channel in range(len(feeder.kernels)):
        squares = pointer_to(now.squares, channel * width)
        phase, start = feeder.position[0] & (chunk - 1), 0
        if arrived:  # the reading that it starts from is of now, not of the chunk's start
            for band in range(width):
                now.folded[channel, LEVEL, band] /= now.averaging[phase, 0]
                now.folded[channel, FRAMES, band] -= phase
        while start < frames:
            count = gather(feeder, source, channel, start, frames)
            if len(now.sections):
                states = pointer_to(section_states, channel * 2 * SECTIONS)
                _weight(feeder.samples, count, now.sections, states)
            now.total_squares[channel] += _sum_of_squares(feeder.samples, count)
            if len(feeder.rows):
                run_taps(feeder, channel, count)
                _add_squares(now.mix, feeder.rows, count, squares)
            else:
                call(feeder.kernels[channel], feeder.samples, squares, count)
            phase, start = phase + count, start + count
            if phase == chunk:
                _fold(now, channel, chunk, now.folded)
                for column in range(0, width, lanes(squares)):
                    store(squares, column, splat(squares, 0.0))
                now.total_squares[channel], phase = 0.0, 0
        _fold(now, channel, phase, now.reading)
    handover.publish(now.snapshot, now.reading)
    feeder.position[0] += frames
    return frames
