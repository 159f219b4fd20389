"""`rtbank export`."""

import re
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from rtbank.cli import declared, design_options, setup_options, terminal, typed
from rtbank.cli.options import Force
from rtbank.engine import loading
from rtbank.io.outputs import check_output
from rtbank.text import counted, parsing, printable
from rtbank_designs.base import SubbandDesign
from rtbank_designs.support import checks
from rtbank_designs.workbench import c_header
from rtbank_designs.workbench.export import Form, contents, written_files

if TYPE_CHECKING:
    from rtbank.engine.processor import Processor
    from rtbank.export.exporting import Exported

_BANK_SUFFIXES = ".h", ".c", ".npz", ".json"
_NATIVE_SUFFIXES = ".so", ".dylib", ".dll", ".a", ".lv2"
_NATIVE = "a library or a plug-in (.so, .a or .lv2)"
_MOST_ROWS = 64


@dataclass
class _Native:
    """The options for a library or a plug-in."""

    target: Annotated[
        str | None,
        typed.choice(
            ["portable", "native", "aarch64-linux"],
            help="Any CPU of this architecture (the default), this CPU alone, or 64-bit ARM Linux.",
        ),
    ] = None
    channels: Annotated[int | None, typed.whole(help="Inputs. The set-up's by default.")] = None
    set: setup_options.Settings = None
    range: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="Narrow a control. It may be repeated."),
    ] = None
    trust: setup_options.Trust = False


