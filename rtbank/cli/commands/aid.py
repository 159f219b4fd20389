"""`rtbank aid`: the hearing-aid chain for a file or a device."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

from rtbank import plots
from rtbank.cli import aid_options, declared, options, playback, terminal
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import Parameter
from rtbank.hearing.parameters import BYPASS, CEILING, EARS, FITTING, PRESCRIPTION, VOLUME_CONTROL
from rtbank.io.pipes import rereadable
from rtbank.io.reader import AudioReader
from rtbank.metering.calibration import full_scale_db_spl
from rtbank.text import counted, parsing, printable
from rtbank_designs.support.errors import FileError

if TYPE_CHECKING:
    from rtbank.hearing.aid_chain import AidChain

_INPUT_LEVEL = Parameter(
    "input_level_db_spl", "The file's mean level; 65 by default.", unit="dB SPL", low=0, high=140
)
_VOLUME = VOLUME_CONTROL.replace(
    default=None, help="Output gain. By default, down as far as needed."
)


@declared.options(EARS, _INPUT_LEVEL, _VOLUME, CEILING, BYPASS, *FITTING.values())
def command(
    sound: playback.Playback,
    audiogram: aid_options.AudiogramText = None,
    listener: aid_options.Listener = None,
    prescription: Annotated[
        str, Option("--prescription", "-p", metavar="P", help=PRESCRIPTION.help)
    ] = PRESCRIPTION.default,
    calibration: options.Calibration = None,
    simulate_loss: Annotated[
        bool, Option("--simulate-loss", help="Hear the result through the listener's loss.")
    ] = False,
    cancel_feedback: playback.CancelFeedback = False,
    **settings: Any,
) -> None:
    """Hear what a hearing aid fitted to an audiogram does, on a file or with --live.

    This is a demonstration and research tool, not a medical device.

    \b
    rtbank aid in.wav out.wav --audiogram N3 --prescription fig6 --levels speech
    rtbank aid in.wav unaided.wav --audiogram 250:20,1k:35,4k:60 --simulate-loss --bypass
    rtbank aid --audiogram mine.csv --plot fitting.png
    rtbank aid --live --audiogram "left=N2 right=N3"
    """
    from rtbank.hearing import staging
    from rtbank.hearing.aid import HearingAid
    from rtbank.hearing.aid_chain import AidChain

    live, level_db_spl = sound.live, settings.pop("input_level_db_spl")
    ears, volume_db, bypass = map(settings.pop, ["ears", "volume_db", "bypass"])
    if cancel_feedback and not live:
        raise BadParameter("--cancel-feedback needs --live")
    if level_db_spl is not None and (live or calibration is not None):
        raise BadParameter("--input-level cannot be used with --live or --calibration")
    scale_db_spl = full_scale_db_spl(parsing.calibration(calibration))
    rule = aid_options.read_prescription(prescription)
    if audiogram is None and (isinstance(rule, str) or simulate_loss):
        raise BadParameter("give --audiogram, such as N3, 250:20,1k:35,4k:60 or a CSV file")
    thresholds = None if audiogram is None else aid_options.read_audiogram(audiogram, listener)
    sound.check_outputs(audiogram, prescription, calibration)
    for line in aid_options.describe(thresholds, rule, settings["levels"]):
        terminal.note(line)

    def make(rate: int, channels: int, scale_db_spl: float, ears: Any = ears) -> AidChain:
        if channels == 2 and ears in ("left", "right"):
            wrong = BadParameter if live else FileError
            raise wrong(f"--ears {ears} is for mono input, and this has a channel for each ear")
        aid = HearingAid(
            thresholds, rule, rate, scale_db_spl, channels=channels, ears=ears, **settings
        )
        aid.set_bypass(bypass)
        return AidChain(aid, simulate_loss)

    title = printable(" for ".join(Path(name).name for name in (prescription, audiogram) if name))
    if sound.source is not None:
        with rereadable(sound.source) as path:
            chain = _for_file(make, path, level_db_spl, scale_db_spl, volume_db)
            sound.process(lambda *_: chain.processor, path)
        if limited := chain.last.limited_samples:
            terminal.warn(f"the limiter turned down {counted(limited, 'sample')}. Lower --volume")
    elif live:
        assumed_db_spl = staging.LIVE_FULL_SCALE_DB_SPL if scale_db_spl is None else scale_db_spl
        chain = make(sound.sample_rate(1), sound.channels, assumed_db_spl, ears or "both")
        if volume_db is None:
            volume_db = staging.safe_volume_db(chain.aid, chain.loss)
        chain.set_volume_db(volume_db)
        terminal.note(
            f"the input's full scale is taken as {assumed_db_spl:g} dB SPL, and the volume starts "
            f"at {volume_db:g} dB. Set these with --calibration and --volume"
        )
        sound.check_ears(chain.processor)
    else:
        chain = make(DEFAULT_SAMPLE_RATE, 1, staging.LIVE_FULL_SCALE_DB_SPL)
    sound.save(chain.processor)
    if sound.save_setup and cancel_feedback:
        terminal.note("the round trip is not saved, so give --cancel-feedback to `rtbank run` too")
    if sound.plot:
        from rtbank.plots.hearing import fitting_figure

        plots.save(fitting_figure(chain.aid, title[:100]), sound.plot, force=sound.force)
    if live:
        from rtbank.view.aid_controls import AidControls

        if not sound.yes:
            playback.ask_for_headphones()
        controls = AidControls(chain, title + ", through the loss" * simulate_loss)
        sound.play(chain.processor, controls, playback.AID_FADE_IN_S, cancel_feedback)


def _for_file(
    make: "Callable[[int, int, float], AidChain]",
    path: str,
    level_db_spl: float | None,
    scale_db_spl: float | None,
    volume_db: float | None,
) -> "AidChain":
    """The aid for a recording, turned down until it fits. It says what was chosen."""
    from rtbank.hearing import ears, staging

    with AudioReader(path) as reader, terminal.progress_bar("measuring the levels") as update:
        if reader.channels > 2:
            raise FileError(f"{path} has {reader.channels} channels; an aid takes one or two")
        if not ears.SAMPLE_RATES[0] <= reader.sample_rate <= ears.SAMPLE_RATES[1]:
            raise FileError(f"{path} is at {reader.sample_rate} Hz; resample it to 8 to 192 kHz")
        mean_dbfs, calibrated = staging.level_dbfs(path, update), scale_db_spl is not None
        if scale_db_spl is None:
            scale_db_spl = staging.scale_for_level(mean_dbfs, level_db_spl)
        chain = make(reader.sample_rate, reader.channels, scale_db_spl)
        if volume_db is None:
            volume_db = 0.0 if calibrated else staging.unlimited_volume_db(chain, path, update)
    chain.set_volume_db(volume_db)
    terminal.note(
        f"input: its mean level, {mean_dbfs:.1f} dBFS, is taken as "
        f"{mean_dbfs + scale_db_spl:.1f} dB SPL, so full scale is {scale_db_spl:.1f} dB SPL"
        + ("" if calibrated else ". Set this with --input-level or --calibration")
    )
    terminal.note(
        f"output: the volume is {volume_db:g} dB, so full scale is "
        f"{scale_db_spl - volume_db:.1f} dB SPL. Set this with --volume"
    )
    return chain
