"""`rtbank export`."""

import sys
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from rtbank.cli import declared, design_options, terminal, typed
from rtbank.cli.options import Force
from rtbank.io.outputs import check_output
from rtbank_designs.workbench import c_header
from rtbank_designs.workbench.export import Form, check_suffix, contents


@declared.options()
def command(
    bank: design_options.Source,
    rounding: design_options.Rounding,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A .h, .npz or .json file to write."),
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
    sample_rate: design_options.SampleRate = None,
    force: Force = False,
) -> None:
    """Write a bank's coefficients as a C header, a NumPy archive or a design file.

    Without --output, the header goes to standard output. With --bits, multipliers are fixed-point.
    """
    printing = output is None or str(output) == "-"
    if output is not None and not printing:
        check_suffix(output)
        check_output(output, force=force, inputs=[bank])
    prefix = c_header.prefix(name, Path(bank).stem)
    design = design_options.open_design(bank, sample_rate)
    lengths = design_options.chosen_bits(design, rounding)
    with design_options.explaining(["dtype"]), design_options.showing_progress("Exporting"):
        if output is None or printing:
            arrays, description, left_out = contents(design, form, lengths, dtype)
        else:
            check_output(output, force=force)  # one may have appeared meanwhile
            left_out = design.export(output, form=form, bits=lengths, dtype=dtype, name=name)
    if printing:
        sys.stdout.write(c_header.text(prefix, arrays, description))
    if left_out:
        terminal.warn(
            f"left out, because the form {form} in {dtype} is not numerically sound for them: "
            f"bands {', '.join(map(str, left_out))}"
        )
