"""`rtbank presets`."""

from rtbank.cli import terminal
from rtbank.engine.loading import DEFAULT_PRESET, load
from rtbank_designs.presets import catalogue


def command() -> None:
    """List the built-in banks, with their bands at 48 kHz. `rtbank show NAME` has the details."""
    table = terminal.table("Preset", "Bands", "Summary")
    table.columns[0].no_wrap = True
    table.columns[2].justify = "left"
    designs, first_family = {name: load(name) for name in catalogue()}, load(DEFAULT_PRESET).family
    for name in sorted(designs, key=lambda name: designs[name].family != first_family):
        table.add_row(name, str(designs[name].band_count), catalogue()[name].summary)
    terminal.console().print(table)
