"""Draws band bars over a spectrogram, on one frequency axis, as lines of styled characters."""

import functools
from collections.abc import Iterable, Iterator
from itertools import groupby, islice

import numpy as np
from numpy.typing import NDArray
from rich.segment import Segment
from rich.style import Style

from rtbank.engine.band_names import band_labels
from rtbank.metering.selection import Selection
from rtbank.metering.traces import ROW_S, Traces, per_design_band
from rtbank_designs.base import Design
from rtbank_designs.support.arrays import Integers, Reals

BACKGROUND, PANEL, GRID, DIM, TEXT = "#0d0e16", "#1b1d2e", "#2a2d44", "#8a8fad", "#e6e8f5"
ACCENT, SELECTED_COLUMN, ALARM, NOTICE = "#4fd6e8", "#14242f", "#e5383b", "#fdc95c"
MIN_WIDTH, MIN_HEIGHT = 24, 6
RANGE_DB = 80

_HEAT = ("#0d0e16", "#241a54", "#5d2287", "#a02f84", "#dd4a68", "#f9884c", "#fdc95c", "#fdf7c3")
_SHADES = 64
_AXIS_WIDTH = 6
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_DENSITIES = "  ░░▒▒▓█"
_ROW_STEPS_DB = (2, 2.5, 10 / 3, 4, 5, 20 / 3, 10, 20, 40)

Cell = tuple[str, str, str]
"""Characters, their colour and the colour behind them."""
Line = list[Segment]


