"""For commands that run a processor on a file, or from the microphone to headphones."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from rtbank import plots
from rtbank.cli import options, run_device, terminal, typed
from rtbank.devices import host
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import check_output
from rtbank.io.processing import process_file
from rtbank.text import parsing
from rtbank.view.controls import Controls
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DeviceError

if TYPE_CHECKING:
    from rtbank.devices.live import Live
    from rtbank.engine.processor import Processor

AID_FADE_IN_S = 2.0

CancelFeedback = Annotated[
    bool, Option("--cancel-feedback", help="Live: measure the round trip, then cancel feedback.")
]

_REPORT_PERIOD_S = 0.5
_FEEDBACK = "Through loudspeakers, the microphone would feed back and howl."


def _one_or_two(text: str) -> int:
    return checks.integer("it", parsing.whole_number(text), 1, 2)


@dataclass
class Sound:
    """Where the sound comes from and goes to. `declared.options` makes the fields options."""

    source: Annotated[
        str | None, Argument(metavar="[IN]", help="An audio file, or - for standard input.")
    ] = None
    destination: Annotated[str | None, Argument(metavar="[OUT]", help="The file to write.")] = None
    subtype: options.Subtype = None
    force: options.Force = False
    live: Annotated[bool, Option("--live", help="Run from a microphone to headphones.")] = False
    device: options.Device = None
    output_device: options.OutputDevice = None
    block_size: options.BlockSize = run_device.DEFAULT_BLOCK_SIZE
    latency: options.Latency = run_device.DEFAULT_LATENCY
    duration_s: options.Duration = None
    yes: Annotated[bool, Option("--yes", "-y", help="Live: do not ask for headphones.")] = False

    def __post_init__(self) -> None:
        if self.live and self.source is not None:
            raise BadParameter("--live takes no files")
        self.devices = run_device.device_choice(self.device, self.output_device)

    def check_outputs(self, *other_inputs: str | None) -> None:
        """Refuse, before the work, what could not be written or would replace an input."""
        inputs = [name for name in (self.source, *other_inputs) if name]
        if self.destination is not None:
            choose_format(self.destination, self.subtype)
            check_output(self.destination, force=self.force, inputs=inputs)

    def process(self, make: "Callable[[int, int], Processor]", source: str) -> None:
        """`process_file` with a progress bar, and its warnings shown."""
        assert self.destination is not None
        with terminal.progress_bar(source) as update:
            written = process_file(
                make,
                source,
                self.destination,
                subtype=self.subtype,
                force=self.force,
                progress=update,
            )
        for warning in written.warnings:
            terminal.warn(warning)

    def play(
        self,
        processor: "Processor",
        controls: Controls,
        fade_in_s: float,
        cancel_feedback: bool = False,
    ) -> None:
        """Run until the time is up or the user stops it, with a display and keys on a terminal."""
        stream = self.devices, self.block_size, self.latency
        if not cancel_feedback:
            with (
                run_device.running(processor, *stream, fade_in_s=fade_in_s) as live,
                run_device.watching(live),
            ):
                return _attend(live, controls, self.duration_s)
        from rtbank.hearing.tuned_canceller import TunedCanceller
        from rtbank.view.feedback_controls import FeedbackControls

        tuned = TunedCanceller(processor, processor.ceiling_dbfs or 0.0, fade_in_s)
        with run_device.running(tuned.processor, *stream) as live, run_device.watching(live):
            terminal.note("measuring the round trip with a quiet chirp")
            with tuned.following(live):
                if found := tuned.round_trip:
                    terminal.note(
                        f"the round trip is {found.ms:.1f} ms; cancelling "
                        f"{tuned.canceller.length_ms:.0f} ms of feedback"
                    )
                else:
                    terminal.warn(f"{tuned.failure}. Going on; a howl will start a new measurement")
                return _attend(live, FeedbackControls(controls, tuned), self.duration_s)


@dataclass
class Playback(Sound):
    """The same for `eq` and `aid`, which can also draw what they make, and save it."""

    channels: Annotated[
        int, typed.parsed(_one_or_two, "--channels", metavar="N", help="Live: 1 or 2 inputs.")
    ] = 1
    plot: options.Plot = None
    save_setup: Annotated[
        Path | None,
        Option("--save-setup", metavar="FILE", help="Keep the settings for `rtbank run`."),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        has_work = self.live or self.plot or self.save_setup
        if self.destination is None and (self.source is not None or not has_work):
            raise BadParameter("give IN and OUT, or --live, or --plot, or --save-setup")

    def check_outputs(self, *other_inputs: str | None) -> None:
        inputs = [name for name in (self.source, *other_inputs) if name]
        if self.plot:
            plots.check_path(self.plot, force=self.force, inputs=inputs)
        super().check_outputs(*other_inputs)
        if self.save_setup:
            if self.save_setup.suffix.lower() != ".toml":  # so it is none of the other outputs
                raise BadParameter("--save-setup needs a name that ends in .toml")
            check_output(self.save_setup, force=self.force, inputs=inputs)

    def save(self, processor: "Processor") -> None:
        """Write the set-up, if that was asked for."""
        if self.save_setup:
            processor.save(self.save_setup)

    def sample_rate(self, output_channels: int) -> int:
        """The rate to make a processor for the device at."""
        run_device.check_duration(self.duration_s)
        return run_device.device_sample_rate(self.devices, self.channels, output_channels)

    def check_ears(self, processor: "Processor") -> None:
        """Refuse a processor for two ears on a mono output, and say how to choose one."""
        routes = host.routes(self.devices, processor.channels, 1)
        is_mono = all(route.sink and route.sink.output_channels == 1 for route in routes)
        if is_mono and processor.output_channels > 1:
            one_input = "--channels 1 and " * (processor.channels > 1)
            raise DeviceError(
                f"{routes[0]} has one output channel, and two ears need two. Choose an ear with "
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


def _attend(live: "Live", controls: Controls, duration_s: float | None) -> None:
    """The display and keys, or else the reports, of a stream that is running."""
    if sys.stdout.isatty() and sys.stdin and sys.stdin.isatty():
        from rtbank.view.control_screen import show

        with run_device.stop_requests() as stop:
            show(live, controls, run_device.check_duration(duration_s), stop)
        return
    for elapsed_s in run_device.ticks(live, _REPORT_PERIOD_S, duration_s):
        if report := controls.report():
            print(f"{elapsed_s:.1f} s  {report}", flush=True)
