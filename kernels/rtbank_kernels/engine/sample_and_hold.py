"""Turns a subband analysis into full-rate taps, so that it can be metered like any bank."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.schedule import Schedule, Scheduled
from rtbank_kernels.native import memory, vector
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, call, pointer_to
from rtbank_kernels.native.memory import Array


class _Hold(NamedTuple):
    analysis: Kernel
    first_runs: Array
    """For each phase, the first run at or after it."""
    runs: Array
    """Rows of (first band, bands, values per sample): adjacent bands that are due together."""
    scales: Array
    """For each run, the factor that gives its samples their true weight in a mean over time."""
    phase: Array
    latest: Array
    values: Array


def _sample_and_hold(at: Pointer[_Hold], source: Samples, sink: Samples, frames: int) -> int:
    hold = at[0]
    call(hold.analysis, source, hold.values, frames)
    phase, width, read = hold.phase[0], hold.latest.size, 0
    for frame in range(frames):
        for run in range(hold.first_runs[phase], hold.first_runs[phase + 1]):
            values, bands = pointer_to(hold.values, read), hold.runs[run, 1]
            latest = pointer_to(hold.latest, hold.runs[run, 0])
            scale = hold.scales[run]
            if hold.runs[run, 2] == 1:
                for band in range(bands):
                    latest[band] = scale * values[band]
            else:
                for band in range(bands):
                    real, imaginary = values[2 * band], values[2 * band + 1]
                    power = real * real + imaginary * imaginary
                    latest[band] = scale * math.sqrt(power * np.float32(0.5))
            read += bands * hold.runs[run, 2]
        for column in range(0, width, vector.lanes(sink)):
            vector.store(sink, frame * width + column, vector.load(hold.latest, column))
        phase = 0 if phase + 2 == hold.first_runs.size else phase + 1
    hold.phase[0] = phase
    return frames


def build_hold_taps(analysis: Kernel, design: Scheduled, dtype: DTypeLike) -> Taps:
    """Taps whose column b holds the latest sample of band b, for one channel.

    A complex band gives its magnitude over sqrt(2), which has the power of its real part. Where a
    band's samples are held for unequal times, they are scaled so that all count equally.
    """
    schedule = Schedule.of(design)
    is_first = schedule.ranks % schedule.widths[schedule.bands] == 0
    phases, bands = schedule.phases[is_first], schedule.bands[is_first]
    scales = np.empty(len(bands))
    for band in range(len(schedule.widths)):
        due = phases[bands == band]
        holds = np.diff(due, append=due[0] + schedule.period)
        scales[bands == band] = np.sqrt(holds.mean() / holds)
    keys = zip(phases, schedule.widths[bands], scales, bands - np.arange(len(bands)), strict=True)
    lengths = np.array([len(list(run)) for _, run in groupby(keys)])
    starts = np.cumsum(lengths) - lengths
    width = vector.padded(len(schedule.widths), dtype)
    arguments = _Hold(
        analysis,
        first_runs=phases[starts].searchsorted(np.arange(schedule.period + 1)).astype(np.int64),
        runs=np.stack([bands[starts], lengths, schedule.widths[bands[starts]]], axis=1),
        scales=memory.constant(scales[starts], dtype),
        phase=memory.state(1, np.int64),
        latest=memory.state(width, dtype),
        values=memory.scratch(schedule.max_block_values, dtype),
    )
    return Taps(
        Kernel(_sample_and_hold, arguments, sink=dtype), width, np.arange(len(schedule.widths))
    )
