"""`rtbank live`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from rtbank.analysis import MAX_INTERVAL_S, MIN_INTERVAL_S, Settings
from rtbank.analysis.level_log import LevelLog
from rtbank.cli import meter_options, options, run_device, terminal, typed
from rtbank.cli.live_log import log_levels
from rtbank.devices import host
from rtbank.devices.live import Live
from rtbank.engine.bank import Bank
from rtbank.engine.chain import Chain
from rtbank.engine.loading import DEFAULT_PRESET, DEFAULT_SAMPLE_RATE
from rtbank.engine.processor import MAX_CHANNELS, Processor
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import check_output
from rtbank.io.processing import faults
from rtbank.io.reader import STANDARD_INPUT, AudioReader
from rtbank.io.writer import writing
from rtbank.metering.meter import Meter
from rtbank.text import counted
from rtbank.view.feeds import DeviceFeed, Feed, FileFeed
from rtbank_designs.base import BankDesign, Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DesignError, DeviceError

_MAX_ROTATE_S = 366 * 86_400
_CAPTURE_S = 30.0
"""How long the disk or the screen may hold things up before a recording has a gap."""


def command(
    device: options.Device = None,
    bank: options.Bank = DEFAULT_PRESET,
    merge: options.Merge = None,
    weighting: options.Weighting = "Z",
    time_weighting: options.TimeWeighting = "fast",
    calibration: meter_options.Calibration = None,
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
    metrics: meter_options.Metrics = None,
    microphone: meter_options.Microphone = None,
    log: Annotated[
        Path | None,
        typer.Option("--log", metavar="FILE", help="Write each interval's levels, as CSV."),
    ] = None,
    log_interval: Annotated[
        float | None, typed.seconds(help="The length of the log's intervals; 1 s by default.")
    ] = None,
    rotate: Annotated[
        float | None, typed.seconds(metavar="TIME", help="Start a new log on the clock: 1h, 15min.")
    ] = None,
) -> None:
    """Show the band levels of a microphone as they happen. Press ? for the keys, q to quit."""
    duration_s = run_device.check_duration(duration)
    interval_s = checks.number("--interval", interval, MIN_INTERVAL_S, MAX_INTERVAL_S)
    checks.integer("--channels", channels, 1, MAX_CHANNELS)
    if file is not None and (device or output_device):
        raise ArgumentError("--file replays a recording with no device. Leave out one of the two")
    output_format = _choose_output(output_format, file)
    settings = meter_options.settings(
        bank,
        merge,
        calibration,
        metrics,
        weighting=weighting,
        time_weighting=time_weighting,
        microphone=microphone,
        interval_s=_log_interval_s(log, log_interval, rotate),
    )
    if settings.is_embedded and file is None:
        raise ArgumentError("only a recording has an embedded calibration. Give a number or a file")
    if log:
        if record and log.resolve() == record.resolve():
            raise ArgumentError("--log and --record name the same file. Give each its own")
        check_output(log, force=force or bool(rotate), inputs=[file] if file else [])
    if record:
        choose_format(record, subtype)
        check_output(record, force=force, inputs=[file] if file else [])
    if output_format == "screen":
        from rtbank.view.analyser import Analyser

        _compile_for_keys(settings)

    with ExitStack() as stack:
        feed: Feed
        logging = stack.enter_context(ExitStack())  # it ends after the stream has stopped
        if file is not None:
            reader = stack.enter_context(AudioReader(file))
            feed, log_meter = _open_file(stack, settings, reader)
        else:
            choice = run_device.device_choice(device, output_device)
            with_output = output_format == "screen" and not no_output
            stream = block_size, latency, _CAPTURE_S if record else 0
            feed, log_meter = _open_device(stack, settings, choice, channels, with_output, *stream)
        if log and log_meter:
            start = None if file is None else reader.start_time or datetime.now()
            feed.log = LevelLog(log_meter, log, start, rotate, duration_s)
            logging.callback(_close_log, feed.log)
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


def _log_interval_s(
    log: Path | None, interval_s: float | None, rotate_s: float | None
) -> float | None:
    if not log:
        if interval_s is not None or rotate_s is not None:
            raise ArgumentError("--log-interval and --rotate are for a log. Add --log FILE.csv")
        return None
    interval_s = 1 if interval_s is None else interval_s
    interval_s = checks.number("--log-interval", interval_s, MIN_INTERVAL_S, MAX_INTERVAL_S)
    if rotate_s is not None:
        checks.number("--rotate", rotate_s, max(interval_s, 1), _MAX_ROTATE_S)
    return interval_s


def _compile_for_keys(settings: Settings) -> None:
    """Now, so that the first merge or change of weighting does not freeze the screen."""
    meter = Meter(settings.bank, "A")
    bands = range(meter.band_count)
    with suppress(DesignError):
        meter.merge([bands, bands[-2:]])  # across tiers and within one, which run different kernels


def _meters(settings: Settings, rate: int, channels: int) -> tuple[Meter, Meter | None]:
    """One to show, and one for the log if there is one. Both are compiled."""
    meter, log_meter = settings.meter(rate, channels), None
    meter.process(np.zeros((0, channels)))
    if settings.interval_s:
        log_meter = meter.copy()
        log_meter.set_interval(float(settings.interval_s))
    return meter, log_meter


def _open_file(
    stack: ExitStack, settings: Settings, reader: AudioReader
) -> tuple[Feed, Meter | None]:
    try:
        settings, notes = settings.for_recording(reader)
    except ArgumentError as error:
        raise ArgumentError(f"{reader.name}: {error}") from error
    for note in notes:
        terminal.note(f"{reader.name}: {note}")
    meter, log_meter = _meters(settings, reader.sample_rate, reader.channels)
    feed = FileFeed(reader, meter)
    stack.callback(_warn_of_faults, reader, feed)
    return feed, log_meter


def _open_device(
    stack: ExitStack,
    settings: Settings,
    device: host.DeviceChoice,
    channels: int,
    with_output: bool,
    block_size: int,
    latency: str,
    capture_s: float,
) -> tuple[Feed, Meter | None]:
    """With an output for solo if one can be had. It is silent until then."""
    preferred = settings.bank.sample_rate if isinstance(settings.bank, Design) else None
    rate = run_device.device_sample_rate(device, channels, 0, preferred or DEFAULT_SAMPLE_RATE)
    for note in settings.notes(rate):
        terminal.note(note)
    meter, log_meter = _meters(settings, rate, channels)

    def start(*others: Processor | None) -> Live:
        stages = [stage for stage in others if stage]
        processor = Chain(meter, *stages) if stages else meter
        stream = run_device.running(processor, device, block_size, latency, capture_s=capture_s)
        return stack.enter_context(stream)

    live, monitor = None, None
    if with_output and isinstance(meter.design, BankDesign):
        monitor = Bank(meter.design, "float32", channels=channels)
        monitor.merge(meter.groups)
        monitor.solo([])
        try:
            live = start(log_meter, monitor)
        except DeviceError as error:
            if isinstance(device, tuple):  # the user named the output
                raise
            terminal.note(f"solo is off: {error}")
            monitor = None
    live = live or start(log_meter)
    stack.enter_context(run_device.watching(live))
    return DeviceFeed(live, meter, monitor), log_meter


def _close_log(log: LevelLog) -> None:
    log.close()
    if log.paths:
        later = f" and {counted(len(log.paths) - 1, 'later file')}" if log.paths[1:] else ""
        terminal.note(f"logged {counted(log.row_count, 'row')} in {log.paths[0]}{later}")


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
