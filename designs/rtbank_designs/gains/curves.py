"""Decibels over frequency: gain curves and hearing thresholds."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals

MAX_POINTS = 10_000
FREQUENCY_RANGE_HZ = (1.0, checks.MAX_SAMPLE_RATE / 2)


class Curve(Mapping[float, float]):
    """An immutable mapping of Hz to dB: straight lines over log frequency, with the ends held."""

    def __init__(self, freqs_hz: ArrayLike, values_db: ArrayLike) -> None:
        pairs = zip(np.ravel(freqs_hz).tolist(), np.ravel(values_db).tolist(), strict=True)
        self._points = {float(freq): float(value) for freq, value in sorted(pairs)}
        self._freqs_hz, self._values_db = np.array(list(self._points.items())).T

    @classmethod
    def checked(
        cls,
        name: str,
        points: Mapping[float, float],
        range_db: tuple[float, float],
        range_hz: tuple[float, float] = FREQUENCY_RANGE_HZ,
    ) -> "Curve":
        """The curve through a user's `points`, which errors call `name`."""
        if not isinstance(points, Mapping) or not 1 <= len(points) <= MAX_POINTS:
            allowed = f"a mapping of 1 to {MAX_POINTS} frequencies in Hz to dB, like {{1000: 20}}"
            raise checks.refuse(name, points, allowed)
        freqs = [checks.number(f"a frequency in {name}", freq, *range_hz) for freq in points]
        values = [checks.number(f"{name} at {f:g} Hz", v, *range_db) for f, v in points.items()]
        return cls(freqs, values)

    def __getitem__(self, freq_hz: float) -> float:
        return self._points[freq_hz]

    def __iter__(self) -> Iterator[float]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{freq:g}: {value:g}" for freq, value in self.items()) + "}"

    def at(self, freqs_hz: ArrayLike) -> Reals:
        """The values in dB at any frequencies."""
        positions = np.log(np.maximum(freqs_hz, self._freqs_hz[0]))
        return np.asarray(np.interp(positions, np.log(self._freqs_hz), self._values_db))


def fine_grid_hz(*curves: Curve, per_octave: int = 48) -> list[float]:
    """The curves' own frequencies, with more between them, for a rule that is not linear."""
    knots_hz = set().union(*curves)
    low, high = per_octave * np.log2(np.array([min(knots_hz), max(knots_hz)]) / 1000)
    steps = np.arange(np.ceil(low), high)
    return sorted(knots_hz.union((1000 * 2 ** (steps / per_octave)).tolist()))
