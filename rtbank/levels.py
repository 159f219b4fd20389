"""The result of measuring a recording."""

from dataclasses import dataclass
from typing import NamedTuple

from rtbank_designs.support.arrays import Reals


class Intervals(NamedTuple):
    """Levels over time. Each array is that of `Levels` with the intervals as a first axis."""

    start_s: Reals
    end_s: Reals
    leq_db: Reals
    max_db: Reals
    total_leq_db: Reals
    total_max_db: Reals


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

    @property
    def channels(self) -> int:
        """The number of audio channels."""
        return len(self.leq_db)

    @property
    def duration_s(self) -> float:
        """The length of the audio that was read."""
        return self.frames / self.sample_rate
