"""Sets up one measurement, from a restart to the next: its sums, histograms and clocks."""

from typing import Any, NamedTuple

import numpy as np

from rtbank.metering.metrics import AVERAGING_S, HOLD_S, Metric
from rtbank.metering.sums import LevelSums, Quantities
from rtbank_designs.standards import weighting as standard
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter import broadband, histograms, intervals, run, weighting, windows
from rtbank_kernels.engine.meter.bands import CHUNKS, Bands, chunks_for
from rtbank_kernels.engine.meter.feed import Input
from rtbank_kernels.engine.meter.sums import LEVEL, ROWS, WHOLE
from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Snapshot
from rtbank_kernels.native.memory import Array

MAX_HISTOGRAMS = 40_000
"""Channels times the bands and detectors that have percentiles. Each takes 12 kB."""
MAX_TICKS = 50_000_000
"""In the windows of all rolling levels and channels. Each takes 8 bytes."""

_SETTLING_TIME_CONSTANTS = 5
_STEPS_PER_CHUNK = 4
_QUEUE_S = 60.0
_QUEUE_BYTES = 1 << 24
_TICK_S, _SHORT_WINDOW_S, _SHORT_TICK_S = 0.1, 5.0, 0.02


class History(NamedTuple):
    """What the windows have heard. It goes on from one measurement to the next, or starts anew."""

    clock: run.Clock
    rings: Array


class Choice(NamedTuple):
    """What a measurement is made from."""

    bands: Bands
    band_columns: Integers
    time_weighting: str
    history: History
    interval_s: float | None
    interval_phase: int = 0
    """The frames from the start of a first interval to that of the measurement."""


class Counts(NamedTuple):
    """The kernel's measurement, and how to find a `LevelSums` in it."""

    measurement: run.Measurement
    columns: Integers
    histograms: tuple[Array, Array]
    """For each span."""
    rows: intervals.Rows
    queue_frames: int
    """So many frames cannot fill half of `rows`."""


