"""`rtbank split`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rtbank.analysis.splitting import split_file
from rtbank.cli import options, terminal
from rtbank.engine.loading import DEFAULT_PRESET
from rtbank.text import parsing, printable

_OPEN_FILES = 10_240  # the most that macOS grants; it starts a process with 256


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Audio; - is standard input.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
    bank: options.Bank = DEFAULT_PRESET,
    merge: options.Merge = None,
    subtype: options.Subtype = None,
    force: options.Force = False,
) -> None:
    """Write each band of a recording to a WAV of its own, and list those files."""
    merge_hz = parsing.merge_hz(merge)
    _allow_a_file_for_each_band()
    with terminal.progress_bar("Splitting") as update:
        written = split_file(
            file, folder, bank, merge_hz=merge_hz, subtype=subtype, force=force, progress=update
        )
    for warning in written.warnings:
        terminal.warn(warning)
    for path in written.paths:
        print(printable(path))


def _allow_a_file_for_each_band() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < _OPEN_FILES:  # no limit is -1 on Linux
            with suppress(ValueError, OSError):
                wanted = hard if 0 < hard < _OPEN_FILES else _OPEN_FILES
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
