"""The decay curves of an impulse response, and its reverberation times."""

from typing import TYPE_CHECKING

import numpy as np

from rtbank import plots
from rtbank.analysis.decay import Decay, Room

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_CHANNELS = 4

_RANGE_DB = 70
_MAX_LEGEND_ENTRIES = 12


def decay_figure(decay: Decay) -> "Figure":
    """A row for each of the first `MAX_CHANNELS`: the curves beside the times."""
    from matplotlib import colormaps

    channels, bands = decay.t30_s.shape
    shown = min(channels, MAX_CHANNELS)
    figure = plots.new_figure(11, 1 + 3.6 * shown)
    figure.suptitle(
        plots.label(decay.file)
        + f" (the first {shown} of {channels} channels)" * (shown < channels)
    )
    colours = colormaps["viridis"](np.linspace(0, 0.92, bands))
    named = -(-bands // _MAX_LEGEND_ENTRIES)
    rows = figure.subplots(shown, 2, squeeze=False, width_ratios=(3, 2))
    for channel, (curves, times) in enumerate(rows):
        curves_db = decay.curves_db[:, channel]
        for band, label in enumerate(decay.labels):
            name = None if band % named else f"{label} Hz"
            curves.plot(decay.times_s, curves_db[:, band], color=colours[band], label=name)
        curves.axhspan(-35, -5, color="0.5", alpha=0.08, linewidth=0)
        end_s = decay.times_s[np.any(curves_db > -_RANGE_DB, axis=1)].max(initial=0.01)
        curves.set(xlim=(0, end_s), ylim=(-_RANGE_DB, 2), xlabel="Time (s)", ylabel="Decay (dB)")
        curves.set_title(f"Channel {channel + 1}" if channels > 1 else "", loc="left")
        curves.legend(ncols=2, fontsize="small", loc="upper right")
        fits = {"T30": (decay.t30_s, "o-"), "T20": (decay.t20_s, "s--"), "EDT": (decay.edt_s, "^:")}
        for name, (times_s, style) in fits.items():
            times.plot(decay.centers_hz, times_s[channel], style, label=name, markersize=4)
        times.set_xlim(
            decay.centers_hz[decay.centers_hz > 0].min() / 1.3, decay.centers_hz[-1] * 1.3
        )
        plots.frequency_axis(times)
        times.set(ylim=(0, None), ylabel="Reverberation time (s)")
        times.legend(fontsize="small")
        for axes in (curves, times):
            axes.grid(alpha=0.3)
    return figure


def room_figure(room: Room) -> "Figure":
    """The times beside the clarity: each mean, with a bar of one standard deviation either way."""
    figure = plots.new_figure(11, 4.6)
    figure.suptitle(f"Mean and spread of {sum(len(p.t30_s) for p in room.positions)} positions")
    panels = {
        "Reverberation time (s)": {"T30": "t30_s", "T20": "t20_s", "EDT": "edt_s"},
        "Clarity (dB)": {"C80": "c80_db", "C50": "c50_db"},
    }
    times, clarity = figure.subplots(1, 2)
    for axes, (unit, figures) in zip((times, clarity), panels.items(), strict=True):
        for (label, name), style in zip(figures.items(), ("o-", "s--", "^:"), strict=False):
            curve = room.centers_hz, room.mean[name], room.spread[name]
            axes.errorbar(*curve, fmt=style, label=label, markersize=4, capsize=3)
        axes.set_xlim(room.centers_hz[room.centers_hz > 0].min() / 1.3, room.centers_hz[-1] * 1.3)
        plots.frequency_axis(axes)
        axes.set_ylabel(unit)
        axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    times.set_ylim(0, None)
    return figure
