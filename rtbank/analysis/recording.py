"""Measures a recording's band levels and metrics, in all and over time."""

import dataclasses
import itertools
import math
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from rtbank.analysis import edges, parts, rows
from rtbank.analysis.offsets import find_offsets
from rtbank.analysis.parts import Job, Measured, Part
from rtbank.analysis.periods import Periods
from rtbank.analysis.results import Results
from rtbank.analysis.settings import PARAMETERS, AnalysisSettings, Meters, core_count
from rtbank.analysis.timeline import Timeline
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike
from rtbank.engine.parameters import keywords
from rtbank.io.folders import search
from rtbank.io.outputs import PathLike
from rtbank.io.processing import Progress
from rtbank.io.reader import AudioReader, sample_faults
from rtbank.io.segments import Segment, Take
from rtbank.metering.levels import Levels
from rtbank.metering.meter import Meter
from rtbank.metering.parameters import INTERVAL
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_kernels.native.locks import ControlLock

_AUTO_INTERVALS = 800
_AUTO_INTERVAL_OF_A_PIPE_S = 0.1
_SHARED_BLOCK_SAMPLES = 1 << 20  # threads wait for the GIL between blocks
_PROGRESS_S = 0.05
_MAX_WARNINGS = 50


@keywords(PARAMETERS)
def analyze_file(
    path: PathLike | Iterable[PathLike],
    bank: DesignLike = DEFAULT_PRESET,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    **settings: Any,
) -> Levels:
    """Stream a recording, or standard input for "-", through a `Meter` at its own rate.

    With `join`, `path` may be a folder or a list. `progress` is called now and then with the
    fraction done, or None if the length is unknown. `threads` is how many may share a long
    recording; by default, one for each core. The result is the same. `merge_hz` takes (low, high)
    pairs, and an `interval_s` of "auto" suits a plot.
    """
    meters = Meters(AnalysisSettings.checked(bank, **settings), threads)
    if meters.settings.join:
        found = search([path] if isinstance(path, str | os.PathLike) else path)
        levels = measure_files(found.paths, meters, progress)
        return dataclasses.replace(levels, warnings=(*found.notes, *levels.warnings))
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError("give one path, or join=True to measure several as one recording")
    return measure_file(path, meters, progress)


def measure_file(path: PathLike, meters: Meters, progress: Progress | None = None) -> Levels:
    """`analyze_file` with settings that are already checked."""
    with AudioReader(path, count_faults=False) as reader:
        return _measure(Timeline([Take.of(reader)], reader), meters, progress)


def measure_files(paths: list[str], meters: Meters, progress: Progress | None = None) -> Levels:
    """The same for the files of one recording."""
    if len(paths) == 1:
        return measure_file(paths[0], meters, progress)
    return _measure(Timeline.of_files(paths), meters, progress)


def measure(
    name: str,
    blocks: Iterable[Reals],
    meter: Meter,
    settings: AnalysisSettings,
    interval_s: float | None,
) -> Levels:
    """Run `(frames, channels)` blocks through a fresh meter, as they are."""
    job = Job(rows.Grid(meter.sample_rate, interval_s, 0), math.inf, edges.REST, edges.RUNNING)
    results, whole, offsets = Results(meter), Part(0, 0, 0, 0, None), np.zeros(meter.channels)
    results.add(parts.measure(meter, iter(blocks), whole, job, offsets, lambda frames: None))
    return results.levels(file=name, settings=settings.given)


def _measure(timeline: Timeline, meters: Meters, progress: Progress | None) -> Levels:
    try:
        return _Recording(timeline, meters, progress).levels()
    except (ArgumentError, DesignError) as error:
        raise type(error)(f"{timeline.name}: {error}") from error


class _Task(NamedTuple):
    segment: Segment
    part: Part
    offsets: Reals | None


