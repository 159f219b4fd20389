"""Measures a recording's band levels and metrics, in all and over time."""

import dataclasses
import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from typing import Any, cast

import numpy as np

from rtbank.analysis import parts
from rtbank.analysis.offsets import HEAD_S, find_offsets
from rtbank.analysis.parts import Job, Measured, Part
from rtbank.analysis.settings import PARAMETERS, AnalysisSettings, Meters, core_count
from rtbank.engine.band_names import band_labels, plain_hz
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike
from rtbank.engine.parameters import keywords
from rtbank.io.outputs import PathLike
from rtbank.io.processing import Progress
from rtbank.io.reader import AudioReader
from rtbank.metering.levels import Intervals, Levels
from rtbank.metering.meter import Meter
from rtbank.metering.parameters import INTERVAL
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_kernels.native.locks import ControlLock

MAX_INTERVAL_VALUES = 20_000_000
"""The most levels of one kind, intervals times channels times bands, that a result may hold."""

_AUTO_INTERVALS = 800
_AUTO_INTERVAL_OF_A_PIPE_S = 0.1
_HEAD_SAMPLES = 1 << 22
_SHARED_BLOCK_SAMPLES = 1 << 20  # threads wait for the GIL between blocks
_PROGRESS_S = 0.05
_OFFSETS_LISTED = 8


@keywords(PARAMETERS)
def analyze_file(
    path: PathLike,
    bank: DesignLike = DEFAULT_PRESET,
    *,
    progress: Progress | None = None,
    threads: int | None = None,
    **settings: Any,
) -> Levels:
    """Stream a recording, or standard input for "-", through a `Meter` at its own rate.

    `progress` is called now and then with the fraction done, or None if the length is unknown.
    `threads` is how many may share a long file; by default, one for each core. The result is the
    same. `merge_hz` takes (low, high) pairs, and an `interval_s` of "auto" suits a plot.
    """
    return measure_file(path, Meters(AnalysisSettings.checked(bank, **settings), threads), progress)


def measure_file(path: PathLike, meters: Meters, progress: Progress | None = None) -> Levels:
    """`analyze_file` with settings that are already checked."""
    with AudioReader(path, count_faults=False) as reader:
        try:
            return _Recording(reader, meters, progress).levels()
        except (ArgumentError, DesignError) as error:
            raise type(error)(f"{reader.name}: {error}") from error


def measure(
    name: str,
    blocks: Iterable[Reals],
    meter: Meter,
    settings: AnalysisSettings,
    interval_s: float | None,
) -> Levels:
    """Run `(frames, channels)` blocks through a fresh meter, as they are."""
    job = _job(meter, interval_s, np.zeros(meter.channels), math.inf, rings_out=False)
    measured = parts.measure(meter, blocks, Part(0, 0, None, 0), job, lambda frames: None)
    return _levels(name, meter, settings, measured)


