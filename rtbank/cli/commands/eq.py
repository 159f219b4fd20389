"""`rtbank eq`: an equaliser for a file or a device."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import BadParameter, Option

from rtbank import plots
from rtbank.cli import declared, playback, terminal
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.text import counted, sheets
from rtbank_designs.support.errors import ArgumentError

if TYPE_CHECKING:
    from rtbank.engine.equalizer import Equalizer
    from rtbank.engine.equalizer_files import Correction, EqualizerFile
    from rtbank.engine.processor import Processor

_FADE_IN_S = 0.5
_TOLERANCE_DB = 1.0

Gains = Annotated[
    list[str] | None,
    Option("--gain", "-g", metavar="HZ=DB", help="A point, like 1000=-6. Repeat it, or list them."),
]
Presets = Annotated[
    list[str] | None,
    Option(
        "--preset",
        metavar="FILE",
        help="An AutoEq, Equalizer APO or Room EQ Wizard file, or a table of Hz and dB. "
        "Give one, or one for each channel.",
    ),
]
Column = Annotated[
    str | None,
    Option("--column", metavar="NAME", help="The curve to take, where a table has several."),
]


@declared.options()
def command(
    sound: playback.Playback, gains: Gains = None, presets: Presets = None, column: Column = None
) -> None:
    """Equalise a file, or a device with --live, where the arrow keys move each band.

    The curve of --gain joins the points with straight lines over log frequency, and holds the
    ends. It adds to any --preset.

    \b
    rtbank eq in.wav out.wav --preset ParametricEQ.txt
    rtbank eq in.wav out.wav --gain 500=0 --gain 1k=-6 --gain 2k=0
    rtbank eq --live --gain 250=0,4k=12
    """
    if not (gains or presets or sound.live):
        raise BadParameter(
            "give the curve, like --gain 500=0 --gain 1k=-6 --gain 2k=0, or a file with --preset"
        )
    from rtbank.engine.blocks import Mix
    from rtbank.engine.chain import Chain
    from rtbank.engine.equalizer import CURVE, Equalizer
    from rtbank.engine.equalizer_files import EqualizerFile, build, by_channel

    curve = None
    if gains or not presets:
        curve = sheets.typed_curve("--gain", gains or ["1000=0"], (CURVE.low, CURVE.high), "1k=-6")
    sound.check_outputs(*presets or ())
    files = [EqualizerFile(path, column, terminal.warn) for path in presets or ()]
    named_channels = files[0].channels if len(files) == 1 else max(len(files), 1)
    if curve and len(curve) == 1 and not presets and (gain_db := next(iter(curve.values()))):
        terminal.note(f"one point gives {gain_db:+g} dB everywhere. For a bell, add 0 dB each side")
    made: list[Processor] = []

    def make(sample_rate: int, channel_count: int) -> "Processor":
        corrections = _corrections(files, sample_rate, channel_count)
        made.append(build([one.plus(curve) for one in corrections], sample_rate))
        for part in (part for parts in by_channel(made[-1]) for part in parts):
            if isinstance(part, Equalizer):
                _warn_if_too_steep(part)
        return made[-1]

    if sound.source is not None:
        sound.process(make, sound.source)
    elif sound.live:
        outputs = max(sound.channels, min(named_channels, 2))
        rate = make(sound.sample_rate(outputs), outputs).sample_rate
        if outputs > sound.channels:  # one microphone, and a curve for each ear
            made[0] = Chain(Mix(np.ones((outputs, 1)), rate), made[0])
    else:
        make(DEFAULT_SAMPLE_RATE, max(named_channels, sound.channels))
    sound.save(made[0])
    if sound.plot:
        from rtbank.plots.equalizer import equalizer_figure

        plots.save(equalizer_figure(made[0]), sound.plot, force=sound.force)
    if sound.live:
        from rtbank.view.eq_controls import EqualizerControls

        if not sound.yes:
            playback.warn_of_feedback()
        sound.play(made[0], EqualizerControls(made[0]), _FADE_IN_S)


def _corrections(files: list["EqualizerFile"], rate: int, channels: int) -> list["Correction"]:
    from rtbank.engine.equalizer_files import Correction

    if len(files) < 2:
        return files[0].corrections(rate, channels) if files else [Correction()] * channels
    if len(files) != channels:
        raise ArgumentError(
            f"--preset is given {len(files)} times, and the sound has "
            f"{counted(channels, 'channel')}. Give it once, or once for each channel"
        )
    return [file.for_channel(index, rate, channels) for index, file in enumerate(files)]


def _warn_if_too_steep(equalizer: "Equalizer") -> None:
    curve = equalizer.gains_db
    top_hz = min(20_000, equalizer.sample_rate / 2)
    freqs_hz = np.r_[np.geomspace(20, top_hz, 1000), [f for f in curve if 20 < f < top_hz][:1000]]
    misses_db = np.abs(20 * np.log10(np.abs(equalizer.response(freqs_hz))) - curve.at(freqs_hz))
    if misses_db.max() > _TOLERANCE_DB:
        terminal.warn(
            f"the curve is too steep to follow: it is missed by {misses_db.max():.1f} dB at "
            f"{freqs_hz[misses_db.argmax()]:.0f} Hz. See it with --plot"
        )
