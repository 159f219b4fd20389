"""`rtbank show`."""

import json
from typing import Annotated, Literal

from rtbank import plots
from rtbank.cli import declared, design_options, terminal, typed
from rtbank.cli.options import Force, Plot
from rtbank_designs.workbench import simulation


@declared.options()
def command(
    bank: design_options.Source,
    rounding: design_options.Rounding,
    sample_rate: design_options.SampleRate = None,
    output_format: Annotated[
        Literal["table", "json"],
        typed.choice(["table", "json"], "--format", help="How to print the figures."),
    ] = "table",
    plot: Plot = None,
    force: Force = False,
) -> None:
    """Measure a bank: its bands, stopband, ripple, delay, reconstruction and cost.

    With --bits, the figures of the rounded bank stand beside the exact ones. A bank that can be
    exported as integer C is also simulated in words of that length.
    """
    if plot is not None:
        plots.check_path(plot, force=force, inputs=[bank])
    design = design_options.open_design(bank, sample_rate)
    lengths = design_options.chosen_bits(design, rounding)
    fixed = None
    if simulation.applies(lengths, design):
        with design_options.showing_progress("Simulating"):
            fixed = design.fixed_report(lengths)
    if lengths is not None:
        design = design.quantize(lengths)
    with design_options.showing_progress("Measuring"):
        report = design.report()
    if plot is not None:  # first, so that a pipe that closes early does not cost the plot
        from rtbank.plots.design import design_figure

        with design_options.showing_progress("Drawing"):
            figure = design_figure(design, title=bank)
            plots.save(figure, plot, force=force)
    if output_format == "json":
        print(json.dumps(report.as_dict() | ({"fixed": fixed.as_dict()} if fixed else {})))
    else:
        print(report if fixed is None else f"{report}\n\n{fixed}")
    if not report.stable:
        terminal.warn("the rounded design is unstable and cannot be run. Try --bits auto")
    if fixed and fixed.shortfall:
        terminal.warn(fixed.shortfall)
