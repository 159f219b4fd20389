"""For commands that play the microphone back: their options, the headphone check and the keys."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from rtbank.cli import run_device, terminal, typed
from rtbank.devices import host
from rtbank.text import parsing
from rtbank.view.controls import Controls
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DeviceError

if TYPE_CHECKING:
    from rtbank.devices import live as streams
    from rtbank.engine.processor import Processor


def _one_or_two(text: str) -> int:
    return checks.integer("it", parsing.whole_number(text), 1, 2)


Source = Annotated[
    str | None, Argument(metavar="[IN]", help="An audio file, or - for standard input.")
]
Destination = Annotated[str | None, Argument(metavar="[OUT]", help="The audio file to write.")]
Live = Annotated[bool, Option("--live", help="Run from a microphone to headphones.")]
Channels = Annotated[
    int, typed.parsed(_one_or_two, "--channels", metavar="N", help="Live: input channels, 1 or 2.")
]
Yes = Annotated[bool, Option("--yes", "-y", help="Live: the headphones are on, so do not ask.")]

_REPORT_PERIOD_S = 0.5
_FEEDBACK = "Through loudspeakers, the microphone would feed back and howl."


def check_usage(source: str | None, destination: str | None, live: bool, plot: Path | None) -> None:
    """A command needs both files, or `--live`, or at least `--plot`."""
    if live and source is not None:
        raise BadParameter("--live takes no files")
    if destination is None and (source is not None or not (live or plot)):
        raise BadParameter("give IN and OUT, or --live, or --plot")


def check_ears(processor: "Processor", device: host.DeviceChoice) -> None:
    """Refuse a processor for two ears on a mono output, and say how to choose one."""
    if processor.output_channels == 1:
        return
    options = host.routes(device, processor.channels, 1)
    if all(route.sink and route.sink.output_channels == 1 for route in options):
        one_input = "--channels 1 and " * (processor.channels > 1)
        raise DeviceError(
            f"{options[0]} has one output channel, and two ears need two. Choose an ear with "
            f"{one_input}--ears left or --ears right, or another device with --output-device"
        )


def ask_for_headphones() -> None:
    """Raise unless the user says that they are on."""
    question = f"{_FEEDBACK}\nAre you wearing headphones, with their volume low? [y/N] "
    print(question, end="", file=sys.stderr, flush=True)
    answer = sys.stdin.buffer.readline(100) if sys.stdin else b""
    if not (answer.endswith(b"\n") and sys.stdin.isatty()):
        print(file=sys.stderr)
    if answer.strip().lower() not in (b"y", b"yes"):
        raise ArgumentError("not started. Put headphones on, then answer y or pass --yes")


def warn_of_feedback() -> None:
    """Ask for headphones if somebody can answer; otherwise only warn."""
    if sys.stdin and sys.stdin.isatty():
        ask_for_headphones()
    else:
        terminal.warn(f"use headphones. {_FEEDBACK}")


def session(
    processor: "Processor", controls: Controls, duration_s: float | None, **stream_options: Any
) -> None:
    """Run until `duration_s` or a request to stop, with a display and keys on a terminal."""
    with run_device.running(processor, **stream_options) as live, run_device.watching(live):
        attend(live, controls, duration_s)


def attend(live: "streams.Live", controls: Controls, duration_s: float | None) -> None:
    """The display and keys, or else the reports, of a stream that is running."""
    if sys.stdout.isatty() and sys.stdin and sys.stdin.isatty():
        from rtbank.view.control_screen import show

        with run_device.stop_requests() as stop:
            show(live, controls, run_device.check_duration(duration_s), stop)
        return
    for elapsed_s in run_device.ticks(live, _REPORT_PERIOD_S, duration_s):
        print(f"{elapsed_s:.1f} s  {controls.report()}", flush=True)
