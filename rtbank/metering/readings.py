"""The levels that a meter offers, all read from its sums."""

from abc import ABC, abstractmethod
from typing import NamedTuple, cast

import numpy as np

from rtbank.metering.metrics import Metrics
from rtbank.metering.sums import LevelSums
from rtbank_designs.support.arrays import Reals


class Readings(NamedTuple):
    """Levels from one instant: (channels, bands), and (channels,) for the broadband totals."""

    levels_db: Reals
    """The time-weighted level now."""
    leq_db: Reals
    """The level of the mean square since the start or `restart`."""
    max_db: Reals
    """The greatest time-weighted level in that time."""
    total_level_db: Reals
    total_leq_db: Reals
    total_max_db: Reals


class _Reading:
    """An attribute that gives the field of `Readings` with the same name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, meter: "Readable | None", owner: type) -> Reals:
        return cast(Reals, self if meter is None else getattr(meter.readings(), self._name))


class Readable(ABC):
    """Any thread may read these while the meter runs."""

    levels_db, leq_db, max_db = _Reading(), _Reading(), _Reading()
    total_level_db, total_leq_db, total_max_db = _Reading(), _Reading(), _Reading()

    @abstractmethod
    def sums(self) -> LevelSums:
        """The sums behind all levels since the restart. Its histograms go on counting."""

    @property
    def metrics(self) -> Metrics:
        """Each metric since the start or `restart`, by name, shape (channels,).

        A minimum or percentile leaves out the first five time constants, and is NaN until then.
        """
        return self.sums().metrics

    @property
    def percentiles_db(self) -> dict[float, Reals]:
        """The level exceeded for so many per cent of that time, shape (channels, bands)."""
        return self.sums().percentiles_db

    @property
    def clipped_samples(self) -> int:
        """Input samples at or past full scale in that time, in all channels."""
        return int(self.sums().clipped_samples.sum())

    def readings(self) -> Readings:
        """All levels, from the end of the same block."""
        sums = self.sums()
        levels = np.array([sums.levels_db, sums.leq_db, sums.max_db])
        return Readings(*levels[..., :-1], *levels[..., -1])
