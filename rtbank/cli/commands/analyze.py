"""`rtbank analyze`."""

import dataclasses
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Annotated, Any

import typer

from rtbank import plots
from rtbank.analysis import batch
from rtbank.analysis.recording import measure_files
from rtbank.analysis.settings import MAX_THREADS, AnalysisSettings, Meters, core_count
from rtbank.cli import first_start, meter_options, options, terminal, typed
from rtbank.cli.reports import Format, Report
from rtbank.engine.loading import DEFAULT_PRESET
from rtbank.io.reader import STANDARD_INPUT
from rtbank.metering.levels import Levels
from rtbank.plots.levels import plot_levels
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.native import processes

_SURVEY = "join", "align", "start_time", "periods"


@meter_options.options("percentiles", "interval_s", "start_s", "end_s", "edges", *_SURVEY)
def command(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE", help="Audio files or folders; - is standard input."),
    ],
    bank: options.Bank = DEFAULT_PRESET,
    output_format: Format = "table",
    plot: options.Plot = None,
    jobs: Annotated[int, typed.whole("--jobs", "-j", help="Files at a time; 0 is one a core.")] = 1,
    force: options.Force = False,
    **given: Any,
) -> None:
    """Measure the band levels of recordings: Leq, maximum, the total, and a meter's metrics.

    A file that cannot be read is reported, the others are measured, and the status is 1.
    """
    jobs = checks.integer("--jobs", jobs, 0, MAX_THREADS) or core_count()
    if files.count(STANDARD_INPUT) > 1:
        raise ArgumentError("standard input can be read only once. Give - once")
    paths, notes = batch.search(files)
    for note in notes:
        terminal.note(note)
    interval, count = given["interval_s"], 1 if given["join"] else len(paths)
    if given["align"] and not interval:
        raise ArgumentError("--align is for intervals. Add --interval, such as --interval 15min")
    if given["start_time"] and count > 1:
        raise ArgumentError("--start-time is of one recording. Add --join, or give one file")
    given["interval_s"] = interval or ("auto" if plot and count == 1 else None)
    settings = AnalysisSettings.checked(bank, redesign=True, **given)
    if processes.rehearsal:
        processes.rehearsal = lambda: first_start.meter(settings)
    if plot:
        plots.check_path(plot, force=force, inputs=paths)

    report, plotted, failures = Report(output_format), [], 0
    with ExitStack() as stack:
        update = stack.enter_context(terminal.progress_bar("Analysing"))
        for outcome in _outcomes(paths, settings, jobs, update, stack):
            if not isinstance(outcome, Levels):
                terminal.error(outcome)
                failures += 1
                continue
            for warning in outcome.warnings:
                terminal.warn(warning)
            summary = dataclasses.replace(outcome, intervals=None)
            report.add(outcome if interval else summary)
            if plot:
                plotted.append(outcome if count == 1 else summary)
    if plot and plotted:
        plots.save(plot_levels(plotted), plot, force=force)
    if failures:
        if count > 1:
            terminal.note(f"{failures} of {len(paths)} files failed")
        raise typer.Exit(1)


def _outcomes(
    paths: list[str],
    settings: AnalysisSettings,
    jobs: int,
    update: Callable[..., None],
    stack: ExitStack,
) -> Iterator[batch.Outcome]:
    """Threads are enough, since kernels release the GIL. They stop when `stack` unwinds."""
    if settings.join:
        return iter([measure_files(paths, Meters(settings, jobs if jobs > 1 else None), update)])
    stopped, lock, files_done = threading.Event(), threading.Lock(), 0.0
    meters = Meters(settings, max(core_count() // min(jobs, len(paths)), 1))

    def task(path: str) -> batch.Outcome:
        counted = 0.0

        def progress(fraction: float | None) -> None:
            nonlocal files_done, counted
            if stopped.is_set():
                raise CancelledError
            if fraction is not None:
                with lock:
                    files_done, counted = files_done + fraction - counted, fraction
                    update(files_done / len(paths))

        outcome = batch.attempt(path, meters, progress)
        progress(1.0)
        return outcome

    executor = None
    if jobs > 1 and len(paths) > 1 and STANDARD_INPUT not in paths:  # a pipe can block a thread
        executor = ThreadPoolExecutor(jobs)
        stack.callback(executor.shutdown, cancel_futures=True)
        stack.callback(stopped.set)
    return (outcome for _, outcome in batch.in_order(paths, task, executor))
