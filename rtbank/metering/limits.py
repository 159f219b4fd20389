"""Limits on a meter's metrics, such as a venue's LAeq15min."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from rtbank.metering.meter import Meter
from rtbank.metering.metrics import Metric, check_metrics
from rtbank.text import parsing
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals

_SUFFIXES = parsing.DB_SPL.suffixes | dict.fromkeys(["dbfs", "dba", "db(a)", "dbc", "db(c)"], 1)


class Standing(NamedTuple):
    """How a meter stands against a limit now. The arrays have shape (channels,)."""

    limit_db: float
    level_db: Reals
    margin_db: Reals
    """Negative once the limit is passed."""
    sustainable_db: Reals
    """`Meter.sustainable_db`, or NaN if the level is not a rolling one."""


class Limit(NamedTuple):
    """The most that a metric may read."""

    metric: Metric
    level_db: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """Such as "LAeq15min=100"."""
        name, _, level = text.replace(":", "=").partition("=")
        if len(metrics := check_metrics(name)) != 1 or not level.strip():
            raise checks.refuse("a limit", text, "a metric and a level, such as LAeq15min=100")
        level_db = parsing.quantity(level, parsing.DB_SPL._replace(suffixes=_SUFFIXES))
        return cls(metrics[0], checks.number(f"the limit of {name}", level_db, -200, 300))

    def __str__(self) -> str:
        return f"{self.metric.name}={self.level_db:g}"

    @property
    def names(self) -> list[str]:
        """The metrics that it needs. A rolling level may pass it between two readings."""
        return [self.metric.name, *[self.metric.name + "max"] * self.metric.is_rolling]

    def is_passed(self, metrics: Mapping[str, Reals]) -> Reals:
        """In the shape of each of `metrics`."""
        return np.asarray(np.any([metrics[name] > self.level_db for name in self.names], axis=0))

    def standing(self, meter: Meter) -> Standing:
        """`meter` must have the metric."""
        name, level_db = self.metric.name, meter.metrics[self.metric.name]
        held_db = np.full(meter.channels, np.nan)
        if self.metric.is_rolling:
            held_db = meter.sustainable_db(name, self.level_db)
        return Standing(self.level_db, level_db, self.level_db - level_db, held_db)


class Limits(NamedTuple):
    """Limits, and the meter that they are read from."""

    meter: Meter
    each: tuple[Limit, ...]

    def standings(self) -> list[tuple[str, Standing]]:
        """With the name of each metric."""
        return [(limit.metric.name, limit.standing(self.meter)) for limit in self.each]
