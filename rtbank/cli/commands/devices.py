"""`rtbank devices`."""

from rtbank.cli import terminal
from rtbank.devices.host import list_devices
from rtbank.text import printable
from rtbank_designs.support.errors import DeviceError


def command() -> None:
    """List the audio devices. Give --device a number from here, or part of a name."""
    devices = list_devices()
    if not devices:
        raise DeviceError(
            "there are no audio devices. Connect one, or replay a recording with "
            "`rtbank live --file FILE`"
        )
    table = terminal.table("No.", "Name", "System", "Default", "In", "Out", "Rate (Hz)", left=4)
    for device in devices:
        defaults = ["in"] * device.default_input + ["out"] * device.default_output
        table.add_row(
            str(device.index),
            printable(device.name),
            printable(device.host_api),
            ", ".join(defaults),
            str(device.input_channels),
            str(device.output_channels),
            f"{device.default_sample_rate:.0f}",
        )
    terminal.console().print(table)
