"""What a meter has counted over a span of time, and the levels in dB that follow from it."""

import dataclasses
import functools
from typing import Any, Self

import numpy as np

from rtbank.metering.levels import Intervals
from rtbank.metering.metrics import DETECTORS, Metric, Metrics
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_kernels.engine.meter import broadband, windows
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
        """Each has `broadband.COLUMNS`, the first of which are the `DETECTORS`."""
        return tuple(dict.fromkeys(metric.weighting for metric in self.metrics))

    @functools.cached_property
    def windows(self) -> tuple[Metric, ...]:
        """Each rolling level and takt. Their columns come after the weightings'."""
        return tuple(dict.fromkeys(_window(m) for m in self.metrics if m.window_s))

    @functools.cached_property
    def counted(self) -> tuple[int, ...]:
        """The detectors that have a histogram. Those of the bands come after theirs."""
        return tuple(dict.fromkeys(self.detector(m) for m in self.metrics if m.percent))

    @functools.cached_property
    def percents(self) -> tuple[float, ...]:
        """Those that are read from the histograms."""
        own = (metric.percent for metric in self.metrics if metric.percent)
        return tuple(dict.fromkeys([*own, *self.percentiles]))

    @property
    def column_count(self) -> int:
        """The weightings', the windows', and last the count of clipped samples."""
        return broadband.COLUMNS * len(self.weightings) + windows.COLUMNS * len(self.windows) + 1

    def weighting(self, metric: Metric) -> int:
        """The first column of a metric's weighting."""
        return broadband.COLUMNS * self.weightings.index(metric.weighting)

    def detector(self, metric: Metric) -> int:
        """The column of its detector."""
        return self.weighting(metric) + DETECTORS.index(metric.detector)

    def window(self, metric: Metric) -> int:
        """The first column of its window."""
        first = broadband.COLUMNS * len(self.weightings)
        return first + windows.COLUMNS * self.windows.index(_window(metric))


def _window(metric: Metric) -> Metric:
    """The same for a rolling level and its greatest, however they are written."""
    return metric._replace(kind="")