class _Recording:
    """The measuring of one timeline."""

    def __init__(self, timeline: Timeline, meters: Meters, progress: Progress | None) -> None:
        self._timeline, self._meters, self._progress = timeline, meters, progress
        settings, self._notes = meters.settings.for_recording(*timeline.takes)
        self._settings, rate = settings, timeline.sample_rate
        self._meter = self._fresh_meter()
        self._start = round((settings.start_s or 0) * rate)
        self._end = None if settings.end_s is None else round(settings.end_s * rate)
        self._wholes = list(self._measured_segments())
        self._length = sum(length for *_, length in self._wholes)
        self._clock = timeline.clock(settings.start_time)
        if (settings.align or settings.periods) and not self._clock:
            raise ArgumentError(
                "it has no clock time, which align and periods need. Give its start time"
            )
        self._periods = None
        if settings.periods and self._clock:
            self._periods = Periods(self._clock, settings.periods, timeline.length_s)
        cuts_s = self._periods.cuts_s if self._periods else None
        aligned = self._clock if settings.align else None
        grid = rows.Grid(rate, self._interval_s(), self._start, aligned, cuts_s)
        if grid.interval_s:
            rows.require_room(
                self._length / grid.step_frames, timeline.channels * self._meter.band_count
            )
        is_excerpt = settings.start_s is not None or settings.end_s is not None
        end_edge = edges.RUNNING if is_excerpt and settings.edges == edges.AUTO else settings.edges
        self._job = Job(grid, timeline.clip_level, settings.edges, end_edge)
        self._done, self._lock, self._stopped = 0, ControlLock(), threading.Event()

    def levels(self) -> Levels:
        results, lead_in = (
            Results(self._meter, self._periods),
            parts.lead_in_frames(self._meter, self._settings.metrics or ()),
        )
        plans = [
            (segment, parts.plan(whole, length * segment.can_seek, lead_in, self._job.grid))
            for segment, whole, length in self._wholes
        ]
        tasks = itertools.chain.from_iterable(itertools.starmap(self._tasks, plans))
        if sum(len(plan) for _, plan in plans) > 1:
            self._measure_on_threads(tasks, results)
        for segment, part, _ in tasks:
            with closing(segment.blocks(part.lead_in - part.edge, parts.BLOCK_SAMPLES)) as blocks:
                results.add(parts.measure(self._meter, blocks, part, self._job, None, self._report))
        start_time = self._clock.at(0) if self._clock else None
        given = {"clock": self._clock, "start_time": start_time, "settings": self._settings.given}
        levels = results.levels(file=self._timeline.path, **given)
        warnings = list(self._warnings(results, levels))
        if len(warnings) > _MAX_WARNINGS:
            warnings[_MAX_WARNINGS // 2 : -_MAX_WARNINGS // 2] = [
                f"{len(warnings) - _MAX_WARNINGS:,} more warnings are not shown"
            ]
        return dataclasses.replace(levels, warnings=tuple(warnings))

    def _measured_segments(self) -> Iterator[tuple[Segment, Part, int]]:
        """Each with what is measured of it, and the length of that, or 0 if it is unknown."""
        for segment in self._timeline.segments:
            edge = segment.first_frame
            start, last = (
                max(self._start, edge),
                edge + segment.frames if segment.frames else math.inf,
            )
            is_last = segment is self._timeline.segments[-1]  # whose length may be understated
            end = self._end if is_last or (self._end or math.inf) < last else None
            known_end = min(end or math.inf, last)
            if start < (end or math.inf) and (is_last or start < last):
                length = max(int(known_end) - start, 0) if known_end < math.inf else 0
                yield segment, Part(edge, edge, start, start, end), length

    def _fresh_meter(self) -> Meter:
        meter = self._meters.fresh(self._timeline.sample_rate, self._timeline.channels)
        meter.full_scale_db_spl = self._settings.full_scale(meter.channels)
        return meter

    def _tasks(self, segment: Segment, plan: list[Part]) -> Iterator[_Task]:
        offsets = None
        if len(plan) > 1:
            with closing(
                segment.blocks(plan[0].lead_in - plan[0].edge, parts.BLOCK_SAMPLES)
            ) as blocks:
                offsets = find_offsets(
                    parts.head_of(blocks, self._meter)[0], self._meter.sample_rate
                )
        return (_Task(segment, part, offsets) for part in plan)

    def _measure_on_threads(self, tasks: Iterator[_Task], results: Results) -> None:
        def count(frames: int) -> None:
            if self._stopped.is_set():
                raise CancelledError
            with self._lock:
                self._done += frames

        def one(segment: Segment, part: Part, offsets: Reals | None) -> Measured:
            with closing(segment.blocks(part.lead_in - part.edge, _SHARED_BLOCK_SAMPLES)) as blocks:
                return parts.measure(self._fresh_meter(), blocks, part, self._job, offsets, count)

        threads, futures = self._meters.threads or core_count(), deque[Future[Measured]]()
        with ThreadPoolExecutor(threads) as executor:
            try:
                while True:  # a few at a time, so that results do not pile up
                    futures += (
                        executor.submit(one, *task)
                        for task in itertools.islice(tasks, 2 * threads - len(futures))
                    )
                    if not futures:
                        break
                    while wait([futures[0]], _PROGRESS_S).not_done:
                        self._report(0)
                    results.add(futures.popleft().result())
                    self._report(0)
            finally:
                self._stopped.set()
                executor.shutdown(cancel_futures=True)

    def _report(self, frames: int) -> None:
        with self._lock:
            self._done += frames
        first, *others = self._timeline.segments
        is_counted = first.can_seek or others or self._start or self._end
        if self._progress and self._length and is_counted:
            self._progress(min(self._done / self._length, 1.0))
        elif self._progress:
            self._progress(first.fraction_read)

    def _interval_s(self) -> float | None:
        interval_s: float | None = self._settings.interval_s
        if self._settings.interval_s != "auto":
            return interval_s
        if not self._length:
            return _AUTO_INTERVAL_OF_A_PIPE_S
        length_s = self._length / self._timeline.sample_rate
        return min(max(length_s / _AUTO_INTERVALS, 2 * INTERVAL.low), INTERVAL.high)

    def _warnings(self, results: Results, levels: Levels) -> Iterator[str]:
        timeline, end_s = self._timeline, results.end / levels.sample_rate
        yield from timeline.notes
        for segment in timeline.segments:
            yield from itertools.chain(*(own for _, own in sorted(segment.warnings.items())))
        notes = sample_faults(results.invalid_samples, levels.clipped_samples, levels.channels)
        notes += [*self._notes, *results.notes(levels)]
        if self._end is not None and results.end < self._end:
            notes.append(f"it ends at {end_s:g} s, before the end of the excerpt")
        for time_s in self._clock.changes_s if self._clock else ():
            if self._clock and levels.start_s < time_s < end_s:
                notes.append(f"the clocks change, to {self._clock.at(time_s):%Y-%m-%d %H:%M}")
        yield from (f"{timeline.name}: {note}" for note in notes)
