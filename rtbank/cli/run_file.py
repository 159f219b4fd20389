"""Runs a command's processor from one file to another."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from rtbank.cli import terminal
from rtbank.io.outputs import PathLike
from rtbank.io.processing import Written, process_file

if TYPE_CHECKING:
    from rtbank.engine.processor import Processor


def process(
    make_processor: "Callable[[int, int], Processor]",
    source: PathLike,
    destination: PathLike,
    *,
    subtype: str | None,
    force: bool,
) -> Written:
    """`process_file` with a progress bar, and its warnings shown."""
    with terminal.progress_bar(str(source)) as update:
        written = process_file(
            make_processor, source, destination, subtype=subtype, force=force, progress=update
        )
    for warning in written.warnings:
        terminal.warn(warning)
    return written
