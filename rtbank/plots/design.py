"""A design at a glance: magnitude, group delay, the band sum, and poles and zeros."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from rtbank import plots
from rtbank_designs.base import Design, SubbandDesign
from rtbank_designs.standards import iec61260
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError
from rtbank_designs.workbench import measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNROUNDED = "0.75"
_DELAY_POINTS = 2000
_FEW_BANDS = 4
_MANY_BANDS = 32
_POWERS = "Sum of band powers"
_MANY_POLES = 150
_ZERO_VIEW = 2.0


def design_figure(design: Design, title: str | None = None) -> "Figure":
    """Four panels. A design from `quantize` is drawn over the unrounded one, in grey."""
    from matplotlib.ticker import LogLocator

    figure = plots.new_figure(13, 9)
    grid = figure.add_gridspec(2, 3, width_ratios=[1.1, 1.1, 1])
    places = {"magnitude": grid[0, :], "delay": grid[1, 0], "sum": grid[1, 1], "poles": grid[1, 2]}
    panels = {name: figure.add_subplot(place) for name, place in places.items()}
    sweep = measure.sweep(design, "Drawing")
    _draw_magnitudes(panels["magnitude"], design, sweep)
    _draw_delays(panels["delay"], design, sweep)
    _draw_sums(panels["sum"], design, sweep)
    _draw_poles(panels["poles"], design)
    spacings = np.diff(design.centers_hz)
    all_low = 0 < design.centers_hz[-1] < design.sample_rate / 8
    log = all_low or (len(spacings) > 1 and spacings[-1] > 3 * spacings[0] > 0)
    lowest_hz = float(design.centers_hz[design.centers_hz > 0].min()) / 3 if log else 0
    for name in ("magnitude", "delay", "sum"):
        plots.frequency_axis(panels[name], log=log)
        panels[name].set_xlim(lowest_hz, design.sample_rate / 2)
        panels[name].grid(alpha=0.3)
        if log and name != "magnitude":
            panels[name].xaxis.set_major_locator(LogLocator())
    heading = f"{title or design.family}: {design.band_count} bands at {design.sample_rate} Hz"
    if design.unrounded:
        heading += f", rounded ({'stable' if design.stable else 'UNSTABLE'}); unrounded in grey"
    figure.suptitle(plots.label(heading))
    return figure


def _draw_magnitudes(axes: "Axes", design: Design, sweep: measure.Sweep) -> None:
    exact = measure.sweep(design.unrounded) if design.unrounded else sweep
    if design.unrounded:
        axes.plot(exact.freqs_hz, exact.bands_db, color=_UNROUNDED, linewidth=0.7)
    # Among many bands the sidelobes would hide everything, so they are faint.
    faint = design.band_count > _FEW_BANDS
    lines = axes.plot(sweep.freqs_hz, sweep.bands_db, linewidth=0.7, alpha=0.25 if faint else 1)
    for line, levels_db in zip(lines, sweep.bands_db.T, strict=True) if faint else ():
        lobe = _main_lobe(levels_db)
        axes.plot(sweep.freqs_hz[lobe], levels_db[lobe], color=line.get_color(), linewidth=0.9)
    middle = design.band_count // 2
    axes.plot(sweep.freqs_hz, sweep.bands_db[:, middle], "k", linewidth=1.3, label=f"Band {middle}")
    stopband_db = measure.extreme(np.fmax, exact.attenuations_db(design.stopbands_hz())) or 0
    peak_db = float(np.clip(sweep.bands_db.max(), 0, 60))
    floor_db = 0 if iec61260.assess(design) is None else 100
    axes.set_ylim(-np.clip(stopband_db + 30, floor_db, 200), 5 + peak_db)
    axes.set(title="Magnitude of each real band output", ylabel="Gain (dB)")
    axes.legend(loc="lower right")


def _main_lobe(levels_db: Reals) -> slice:
    """From the peak to the first dip on either side that is more than 10 dB down."""
    peak, slopes = np.argmax(levels_db), np.diff(levels_db)
    low = levels_db[1:-1] < levels_db[peak] - 10
    dips = 1 + np.flatnonzero((slopes[:-1] <= 0) & (slopes[1:] > 0) & low)
    return slice(dips[dips < peak].max(initial=0), dips[dips > peak].min(initial=len(slopes)) + 1)


def _draw_delays(axes: "Axes", design: Design, sweep: measure.Sweep) -> None:
    """Each band near its peak: elsewhere, every zero on the circle would draw a spike."""
    points = int(np.clip(_DELAY_POINTS // design.band_count, 3, 200))
    low_hz, high_hz = sweep.half_power_hz(design.passbands_hz()).T
    freqs_hz = np.linspace(low_hz, high_hz, points, axis=1)
    delays_ms = np.nan_to_num(measure.own_delays_ms(design, freqs_hz))
    axes.plot(freqs_hz.T, delays_ms.T, linewidth=1.2)
    longest_ms, shortest_ms = delays_ms.max(), delays_ms.min()
    if longest_ms > 30 * shortest_ms > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    else:
        axes.set_ylim(min(0, 1.1 * float(shortest_ms)), 1.1 * float(longest_ms) or 1)
    axes.set(title="Group delay of each band, to its -3 dB points", ylabel="Delay (ms)")


def _draw_sums(axes: "Axes", design: Design, sweep: measure.Sweep) -> None:
    curves: dict[str, Reals] = {_POWERS: sweep.power_sum_db()}
    if sweep.system is not None:
        name = "Analysis and synthesis" if isinstance(design, SubbandDesign) else "Sum of bands"
        curves[name] = measure.decibels(sweep.system)
    covered = (sweep.freqs_hz >= design.centers_hz[0]) & (sweep.freqs_hz <= design.centers_hz[-1])
    spans_db = {name: np.abs(levels_db[covered]).max() for name, levels_db in curves.items()}
    if sweep.system is not None and design.band_count > _MANY_BANDS:
        # The powers' dip at every crossover would fill the panel and hide the sum that is flat.
        del curves[_POWERS], spans_db[_POWERS]
    for (name, levels_db), style in zip(curves.items(), ("-", "--"), strict=False):
        axes.plot(sweep.freqs_hz, levels_db, style, linewidth=1, label=name)
    span_db = float(np.clip(1.5 * max(spans_db.values()), 0.01, 40))
    axes.set(title="Band sum", ylabel="Gain (dB)", ylim=(-span_db, span_db))
    axes.legend(loc="upper right", fontsize="small")


def _draw_poles(axes: "Axes", design: Design) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    axes.plot(circle.real, circle.imag, color="0.5", linewidth=0.6)
    if design.unrounded:
        exact = design.unrounded.poles()
        axes.plot(exact.real, exact.imag, "x", color=_UNROUNDED, markersize=4)
    poles, middle = design.poles(), design.band_count // 2
    extent = max(1.0, np.abs(poles).max(initial=0))
    size = 4 if len(poles) < _MANY_POLES else 2
    with suppress(DesignError):  # the zeros of a very long filter cannot be found
        zeros = design.band_zpk(middle)[0]
        far = np.count_nonzero(np.abs(zeros) >= _ZERO_VIEW)
        label = f"Zeros of band {middle}" + (f" ({far} further out)" if far else "")
        zeros = zeros[np.abs(zeros) < _ZERO_VIEW]
        axes.plot(zeros.real, zeros.imag, "o", fillstyle="none", markersize=size + 1, label=label)
        extent = max(extent, np.abs(zeros).max(initial=0))
    axes.plot(poles.real, poles.imag, "x", color="C3", markersize=size, label="Poles")
    limits = -1.1 * extent, 1.1 * extent
    axes.set(title="Poles and zeros", xlabel="Real", ylabel="Imaginary", xlim=limits, ylim=limits)
    axes.set_aspect("equal")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2, fontsize="small")