class Chart:
    """The layout for one design and one size. `top_db` is the level of the top row."""

    def __init__(
        self, design: Design, width: int, height: int, top_db: float, *, colour: bool = True
    ) -> None:
        self._labels, self._colour = band_labels(design, None), colour
        room, self._band_count = width - _AXIS_WIDTH - 1, design.band_count
        even = room // design.band_count * design.band_count  # bars of one width look best
        self._width = even if even >= 0.75 * room else room
        self._margin = " " * ((room - self._width) // 2)
        self._first_bands = np.arange(self._width) * design.band_count // self._width
        most_rows = max(round(0.58 * (height - 2)), 3)
        self._step_db = next(s for s in _ROW_STEPS_DB if round(RANGE_DB / s) < most_rows)
        self._bar_rows = min(most_rows, round((RANGE_DB + 20) / self._step_db) + 1)
        self._history_rows = height - 2 - self._bar_rows
        self._top_db = top_db
        self._floor_db = top_db - (self._bar_rows - 0.5) * self._step_db

    def draw(self, traces: Traces, selection: Selection, *, highlight: bool = True) -> list[Line]:
        """Every line from the top."""
        numbers = np.arange(len(selection.groups), dtype=float)
        owners = per_design_band(numbers, selection.groups, self._band_count)[self._first_bands]
        members = np.isin(np.arange(self._band_count), selection.group if highlight else ())
        selected = self._columns(members.astype(float)) > 0
        rows = [
            *self._bars(traces, owners, selected),
            *self._frequency_axis(selected),
            *self._spectrogram(traces),
        ]
        return [_segments([(self._margin, DIM, BACKGROUND), *row]) for row in rows]

    def _columns(self, values: Reals) -> Reals:
        """One value for each column: its band's, or the greatest of its bands'."""
        return np.maximum.reduceat(values, self._first_bands)

    def _shades(self, levels_db: Reals) -> Integers:
        shares = (levels_db - self._floor_db) / (self._top_db - self._floor_db)
        return np.asarray(np.rint(np.clip(shares, 0, 1) * (_SHADES - 1)), np.int64)

    def _bars(
        self, traces: Traces, owners: Reals, selected: NDArray[np.bool_]
    ) -> Iterator[list[Cell]]:
        heights, peaks = (
            np.clip((self._columns(levels) - self._floor_db) / self._step_db, -1, self._bar_rows)
            for levels in (traces.levels_db, traces.peaks_db)
        )
        peaks = np.minimum(peaks, self._bar_rows - 0.01)
        ends = np.r_[owners[1:] != owners[:-1], True]
        gaps = ends & (self._width >= 3 * self._band_count)
        heights[gaps] = peaks[gaps] = -1
        selected = selected & ~gaps
        # Bars too narrow for a gap are told apart by a darker shade on every other one.
        dimmed = (np.cumsum(ends) - ends) % 2 * (not gaps.any())
        for row in reversed(range(self._bar_rows)):
            level_db = self._floor_db + (row + 0.5) * self._step_db
            shade = int(self._shades(np.array(level_db)))
            labelled = abs((level_db + 5) % (20 if self._step_db > 3 else 10) - 5) < 0.01
            cells = [(f"{round(level_db):4} " if labelled else " " * 5, DIM, BACKGROUND)]
            cells.append(("▌", _heat(shade), BACKGROUND))  # the key to the spectrogram
            eighths = np.clip(np.rint(8 * (heights - row)), 0, 8).astype(int)
            columns = (a.tolist() for a in (eighths, peaks - row, selected, dimmed))
            for filled, peak, is_selected, dim in zip(*columns, strict=True):
                behind = SELECTED_COLUMN if is_selected else BACKGROUND
                if filled:
                    ink = ACCENT if is_selected else _heat(14 + shade * 49 // 63, 1 - 0.18 * dim)
                    cells.append((_EIGHTHS[filled], ink, ink if filled == 8 else behind))
                elif 0 <= peak < 1:
                    cells.append(("▁─▔"[int(3 * peak)], TEXT, behind))
                else:
                    cells.append(("┈" if labelled else " ", GRID, behind))
            yield cells

    def _frequency_axis(self, selected: NDArray[np.bool_]) -> tuple[list[Cell], list[Cell]]:
        per_band = self._width / self._band_count
        needed = max(len(label) for label in self._labels) + 1
        steps = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, self._band_count)
        step = next((s for s in steps if s * per_band >= needed), steps[-1])
        anchor = next((self._labels.index(n) for n in ("1k", "440") if n in self._labels), 0)
        ticks, text = ["─"] * self._width, "  Hz".ljust(_AXIS_WIDTH - 1)
        for band in range(anchor % step, self._band_count, step):
            column, label = int((band + 0.49) * per_band), self._labels[band]
            start = _AXIS_WIDTH + column - (len(label) - 1) // 2
            start = min(start, _AXIS_WIDTH + self._width + 1 - len(label))
            if start > len(text.rstrip()):
                ticks[column], text = "┬", text.rstrip().ljust(start) + label
        line = [
            ("━", ACCENT, BACKGROUND) if is_selected else (tick, DIM, BACKGROUND)
            for tick, is_selected in zip(ticks, selected, strict=True)
        ]
        return [("└".rjust(_AXIS_WIDTH), DIM, BACKGROUND), *line], [(text, DIM, BACKGROUND)]

    def _spectrogram(self, traces: Traces) -> Iterator[list[Cell]]:
        """A character holds two rows of history: its upper half and its background."""
        shades = np.zeros((2 * self._history_rows, self._width), int)
        for index, levels_db in enumerate(islice(traces.rows, len(shades))):
            shades[index] = self._shades(self._columns(levels_db))
        for row, (upper, lower) in enumerate(shades.reshape(-1, 2, self._width).tolist()):
            age_s = 2 * row * ROW_S
            label = "" if age_s % 1 else f"-{age_s:.0f} s" if row else "now"
            cells = [(label.rjust(_AXIS_WIDTH - 2).ljust(_AXIS_WIDTH), DIM, BACKGROUND)]
            for newer, older in zip(upper, lower, strict=True):
                if self._colour:
                    cells.append(("▀", _heat(newer), _heat(older)))
                else:
                    cells.append((_DENSITIES[max(newer, older) * 8 // _SHADES], TEXT, BACKGROUND))
            yield cells


@functools.cache
def _heat(shade: int, brightness: float = 1.0) -> str:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in _HEAT])
    places = np.linspace(0, _SHADES - 1, len(_HEAT))
    return "#" + bytes(int(brightness * np.interp(shade, places, part)) for part in stops.T).hex()


@functools.cache
def _style(ink: str, behind: str) -> Style:
    return Style(color=ink, bgcolor=behind)


def _segments(cells: Iterable[Cell]) -> Line:
    return [
        Segment("".join(cell[0] for cell in run), _style(*colours))
        for colours, run in groupby(cells, key=lambda cell: cell[1:])
    ]
