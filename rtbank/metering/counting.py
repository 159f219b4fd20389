"""Sets up one measurement, from a restart to the next: its sums, histograms and intervals."""

from typing import Any, NamedTuple

import numpy as np

from rtbank.metering.metrics import AVERAGING_S, DETECTORS, HOLD_S
from rtbank.metering.sums import LevelSums, Quantities
from rtbank_designs.standards import weighting as standard
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter import broadband, histograms, intervals, run, weighting
from rtbank_kernels.engine.meter.bands import Bands
from rtbank_kernels.engine.meter.sums import ROWS, WHOLE
from rtbank_kernels.native import memory
from rtbank_kernels.native.memory import Array

MAX_HISTOGRAMS = 40_000
"""Channels times the bands and detectors that have percentiles. Each takes 12 kB."""

_SETTLING_TIME_CONSTANTS = 5
_QUEUE_S = 60.0
_QUEUE_BYTES = 1 << 24


class Counts(NamedTuple):
    """The kernel's settings, and how to find a `LevelSums` in them."""

    settings: run.Measurement
    columns: Integers
    histograms: tuple[Array, Array]
    """For each span."""
    rows: intervals.Rows
    queue_frames: int
    """So many frames cannot fill half of `rows`."""


class Counter:
    """Makes the `Counts` of one meter. Its detectors run on from one to the next."""

    def __init__(self, quantities: Quantities, sample_rate: int, given: run.Input) -> None:
        self.quantities, self._sample_rate = quantities, sample_rate
        self._position, self._channels = given.position, len(given.blocks)
        self._period = given.piece_frames
        self._detectors = self._build_detectors(given.blocks.dtype) if quantities.metrics else None

    def start(
        self,
        bands: Bands,
        band_columns: Integers,
        time_constant_s: float,
        before: LevelSums | None,
        interval_s: float | None,
        first_interval: int,
    ) -> Counts:
        """A measurement that goes on from `before`, whose columns are already in its order."""
        quantities, first = self.quantities, len(bands.scales)
        columns = np.r_[band_columns, bands.total_column, first : first + quantities.column_count]
        sums = memory.state((1 + bool(interval_s), self._channels, ROWS, columns[-1] + 1))
        detectors = np.array(quantities.counted, np.int64)
        banded = band_columns if quantities.percentiles else band_columns[:0]
        if self._channels * (len(detectors) + len(banded)) > MAX_HISTOGRAMS:
            raise ArgumentError(
                f"percentiles of so many channels and bands need over {MAX_HISTOGRAMS:,} "
                "histograms. Measure fewer channels at a time, or fewer bands"
            )
        whole, interval = (
            memory.state((self._channels, count, histograms.CLASSES), np.uint32)
            for count in (len(detectors) + len(banded), len(detectors) * bool(interval_s))
        )
        if before:
            sums[WHOLE][..., columns] = before.values
            whole[...] = 0 if before.histograms is None else before.histograms

        listeners = []
        if whole.size:  # first, so that it finds the levels as they were at the piece's start
            times_s = np.r_[
                AVERAGING_S[detectors % len(DETECTORS)], [time_constant_s] * len(banded)
            ]
            counted = np.r_[first + detectors, banded], self._settled(times_s)
            own = histograms.Histograms(
                sums, *counted, whole, interval, self._period, self._position
            )
            listeners.append(histograms.build(own))
        if self._detectors:
            listeners.append(broadband.build(self._detectors, sums, first))
        clock, rows, queue_frames = self._clock(sums, interval, first, interval_s, first_interval)
        time_constant_frames = time_constant_s * self._sample_rate
        settings = run.measurement(bands, time_constant_frames, listeners, clock, sums)
        return Counts(settings, columns, (whole, interval), rows, queue_frames)

    def _clock(
        self,
        sums: Array,
        counts: Array,
        first_column: int,
        interval_s: float | None,
        first_interval: int,
    ) -> tuple[run.Clock, intervals.Rows, int]:
        if not interval_s:
            return run.build_clock(None, 0, []), intervals.Rows(0, 0), 1 << 62
        quantities, interval_frames = self.quantities, interval_s * self._sample_rate
        capacity = int(min(_QUEUE_S / interval_s, _QUEUE_BYTES / sums[0].nbytes)) + 6
        rows = intervals.Rows(capacity, sums[0].size)
        which = [quantities.counted.index(quantities.detector(m)) for m in quantities.ranked]
        shares = [(metric.percent or 0) / 100 for metric in quantities.ranked]
        ranks = (
            np.array(which, np.int64),
            np.array(shares),
            first_column + quantities.detector_count,
        )
        closer = intervals.build(intervals.Closing(sums, rows, counts, *ranks))
        clock = run.build_clock(interval_frames, first_interval, [closer])
        return clock, rows, int((capacity // 2 - 1) * interval_frames)

    def _settled(self, time_constants_s: Reals) -> Reals:
        """In whole pieces, so that it does not depend on where blocks end."""
        frames = _SETTLING_TIME_CONSTANTS * time_constants_s * self._sample_rate
        return np.ceil(frames / self._period) * self._period

    def _build_detectors(self, dtype: np.dtype[Any]) -> broadband.Detectors:
        rate = self._sample_rate
        filters = [
            weighting.build(
                standard.meter_sections(name, rate), self._position, dtype, self._channels
            )
            for name in self.quantities.weightings
        ]
        with np.errstate(divide="ignore"):
            decays = np.exp(-1 / (np.array([AVERAGING_S, HOLD_S]) * rate))
        constants = np.vstack([decays, self._settled(AVERAGING_S)])
        return broadband.detectors(filters, constants, self._position)
