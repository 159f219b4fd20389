"""`rtbank run`: a set-up on a file or a device."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from rtbank.cli import declared, playback, run_device, setup_options, terminal, typed
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.io.processing import reported
from rtbank.io.reader import AudioReader
from rtbank.text import counted, parsing, printable

if TYPE_CHECKING:
    from rtbank.engine.processor import Processor
    from rtbank.setups.adapting import Adapted
    from rtbank.setups.loading import SetupFile
    from rtbank.setups.panel import Panel

_FADE_IN_S = 0.5


@dataclass
class _Sound(playback.Sound):
    channels: Annotated[
        int | None, typed.whole("--channels", help="Live: inputs. The set-up's by default.")
    ] = None


def _endpoint(text: str) -> tuple[int, str]:
    host, _, port = text.rpartition(":")
    return parsing.whole_number(port), host.strip("[] ") or "localhost"


@declared.options()
def command(
    setup: Annotated[str, Argument(metavar="SETUP", help="A set-up file, such as mine.toml.")],
    sound: _Sound,
    settings: setup_options.Settings = None,
    trust: setup_options.Trust = False,
    osc: Annotated[
        str | None,
        Option(
            "--osc",
            metavar="[HOST:]PORT",
            help="Live: take OSC, from this computer unless HOST is given.",
        ),
    ] = None,
    cancel_feedback: playback.CancelFeedback = False,
) -> None:
    """Run a set-up on a file, or on a device with --live. Alone, it lists the parameters.

    \b
    rtbank run mine.toml
    rtbank run mine.toml in.wav out.wav --set wet.gain_db=-12
    rtbank run mine.toml --live --osc 9000
    """
    from rtbank.setups.adapting import adapted

    for flag, given in {
        "--osc": osc,
        "--cancel-feedback": cancel_feedback,
        "--channels": sound.channels,
    }.items():
        if given and not sound.live:
            raise BadParameter(f"{flag} needs --live")
    changes = setup_options.changes(settings or [])
    file = setup_options.opened(setup, trust)
    sound.check_outputs(setup, *map(str, file.scripts))
    if sound.live:
        _on_device(file, sound, changes, osc, cancel_feedback)
    elif sound.source is not None:
        _on_file(file, sound, sound.source, changes)
    else:
        with setup_options.warnings_shown():
            _describe(adapted(file, None, None, changes).panel)


def _on_file(file: "SetupFile", sound: _Sound, source: str, changes: dict[str, str]) -> None:
    from rtbank.setups.adapting import adapted

    made: list[Adapted] = []

    def make(sample_rate: int, channels: int) -> "Processor":
        made.append(setup := adapted(file, sample_rate, channels, changes))
        if setup.processor.makes_audio != (sound.destination is not None):
            only_listens = "this set-up only measures, so give IN without OUT"
            raise BadParameter("give IN and OUT" if setup.processor.makes_audio else only_listens)
        sound.check_outputs(*map(str, file.folder.inputs))
        for note in setup.notes:
            terminal.note(note)
        return setup.processor

    with setup_options.warnings_shown():
        if sound.destination is not None:
            sound.process(make, source)
        else:
            with AudioReader(source) as reader, terminal.progress_bar(source) as update:
                processor = make(reader.sample_rate, reader.channels)
                for block in reported(reader, update):
                    processor.process(block)
            for warning in reader.warnings:
                terminal.warn(warning)
    _report(made[0].panel)


def _on_device(
    file: "SetupFile",
    sound: _Sound,
    changes: dict[str, str],
    osc: str | None,
    cancel_feedback: bool,
) -> None:
    from rtbank.setups.adapting import adapted, aids_in, made_safe
    from rtbank.setups.osc import OscServer
    from rtbank.view.run_controls import RunControls

    run_device.check_duration(sound.duration_s)
    preferred = file.sample_rate or DEFAULT_SAMPLE_RATE
    with setup_options.warnings_shown():
        setup = adapted(file, preferred, sound.channels, changes)
        plays, inputs = setup.processor.makes_audio, setup.processor.channels
        outputs = setup.processor.output_channels * plays
        rate = run_device.device_sample_rate(sound.devices, inputs, outputs, preferred)
        setup = setup if rate == preferred else adapted(file, rate, sound.channels, changes)
        processor, panel, notes = setup = made_safe(setup, changes)
    for note in notes:
        terminal.note(note)
    server = OscServer(panel, *_endpoint(osc)) if osc else None
    has_aid = bool(aids_in(processor))
    if plays and not sound.yes:
        (playback.ask_for_headphones if has_aid else playback.warn_of_feedback)()
    with server or nullcontext():
        if server:
            terminal.note(f"listening for OSC on {server.host} port {server.port}")
            if not server.is_local:
                terminal.warn("OSC has no password: all who can reach that port have control")
        controls = RunControls(setup, Path(file.path).name, server)
        fade_in_s = playback.AID_FADE_IN_S if has_aid else _FADE_IN_S
        sound.play(processor, controls, fade_in_s, cancel_feedback)
    if server and server.refused:
        refused = counted(server.refused, "OSC message")
        terminal.warn(f"refused {refused}. The last: {server.last_refusal}")


def _describe(panel: "Panel") -> None:
    from rtbank.view.run_controls import shown

    setup, table = panel.setup, terminal.table("parameter", "value", "live", left=3)
    gives = f"gives {setup.output_channels}" if setup.makes_audio else "only measures"
    print(
        f"It takes {counted(setup.channels, 'channel')} and {gives}, at {setup.sample_rate} Hz, "
        f"with {1000 * setup.delay_samples / setup.sample_rate:.1f} ms of delay."
    )
    for name, parameter in setup.parameters.items():
        table.add_row(printable(name), printable(shown(parameter))[:60], "yes" * parameter.live)
    terminal.console().print(table)


def _report(panel: "Panel") -> None:
    """What the meters and the limiters found in a whole file."""
    from rtbank.metering.meter import Meter

    for start, part in panel.parts.items():
        name = printable(start[:-1] or part.name)
        if isinstance(part, Meter):
            labels = {"total_leq_db": f"Leq({part.weighting})", "total_max_db": "max"}
            labels |= {metric: metric for metric in part.metrics}
            for reading, label in labels.items():
                levels = " ".join(f"{level:.1f}" for level in panel.read(start + reading))
                print(f"{name} {label}: {levels} {part.unit}")
        elif hasattr(part, "limited_samples") and (count := panel.read(f"{start}limited_samples")):
            terminal.warn(f"the limiter of {name} turned down {counted(count, 'sample')}")
