"""The result of measuring a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from rtbank.metrics import Metrics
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
    clipped_samples: Integers | None = None
    """Shape (intervals, channels)."""

    @classmethod
    def joined(cls, parts: Sequence["Intervals"]) -> Self:
        """One or more runs of intervals, one after the other."""
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        whole.metrics = Metrics(
            {name: np.concatenate([p.metrics[name] for p in parts]) for name in parts[0].metrics}
        )
        counts = [part.clipped_samples for part in parts if part.clipped_samples is not None]
        whole.clipped_samples = np.concatenate(counts) if counts else None
        return whole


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
