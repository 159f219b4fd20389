"""`rtbank eq`: an equaliser for a file or a device."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import BadParameter, Option

import rtbank
from rtbank import plots
from rtbank.cli import options, playback, run_device, run_file, terminal
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.text import sheets
from rtbank_designs.gains.curves import Curve

if TYPE_CHECKING:
    from rtbank.engine.equalizer import Equalizer

_FADE_IN_S = 0.5
_TOLERANCE_DB = 1.0

Gains = Annotated[
    list[str] | None,
    Option("--gain", "-g", metavar="HZ=DB", help="A point, like 1000=-6. Repeat it, or list them."),
]


def command(
    source: playback.Source = None,
    destination: playback.Destination = None,
    gains: Gains = None,
    plot: options.Plot = None,
    subtype: options.Subtype = None,
    force: options.Force = False,
    live: playback.Live = False,
    device: options.Device = None,
    output_device: options.OutputDevice = None,
    channels: playback.Channels = 1,
    block_size: options.BlockSize = run_device.DEFAULT_BLOCK_SIZE,
    latency: options.Latency = run_device.DEFAULT_LATENCY,
    duration_s: options.Duration = None,
    yes: playback.Yes = False,
) -> None:
    """Equalise a file, or a device with --live, where the arrow keys move each octave.

    The curve joins the points with straight lines over log frequency, and holds the ends.

    \b
    rtbank eq in.wav out.wav --gain 500=0 --gain 1k=-6 --gain 2k=0
    rtbank eq --live --gain 250=0,4k=12
    """
    playback.check_usage(source, destination, live, plot)
    if not gains and not live:
        raise BadParameter("give the curve, like --gain 500=0 --gain 1k=-6 --gain 2k=0")
    curve = _parse(gains or ["1000=0"])
    if plot:
        plots.check_path(plot, force=force, inputs=[source] if source else [])
    made: list[Equalizer] = []

    def make(sample_rate: int, channel_count: int) -> "Equalizer":
        made.append(rtbank.Equalizer(curve, sample_rate, channels=channel_count))
        _comment(made[-1])
        return made[-1]

    choice = run_device.device_choice(device, output_device)
    if source is not None and destination is not None:
        run_file.process(make, source, destination, subtype=subtype, force=force)
    elif live:
        run_device.check_duration(duration_s)
        make(run_device.device_sample_rate(choice, channels, channels), channels)
    else:
        make(DEFAULT_SAMPLE_RATE, 1)
    if plot:
        from rtbank.plots.hearing import equalizer_figure

        plots.save(equalizer_figure(made[0]), plot, force=force)
    if live:
        from rtbank.view.eq_controls import EqualizerControls

        if not yes:
            playback.warn_of_feedback()
        stream = {"device": choice, "block_size": block_size, "latency": latency}
        controls = EqualizerControls(made[0])
        playback.session(made[0], controls, duration_s, fade_in_s=_FADE_IN_S, **stream)


def _parse(texts: list[str]) -> Curve:
    from rtbank.engine.equalizer import CURVE

    return sheets.typed_curve("--gain", texts, (CURVE.low, CURVE.high), "1k=-6")


def _comment(equalizer: "Equalizer") -> None:
    """Say so if the result is likely to surprise."""
    curve = equalizer.gains_db
    if len(curve) == 1 and (gain_db := next(iter(curve.values()))):
        terminal.note(f"one point gives {gain_db:+g} dB everywhere. For a bell, add 0 dB each side")
    top_hz = min(20_000, equalizer.sample_rate / 2)
    freqs_hz = np.r_[np.geomspace(20, top_hz, 1000), [f for f in curve if 20 < f < top_hz][:1000]]
    misses_db = np.abs(20 * np.log10(np.abs(equalizer.response(freqs_hz))) - curve.at(freqs_hz))
    if misses_db.max() > _TOLERANCE_DB:
        terminal.warn(
            f"the curve is too steep to follow: it is missed by {misses_db.max():.1f} dB at "
            f"{freqs_hz[misses_db.argmax()]:.0f} Hz. See it with --plot"
        )
