"""The levels that a meter offers, all read from its tally."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rtbank.metering.metrics import Metrics
from rtbank.metering.tally import Tally
from rtbank_designs.support.arrays import Reals


class Readings(NamedTuple):
    """Levels from one instant: (channels, bands), and (channels,) for the broadband totals."""

    levels_db: Reals
    leq_db: Reals
    max_db: Reals
    total_level_db: Reals
    total_leq_db: Reals
    total_max_db: Reals


class Readable(ABC):
    """Any thread may read these while the meter runs."""

    @abstractmethod
    def tally(self) -> Tally:
        """The sums behind all levels since the restart. Its histograms go on counting."""

    @property
    def levels_db(self) -> Reals:
        """The time-weighted level now, shape (channels, bands)."""
        return self.readings().levels_db

    @property
    def leq_db(self) -> Reals:
        """The level of the mean square since the start or `restart`, shape (channels, bands)."""
        return self.readings().leq_db

    @property
    def max_db(self) -> Reals:
        """The greatest time-weighted level in that time, shape (channels, bands)."""
        return self.readings().max_db

    @property
    def total_level_db(self) -> Reals:
        """`levels_db` of the whole signal, shape (channels,)."""
        return self.readings().total_level_db

    @property
    def total_leq_db(self) -> Reals:
        """`leq_db` of the whole signal, shape (channels,)."""
        return self.readings().total_leq_db

    @property
    def total_max_db(self) -> Reals:
        """`max_db` of the whole signal, shape (channels,)."""
        return self.readings().total_max_db

    @property
    def metrics(self) -> Metrics:
        """Each metric since the start or `restart`, by name, shape (channels,).

        A minimum or percentile leaves out the first five time constants, and is NaN until then.
        """
        return self.tally().metrics

    @property
    def percentiles_db(self) -> dict[float, Reals]:
        """The level exceeded for so many per cent of that time, shape (channels, bands)."""
        return self.tally().percentiles_db

    @property
    def clipped_samples(self) -> int:
        """Input samples at or past full scale in that time, in all channels."""
        return int(self.tally().clipped_samples.sum())

    def readings(self) -> Readings:
        """All levels, from the end of the same block."""
        tally = self.tally()
        levels = np.array([tally.levels_db, tally.leq_db, tally.max_db])
        return Readings(*levels[..., :-1], *levels[..., -1])
