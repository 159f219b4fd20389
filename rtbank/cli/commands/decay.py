"""`rtbank decay`."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import typer

from rtbank import plots
from rtbank.analysis.decay import Decay, decay_file
from rtbank.cli import options, terminal
from rtbank.cli.reports import Format, rounded, write_csv
from rtbank.text import printable, spreadsheet_safe

_FIGURES = "edt_s", "t20_s", "t30_s", "range_db"


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="An impulse response; - is standard input.")
    ],
    bank: options.Bank = "octave",
    output_format: Format = "table",
    plot: options.Plot = None,
    force: options.Force = False,
) -> None:
    """Measure the reverberation times of an impulse response: EDT, T20 and T30 for each band.

    A time is withheld where the noise is too near: T30 needs it 45 dB down, T20 35 and EDT 20.
    """
    if plot:
        plots.check_path(plot, force=force, inputs=[file])
    decay = decay_file(file, bank)
    for warning in decay.warnings:
        terminal.warn(warning)
    if output_format == "json":
        print(json.dumps(_record(decay)))
    elif output_format == "csv":
        write_csv(_csv_rows(_record(decay)))
    else:
        _print_table(decay)
    if plot:
        from rtbank.plots.decay import decay_figure

        plots.save(decay_figure(decay), plot, force=force)


def _record(decay: Decay) -> dict[str, Any]:
    record = {"file": decay.file, "channels": len(decay.t30_s), "sample_rate": decay.sample_rate}
    record |= {"labels": decay.labels, "centers_hz": rounded(decay.centers_hz)}
    record |= {name: rounded(getattr(decay, name)) for name in _FIGURES}
    return record | {"warnings": decay.warnings}


def _csv_rows(record: dict[str, Any]) -> Iterator[list[Any]]:
    yield ["file", "channel", "band", "center_hz", *_FIGURES]
    for channel, band in np.ndindex(record["channels"], len(record["labels"])):
        where = spreadsheet_safe(record["file"]), channel + 1, f"{record['labels'][band]} Hz"
        yield [*where, record["centers_hz"][band], *(record[n][channel][band] for n in _FIGURES)]


def _print_table(decay: Decay) -> None:
    print(f"{printable(decay.file)}: a dash means that the noise is too near")
    for channel in range(len(decay.t30_s)):
        print(f"\nChannel {channel + 1}" if len(decay.t30_s) > 1 else "")
        table = terminal.table("Band (Hz)", "EDT (s)", "T20 (s)", "T30 (s)", "Range (dB)", left=0)
        columns = (getattr(decay, name)[channel] for name in _FIGURES)
        for label, *values in zip(decay.labels, *columns, strict=True):
            cells = zip(values, (".2f", ".2f", ".2f", ".0f"), strict=True)
            table.add_row(label, *("-" if np.isnan(v) else f"{v:{style}}" for v, style in cells))
        terminal.console().print(table)
