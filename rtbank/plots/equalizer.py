"""An equaliser's response, beside its filters or the curve that was asked for."""

from typing import TYPE_CHECKING

import numpy as np

from rtbank import plots
from rtbank.engine.equalizer import Equalizer
from rtbank.engine.equalizer_files import AnyEqualizer, by_channel
from rtbank.engine.parametric import ParametricEqualizer
from rtbank.engine.processor import Processor
from rtbank_designs.support.arrays import Reals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_PANELS = 8
_CUT_RANGE_DB = 40  # a notch or a low-pass has no bottom


def equalizer_figure(equalizer: Processor) -> "Figure":
    """A panel for each channel, up to eight, or one if all are alike."""
    channels = by_channel(equalizer)
    count = min(len(channels), _MAX_PANELS)
    figure = plots.new_figure(9, 1.8 + 3 * count)
    for index, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
        _draw(axes, channels[index])
        axes.set_title("Equaliser" + f", channel {index + 1}" * (count > 1))
    return figure


def _draw(axes: "Axes", equalizers: list[AnyEqualizer]) -> None:
    rate = equalizers[0].sample_rate
    filters = [f for e in equalizers if isinstance(e, ParametricEqualizer) for f in e.filters]
    top_hz = min(20_000, rate / 2)
    centres_hz = [one.freq_hz for one in filters if 20 < one.freq_hz < top_hz]
    freqs_hz = np.union1d(np.geomspace(20, top_hz, 2000), centres_hz)
    achieved_db = sum(_gains_db(one, freqs_hz) for one in equalizers)
    shown_db = [np.maximum(achieved_db, np.max(achieved_db) - _CUT_RANGE_DB)]
    if graphic := [one for one in equalizers if isinstance(one, Equalizer)]:
        others_db = achieved_db - _gains_db(graphic[0], freqs_hz)
        asked_db = graphic[0].gains_db.at(freqs_hz) + others_db
        axes.plot(freqs_hz, asked_db, color="silver", linewidth=4, label="asked for")
        shown_db = shown_db if filters else [asked_db]
    for index, one in enumerate(filters):
        own_db = _gains_db(ParametricEqualizer([one], sample_rate=rate), freqs_hz)
        label = None if index else "each filter"
        axes.plot(freqs_hz, own_db, color="tab:orange", linewidth=0.8, alpha=0.7, label=label)
        shown_db.append(np.array([0, one.gain_db * one.has_gain]))
    preamp_db = sum(one.preamp_db for one in equalizers if isinstance(one, ParametricEqualizer))
    label = "achieved" + f", with a preamp of {preamp_db:+g} dB" * bool(preamp_db)
    axes.plot(freqs_hz, achieved_db, color="tab:blue", label=label)
    plots.frequency_axis(axes)
    axes.set(ylabel="Gain (dB)", xlim=(freqs_hz[0], freqs_hz[-1]))
    axes.set_ylim(min(map(np.min, shown_db)) - 5, max(map(np.max, shown_db)) + 5)
    axes.grid(alpha=0.3)
    axes.legend()


def _gains_db(equalizer: AnyEqualizer, freqs_hz: Reals) -> Reals:
    return np.asarray(20 * np.log10(np.maximum(np.abs(equalizer.response(freqs_hz)), 1e-15)))
