"""Measures a recording in parts, each on a meter that has settled on the audio before it.

The parts depend on the recording and the settings alone, so the result is the same on any number
of threads.
"""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from rtbank.metering.filters import ringing_s
from rtbank.metering.levels import Intervals
from rtbank.metering.meter import Meter
from rtbank.metering.metrics import Metric
from rtbank.metering.sums import FLOOR_DBFS, LevelSums
from rtbank_designs.standards.weighting import TIME_CONSTANTS_S
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter.sums import BLOCK

BLOCK_SAMPLES = 1 << 17

_TIME_CONSTANTS_TO_FLOOR = -FLOOR_DBFS / (10 * math.log10(math.e))
_RINGINGS_TO_FLOOR = 4
_ROWS_PER_READING = 256
_LEAST_RINGING_S = 0.1  # for the weightings, and for wide bands with steep sides
_FADE_S = 0.05


class Part(NamedTuple):
    """Frames from `start` to `end` are measured, after those from `lead_in`."""

    lead_in: int
    start: int
    end: int | None
    """None is the end of the audio."""
    first_interval: int


class Job(NamedTuple):
    """What the parts of one recording share."""

    interval_s: float | None
    offsets: Reals
    clip_level: float
    rings_out: bool
    """Whether what the filters give out after the end of the audio counts."""
    most_intervals: int
    too_many: str


class Measured(NamedTuple):
    """The result of one part, or of several."""

    whole: LevelSums
    intervals: list[Intervals]
    invalid_samples: int


class _Rows:
    """Collects intervals in dB. The `last` are kept as sums, as ringing may be added to them."""

    def __init__(self, meter: Meter, part: Part, job: Job) -> None:
        self._meter, self._start, self._job, self._count = meter, part.start, job, 0
        self.intervals: list[Intervals] = []
        self.last: LevelSums | None = None

    def read(self, unfinished: bool = False) -> None:
        for rows in self._meter.interval_sums(unfinished) if self._job.interval_s else ():
            self._count += len(rows.values)
            if self._count > self._job.most_intervals:
                raise ArgumentError(self._job.too_many)
            if len(rows.values):
                self.add(rows)

    def add(self, rows: LevelSums | None) -> None:
        if self.last and rows and len(rows.values) == 1:  # ringing may need the last two
            earlier, latest = np.split(self.last.values, [-1])
            rows = dataclasses.replace(rows, values=np.concatenate([latest, rows.values]))
            self.last = dataclasses.replace(self.last, values=earlier) if len(earlier) else None
        if self.last:
            self.intervals.append(self.last.intervals(self._start))
        self.last = rows


def lead_in_frames(meter: Meter, metrics: Iterable[Metric]) -> int:
    """After so many frames, nothing that came before them shows in any level."""
    memory_s = max([TIME_CONSTANTS_S[meter.time_weighting], *(m.memory_s for m in metrics)])
    ringing = _RINGINGS_TO_FLOOR * _longest_ringing_s(meter)
    return math.ceil(max(_TIME_CONSTANTS_TO_FLOOR * memory_s, ringing) * meter.sample_rate)


def plan(start: int, end: int | None, length: int, lead_in: int, step: float) -> list[Part]:
    """Parts that end on whole intervals of `step` frames. `length` is 0 if there can be but one.

    Both their number and their length grow with the recording's, and the lead-ins' share falls.
    """
    count = 1 << max(int(math.log2(max(length / lead_in / 2, 1)) / 2), 0)
    firsts = sorted({int(length / step * part / count) for part in range(count)})
    begins = [start + round(first * step) for first in firsts]
    return [
        # On a block of the stream, so that chunks and lower rates fall as in a single run.
        Part(max(begin - lead_in, 0) // BLOCK * BLOCK, begin, stop, first)
        for first, begin, stop in zip(firsts, begins, [*begins[1:], end], strict=True)
    ]


def measure(
    meter: Meter, blocks: Iterable[Reals], part: Part, job: Job, done: Callable[[int], None]
) -> Measured:
    """Run blocks that begin at `part.lead_in` through a fresh meter. `done` is told of each."""
    meter.set_input(job.offsets, job.clip_level)
    meter.set_interval(None)
    position, started, unmeasured = part.lead_in, False, 0
    rows, read_at = _Rows(meter, part, job), 0
    for index, block in enumerate(blocks):
        if part.end is not None:
            block = block[: part.end - position]
        early = max(part.start - position, 0)
        position += len(block)
        if not started:
            meter.process(block[:early] if index else _faded(block[:early], meter, job))
            block, started, unmeasured = block[early:], position > part.start, meter.invalid_samples
            if started:
                meter.set_interval(job.interval_s, part.first_interval)
        meter.process(block)
        if started and position >= read_at:
            rows.read()
            read_at = position + round(
                _ROWS_PER_READING * (job.interval_s or 1) * meter.sample_rate
            )
        done(len(block))
        if position == part.end:
            break
    if not started:
        raise ArgumentError("the excerpt starts after the end of the audio, or holds no sample")

    whole, invalid_samples = copy.deepcopy(meter.sums()), meter.invalid_samples - unmeasured
    rows.read(unfinished=True)
    if job.rings_out and part.end is None:
        ringing, each_s = _ring_out(meter), ringing_s(meter.design.edges_hz)
        memories_s = np.array([each_s[list(group)].max() for group in meter.groups])
        whole = whole.with_ringing(ringing, memories_s)
        rows.last = rows.last and rows.last.with_ringing(ringing, memories_s)
    rows.add(None)
    return Measured(whole, rows.intervals, invalid_samples)


def joined(parts: Iterable[Measured]) -> Measured:
    """Parts that follow one another, as one."""

    def followed(first: Measured, second: Measured) -> Measured:
        return Measured(
            first.whole.followed_by(second.whole),
            first.intervals + second.intervals,
            first.invalid_samples + second.invalid_samples,
        )

    return functools.reduce(followed, parts)


def _faded(lead_in: Reals, meter: Meter, job: Job) -> Reals:
    """A running meter would not have heard the click with which its audio begins."""
    frames = min(round(_FADE_S * meter.sample_rate), len(lead_in) // 4)
    gains = np.sin(np.linspace(0, np.pi / 2, frames))[:, None] ** 2
    faded = lead_in.copy()
    with np.errstate(invalid="ignore"):
        faded[:frames] = job.offsets + gains * (lead_in[:frames] - job.offsets)
    return faded


def _longest_ringing_s(meter: Meter) -> float:
    return float(ringing_s(meter.design.edges_hz).max())


def _ring_out(meter: Meter) -> LevelSums:
    meter.set_input(0, math.inf)
    meter.set_interval(None)
    duration_s = max(_longest_ringing_s(meter), _LEAST_RINGING_S)
    frames = math.ceil(duration_s * meter.sample_rate) + BLOCK
    silence = np.zeros((max(BLOCK_SAMPLES // meter.channels, 1), meter.channels), np.float32)
    for start in range(0, frames, len(silence)):
        meter.process(silence[: frames - start])
    return meter.sums()
