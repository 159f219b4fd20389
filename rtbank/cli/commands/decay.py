"""`rtbank decay`."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import typer

from rtbank import __version__, plots
from rtbank.analysis.decay import Decay, Room, decay_files
from rtbank.analysis.room.bands import FIGURES
from rtbank.cli import options, terminal
from rtbank.cli.reports import Format, rounded, write_csv
from rtbank.text import printable, spreadsheet_safe
from rtbank_designs.support.arrays import Reals

_COLUMNS = {
    "edt_s": ("EDT (s)", 1, ".2f"),
    "t20_s": ("T20 (s)", 1, ".2f"),
    "t30_s": ("T30 (s)", 1, ".2f"),
    "range_db": ("Range (dB)", 1, ".0f"),
    "c50_db": ("C50 (dB)", 1, "z.1f"),
    "c80_db": ("C80 (dB)", 1, "z.1f"),
    "d50": ("D50", 1, ".2f"),
    "center_time_s": ("Ts (ms)", 1000, ".0f"),
}
"""The heading, the factor and the format of each figure in a table."""


def command(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="An impulse response; - is standard input.")
    ],
    others: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE]...", help="Further positions.", show_default=False),
    ] = None,
    bank: options.Bank = "octave",
    output_format: Format = "table",
    plot: options.Plot = None,
    force: options.Force = False,
    sweep: Annotated[
        str | None, typer.Option(metavar="FILE", help="The sweep that the files are recordings of.")
    ] = None,
) -> None:
    """Measure a room: EDT, T20, T30, C50, C80, D50 and the centre time, for each band.

    A file is an impulse response, a bang, noise that is switched off, or a recorded sweep. Several
    files also give their mean and spread.

    A time is withheld where the noise is too near: T30 needs it 45 dB down, T20 35 and EDT 20.
    """
    files = [file, *(others or ())]
    if plot:
        plots.check_path(plot, force=force, inputs=[*files, *[sweep or ""] * bool(sweep)])
    room = decay_files(files, bank, sweep=sweep)
    for warning in (warning for decay in room.positions for warning in decay.warnings):
        terminal.warn(warning)
    if output_format == "json":
        for record in *map(_record, room.positions), *[_summary(room)] * bool(others):
            print(json.dumps(record))
    elif output_format == "csv":
        write_csv(_csv_rows(room))
    else:
        _print_tables(room)
    if plot:
        from rtbank.plots.decay import decay_figure, room_figure

        figure = room_figure(room) if others else decay_figure(room.positions[0])
        plots.save(figure, plot, force=force)


def _record(decay: Decay) -> dict[str, Any]:
    record = {"file": decay.file, "channels": len(decay.t30_s), "sample_rate": decay.sample_rate}
    record |= {"labels": decay.labels, "centers_hz": rounded(decay.centers_hz)}
    record |= {name: rounded(getattr(decay, name)) for name in FIGURES}
    return record | {"warnings": decay.warnings, "settings": decay.settings, "version": __version__}


def _summary(room: Room) -> dict[str, Any]:
    record = {"files": [decay.file for decay in room.positions], "labels": room.labels}
    record |= {"centers_hz": rounded(room.centers_hz), "mean": rounded(room.mean)}
    counts = {name: count.tolist() for name, count in room.count.items()}
    return record | {"spread": rounded(room.spread), "count": counts}


def _csv_rows(room: Room) -> Iterator[list[Any]]:
    yield ["file", "channel", "band", "center_hz", *FIGURES]
    parts: list[tuple[str, object, Decay | Room, list[Reals]]] = [
        (spreadsheet_safe(decay.file), channel + 1, decay, _figures(decay, channel))
        for decay in room.positions
        for channel in range(len(decay.t30_s))
    ]
    for name in ("mean", "spread") if room.positions[1:] else ():
        parts.append(("", name, room, [*getattr(room, name).values()]))
    for file, channel, bands, figures in parts:
        for label, *values in zip(
            bands.labels, *map(rounded, [bands.centers_hz, *figures]), strict=True
        ):
            yield [file, channel, f"{label} Hz", *values]


def _figures(decay: Decay, channel: int) -> list[Reals]:
    return [getattr(decay, name)[channel] for name in FIGURES]


def _print_tables(room: Room) -> None:
    for index, decay in enumerate(room.positions):
        print(
            "\n" * bool(index) + f"{printable(decay.file)}: a dash means that a figure is withheld"
        )
        for channel in range(len(decay.t30_s)):
            print(f"\nChannel {channel + 1}" if len(decay.t30_s) > 1 else "")
            _print_table(decay.labels, _figures(decay, channel))
    if room.positions[1:]:
        count = sum(len(decay.t30_s) for decay in room.positions)
        for title, figures in ("Mean", room.mean), ("Spread (standard deviation)", room.spread):
            print(f"\n{title} of {count} positions\n")
            _print_table(room.labels, [*figures.values()])


def _print_table(labels: tuple[str, ...], figures: list[Reals]) -> None:
    headings = "Band (Hz)", *(heading for heading, _, _ in _COLUMNS.values())
    print(*headings)
    for label, *values in zip(labels, *figures, strict=True):
        styles = zip(values, _COLUMNS.values(), strict=True)
        cells = (
            label,
            *("-" if np.isnan(v) else f"{v * by:{style}}" for v, (_, by, style) in styles),
        )
        print(*(cell.rjust(len(top)) for cell, top in zip(cells, headings, strict=True)))
