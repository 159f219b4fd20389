"""What a meter has counted over a span of time, and the levels in dB that follow from it."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from rtbank.metering.levels import Intervals
from rtbank.metering.metrics import DETECTORS, Metric, Metrics
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_kernels.engine.meter.histograms import CLASS_DB, LOWEST_DB
from rtbank_kernels.engine.meter.sums import AGE, ENERGY, GREATEST, LEVEL, QUIETEST, START

FLOOR_DBFS = -200.0


@dataclasses.dataclass(frozen=True)
class Quantities:
    """What is measured beside the bands, and the order in which it is kept."""

    metrics: tuple[Metric, ...]
    percentiles: tuple[float, ...]

    @functools.cached_property
    def weightings(self) -> tuple[str, ...]:
        """Each has a column for each of the `DETECTORS`."""
        return tuple(dict.fromkeys(metric.weighting for metric in self.metrics))

    @functools.cached_property
    def ranked(self) -> tuple[Metric, ...]:
        """The metrics that are percentiles. Each has a column after the detectors'."""
        return tuple(metric for metric in self.metrics if metric.percent)

    @functools.cached_property
    def counted(self) -> tuple[int, ...]:
        """The detectors that have a histogram. Those of the bands come after theirs."""
        return tuple(dict.fromkeys(map(self.detector, self.ranked)))

    @property
    def detector_count(self) -> int:
        """The number of the detectors' columns."""
        return len(DETECTORS) * len(self.weightings)

    @property
    def column_count(self) -> int:
        """The detectors, the percentiles, and last the count of clipped samples."""
        return self.detector_count + len(self.ranked) + 1

    def detector(self, metric: Metric) -> int:
        """The column that a metric is read from."""
        first = len(DETECTORS) * self.weightings.index(metric.weighting)
        return first + DETECTORS.index(metric.detector)


