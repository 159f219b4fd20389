"""The result of measuring a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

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

    def with_counts(self, metrics: Mapping[str, Reals], clipped_samples: Integers) -> Self:
        """Set the attributes that are not among the tuple's six, and return it."""
        self.metrics, self.clipped_samples = Metrics(metrics), clipped_samples
        return self

    @classmethod
    def joined(cls, parts: Sequence["Intervals"]) -> Self:
        """One or more runs of intervals, one after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True))).with_counts(
            {name: np.concatenate([p.metrics[name] for p in parts]) for name in parts[0].metrics},
            np.concatenate([part.clipped_samples for part in parts]),
        )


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
    start_time: datetime | None = None
    """The clock time of the recording's first sample, if the file gives it."""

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
        times_s = np.array([[self.start_s], [self.start_s + self.duration_s]])
        levels_db = self.leq_db, self.max_db, self.total_leq_db, self.total_max_db
        return Intervals(*times_s, *(db[None] for db in levels_db)).with_counts(
            {name: db[None] for name, db in self.metrics.items()},
            np.array([self.channel_clipped_samples or [0] * self.channels]),
        )
