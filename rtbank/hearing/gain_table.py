"""Gain by input level and frequency: what a prescription gives, or a user's own fitting."""

import os
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rtbank.hearing import sheets
from rtbank.hearing.sheets import Cell, Grid
from rtbank.text import short_hz
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

RANGE_DB_SPL = (0.0, 160.0)
RANGE_DB = (-130.0, 120.0)
RANGE_HZ = (20.0, 24_000.0)
MAX_LEVELS = 200

_LEVEL_HEADING = re.compile(r"(?:gain|g|input|level|at|for|[ _@(])*(.*?)[ _)]*", re.IGNORECASE)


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
    def load(cls, path: str | os.PathLike[str]) -> "GainTable":
        """Read a CSV file with frequencies along one edge and levels in dB SPL along the other."""
        with sheets.reading(path) as text:
            rows = sheets.grid(text)
            layouts = [
                (_frequency_count(row), layout, index)
                for layout in (rows, sheets.transposed(rows))
                for index, row in enumerate(layout)
            ]
            count, layout, index = max(layouts, key=lambda found: found[0])
            if count == 0:
                raise ArgumentError(f"line {rows[0][0].line}: no row or column holds frequencies")
            return cls(_from_rows(layout, index))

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


def _frequency_count(cells: list[Cell]) -> int:
    """How many cells are frequencies that could not be levels or gains."""
    unit_hz = sheets.unit_hz(cells)
    return sum((sheets.hertz(cell.text, unit_hz) or 0) > RANGE_DB_SPL[1] for cell in cells)


def _level(cell: Cell) -> float | None:
    found = _LEVEL_HEADING.fullmatch(cell.text[:100])
    return sheets.decibels(found[1].replace("_", " ")) if found else None


def _from_rows(rows: Grid, axis: int) -> dict[float, dict[float, float]]:
    """Read `rows`: row `axis` holds the frequencies, and the others begin with their level."""
    heading = rows[axis]
    unit_hz = sheets.unit_hz(heading)
    freqs = [sheets.hertz(cell.text, unit_hz) for cell in heading]
    first = next(index for index, freq in enumerate(freqs) if freq is not None)
    above = [row for row in rows[:axis] if any(_level(cell) is not None for cell in row[:first])]
    body = above + rows[axis + 1 :]
    body = [row for row in body if any(sheets.decibels(c.text) is not None for c in row[first:])]
    if not body:
        raise heading[first].error("has no gain beside it, nor has any other frequency")
    labelled = [n for n in range(first) if any(_level(row[n]) is not None for row in body)]
    if not labelled:
        raise body[0][first].error("has no input level. Head each set of gains with its dB SPL")
    table: dict[float, dict[float, float]] = {}
    for row in body:
        label = row[labelled[-1]]
        level = _level(label)
        if level is None or not RANGE_DB_SPL[0] <= level <= RANGE_DB_SPL[1]:
            raise label.error(f"is not a level from 0 to {RANGE_DB_SPL[1]:g} dB SPL")
        gains: dict[float, float] = {}
        for index in range(labelled[-1] + 1, len(row)):
            _add(gains, heading[index], freqs[index], row[index])
        if table.setdefault(level, gains) != gains:
            raise label.error("is the level of two sets of gains; keep one")
    return table


def _add(gains: dict[float, float], heading: Cell, freq_hz: float | None, cell: Cell) -> None:
    gain = sheets.decibels(cell.text)
    if sheets.is_missing(cell.text) or (freq_hz is None and gain is None):
        return
    if not heading.text:
        raise cell.error("has no frequency. With decimal commas, divide cells by semicolons")
    if freq_hz is None or not RANGE_HZ[0] <= freq_hz <= RANGE_HZ[1]:
        raise heading.error(f"is not a frequency from {RANGE_HZ[0]:g} to {RANGE_HZ[1]:g} Hz")
    if gain is None or not RANGE_DB[0] <= gain <= RANGE_DB[1]:
        raise cell.error(f"is not a gain from {RANGE_DB[0]:g} to {RANGE_DB[1]:g} dB")
    if gains.setdefault(freq_hz, gain) != gain:
        raise cell.error(f"is a second gain at {freq_hz:g} Hz; keep one")
