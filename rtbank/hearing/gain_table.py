"""Gain by input level and frequency: what a prescription gives, or a user's own fitting."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rtbank.hearing.readers import gains
from rtbank.hearing.readers.gains import RANGE_DB, RANGE_DB_SPL, RANGE_HZ
from rtbank.hearing.readers.notes import Notes
from rtbank.text import files, short_hz
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

MAX_LEVELS = 200


class GainTable:
    """Gains in dB: straight lines over level and over log frequency, with the ends held.

    Parameters
    ----------
    gains_db
        For each input level in dB SPL, a mapping of Hz to dB. The level is that of a steady
        tone. With a single level, the gain is the same at every level.
    """

    notes: tuple[str, ...] = ()
    """What `load` skipped or assumed, a sentence for each."""

    def __init__(self, gains_db: Mapping[float, Mapping[float, float]]) -> None:
        if not isinstance(gains_db, Mapping) or not 1 <= len(gains_db) <= MAX_LEVELS:
            allowed = f"a mapping of 1 to {MAX_LEVELS} levels to curves, like {{65: {{1000: 20}}}}"
            raise checks.refuse("gains_db", gains_db, allowed)
        for level in gains_db:
            checks.number("a level in dB SPL", level, *RANGE_DB_SPL)
        curves = {
            float(level): Curve.checked(f"the gain for {level:g} dB SPL", row, RANGE_DB, RANGE_HZ)
            for level, row in sorted(gains_db.items())
        }
        self._ears = {"either": curves}

    @classmethod
    def for_ears(
        cls, left: "GainTable | None" = None, right: "GainTable | None" = None
    ) -> "GainTable":
        """A table for one ear, or for each. An ear that is left out gets no gain."""
        given = {"left": left, "right": right}
        tables = {ear: table for ear, table in given.items() if table is not None}
        if not tables or not all(isinstance(table, GainTable) for table in tables.values()):
            raise ArgumentError("give a GainTable as left, as right or as each")
        joined = cls.__new__(cls)
        joined._ears = {ear: table._curves for ear, table in tables.items()}
        return joined

    @property
    def per_ear(self) -> bool:
        """Whether the ears were named, rather than given one table."""
        return "either" not in self._ears

    @property
    def left(self) -> "GainTable | None":
        """The left ear's gains, as a table that names no ear. None if there are none."""
        return self._of("left")

    @property
    def right(self) -> "GainTable | None":
        """The right ear's gains."""
        return self._of("right")

    def _of(self, ear: str) -> "GainTable | None":
        if not self.per_ear:
            return self
        return GainTable(self._ears[ear]) if ear in self._ears else None

    @property
    def curves(self) -> Mapping[float, Curve]:
        """The gains at each input level, as the constructor takes them."""
        return dict(self._curves)

    @property
    def _curves(self) -> dict[float, Curve]:
        curves, *others = self._ears.values()
        if others and others != [curves]:
            raise ArgumentError("this table has gains for each ear; use its left or its right")
        return curves

    @property
    def levels_db_spl(self) -> tuple[float, ...]:
        """The table's input levels, rising."""
        return tuple(self._curves)

    @property
    def freqs_hz(self) -> tuple[float, ...]:
        """The table's frequencies, rising."""
        return tuple(sorted(set().union(*self._curves.values())))

    @property
    def linear(self) -> bool:
        """Whether the gain is the same at every level."""
        first, *others = self._curves.values()
        return all(curve == first for curve in others)

    def gains_db(self, freqs_hz: ArrayLike, level_db_spl: float = 65.0) -> Reals:
        """The gain for a steady tone of `level_db_spl` at each frequency."""
        level = checks.number("level_db_spl", level_db_spl, -np.inf, np.inf)
        freqs = checks.numbers("freqs_hz", np.atleast_1d(freqs_hz), 0, np.inf)
        curves = list(self._curves.values())
        position = float(np.interp(level, self.levels_db_spl, range(len(curves))))
        below, above = curves[int(position)].at(freqs), curves[int(np.ceil(position))].at(freqs)
        return below + position % 1 * (above - below)

    @classmethod
    def load(cls, path: files.Source) -> "GainTable":
        """Read a CSV file of gains by frequency and by level in dB SPL, for one ear or for each.

        `path` may also be an open binary file. Show the result's `notes` to whoever chose it.
        """
        notes = Notes()
        with files.reading(path) as text:
            tables = {ear: cls(gains_db) for ear, gains_db in gains.read(text, notes).items()}
        table = tables.get("") or cls.for_ears(**tables)
        table.notes = notes.sentences()
        return table

    def describe(self) -> list[str]:
        """A line for each ear and level, to show what was read."""
        lines = []
        for ear in ("left", "right") if self.per_ear else ("either",):
            if ear not in self._ears:
                lines.append(f"{ear} ear: no gains")
            for level, curve in self._ears.get(ear, {}).items():
                points = ",".join(f"{short_hz(freq)}:{gain:g}" for freq, gain in curve.items())
                lines.append(f"{ear} ear, gain at {level:g} dB SPL: {points} dB")
        return lines

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GainTable) and self._ears == other._ears

    def __hash__(self) -> int:
        return hash(tuple((ear, *curves) for ear, curves in self._ears.items()))

    def __repr__(self) -> str:
        if self.per_ear:
            return f"GainTable.for_ears(left={self.left}, right={self.right})"
        return f"GainTable({self._curves})"