@declared.options()
def command(
    bank: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A set-up file, a preset, or a file from `rtbank design`."
        ),
    ],
    rounding: design_options.Rounding,
    native: _Native,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="What to write. Its ending chooses."),
    ] = None,
    form: Annotated[
        Form,
        typed.choice(
            get_args(Form), help="The bank's own coefficients, or a filter for each band."
        ),
    ] = "structure",
    dtype: Annotated[
        Literal["float64", "float32"],
        typed.choice(["float64", "float32"], help="The precision of floating-point values."),
    ] = "float64",
    name: Annotated[
        str | None, typer.Option(metavar="PREFIX", help="Starts each identifier in a header.")
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="The set-up's by default, or else 48000.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a set-up as a C library or a plug-in, or a bank as integer C or coefficients.

    \b
    rtbank export mine.toml -o mine.so       a C library, with mine.h; or mine.a
    rtbank export mine.toml -o mine.lv2      an LV2 plug-in
    rtbank export third-octave -o thirds.c   integer C99 that runs the bank, with thirds.h
    rtbank export third-octave -o thirds.h   coefficients; or .npz, or a design file, .json

    Without --output, the coefficients' header goes to standard output. With --bits, multipliers
    are fixed-point.
    """
    suffix = ".h" if output is None or str(output) == "-" else output.suffix.lower()
    if suffix not in _BANK_SUFFIXES + _NATIVE_SUFFIXES:
        wanted = "a name that ends in .so, .a or .lv2, or for a bank in .h, .c, .npz or .json"
        raise checks.refuse("--output", str(output), wanted)
    if output is not None and suffix in _NATIVE_SUFFIXES:
        _refuse_given(rounding, "is for a bank's coefficients", form=form != "structure")
        rate = None if sample_rate is None else parsing.whole_number(sample_rate, parsing.HZ)
        _report(_export_native(bank, output, native, name, rate, dtype, force), suffix == ".lv2")
        return
    if Path(bank).suffix.lower() == ".toml":
        raise typer.BadParameter(
            f"a set-up exports to {_NATIVE}, as in -o mine.so. Coefficients and integer C are made "
            "from a bank"
        )
    _refuse_given(native, f"is for {_NATIVE}")
    printing = output is None or str(output) == "-"
    files = [] if output is None or printing else written_files(output)
    for file in files:
        check_output(file, force=force, inputs=[bank])
    prefix = c_header.prefix(name, Path(bank).stem)
    design = design_options.open_design(bank, sample_rate)
    lengths = design_options.chosen_bits(design, rounding)
    with design_options.explaining(["dtype"]), design_options.showing_progress("Exporting"):
        if output is None or printing:
            arrays, description, left_out = contents(design, form, lengths, dtype)
        else:
            for file in files:
                check_output(file, force=force)  # one may have appeared meanwhile
            left_out = design.export(output, form=form, bits=lengths, dtype=dtype, name=name)
    if printing:
        sys.stdout.write(c_header.text(prefix, arrays, description))
    if left_out:
        terminal.warn(
            f"left out, because the form {form} in {dtype} is not numerically sound for them: "
            f"bands {', '.join(map(str, left_out))}"
        )


def _refuse_given(options: Any, reason: str, **others: bool) -> None:
    given = {
        name: value is not None and value is not False for name, value in vars(options).items()
    }
    for name in (name for name, is_given in (given | others).items() if is_given):
        raise typer.BadParameter(f"--{name.replace('_', '-')} {reason}")


def _export_native(
    source: str,
    output: Path,
    options: _Native,
    name: str | None,
    sample_rate: int | None,
    dtype: str,
    force: bool,
) -> "Exported":
    from rtbank.export.exporting import Exporter
    from rtbank.setups.adapting import adapted

    changes = setup_options.changes(options.set or [])
    ranges = setup_options.changes(options.range or [], "--range", "-24:12")
    ends = {key: _ends(text) for key, text in ranges.items()}
    is_bank = loading.preset_name(source) or Path(source).suffix.lower() == ".json"
    file = None if is_bank else setup_options.opened(source, options.trust)
    if file and dtype != "float64":
        raise typer.BadParameter("--dtype is for a bank. In a set-up, each part has its own")
    exporter = Exporter(output, options.target or "portable", name)
    exporter.destination.check(force=force, inputs=[source, *(file.scripts if file else [])])
    notes, channels = list[str](), 1 if options.channels is None else options.channels

    def make(rate: int | None) -> "Processor":
        if not file:
            return _bank(source, rate, channels, dtype, changes)
        setup = adapted(file, rate, options.channels, changes)
        notes.extend(setup.notes)
        exporter.destination.check(force=force, inputs=file.folder.inputs)
        return setup.processor

    with setup_options.warnings_shown(), terminal.progress_bar("Exporting") as update:
        update(None)
        exported = exporter.export(make(sample_rate), ends, make)
    return exported._replace(notes=list(dict.fromkeys(notes + exported.notes)))


def _ends(text: str) -> list[str]:
    ends = re.split(r":|\.\.|\sto\s", text)
    if len(ends) != 2:
        raise typer.BadParameter(f"--range is {text!r:.60}; write it like wet.gain_db=-24:12")
    return ends


def _bank(
    source: str, sample_rate: int | None, channels: int, dtype: str, changes: dict[str, str]
) -> "Processor":
    from rtbank.engine.bank import Bank
    from rtbank.engine.subbands import Subbands
    from rtbank.setups.panel import Panel

    design = loading.load(source, sample_rate)
    kind = Subbands if isinstance(design, SubbandDesign) else Bank
    bank: Processor = kind(design, dtype, channels=channels)
    for name, text in changes.items():
        Panel(bank).set(name, text)
    return bank


def _report(exported: "Exported", is_bundle: bool) -> None:
    from rtbank.export import header, lv2

    files, name = exported.files, exported.name
    what = f"the plug-in {name}" if is_bundle else f"with {files[1]} and {name}_create()"
    print(printable(f"Wrote {files[0].parent if is_bundle else files[0]}, {what}."))
    print(f"It runs at {lv2.in_words(exported.sample_rates)}, on {exported.machine}.")
    table = terminal.table("port" if is_bundle else "parameter", "value", "range", left=3)
    for key, parameter in list(exported.controls.items())[:_MOST_ROWS]:
        if is_bundle:
            _, low, high = lv2.port_range(parameter)
            parameter = parameter.replace(low=low, high=high)
        table.add_row(printable(key), header.shown(parameter), header.allowed(parameter))
    if exported.controls:
        terminal.console().print(table)
    if (more := len(exported.controls) - _MOST_ROWS) > 0:
        print(f"{files[1]} lists {counted(more, 'other')}.")
    if exported.fixed:
        print(textwrap.fill(printable(f"Fixed at export: {', '.join(exported.fixed)}."), 100))
    for note in exported.notes:
        terminal.note(note)
