"""The names of a sound level meter's quantities, such as LAeq, LCpeak and LAF90."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from rtbank_designs.standards.weighting import IMPULSE_FALL_S, IMPULSE_RISE_S, TIME_CONSTANTS_S
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

USUAL = (
    *("LAeq", "LCeq", "LZeq", "LAE", "LAFmax", "LAFmin", "LASmax", "LAImax", "LCpeak"),
    *("LAF10", "LAF50", "LAF90"),
)
MAX_COUNT = 100

DETECTORS = ("F", "S", "I", "")
"""The time weightings, in the order of the kernel's lanes. The last is none: the sample itself."""
AVERAGING_S = np.array([*TIME_CONSTANTS_S.values(), IMPULSE_RISE_S, 0])
HOLD_S = np.array([0, 0, IMPULSE_FALL_S, 0])

TAKT_S = 5.0
MAX_WINDOW_S = 86_400

_UNITS_S = {"s": 1, "min": 60, "h": 3600}
_NAME = re.compile(
    r"L([ACZ])(?:(eq|E|peak)|([FSI])(?:(max|min|(?<=I)eq|(?<=F)T5?eq)|(\d{0,2}(?:\.\d{1,3})?)%?)"
    r"|eq(\d{1,5}(?:\.\d)?)(s|min|h)(max)?)",
    re.I | re.ASCII,
)


class Metric(NamedTuple):
    """A parsed name. `kind` is its ending, such as "eq", "peak", "90" or "eq15minmax"."""

    weighting: str
    detector: str
    kind: str
    window_s: float = 0.0
    """Of a rolling level or a takt."""

    @property
    def name(self) -> str:
        """As acousticians write it."""
        return "L" + self.weighting + self.detector + self.kind

    @property
    def memory_s(self) -> float:
        """The time constant with which it forgets."""
        lane = DETECTORS.index(self.detector)
        return float(max(AVERAGING_S[lane], HOLD_S[lane]))

    @property
    def is_rolling(self) -> bool:
        """Whether it is the mean over the latest `window_s`, and not the greatest of those."""
        return bool(self.window_s) and not self.detector and not self.kind.endswith("max")

    @property
    def percent(self) -> float | None:
        """For a percentile, the share of the time for which the level is exceeded."""
        return None if self.kind[0].isalpha() else float(self.kind)


class Metrics(dict[str, Reals]):
    """Levels by the metric's name, which may be looked up in any case."""

    def __missing__(self, name: str) -> Reals:
        metric = _parsed(name)
        if metric is None or metric.name not in self:
            raise KeyError(f"{name} was not measured. Add it to metrics=")
        return self[metric.name]


def check_metrics(names: Iterable[str] | str | None) -> tuple[Metric, ...]:
    """Each metric once, in the order given. "usual" stands for `USUAL`."""
    if isinstance(names, str):
        names = re.findall(r"[^\s,;]+", names)
    metrics = []
    for given in _listed("metrics", names, "['LAeq', 'LCpeak']"):
        for name in USUAL if str(given).lower() == "usual" else [given]:
            if (metric := _parsed(name)) is None:
                raise ArgumentError(
                    f"unknown metric {name!r:.40}. Write L, then A, C or Z, then eq, E or peak, or "
                    "F, S or I with max, min or a percentage: LAeq, LCpeak, LAFmax, LAF90. There "
                    "are also LAIeq, LAFTeq, rolling levels up to 24h such as LAeq15min, and usual"
                )
            metrics.append(metric)
    return tuple(dict.fromkeys(metrics))


def check_percentiles(percents: Iterable[float] | float | None) -> tuple[float, ...]:
    """Each percentage once, in the order given, and whole ones as integers."""
    if isinstance(percents, int | float):
        percents = [percents]
    listed = _listed("percentiles", percents, "[10, 90]")
    checked = (checks.number("a percentile", percent, 0.001, 99.999) for percent in listed)
    return tuple(dict.fromkeys(int(p) if p.is_integer() else p for p in checked))


def _listed(name: str, values: Any, example: str) -> list[Any]:
    if values is None:
        return []
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise checks.refuse(name, values, f"a list, such as {example}")
    listed = list(islice(values, MAX_COUNT + 1))
    checks.integer(f"the number of {name}", len(listed), 0, MAX_COUNT)
    return listed


def _parsed(name: object) -> Metric | None:
    if isinstance(name, Metric):
        return name
    if not (match := _NAME.fullmatch(str(name).strip())):
        return None
    weighting, whole, detector, extreme, percent, length, unit, greatest = match.groups("")
    if length:
        kind = f"eq{float(length):g}{unit}{greatest}".lower()
        window_s = round(float(length) * _UNITS_S[unit.lower()], 1)
        return (
            Metric(weighting.upper(), "", kind, window_s) if 0 < window_s <= MAX_WINDOW_S else None
        )
    if kind := (whole or extreme).lower():
        kind = {"e": "E", "teq": "Teq", "t5eq": "Teq"}.get(kind, kind)
        return Metric(weighting.upper(), detector.upper(), kind, TAKT_S * (kind == "Teq"))
    is_share = percent and float(percent) > 0
    return Metric(weighting.upper(), detector.upper(), f"{float(percent):g}") if is_share else None
