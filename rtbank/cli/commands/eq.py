"""`rtbank eq`: an equaliser for a file or a device."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import BadParameter, Option

from rtbank import plots
from rtbank.cli import declared, playback, terminal
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.text import sheets

if TYPE_CHECKING:
    from rtbank.engine.equalizer import Equalizer

_FADE_IN_S = 0.5
_TOLERANCE_DB = 1.0

Gains = Annotated[
    list[str] | None,
    Option("--gain", "-g", metavar="HZ=DB", help="A point, like 1000=-6. Repeat it, or list them."),
]


@declared.options()
def command(sound: playback.Playback, gains: Gains = None) -> None:
    """Equalise a file, or a device with --live, where the arrow keys move each octave.

    The curve joins the points with straight lines over log frequency, and holds the ends.

    \b
    rtbank eq in.wav out.wav --gain 500=0 --gain 1k=-6 --gain 2k=0
    rtbank eq --live --gain 250=0,4k=12
    """
    if not gains and not sound.live:
        raise BadParameter("give the curve, like --gain 500=0 --gain 1k=-6 --gain 2k=0")
    from rtbank.engine.equalizer import CURVE, Equalizer

    curve = sheets.typed_curve("--gain", gains or ["1000=0"], (CURVE.low, CURVE.high), "1k=-6")
    sound.check_outputs()
    made: list[Equalizer] = []

    def make(sample_rate: int, channel_count: int) -> "Equalizer":
        made.append(Equalizer(curve, sample_rate, channels=channel_count))
        _comment(made[-1])
        return made[-1]

    if sound.source is not None:
        sound.process(make, sound.source)
    elif sound.live:
        make(sound.sample_rate(sound.channels), sound.channels)
    else:
        make(DEFAULT_SAMPLE_RATE, 1)
    sound.save(made[0])
    if sound.plot:
        from rtbank.plots.hearing import equalizer_figure

        plots.save(equalizer_figure(made[0]), sound.plot, force=sound.force)
    if sound.live:
        from rtbank.view.eq_controls import EqualizerControls

        if not sound.yes:
            playback.warn_of_feedback()
        sound.play(made[0], EqualizerControls(made[0]), _FADE_IN_S)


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
