"""`rtbank live`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Literal

import typer

from rtbank import parsing
from rtbank.analysis import MAX_INTERVAL_S, MIN_INTERVAL_S, Settings
from rtbank.bank import Bank
from rtbank.chain import Chain
from rtbank.cli import options, run_device, terminal, typed
from rtbank.cli.live_log import log_levels
from rtbank.io import devices
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import check_output
from rtbank.io.processing import faults
from rtbank.io.reader import STANDARD_INPUT, AudioReader
from rtbank.io.writer import writing
from rtbank.loading import DEFAULT_PRESET, DEFAULT_SAMPLE_RATE
from rtbank.processor import MAX_CHANNELS
from rtbank.text import counted
from rtbank.view.feeds import DeviceFeed, Feed, FileFeed
from rtbank_designs.base import BankDesign, Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DeviceError

_CAPTURE_S = 30.0
"""How long the disk or the screen may hold things up before a recording has a gap."""


def command(
    device: options.Device = None,
    bank: options.Bank = DEFAULT_PRESET,
    merge: options.Merge = None,
    weighting: options.Weighting = "Z",
    time_weighting: options.TimeWeighting = "fast",
    calibration: options.Calibration = None,
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="Replay this at real speed, with no device."),
    ] = None,
    record: Annotated[
        Path | None, typer.Option("--record", metavar="FILE", help="Keep the input, as WAV.")
    ] = None,
    duration: options.Duration = None,
    output_format: Annotated[
        Literal["screen", "json", "csv"] | None,
        typed.choice(
            ["screen", "json", "csv"],
            "--format",
            help="The screen on a terminal, and otherwise JSON, by default.",
        ),
    ] = None,
    interval: Annotated[float, typed.seconds(help="Time between lines of JSON or CSV.")] = 0.1,
    channels: Annotated[int, typed.whole(help="Input channels of the device.")] = 1,
    output_device: options.OutputDevice = None,
    no_output: Annotated[
        bool, typer.Option("--no-output", help="Open the input alone, which turns solo off.")
    ] = False,
    block_size: options.BlockSize = run_device.DEFAULT_BLOCK_SIZE,
    latency: options.Latency = run_device.DEFAULT_LATENCY,
    subtype: options.Subtype = None,
    force: options.Force = False,
) -> None:
    """Show the band levels of a microphone as they happen. Press ? for the keys, q to quit."""
    duration_s = run_device.check_duration(duration)
    interval_s = checks.number("--interval", interval, MIN_INTERVAL_S, MAX_INTERVAL_S)
    checks.integer("--channels", channels, 1, MAX_CHANNELS)
    if file is not None and (device or output_device):
        raise ArgumentError("--file replays a recording with no device. Leave out one of the two")
    output_format = _choose_output(output_format, file)
    settings = Settings.checked(
        bank,
        merge_hz=parsing.merge_hz(merge),
        weighting=weighting,
        time_weighting=time_weighting,
        calibration=parsing.calibration(calibration),
    )
    if record:
        choose_format(record, subtype)
        check_output(record, force=force, inputs=[file] if file else [])
    if output_format == "screen":
        from rtbank.view.analyser import Analyser

    with ExitStack() as stack:
        feed: Feed
        if file is not None:
            reader = stack.enter_context(AudioReader(file))
            feed = FileFeed(reader, settings.meter(reader.sample_rate, reader.channels))
            feed.meter.process(reader.read(0))  # compiles, before the clock starts
            stack.callback(_warn_of_faults, reader, feed)
        else:
            choice = run_device.device_choice(device, output_device)
            with_output = output_format == "screen" and not no_output
            stream = block_size, latency, _CAPTURE_S if record else 0
            feed = _open_device(stack, settings, choice, channels, with_output, *stream)
        if record:
            like = "FLOAT" if file is None else reader.subtype
            stack.enter_context(_recorded(feed, record, choose_format(record, subtype, like)[1]))
        if output_format != "screen":
            log_levels(feed, output_format, interval_s, duration_s)
            return
        with run_device.stop_requests() as stop:
            screen = Analyser(feed, Path(bank).stem, duration_s, stop.is_set)
            screen.run(mouse=False)
        if screen.failure:
            raise screen.failure
        if screen.return_code:
            raise typer.Exit(screen.return_code)


def _choose_output(
    asked: Literal["screen", "json", "csv"] | None, file: str | None
) -> Literal["screen", "json", "csv"]:
    streams = sys.stdin, sys.stdout, sys.stderr
    has_terminal = all(s and s.isatty() for s in streams) and file != STANDARD_INPUT
    if asked == "screen" and not has_terminal:
        raise ArgumentError("the screen needs a terminal, with nothing piped. Use --format json")
    return asked or ("screen" if has_terminal else "json")


def _open_device(
    stack: ExitStack,
    settings: Settings,
    device: devices.DeviceChoice,
    channels: int,
    with_output: bool,
    block_size: int,
    latency: str,
    capture_s: float,
) -> Feed:
    """With an output for solo if one can be had. It is silent until then."""
    preferred = settings.bank.sample_rate if isinstance(settings.bank, Design) else None
    rate = run_device.device_sample_rate(device, channels, 0, preferred or DEFAULT_SAMPLE_RATE)
    meter = settings.meter(rate, channels)
    live, monitor = None, None
    if with_output and isinstance(meter.design, BankDesign):
        monitor = Bank(meter.design, "float32", channels=channels)
        monitor.merge(meter.groups)
        monitor.solo([])
        duplex = run_device.running(
            Chain(meter, monitor), device, block_size, latency, capture_s=capture_s
        )
        try:
            live = stack.enter_context(duplex)
        except DeviceError as error:
            if isinstance(device, tuple):  # the user named the output
                raise
            terminal.note(f"solo is off: {error}")
            monitor = None
    if live is None:
        listening = run_device.running(meter, device, block_size, latency, capture_s=capture_s)
        live = stack.enter_context(listening)
    return DeviceFeed(live, meter, monitor)


@contextmanager
def _recorded(feed: Feed, path: Path, subtype: str) -> Iterator[None]:
    """However the run ends, what was heard is kept."""
    ending: BaseException | None = None
    rate, channels = feed.meter.sample_rate, feed.meter.channels
    with writing(path, rate, channels, subtype, rescue=True) as recorder:
        feed.recorder = recorder
        try:
            yield
        except BaseException as error:
            if recorder.failed:
                raise
            ending = error
        feed.advance(0)
    terminal.note(f"recorded {recorder.frames / rate:.1f} s in {path}")
    if recorder.clipped_samples:
        terminal.warn(f"clipped {counted(recorder.clipped_samples, 'sample')} in the recording")
    if ending:
        raise ending


def _warn_of_faults(reader: AudioReader, feed: Feed) -> None:
    for warning in faults(reader, feed.meter.invalid_samples):
        terminal.warn(warning)