@dataclasses.dataclass(frozen=True)
class LevelSums:
    """One span, or with a further first axis one for each interval."""

    values: Reals
    """(channels, the kernel's rows, columns): the bands, the total, then those of `quantities`."""
    histograms: Integers | None
    """(channels, histograms, classes). For an interval that has ended, the kernel has read them."""
    quantities: Quantities
    sample_rate: int
    offsets_db: Reals
    """The full scale of each channel."""

    @property
    def frames(self) -> Integers:
        """The span's length."""
        return self._lengths[..., 0, self._total].astype(np.int64)

    @property
    def clipped_samples(self) -> Integers:
        """The count for each channel."""
        return self.values[..., ENERGY, -1].astype(np.int64)

    @property
    def levels_db(self) -> Reals:
        """The time-weighted level at the span's end, shape (channels, bands and the total)."""
        return self._decibels(self.values[..., LEVEL, : self._total + 1])

    @property
    def leq_db(self) -> Reals:
        """The level of the mean square, in the same shape."""
        own = slice(self._total + 1)
        return self._decibels(
            self.values[..., ENERGY, own] / np.maximum(self._lengths[..., own], 1)
        )

    @property
    def max_db(self) -> Reals:
        """The greatest time-weighted level, in the same shape."""
        return self._decibels(self.values[..., GREATEST, : self._total + 1])

    @property
    def metrics(self) -> Metrics:
        """Each has shape (channels,). A minimum or percentile is NaN until it has settled."""
        return Metrics({metric.name: self._metric(metric) for metric in self.quantities.metrics})

    @property
    def percentiles_db(self) -> dict[float, Reals]:
        """The bands' levels that are exceeded for so many per cent of the time."""
        bands = slice(len(self.quantities.counted), None)
        return {
            percent: np.minimum(self._exceeded_db(bands, percent), self.max_db[..., :-1])
            for percent in self.quantities.percentiles
        }

    def restarted(self) -> Self:
        """An empty span that begins where this one ends."""
        values = self.values.copy()
        values[:, [ENERGY, GREATEST, QUIETEST]], values[:, START] = 0, values[:, AGE]
        return dataclasses.replace(self, values=values, histograms=None)

    def of_bands(self, origins: list[int | None]) -> Self:
        """With these of its bands, and a new one for each None."""

        def picked(array: Any, first: int, end: int) -> Any:
            with_new = np.insert(array, end, 0, axis=0)
            bands = [end if origin is None else first + origin for origin in origins]
            return with_new[[*range(first), *bands, *range(end + 1, len(with_new))]]

        values, histograms = picked(self.values.T, 0, self._total).T, self.histograms
        if histograms is not None and self.quantities.percentiles:
            first, end = len(self.quantities.counted), histograms.shape[1]
            histograms = picked(histograms.swapaxes(0, 1), first, end).swapaxes(0, 1)
        return dataclasses.replace(self, values=values, histograms=histograms)

    def followed_by(self, later: Self) -> Self:
        """The two spans as one."""
        values = later.values.copy()
        values[..., START, :] -= self._lengths
        values[..., ENERGY, :] += self.values[..., ENERGY, :]
        for row in (GREATEST, QUIETEST):
            values[..., row, :] = np.maximum(values[..., row, :], self.values[..., row, :])
        assert self.histograms is not None
        assert later.histograms is not None
        return dataclasses.replace(
            self, values=values, histograms=self.histograms + later.histograms
        )

    def with_ringing(self, ringing: Self, memories_s: Reals) -> Self:
        """With the energy and maxima of what the filters gave out after the (last) span's end.

        Each band took that energy in during its memory. A last interval that is shorter than that
        shares it with the one before, as they shared the input, or it would read far too high.
        """
        values = self.values.copy()
        spans, total = values.reshape(-1, *ringing.values.shape)[-2:], self._total
        energies = ringing.values[:, ENERGY, :-1].copy()
        if len(spans) == 2:
            whole, last = spans[:, 0, AGE, total] - spans[:, 0, START, total]
            overlaps = np.maximum(np.minimum(memories_s * self.sample_rate, whole) - last, 0)
            earlier, later = spans[:, :, ENERGY, total, None]
            earlier = earlier * overlaps / whole
            moved = energies[:, :total] * earlier / np.maximum(earlier + later, 1e-300)
            spans[0, :, ENERGY, :total] += moved
            energies[:, :total] -= moved
        spans[-1, :, ENERGY, :-1] += energies
        spans[-1, :, GREATEST] = np.maximum(spans[-1, :, GREATEST], ringing.values[:, GREATEST])
        return dataclasses.replace(self, values=values)

    def intervals(self, first_frame: int = 0) -> Intervals:
        """The levels of a run of intervals, timed as if the restart had been at this frame."""
        times_s = (first_frame + self.values[:, 0, [START, AGE], self._total]) / self.sample_rate
        leq_db, max_db = self.leq_db, self.max_db
        levels = leq_db[..., :-1], max_db[..., :-1], leq_db[..., -1], max_db[..., -1]
        intervals = Intervals(times_s[:, 0], times_s[:, 1], *levels)
        return intervals.with_counts(self.metrics, self.clipped_samples)

    @property
    def _total(self) -> int:
        return int(self.values.shape[-1]) - self.quantities.column_count - 1

    @property
    def _lengths(self) -> Reals:
        return self.values[..., AGE, :] - self.values[..., START, :]

    def _decibels(self, mean_squares: Reals) -> Reals:
        levels_db: Reals = 10 * np.log10(np.maximum(mean_squares, 10 ** (FLOOR_DBFS / 10)))
        return levels_db + self.offsets_db[:, None]

    def _metric(self, metric: Metric) -> Reals:
        quantities = self.quantities
        own = self.values[..., self._total + 1 :]
        column = own[..., quantities.detector(metric), None]
        if metric.kind in ("eq", "E"):
            frames = np.maximum(column[..., AGE, :] - column[..., START, :], 1)
            divisor = frames if metric.kind == "eq" else self.sample_rate
            return self._decibels(column[..., ENERGY, :] / divisor)[..., 0]
        most_db = self._decibels(column[..., GREATEST, :])[..., 0]
        if metric.kind in ("peak", "max"):
            return most_db
        reciprocal = column[..., QUIETEST, :]
        least_db = self._decibels(1 / np.where(reciprocal > 0, reciprocal, np.nan))[..., 0]
        if metric.percent is None:
            return least_db
        if self.histograms is None:
            ranked = quantities.detector_count + quantities.ranked.index(metric)
            level_db: Reals = own[..., LEVEL, ranked] + self.offsets_db
        else:
            index = quantities.counted.index(quantities.detector(metric))
            level_db = self._exceeded_db(slice(index, index + 1), metric.percent)[..., 0]
        return np.clip(level_db, least_db, most_db)  # a class's middle may lie beyond both

    def _exceeded_db(self, which: slice, percent: float) -> Reals:
        assert self.histograms is not None
        below = np.cumsum(self.histograms[:, which], axis=-1, dtype=np.int64)
        counts = below[..., -1:]
        ranks = np.argmax(counts - below < percent / 100 * counts, axis=-1)
        levels_db = np.where(counts[..., 0] > 0, LOWEST_DB + CLASS_DB * ranks, np.nan)
        return levels_db + self.offsets_db[:, None]