class _Recording:
    """The measuring of one open file."""

    def __init__(self, reader: AudioReader, meters: Meters, progress: Progress | None) -> None:
        self._reader, self._meters, self._progress = reader, meters, progress
        self._settings, self._notes = meters.settings.for_recording(reader)
        self._meter = self._fresh_meter()
        rate, start_s, end_s = reader.sample_rate, self._settings.start_s, self._settings.end_s
        self._is_excerpt = start_s is not None or end_s is not None
        self._start = round((start_s or 0) * rate)
        self._end = None if end_s is None else round(end_s * rate)
        known_end = min(self._end or math.inf, reader.frames or math.inf)
        self._length = max(int(known_end) - self._start, 0) if known_end < math.inf else 0
        self._done, self._lock, self._stopped = 0, ControlLock(), threading.Event()
        self._last_reader = reader

    def levels(self) -> Levels:
        reader, meter, settings = self._reader, self._meter, self._settings
        interval_s, rate = self._interval_s(), reader.sample_rate
        lead_in = parts.lead_in_frames(meter, settings.metrics or ())
        shared = self._length * reader.can_seek
        plan = parts.plan(self._start, self._end, shared, lead_in, (interval_s or 0) * rate or 1)
        reader.seek(plan[0].lead_in)
        head = reader.read(min(round(HEAD_S * rate), _HEAD_SAMPLES // reader.channels), np.float32)
        offsets = find_offsets(head, rate)
        job = _job(meter, interval_s, offsets, reader.clip_level, not self._is_excerpt)
        if interval_s and self._length / (interval_s * rate) > job.most_intervals:
            raise ArgumentError(job.too_many)
        first_blocks = itertools.chain([head], _blocks(reader))
        if len(plan) == 1:
            measured = parts.measure(meter, first_blocks, plan[0], job, self._report)
        else:
            measured = self._measure_parts(plan, job)
        levels = _levels(reader.path, meter, settings, measured)
        notes = (f"{reader.name}: {note}" for note in self._all_notes(levels, offsets))
        last = self._last_reader
        last.invalid_samples, last.clipped_samples = (
            measured.invalid_samples,
            levels.clipped_samples,
        )
        return dataclasses.replace(
            levels,
            warnings=(*last.warnings, *notes),
            start_s=self._start / rate,
            start_time=reader.start_time,
        )

    def _fresh_meter(self) -> Meter:
        meter = self._meters.fresh(self._reader.sample_rate, self._reader.channels)
        meter.full_scale_db_spl = self._settings.full_scale(meter.channels)
        return meter

    def _measure_parts(self, plan: list[Part], job: Job) -> Measured:
        def count(frames: int) -> None:
            if self._stopped.is_set():
                raise CancelledError
            with self._lock:
                self._done += frames

        def one(part: Part) -> Measured:
            with AudioReader(self._reader.path, count_faults=False) as reader:
                reader.seek(part.lead_in)
                blocks = _blocks(reader, _SHARED_BLOCK_SAMPLES)
                measured = parts.measure(self._fresh_meter(), blocks, part, job, count)
            if part is plan[-1]:
                self._last_reader = reader  # it knows how the file ended
            return measured

        with ThreadPoolExecutor(self._meters.threads or core_count()) as executor:
            try:
                futures = [executor.submit(one, part) for part in plan]
                for future in futures:
                    while wait([future], _PROGRESS_S).not_done:
                        self._report(0)
                    future.result()
            finally:
                self._stopped.set()
                executor.shutdown(cancel_futures=True)
        self._report(0)
        return parts.joined(future.result() for future in futures)

    def _report(self, frames: int) -> None:
        with self._lock:
            self._done += frames
        if self._progress and self._length and (self._reader.can_seek or self._is_excerpt):
            self._progress(min(self._done / self._length, 1.0))
        elif self._progress:
            self._progress(self._reader.fraction_read)

    def _interval_s(self) -> float | None:
        if self._settings.interval_s != "auto":
            return cast(float | None, self._settings.interval_s)
        if not self._length:
            return _AUTO_INTERVAL_OF_A_PIPE_S
        return max(self._length / self._reader.sample_rate / _AUTO_INTERVALS, 2 * INTERVAL.low)

    def _all_notes(self, levels: Levels, offsets: Reals) -> Iterator[str]:
        yield from self._notes
        if channels := np.flatnonzero(offsets).tolist():
            where = " in channel {}" if levels.channels > 1 else ""
            each = [f"{offsets[n]:.3g}{where.format(n + 1)}" for n in channels[:_OFFSETS_LISTED]]
            more = " and more" if channels[_OFFSETS_LISTED:] else ""
            yield f"took out a DC offset of {', '.join(each)}{more}"
        if self._end is not None and (end := self._start + levels.frames) < self._end:
            yield f"it ends at {end / levels.sample_rate:g} s, before the end of the excerpt"
        unsettled = [name for name, db in levels.metrics.items() if np.isnan(db).any()]
        if any(np.isnan(db).any() for db in levels.percentiles_db.values()):
            unsettled.append("the bands' percentiles")
        if unsettled:
            yield f"it is too short for {', '.join(unsettled)}: five time constants are left out"


def _blocks(reader: AudioReader, samples: int = parts.BLOCK_SAMPLES) -> Iterator[Reals]:
    return reader.blocks(max(samples // reader.channels, 1), np.float32)


def _job(
    meter: Meter, interval_s: float | None, offsets: Reals, clip_level: float, rings_out: bool
) -> Job:
    too_many = (
        f"intervals this short give more than {MAX_INTERVAL_VALUES:,} levels. "
        "Choose a longer interval, or fewer bands"
    )
    most = MAX_INTERVAL_VALUES // (meter.channels * meter.band_count)
    return Job(interval_s, offsets, clip_level, rings_out, most, too_many)


def _levels(name: str, meter: Meter, settings: AnalysisSettings, measured: Measured) -> Levels:
    whole = measured.whole
    leq_db, max_db = whole.leq_db, whole.max_db
    return Levels(
        file=name,
        sample_rate=meter.sample_rate,
        frames=int(whole.frames),
        unit=meter.unit,
        weighting=settings.weighting,
        time_weighting=settings.time_weighting,
        labels=band_labels(meter.design, meter.groups, plain_hz),
        centers_hz=meter.centers_hz,
        edges_hz=meter.edges_hz,
        leq_db=leq_db[:, :-1],
        max_db=max_db[:, :-1],
        total_leq_db=leq_db[:, -1],
        total_max_db=max_db[:, -1],
        intervals=Intervals.joined(measured.intervals) if measured.intervals else None,
        metrics=whole.metrics,
        percentiles_db=whole.percentiles_db,
        clipped_samples=int(whole.clipped_samples.sum()),
        channel_clipped_samples=tuple(whole.clipped_samples.tolist()),
    )
