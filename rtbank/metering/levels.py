"""The result of measuring a recording."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from rtbank.metering.clock import Clock
from rtbank.metering.metrics import Metrics
from rtbank_designs.support.arrays import Integers, Reals


class _Intervals(NamedTuple):
    start_s: Reals
    end_s: Reals
    leq_db: Reals
    max_db: Reals
    total_leq_db: Reals
    total_max_db: Reals


class Intervals(_Intervals):
    """Levels over time. Each array is that of `Levels` with the intervals as a first axis."""

    metrics: Mapping[str, Reals] = MappingProxyType({})
    clipped_samples: Integers = np.zeros((0, 0), np.int64)
    """Shape (intervals, channels)."""
    percentiles_db: Mapping[float, Reals] = MappingProxyType({})
    measured_s: Reals = np.zeros(0)
    """How much audio each holds. It is less than its length where a recording has a gap."""

    def with_counts(
        self,
        metrics: Mapping[str, Reals],
        clipped_samples: Integers,
        percentiles_db: Mapping[float, Reals] | None = None,
        measured_s: Reals | None = None,
    ) -> Self:
        """Set the attributes that are not among the tuple's six, and return it."""
        self.metrics, self.clipped_samples = Metrics(metrics), clipped_samples
        self.percentiles_db = dict(percentiles_db or {})
        self.measured_s = self.end_s - self.start_s if measured_s is None else measured_s
        return self

    @classmethod
    def joined(cls, parts: Sequence["Intervals"]) -> Self:
        """One or more runs of intervals, one after the other."""

        def each(mappings: list[Mapping[Any, Reals]]) -> dict[Any, Reals]:
            return {key: np.concatenate([own[key] for own in mappings]) for key in mappings[0]}

        return cls(*map(np.concatenate, zip(*parts, strict=True))).with_counts(
            each([part.metrics for part in parts]),
            np.concatenate([part.clipped_samples for part in parts]),
            each([part.percentiles_db for part in parts]),
            np.concatenate([part.measured_s for part in parts]),
        )


class Day(NamedTuple):
    """A-weighted levels of a day, its evening and the night after it, shape (channels,).

    A period of which nothing was measured is NaN, and so is Lden then.
    """

    date: datetime.date
    Lday: Reals
    Levening: Reals
    Lnight: Reals
    Lden: Reals
    measured_s: dict[str, float]
    """For "day", "evening" and "night"."""
    coverage: dict[str, float]
    """The same as a share of each period's length."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Levels:
    """The levels of one recording, in `unit`: "dBFS", or "dB SPL" once calibrated."""

    file: str
    sample_rate: int
    frames: int
    unit: str
    weighting: str
    time_weighting: str
    labels: tuple[str, ...]
    """Each band's nominal centre in Hz, such as "31.5", or for a merged band "500-1600"."""
    centers_hz: Reals
    edges_hz: Reals
    leq_db: Reals
    """The equivalent level over the whole recording, shape (channels, bands)."""
    max_db: Reals
    """The highest time-weighted level, shape (channels, bands)."""
    total_leq_db: Reals
    """The broadband equivalent level, shape (channels,)."""
    total_max_db: Reals
    intervals: Intervals | None = None
    warnings: tuple[str, ...] = ()
    metrics: Mapping[str, Reals] = field(default_factory=Metrics)
    """By name, such as "LAeq", shape (channels,). NaN where the audio is too short for one."""
    percentiles_db: Mapping[float, Reals] = field(default_factory=dict)
    """The level exceeded for so many per cent of the time, shape (channels, bands)."""
    clipped_samples: int = 0
    """Samples at the limit of the file's format, in all channels."""
    channel_clipped_samples: tuple[int, ...] = ()
    start_s: float = 0.0
    """Where in the recording the measurement begins. The intervals' times include it."""
    start_time: datetime.datetime | None = None
    """The clock time of the recording's first sample, if it is known."""
    clock: Clock | None = None
    """The clock time of every other moment."""
    gaps_s: tuple[tuple[float, float], ...] = ()
    """Where nothing was recorded between joined files: the start and the end of each gap."""
    periods: tuple[Day, ...] | None = None
    edges: tuple[tuple[str, str], ...] = ()
    """For each channel, what the start and the end were taken for: "running" or "rest"."""
    full_scale_db_spl: float | tuple[float, ...] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The arguments with which `analyze_file` gives this result."""

    @property
    def channels(self) -> int:
        """The number of audio channels."""
        return len(self.leq_db)

    @property
    def duration_s(self) -> float:
        """The length of the audio that was measured."""
        return self.frames / self.sample_rate

    def as_interval(self) -> Intervals:
        """The whole measurement as a run of one interval."""
        length_s = self.duration_s + sum(end_s - start_s for start_s, end_s in self.gaps_s)
        times_s = np.array([[self.start_s], [self.start_s + length_s]])
        levels_db = self.leq_db, self.max_db, self.total_leq_db, self.total_max_db
        return Intervals(*times_s, *(db[None] for db in levels_db)).with_counts(
            {name: db[None] for name, db in self.metrics.items()},
            np.array([self.channel_clipped_samples or [0] * self.channels]),
            {percent: db[None] for percent, db in self.percentiles_db.items()},
            np.array([self.duration_s]),
        )
