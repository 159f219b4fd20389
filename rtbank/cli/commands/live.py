"""`rtbank live`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

from rtbank.analysis.level_log import LevelLog
from rtbank.analysis.settings import AnalysisSettings
from rtbank.cli import meter_options, options, run_device, startup, terminal, typed
from rtbank.cli.live_log import log_levels
from rtbank.devices import host
from rtbank.engine.bank import Bank
from rtbank.engine.loading import DEFAULT_PRESET, DEFAULT_SAMPLE_RATE
from rtbank.engine.processor import MAX_CHANNELS
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import check_output
from rtbank.io.reader import STANDARD_INPUT, AudioReader
from rtbank.io.writer import writing
from rtbank.metering.limits import Limit, Limits
from rtbank.metering.meter import Meter
from rtbank.metering.parameters import INTERVAL
from rtbank.sources.device import DeviceSource
from rtbank.sources.file import FileSource
from rtbank.sources.source import Source
from rtbank.text import counted
from rtbank_designs.base import BankDesign, Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DesignError, DeviceError

_MAX_ROTATE_S = 366 * 86_400
_MOST_DBFS = 6
_CAPTURE_S = 30.0
"""How long the disk or the screen may hold things up before a recording has a gap."""


@meter_options.options()
def command(
    device: options.Device = None,
    bank: options.Bank = DEFAULT_PRESET,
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
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=DB", help="Watch a limit, such as LAeq15min=100."),
    ] = None,
    **given: Any,
) -> None:
    """Show the band levels of a microphone as they happen. Press ? for the keys, q to quit."""
    duration_s = run_device.check_duration(duration)
    interval_s = INTERVAL.checked(interval, "--interval")
    checks.integer("--channels", channels, 1, MAX_CHANNELS)
    if file is not None and (device or output_device):
        raise ArgumentError("--file replays a recording with no device. Leave out one of the two")
    output_format = _choose_output(output_format, file)
    given["interval_s"] = _log_interval_s(log, log_interval, rotate)
    each = tuple(Limit.parse(text) for text in limit or ())
    if each:
        given["metrics"] = ",".join(
            [given["metrics"] or "", *(n for own in each for n in own.names)]
        )
        if given["calibration"] is None and any(own.level_db > _MOST_DBFS for own in each):
            raise ArgumentError(
                "a limit in dB SPL needs --calibration. Without it, levels are dBFS"
            )
    settings = AnalysisSettings.checked(bank, redesign=True, **given)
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
        source: Source
        logging = stack.enter_context(ExitStack())  # it ends after the stream has stopped
        monitor, start, like = None, None, "FLOAT"
        if file is not None:
            reader = stack.enter_context(AudioReader(file))
            source, like = FileSource(reader), reader.subtype
            start = reader.start_time or datetime.now()
            meters = _meters(_settings_for(reader, settings), source, bool(each))
            source.start(*meters)
            stack.callback(_warn_of_faults, source)
        else:
            choice = run_device.device_choice(device, output_device)
            source = DeviceSource(
                choice,
                _device_sample_rate(choice, channels, settings),
                channels,
                block_size=block_size,
                latency=run_device.parse_latency(latency),
                capture_s=_CAPTURE_S if record else 0,
            )
            meters = _meters(settings, source, bool(each))
            stack.enter_context(startup.native_messages_hidden())
            if output_format == "screen" and not no_output:
                monitor = _start_with_solo(source, meters, output_device is not None)
            if not monitor:
                source.start(*meters)
            stack.callback(source.stop)
            stack.enter_context(run_device.watching(source.live))
        limits = Limits(meters[-1], each)
        if log:
            source.log = LevelLog(meters[1], log, start, rotate, duration_s, each)
            logging.callback(_close_log, source.log)
        if record:
            stack.enter_context(_recorded(source, record, choose_format(record, subtype, like)[1]))
        if output_format != "screen":
            log_levels(
                source, meters[0], output_format, interval_s, duration_s, limits, settings.given
            )
            return
        with run_device.stop_requests() as stop:
            screen = Analyser(source, meters[0], monitor, Path(bank).stem, duration_s, stop.is_set)
            screen.show_limits(limits)
            screen.show()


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
    length_s: float = INTERVAL.checked(1 if interval_s is None else interval_s, "--log-interval")
    if rotate_s is not None:
        checks.number("--rotate", rotate_s, max(length_s, 1), _MAX_ROTATE_S)
    return length_s


def _compile_for_keys(settings: AnalysisSettings) -> None:
    """Now, so that the first merge or change of weighting does not freeze the screen."""
    meter = Meter(settings.bank, "A")
    bands = range(meter.band_count)
    with suppress(DesignError):
        meter.merge([bands, bands[-2:]])  # across tiers and within one, which run different kernels


def _meters(settings: AnalysisSettings, source: Source, has_limits: bool) -> list[Meter]:
    """One to show, and one for any log and limits, which no key restarts. Both are compiled."""
    meters = [settings.meter(source.sample_rate, source.channels)]
    meters[0].process(np.zeros((0, source.channels)))
    if settings.interval_s or has_limits:
        meters.append(meters[0].copy())
        meters[1].set_interval(settings.interval_s)
    return meters


def _settings_for(reader: AudioReader, settings: AnalysisSettings) -> AnalysisSettings:
    try:
        settings, notes = settings.for_recording(reader)
    except ArgumentError as error:
        raise ArgumentError(f"{reader.name}: {error}") from error
    for note in notes:
        terminal.note(f"{reader.name}: {note}")
    return settings


def _device_sample_rate(
    device: host.DeviceChoice, channels: int, settings: AnalysisSettings
) -> int:
    preferred = settings.bank.sample_rate if isinstance(settings.bank, Design) else None
    rate = run_device.device_sample_rate(device, channels, 0, preferred or DEFAULT_SAMPLE_RATE)
    for note in settings.notes(rate):
        terminal.note(note)
    return rate


def _start_with_solo(source: Source, meters: list[Meter], is_output_named: bool) -> Bank | None:
    """The bank that plays, silent until a solo; or None, with nothing started, if none can."""
    if not isinstance(design := meters[0].design, BankDesign):
        return None
    monitor = Bank(design, "float32", channels=source.channels)
    monitor.merge(meters[0].groups)
    monitor.solo([])
    try:
        source.start(*meters, player=monitor)
    except DeviceError as error:
        if is_output_named:
            raise
        terminal.note(f"solo is off: {error}")
        return None
    return monitor


def _warn_of_faults(source: Source) -> None:
    for warning in source.warnings:
        terminal.warn(warning)


def _close_log(log: LevelLog) -> None:
    log.close()
    if log.paths:
        later = f" and {counted(len(log.paths) - 1, 'later file')}" if log.paths[1:] else ""
        terminal.note(f"logged {counted(log.row_count, 'row')} in {log.paths[0]}{later}")


@contextmanager
def _recorded(source: Source, path: Path, subtype: str) -> Iterator[None]:
    """However the run ends, what was heard is kept."""
    ending: BaseException | None = None
    with writing(path, source.sample_rate, source.channels, subtype, rescue=True) as recorder:
        source.recorder = recorder
        try:
            yield
        except BaseException as error:
            if recorder.failed:
                raise
            ending = error
        source.update(0)
    terminal.note(f"recorded {recorder.frames / source.sample_rate:.1f} s in {path}")
    if recorder.clipped_samples:
        terminal.warn(f"clipped {counted(recorder.clipped_samples, 'sample')} in the recording")
    if ending:
        raise ending
