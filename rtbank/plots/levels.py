"""Band spectra, and the band spectrogram of one recording."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from rtbank import plots
from rtbank.metering.levels import Intervals, Levels
from rtbank.plots.history import draw_history, time_axis
from rtbank_designs.support.arrays import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

RANGE_DB = 80

_MAX_LEGEND_ENTRIES = 10
_MAX_CHANNEL_BARS = 4
_MAX_COLUMNS = 2000


def plot_levels(results: Sequence[Levels]) -> "Figure":
    """One recording's spectrum, over its spectrogram if it has intervals; or several spectra."""
    first = results[0]
    intervals = first.intervals if len(results) == 1 else None
    has_history = bool(intervals and (first.clock or first.metrics))
    panels = 1 + bool(intervals) + has_history
    figure = plots.new_figure(10, 2.5 + 2.5 * panels)
    axes = figure.subplots(panels, squeeze=False)[:, 0]
    unit = f"{first.unit}, {first.weighting}-weighted"
    if len(results) == 1:
        figure.suptitle(plots.label(first.file))
    if len(results) == 1 and first.channels > _MAX_CHANNEL_BARS:
        _draw_channel_map(axes[0], first, unit)
    else:
        _draw_levels(axes[0], results, unit)
    plots.frequency_axis(axes[0], log=_is_logarithmic(first))
    if intervals:
        _draw_spectrogram(axes[-1], first, intervals, unit)
    if intervals and has_history:
        draw_history(axes[1], first, intervals)
    return figure


def _draw_levels(axes: "Axes", results: Sequence[Levels], unit: str) -> None:
    if len(results) == 1:
        _draw_spectrum(axes, results[0])
    else:
        _draw_spectra(axes, results)
    top_db = max((r.max_db if len(results) == 1 else r.leq_db).max() for r in results)
    top_db = 10 * np.ceil(top_db / 10 + 0.1)
    axes.set(ylim=(top_db - RANGE_DB, top_db), ylabel=f"Level ({unit})", axisbelow=True)
    axes.margins(x=0.005)
    axes.grid(alpha=0.3)


def _draw_channel_map(axes: "Axes", levels: Levels, unit: str) -> None:
    """Each band's Leq in each channel, where bars side by side could not be told apart."""
    borders, top_db = np.arange(levels.channels + 1) + 0.5, 5 * np.ceil(levels.leq_db.max() / 5)
    bottom_db = max(5 * np.ceil(levels.leq_db.min() / 5) - 5, top_db - RANGE_DB + 10)
    for edges_hz, column_db in zip(_edges_hz(levels), levels.leq_db.T, strict=True):
        mesh = axes.pcolormesh(edges_hz, borders, column_db[:, None], cmap="magma", rasterized=True)
        mesh.set_clim(bottom_db, top_db)
    axes.set(ylim=borders[[-1, 0]], ylabel="Channel")
    axes.locator_params(axis="y", integer=True)
    axes.figure.colorbar(mesh, ax=axes, pad=0.01, label=f"Leq ({unit})")


def _draw_spectrum(axes: "Axes", levels: Levels) -> None:
    edges_hz = _edges_hz(levels)
    bottom_db = levels.leq_db.min() - RANGE_DB
    shares = np.linspace(0.06, 0.94, levels.channels + 1)
    borders = _between(edges_hz, shares, _is_logarithmic(levels))
    handles: list[Any] = []
    for channel, (low_hz, high_hz) in enumerate(pairwise(borders)):
        name = f"Channel {channel + 1} " if levels.channels > 1 else ""
        total = f"{name}Leq (total {levels.total_leq_db[channel]:.1f})"
        heights = levels.leq_db[channel] - bottom_db
        handles.append(
            axes.bar(low_hz, heights, high_hz - low_hz, bottom_db, align="edge", label=total)
        )
        maximum = f"Maximum, {levels.time_weighting.title()}"
        marks = axes.hlines(levels.max_db[channel], low_hz, high_hz, colors="0.2", label=maximum)
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "frameon": False}
    axes.legend(handles=[*handles, marks], ncols=3, **above)


def _draw_spectra(axes: "Axes", results: Sequence[Levels]) -> None:
    few = len(results) <= _MAX_LEGEND_ENTRIES
    lines = [
        axes.plot(
            _between(_edges_hz(levels), np.array([0.5]), _is_logarithmic(results[0]))[0],
            _power_mean_db(levels.leq_db, axis=0),
            ".-" if few else "C0-",
            alpha=1 if few else 0.3,
        )[0]
        for levels in results
    ]
    axes.set_title(f"Leq of {len(results)} recordings, channels averaged")
    if few:
        axes.legend(lines, [plots.label(levels.file)[-60:] for levels in results], fontsize="small")


def _draw_spectrogram(axes: "Axes", levels: Levels, intervals: Intervals, unit: str) -> None:
    power = 10 ** (_power_mean_db(intervals.leq_db, axis=1) / 10)
    after_gaps = 1 + np.flatnonzero(intervals.start_s[1:] > intervals.end_s[:-1])
    starts = np.union1d(np.arange(0, len(power), -(-len(power) // _MAX_COLUMNS)), after_gaps)
    counts = np.diff(starts, append=len(power))
    image_db = 10 * np.log10(np.add.reduceat(power, starts) / counts[:, None])
    top_db, gaps = 5 * np.ceil(image_db.max() / 5), np.searchsorted(starts, after_gaps)
    times_s = np.r_[intervals.start_s[starts], intervals.end_s[-1]]
    times_s = np.insert(times_s, gaps, intervals.end_s[after_gaps - 1])
    image_db = np.insert(image_db, gaps, np.nan, axis=0)
    # A row at a time, since merged bands may overlap or leave gaps.
    for edges_hz, row_db in zip(_edges_hz(levels), image_db.T, strict=True):
        mesh = axes.pcolormesh(times_s, edges_hz, row_db[None], cmap="magma", rasterized=True)
        mesh.set_clim(top_db - RANGE_DB + 10, top_db)
    plots.frequency_axis(axes, log=_is_logarithmic(levels), vertical=True)
    time_axis(axes, levels, intervals)
    averaged = "\nchannels averaged" if levels.channels > 1 else ""
    axes.figure.colorbar(mesh, ax=axes, pad=0.01, label=f"Leq ({unit}){averaged}")


def _is_logarithmic(levels: Levels) -> bool:
    widths_hz = np.diff(levels.edges_hz)[:, 0]
    return bool(widths_hz[-1] > 4 * widths_hz[0])


def _edges_hz(levels: Levels) -> Reals:
    """The bands' edges, with one at 0 Hz moved to where a logarithmic axis can show it."""
    edges_hz = levels.edges_hz.copy()
    if _is_logarithmic(levels):
        edges_hz[:, 0] = np.where(edges_hz[:, 0] > 0, edges_hz[:, 0], edges_hz[:, 1] / 2)
    return edges_hz


def _between(edges_hz: Reals, shares: Reals, logarithmic: bool) -> Reals:
    """The frequencies at `shares` of the way across each band, shape (shares, bands)."""
    low, high = edges_hz.T
    across = shares[:, None]
    return np.asarray(low * (high / low) ** across if logarithmic else low + (high - low) * across)


def _power_mean_db(levels_db: Reals, axis: int) -> Reals:
    return np.asarray(10 * np.log10(np.mean(10 ** (levels_db / 10), axis=axis)))
