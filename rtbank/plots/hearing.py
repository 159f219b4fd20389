"""An aid's audiogram and gains: each target beside its result."""

from typing import TYPE_CHECKING

import numpy as np

from rtbank import plots
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.audiogram import Audiogram, Thresholds
from rtbank.hearing.ears import of_ear
from rtbank.hearing.fitting import TREBLE_HZ
from rtbank.hearing.probe import speech_gains_db, tone_gains_db
from rtbank.text import short_hz
from rtbank_designs.gains.curves import Curve
from rtbank_designs.gains.speech import NORMAL_DB_SPL, SPECTRUM_DB

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OCTAVES_HZ = 125 * 2.0 ** np.arange(7)
_LEVEL_COLOURS = {40: "tab:green", 65: "black", 95: "tab:orange"}
_SPEECH_COLOURS = {50: "tab:green", 65: "tab:purple", 80: "tab:orange"}
_THIRDS_HZ = 1000 * 10 ** (np.arange(-8, 10) / 10)
_CHART_STYLES = {"left": "x-b", "right": "o-r", "either": "s-k"}  # as audiologists draw the ears


def fitting_figure(aid: HearingAid, title: str) -> "Figure":
    """The audiogram, then each ear's targets beside what is measured with tones or with speech."""
    aid = aid.copy()
    aid.refit(noise_reduction_db=0)  # as in a clinic, or it would take test signals for noise
    audiogram, ears = aid.audiogram, aid.ears
    if len(set(aid.targets)) == 1 < len(ears) and (
        not audiogram or audiogram.left == audiogram.right
    ):
        ears = ("each",)
    panels = len(ears) + (audiogram is not None)
    figure = plots.new_figure(max(4.6 * panels, 7), 4.8)
    figure.suptitle(plots.label(title))
    row = list(figure.subplots(1, panels, squeeze=False)[0])
    if audiogram is not None:
        _draw_audiogram(row.pop(0), audiogram)
    (_draw_speech if aid.levels == "speech" else _draw_tones)(row, aid, ears)
    return figure


def _draw_tones(row: list["Axes"], aid: HearingAid, ears: tuple[str, ...]) -> None:
    tones_hz = 125 * 2 ** (np.arange(37) / 6)
    tones_hz = tones_hz[tones_hz < min(0.48 * aid.sample_rate, 1.01 * TREBLE_HZ)]
    freqs_hz = np.geomspace(tones_hz[0], tones_hz[-1], 400)
    levels = [65] if all(target.linear for target in aid.targets) else list(_LEVEL_COLOURS)
    for level in levels:
        measured_db = tone_gains_db(aid, tones_hz, level)
        for axes, target, gains_db in zip(row, aid.targets, measured_db.T, strict=False):
            colour = _LEVEL_COLOURS[level]
            label = f"target, {level} dB SPL" if len(levels) > 1 else "target"
            axes.plot(freqs_hz, target.gains_db(freqs_hz, level), color=colour, label=label)
            axes.plot(tones_hz, gains_db, "o", color=colour, markersize=4, fillstyle="none")
    for axes, ear in zip(row, ears, strict=True):
        axes.plot([], [], "ok", markersize=4, fillstyle="none", label="measured with tones")
        axes.set(title=f"Gain, {ear} ear", ylabel="Gain (dB)")
        if axes is not row[0]:
            axes.sharey(row[0])
        _finish(axes)
    row[0].autoscale(axis="y")
    low_db, high_db = row[0].get_ylim()
    row[0].set_ylim(min(low_db, -2), max(high_db, 10))


def _draw_speech(row: list["Axes"], aid: HearingAid, ears: tuple[str, ...]) -> None:
    """A clinic's speech map: all in dB SPL, so that what lies over the thresholds is audible."""
    freqs_hz = _THIRDS_HZ[aid.sample_rate / 2 > 1.13 * _THIRDS_HZ]
    spectrum_db, verified = SPECTRUM_DB.at(freqs_hz), freqs_hz < TREBLE_HZ
    for level, colour in _SPEECH_COLOURS.items():
        measured_db = speech_gains_db(aid, freqs_hz, level)
        for axes, target, gains_db in zip(row, aid.targets, measured_db.T, strict=False):
            label = f"aided, {level} dB SPL"
            axes.plot(freqs_hz, level + spectrum_db + gains_db, color=colour, label=label)
            targets_db = level + spectrum_db + target.gains_db(freqs_hz, level)
            axes.plot(freqs_hz[verified], targets_db[verified], "+", color=colour)
    for axes, ear in zip(row, ears, strict=True):
        axes.plot([], [], "+k", label="targets")
        axes.plot(freqs_hz, 65 + spectrum_db, "--", color="grey", label="unaided, 65 dB SPL")
        axes.plot(freqs_hz, NORMAL_DB_SPL.at(freqs_hz), ":k", label="normal threshold")
        if thresholds := aid.audiogram and of_ear(aid.audiogram, ear):
            _draw_thresholds(axes, thresholds, ear, f"threshold, {ear} ear", NORMAL_DB_SPL)
        if caps := aid.max_output_db_spl:
            axes.plot(freqs_hz, caps.at(freqs_hz), "*k", markersize=4, label="maximum output")
        axes.set(title=f"Speech, {ear} ear", ylabel="Third-octave level (dB SPL)", ylim=(-10, 145))
        _finish(axes, legend=False)
    lines = {str(line.get_label()): line for axes in row for line in axes.lines}
    named = [line for label, line in lines.items() if not label.startswith("_")]
    row[0].figure.legend(handles=named, loc="outside lower center", ncols=4, fontsize="small")


def _draw_audiogram(axes: "Axes", audiogram: Audiogram) -> None:
    for ear in ("left", "right") if audiogram.per_ear else ("either",):
        if thresholds := of_ear(audiogram, ear):
            _draw_thresholds(axes, thresholds, ear, f"{ear} ear", Curve(1000, 0))
    axes.set(title="Audiogram", ylabel="Hearing level (dB HL)", ylim=(135, -25))
    _finish(axes)


def _draw_thresholds(axes: "Axes", ear: Thresholds, name: str, label: str, zero: Curve) -> None:
    """Points with no response are not joined to the others, and point to louder levels."""
    style, heard = _CHART_STYLES.get(name, _CHART_STYLES["either"]), list(ear.responded or ())
    axes.plot(heard, ear.at(heard) + zero.at(heard), style, fillstyle="none", label=label)
    if unheard := ear.no_response_hz:
        marker = "^" if zero is NORMAL_DB_SPL else "v"
        levels = ear.at(unheard) + zero.at(unheard)
        axes.plot(unheard, levels, marker + style[-1], label="no response")


def _finish(axes: "Axes", legend: bool = True) -> None:
    plots.frequency_axis(axes)
    axes.set_xticks(_OCTAVES_HZ, [short_hz(freq_hz) for freq_hz in _OCTAVES_HZ])
    axes.set_xlim(110, 9000)
    axes.grid(alpha=0.3)
    if legend:
        axes.legend(fontsize="small")