@dataclasses.dataclass(frozen=True)
class LevelSums:
    """One span, or with a further first axis one for each interval."""

    values: Reals
    """(channels, the kernel's rows, columns): the bands, the total, then those of `quantities`."""
    histograms: Integers | None
    """(channels, histograms, classes), unless `exceeded_dbfs` has been read from them."""
    quantities: Quantities
    sample_rate: int
    offsets_db: Reals
    """The full scale of each channel."""
    exceeded_dbfs: Reals | None = None
    """(channels, histograms, `quantities.percents`)."""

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
        quantities = self.quantities
        return {
            percent: np.minimum(
                self._exceeded_db(percent)[..., len(quantities.counted) :], self.max_db[..., :-1]
            )
            for percent in quantities.percentiles
        }

    def restarted(self, *, with_windows: bool = True) -> Self:
        """An empty span that begins where this one ends. Its windows are empty too, if asked."""
        values, quantities = self.values.copy(), self.quantities
        values[:, [ENERGY, GREATEST, QUIETEST]], values[:, START] = 0, values[:, AGE]
        state = values[:, LEVEL, self._total + 1 :]
        for metric in quantities.windows if with_windows else ():
            first = quantities.weighting(metric)
            state[:, first + broadband.TICK_ENERGY : first + broadband.COLUMNS] = 0
            state[:, quantities.window(metric) :] = 0
        return dataclasses.replace(self, values=values, histograms=None)

    def copy(self) -> Self:
        """With histograms of its own, which do not go on counting."""
        return dataclasses.replace(self, histograms=np.array(self.histograms))

    def add_as_ringing(self, spans: list[Reals], memories_s: Reals) -> None:
        """Add this energy and these maxima to the `values` of the last span, which they follow.

        Each band took the energy in during its memory. A last span that is shorter than that
        shares it with one before it, as they shared the input, or it would read far too high.
        """
        total, quantities = self._total, self.quantities
        firsts = total + 1 + broadband.COLUMNS * np.arange(len(quantities.weightings))
        summed = np.r_[: total + 1, firsts + DETECTORS.index("")]
        energies = self.values[:, ENERGY, summed]
        if len(spans) == 2:
            whole, last = (span[0, AGE, total] - span[0, START, total] for span in spans)
            overlaps = np.maximum(np.minimum(memories_s * self.sample_rate, whole) - last, 0)
            earlier, later = (span[:, ENERGY, total, None] for span in spans)
            earlier = earlier * overlaps / whole
            moved = energies[:, :total] * earlier / np.maximum(earlier + later, 1e-300)
            spans[0][:, ENERGY, :total] += moved
            energies[:, :total] -= moved
        spans[-1][:, ENERGY, summed] += energies
        greatest = spans[-1][:, GREATEST, : total + 1 + broadband.COLUMNS * len(firsts)]
        np.maximum(greatest, self.values[:, GREATEST, : greatest.shape[1]], out=greatest)

    def closed(self) -> Self:
        """This span as a run of one interval."""
        exceeded_dbfs = self._exceeded_dbfs[None]
        return dataclasses.replace(
            self, values=self.values[None], histograms=None, exceeded_dbfs=exceeded_dbfs
        )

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
            self, values=values, histograms=np.add(self.histograms, later.histograms, dtype=int)
        )

    def intervals(self, first_frame: int = 0, end_frame: int | None = None) -> Intervals:
        """The levels of a run of intervals, timed as if the restart had been at `first_frame`.

        With `end_frame`, it is a single one from the first frame to that.
        """
        frames = first_frame + self.values[:, 0, [START, AGE], self._total]
        frames = frames if end_frame is None else np.array([[first_frame, end_frame]])
        start_s, end_s = frames.T / self.sample_rate
        leq_db, max_db = self.leq_db, self.max_db
        levels = leq_db[..., :-1], max_db[..., :-1], leq_db[..., -1], max_db[..., -1]
        return Intervals(start_s, end_s, *levels).with_counts(
            self.metrics, self.clipped_samples, self.percentiles_db, self.frames / self.sample_rate
        )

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
        if metric.window_s:
            return self._decibels(self._windowed(metric, own)[..., None])[..., 0]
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
        index = quantities.counted.index(quantities.detector(metric))
        level_db = self._exceeded_db(metric.percent)[..., index]
        return np.clip(level_db, least_db, most_db)  # a class's middle may lie beyond both

    def _windowed(self, metric: Metric, own: Reals) -> Reals:
        """A mean square, or NaN for one that needs a whole window and has had none."""
        column, state = self.quantities.window(metric), own[..., LEVEL, :]
        frames = state[..., column + 1]
        if metric.detector:
            takts = own[..., AGE, column] - own[..., START, column]
            return own[..., ENERGY, column] / np.where(takts > 0, takts, np.nan)
        if metric.kind.endswith("max"):
            is_full = frames > metric.window_s * self.sample_rate - 1
            greatest = own[..., GREATEST, column]  # it may be from before a gap
            return np.where(is_full | (greatest > 0), greatest, np.nan)
        first = self.quantities.weighting(metric)
        energy = state[..., column] + state[..., first + broadband.TICK_ENERGY]
        return np.divide(energy, np.maximum(frames + state[..., first + broadband.TICK_FRAMES], 1))

    def _exceeded_db(self, percent: float) -> Reals:
        own = self._exceeded_dbfs[..., self.quantities.percents.index(percent)]
        return own + self.offsets_db[:, None]

    @functools.cached_property
    def _exceeded_dbfs(self) -> Reals:
        if self.exceeded_dbfs is not None:
            return self.exceeded_dbfs
        assert self.histograms is not None
        below = np.cumsum(self.histograms, axis=-1, dtype=np.int64)
        counts, percents = below[..., -1:], self.quantities.percents
        ranks = np.zeros((*counts.shape[:-1], len(percents)))
        for index, percent in enumerate(percents):
            ranks[..., index] = np.argmax(counts - below < percent / 100 * counts, axis=-1)
        return np.where(counts > 0, LOWEST_DB + CLASS_DB * ranks, np.nan)
