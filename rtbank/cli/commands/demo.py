"""`rtbank demo`."""

import dataclasses
import shutil
import sys

import numpy as np

from rtbank import plots
from rtbank.analysis import AnalysisSettings, measure
from rtbank.cli import options, terminal
from rtbank.cli.reports import Report, can_draw
from rtbank.engine.loading import DEFAULT_PRESET, load
from rtbank.metering.levels import Levels
from rtbank.metering.selection import Selection
from rtbank.metering.traces import ROW_S, Traces
from rtbank.plots.levels import plot_levels
from rtbank_designs.base import Design
from rtbank_designs.groups import check_groups
from rtbank_designs.support.arrays import Reals

_DURATION_S = 3.0
_TONES_DBFS = {125: -26, 1000: -12, 4000: -32}
_SWEEP_DBFS = -24
_NOISE_DBFS = -50
_CHART_HEIGHT = 30


def command(
    bank: options.Bank = DEFAULT_PRESET, plot: options.Plot = None, force: options.Force = False
) -> None:
    """Analyse a generated signal and draw the result. It needs no file and no device."""
    if plot:
        plots.check_path(plot, force=force)
    design = load(bank)
    settings = AnalysisSettings.checked(design)
    meter = settings.meter(design.sample_rate, 1)
    levels = measure("demo", [_signal(design.sample_rate)], meter, settings, ROW_S / 5)
    tones = ", ".join(f"{freq_hz} Hz at {db}" for freq_hz, db in _TONES_DBFS.items())
    print(f"Three tones ({tones} dBFS),\na rising sweep and faint pink noise.\n")
    if sys.stdout.isatty() and can_draw():
        _draw(design, levels)
    else:
        Report("table").add(dataclasses.replace(levels, intervals=None))
    if plot:
        plots.save(plot_levels([levels]), plot, force=force)
    print("\nNext: `rtbank live` for a microphone, or `rtbank analyze FILE` for a recording.")


def _signal(sample_rate: int) -> Reals:
    time_s = np.arange(round(_DURATION_S * sample_rate)) / sample_rate
    growth = np.log(0.4 * sample_rate / 40) / _DURATION_S
    parts = [(freq_hz * time_s, db) for freq_hz, db in _TONES_DBFS.items()]
    parts.append((40 * np.expm1(growth * time_s) / growth, _SWEEP_DBFS))
    tones = sum(2**0.5 * 10 ** (db / 20) * np.sin(2 * np.pi * cycles) for cycles, db in parts)
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(len(time_s)))
    pink = np.fft.irfft(white / np.sqrt(np.arange(len(white)) + 30), len(time_s))
    signal = tones + 10 ** (_NOISE_DBFS / 20) * pink / pink.std()
    return np.asarray(signal * np.minimum(time_s / 0.02, 1))[:, None]


def _draw(design: Design, levels: Levels) -> None:
    from rich.segment import Segment, Segments
    from rich.style import Style

    from rtbank.view.chart import BACKGROUND, MIN_WIDTH, Chart

    assert levels.intervals
    traces = Traces(design.band_count)
    for time_s, leq_db in zip(levels.intervals.start_s, levels.intervals.leq_db, strict=True):
        traces.add(leq_db[0], time_s)
    traces.levels_db, traces.peaks_db = levels.leq_db[0], levels.max_db[0]
    console = terminal.console()
    width = min(max(shutil.get_terminal_size().columns, MIN_WIDTH), 100)
    colour = bool(console.color_system) and not console.no_color
    chart = Chart(design, width, _CHART_HEIGHT, 0, colour=colour)
    everything = Selection(check_groups(None, design.band_count), 0, design.band_count)
    print("Leq and maximum in dBFS, and below them the last seconds:")
    for line in chart.draw(traces, everything, highlight=False):
        padded = Segment.adjust_line_length(line, width, Style(bgcolor=BACKGROUND))
        console.print(Segments([*padded, Segment.line()]), end="")