class Counter:
    """Makes the `Counts` of one meter. Its detectors' filters run on from one to the next."""

    def __init__(self, quantities: Quantities, sample_rate: int, given: Input, chunk: int) -> None:
        self.quantities, self._sample_rate, self._chunk = quantities, sample_rate, chunk
        self._position, self._channels = given.position, len(given.offsets)
        self._detectors = self._build_detectors(given.blocks.dtype) if quantities.metrics else None
        lengths_s = [metric.window_s for metric in quantities.windows]
        self._tick_s = (
            _SHORT_TICK_S if min(lengths_s, default=np.inf) < _SHORT_WINDOW_S else _TICK_S
        )
        self._rings, ticks = dict[Metric, slice](), 0
        for metric in (metric for metric in quantities.windows if not metric.detector):
            self._rings[metric] = slice(ticks, ticks := ticks + self._ticks(metric))
        if ticks * self._channels > MAX_TICKS:
            raise ArgumentError("these rolling levels are too long for so many channels")
        self._ring_ticks = ticks

    def history(self, first_frame: int = 0) -> History:
        """With empty windows, whose ticks are counted from so many frames ago."""
        step_frames = self._tick_s * self._sample_rate if self.quantities.windows else run.NEVER
        rings = memory.state((self._channels, self._ring_ticks))
        return History(run.clock(step_frames, first_frame), rings)

    def recent_powers(self, history: History, metric: Metric) -> Reals:
        """The mean square in each tick of a rolling level's window, (channels, oldest first)."""
        ring = np.array(history.rings[:, self._rings[metric._replace(kind="")]])
        place = int(history.clock.counts[run.STEPS]) % ring.shape[1]
        energies = np.diff(ring, prepend=0).clip(0) / history.clock.step_frames
        # The oldest tick's start has been overwritten, so that tick is left out.
        return np.asarray(np.roll(energies, -place, axis=1)[:, 1:])

    def start(self, choice: Choice, before: LevelSums | None) -> Counts:
        """A measurement that goes on from `before`, whose columns are already in its order."""
        quantities, bands, first = self.quantities, choice.bands, len(choice.bands.scales)
        own_columns = first + np.arange(quantities.column_count)
        columns = np.r_[choice.band_columns, bands.total_column, own_columns]
        sums = memory.state((1 + bool(choice.interval_s), self._channels, ROWS, columns[-1] + 1))
        counted = self._histograms(choice, sums.shape[3])
        if before:
            sums[WHOLE][..., columns] = before.values
            sums[:, :, LEVEL] = sums[WHOLE, :, LEVEL]
            counted.whole[...] = 0 if before.histograms is None else before.histograms
        clock, rows, queue_frames = self._intervals(choice, sums, counted)
        period = CHUNKS * self._chunk
        while counted.whole.size and period > max(clock.step_frames, self._chunk):
            period //= 2  # even the shortest interval must have a count
        time_constant_s = standard.TIME_CONSTANTS_S[choice.time_weighting]
        detectors = self._detectors
        measurement = run.Measurement(
            bands=bands,
            pending=chunks_for(bands, self._channels, time_constant_s * self._sample_rate),
            detectors=[broadband.build(detectors, sums.shape, first)] if detectors else [],
            counters=[histograms.build(counted)] if counted.whole.size else [],
            period=period,
            ticks=self._ticking(choice.history, sums, first),
            intervals=clock,
            sums=sums,
            reading=memory.scratch(sums.shape),
            snapshot=Snapshot(sums),
        )
        return Counts(measurement, columns, (counted.whole, counted.interval), rows, queue_frames)

    def _histograms(self, choice: Choice, width: int) -> histograms.Histograms:
        detectors = np.array(self.quantities.counted, np.int64)
        banded = choice.band_columns[: None if self.quantities.percentiles else 0]
        shape = self._channels, len(detectors) + len(banded)
        if shape[0] * shape[1] > MAX_HISTOGRAMS:
            raise ArgumentError(
                f"percentiles of so many channels and bands need over {MAX_HISTOGRAMS:,} "
                "histograms. Measure fewer channels at a time, or fewer bands"
            )
        bands_s = [standard.TIME_CONSTANTS_S[choice.time_weighting]] * len(banded)
        return histograms.Histograms(
            width=width,
            columns=np.r_[len(choice.bands.scales) + detectors, banded],
            settled=self._settled(np.r_[AVERAGING_S[detectors % broadband.COLUMNS], bands_s]),
            whole=memory.state((*shape, histograms.CLASSES), np.uint32),
            interval=memory.state(
                (shape[0], shape[1] * bool(choice.interval_s), histograms.CLASSES), np.uint32
            ),
            reach=memory.state((*shape, 2), np.int64),
        )

    def _intervals(
        self, choice: Choice, sums: Array, counted: histograms.Histograms
    ) -> tuple[run.Clock, intervals.Rows, int]:
        if not choice.interval_s:
            return run.clock(run.NEVER), intervals.Rows(0, 0), 1 << 62
        shares = np.array(self.quantities.percents, np.float64) / 100
        row = memory.scratch(sums[0].size + counted.reach[..., 0].size * len(shares))
        capacity = int(min(_QUEUE_S / choice.interval_s, _QUEUE_BYTES / row.nbytes)) + 6
        rows, frames = intervals.Rows(capacity, row.size), choice.interval_s * self._sample_rate
        closing = intervals.Closing(sums, rows, row, counted.interval, counted.reach, shares)
        clock = run.clock(frames, choice.interval_phase)._replace(
            actions=[intervals.build(closing)]
        )
        return clock, rows, int((capacity // 2 - 1) * frames)

    def _ticking(self, history: History, sums: Array, first: int) -> run.Clock:
        quantities = self.quantities
        table = [
            (
                *(first + quantities.weighting(metric), first + quantities.window(metric)),
                *(self._ticks(metric), -1 if metric.detector else self._rings[metric].start),
            )
            for metric in quantities.windows
        ]
        own = windows.Windows(sums, history.clock, np.array(table, np.int64), history.rings)
        return history.clock._replace(actions=[windows.build(own)] if table else [])

    def _ticks(self, metric: Metric) -> int:
        return round(metric.window_s / self._tick_s)

    def _settled(self, time_constants_s: Reals) -> Reals:
        """In whole pieces, so that it does not depend on where calls end."""
        frames, piece = time_constants_s * self._sample_rate, CHUNKS * self._chunk
        return np.ceil(_SETTLING_TIME_CONSTANTS * frames / piece) * piece

    def _build_detectors(self, dtype: np.dtype[Any]) -> broadband.Detectors:
        rate, start = self._sample_rate, memory.state(1, np.int64)
        filters = [
            weighting.build(standard.meter_sections(name, rate), start, dtype, self._channels)
            for name in self.quantities.weightings
        ]
        times = np.array([AVERAGING_S * rate, HOLD_S * rate, self._settled(AVERAGING_S)])
        step = min(max(self._chunk // _STEPS_PER_CHUNK, 1), broadband.LONGEST_STEP)
        return broadband.detectors(filters, start, times, step, self._position)
