"""The two-channel nonuniform system: lattice filters and rational resampling, both ways.

With L = L0 + L1, and H0 and H1 the filters of `lattice_ladder`:

    low     H0, resample by L0 / L            |  resample by L / L0, H0
    high    H1, (-1)^n, resample by L1 / L    |  resample by L / L1, (-1)^n, -H1

Each resampler is a polyphase matrix that turns a window of inputs into one cycle of outputs. The
high band's alternating signs and all gains are in those matrices and in the ladders' weights.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.schedule import Schedule, Scheduled
from rtbank_kernels.families.lattice.lattice_ladder import SLACK, build_lattice_ladder
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import ROW_GROUP, copy, multiply, panels
from rtbank_kernels.native.vector import lane_count, padded


class _Filter(Protocol):
    def ladder(self) -> tuple[Array, Array]: ...


class _Branch(Protocol):
    @property
    def parts(self) -> int: ...
    @property
    def filter(self) -> _Filter: ...
    @property
    def resampler(self) -> Array: ...
    @property
    def is_high(self) -> bool: ...


class _Design(Scheduled, Protocol):
    @property
    def branches(self) -> Sequence[_Branch]: ...


class _Band(NamedTuple):
    ladder: Kernel
    parts: int
    cycle_frames: int
    cycle_samples: int
    history: int
    """Inputs from before a cycle that its outputs depend on."""
    matrix: Array
    places: Array
    """For each of the band's samples from the start of a period, its index among all values."""
    frame: Array
    """Frames done in the current cycle."""
    inputs: Array
    """The resampler's history, then its inputs from the start of the current cycle."""
    outputs: Array


class _Arguments(NamedTuple):
    bands: tuple[_Band, ...]
    period: int
    values_before: Array
    """For each phase, the values of this period that come before it."""
    samples: Array


@inline
def _samples_before(band: _Band, frame: int, period: int) -> int:
    return ((frame - 1) * band.parts + period) // period


@inline
def _resample(band: _Band, frames: int, inputs_step: int, outputs_step: int) -> None:
    """Work out every cycle that these frames touch, and let go of those that they finish.

    An unfinished cycle is done again in the next block. Its missing inputs have no weight in the
    outputs that are due.
    """
    inputs = pointer_to(band.inputs, 0)
    finished, band.frame[0] = divmod(band.frame[0] + frames, band.cycle_frames)
    cycles = finished + (band.frame[0] > 0)
    multiply(inputs, inputs_step, band.matrix, pointer_to(band.outputs, 0), outputs_step, cycles)
    if finished > 0:
        copy(pointer_to(inputs, finished * inputs_step), inputs, band.history + inputs_step)


@inline
def _due(system: _Arguments, band: _Band, frames: int) -> tuple[int, int, Samples, int]:
    """The band's first sample in its cycle, their count, their places, and the block's place."""
    frame, period = band.frame[0], system.period
    first = _samples_before(band, frame, period)
    count = _samples_before(band, frame + frames, period) - first
    periods, phase = divmod(frame, period)
    places = pointer_to(band.places, first - periods * band.parts)
    return first, count, places, system.values_before[phase]


def _analyze(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    system = at[0]
    copy(source, pointer_to(system.samples, 0), frames)
    total = 0
    for band in system.bands:
        first, count, places, start = _due(system, band, frames)
        filtered = pointer_to(band.inputs, band.history + band.frame[0])
        call(band.ladder, system.samples, filtered, frames)
        _resample(band, frames, band.cycle_frames, band.cycle_samples)
        samples = pointer_to(band.outputs, first)
        for index in range(count):
            sink[places[index] - start] = samples[index]
        total += count
    return total


def _synthesize(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    system = at[0]
    filtered = pointer_to(system.samples, 0)
    for frame in range(frames):
        sink[frame] = 0.0
    total = 0
    for band in system.bands:
        first, count, places, start = _due(system, band, frames)
        samples = pointer_to(band.inputs, band.history + first)
        for index in range(count):
            samples[index] = source[places[index] - start]
        resampled = pointer_to(band.outputs, band.frame[0])
        _resample(band, frames, band.cycle_samples, band.cycle_frames)
        call(band.ladder, resampled, filtered, frames)
        for frame in range(frames):
            sink[frame] += filtered[frame]
        total += count
    return total


def _polyphase(taps: Array, up: int, down: int, periods: int) -> Array:
    """From some history and `periods * down` inputs to `periods * up` outputs."""
    history = (len(taps) - 1) // up
    inputs = np.arange(-history, periods * down)[:, None]
    lags = down * np.arange(periods * up) - up * inputs
    return np.where((lags >= 0) & (lags < len(taps)), taps[lags % len(taps)] * up, 0.0)


def _cheapest_periods(history: int, up: int, down: int, unit: int, dtype: DTypeLike) -> int:
    """The periods in a cycle, a multiple of `unit`, that fill the vectors with least waste."""

    def cost(periods: int) -> int:
        groups = -(-MAX_FRAMES // (periods * max(up, down) * ROW_GROUP))
        return groups * (history + periods * down) * padded(periods * up, dtype)

    return min(range(unit, lane_count(dtype) + 1, unit), key=cost)


def _band(design: _Design, index: int, dtype: DTypeLike, synthesis: bool) -> _Band:
    branch, period = design.branches[index], design.period
    up, down = (period, branch.parts) if synthesis else (branch.parts, period)
    history = (len(branch.resampler) - 1) // up
    unit = 2 if branch.is_high and period % 2 else 1  # so that each cycle starts on the same sign
    periods = _cheapest_periods(history, up, down, unit, dtype)
    matrix = _polyphase(branch.resampler, up, down, periods)
    if branch.is_high and synthesis:
        matrix *= -((-1.0) ** np.arange(periods * up))  # the synthesis filter is -H1
    elif branch.is_high:
        matrix *= (-1.0) ** np.arange(-history, periods * down)[:, None]
    reflections, weights = branch.filter.ladder()
    cycles = MAX_FRAMES // (periods * period) + 2 + ROW_GROUP
    places = np.flatnonzero(np.resize(design.schedule[:, 1], MAX_FRAMES + 2 * period) == index)
    return _Band(
        build_lattice_ladder(reflections, weights / np.sqrt(period * branch.parts), dtype),
        branch.parts,
        cycle_frames=periods * period,
        cycle_samples=periods * branch.parts,
        history=history,
        matrix=panels(matrix, dtype),
        places=memory.constant(places, np.int64),
        frame=memory.state(1, np.int64),
        inputs=memory.state(history + cycles * periods * down + SLACK, dtype),
        outputs=memory.scratch(cycles * periods * up + lane_count(dtype), dtype),
    )


def _arguments(design: _Design, dtype: DTypeLike, synthesis: bool) -> _Arguments:
    schedule = Schedule.of(design)
    return _Arguments(
        tuple(_band(design, index, dtype, synthesis) for index in range(2)),
        design.period,
        memory.constant([*map(schedule.values_before, range(design.period))], np.int64),
        memory.scratch(MAX_FRAMES + SLACK, dtype),
    )


def build_analysis(design: _Design, dtype: DTypeLike) -> Kernel:
    """One channel's analysis."""
    return Kernel(_analyze, _arguments(design, dtype, synthesis=False), sink=dtype)


def build_synthesis(design: _Design, dtype: DTypeLike) -> Kernel:
    """One channel's synthesis."""
    return Kernel(_synthesize, _arguments(design, dtype, synthesis=True), source=dtype)
