"""The command line that the examples share: a file, or a device."""

import argparse
import contextlib
import math
import sys
import time

import rtbank
from rtbank import usable_sample_rate


@contextlib.contextmanager
def command_line(description, *files):
    """Gives the arguments, and ends the program plainly on an error or on Ctrl-C."""
    parser = argparse.ArgumentParser(description=description)
    for name in files:
        parser.add_argument(name, nargs="?", help="an audio file")
    parser.add_argument(
        "--device", nargs="?", const="", help="run live, on the default device or this one"
    )
    parser.add_argument("--seconds", type=float, default=math.inf, help="stop a live run")
    arguments = parser.parse_args()
    arguments.live = arguments.device is not None
    if any((getattr(arguments, name) is None) != arguments.live for name in files):
        parser.error(f"give either {' and '.join(files)}, or --device")
    name = arguments.device or None
    arguments.device = int(name) if name and name.isdecimal() else name
    try:
        yield arguments
    except rtbank.Error as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass


def run(make_effect, description, live_channels=1):
    """Run the processor that `make_effect(sample_rate, channels)` makes."""
    with command_line(description, "input", "output") as arguments:
        if not arguments.live:
            written = rtbank.process_file(make_effect, arguments.input, arguments.output)
            for warning in written.warnings:
                print(f"warning: {warning}", file=sys.stderr)
            return
        rate = usable_sample_rate(arguments.device, live_channels, live_channels)
        effect = make_effect(rate, live_channels)
        print("Use headphones, and start with the volume low. Ctrl-C stops.", flush=True)
        with rtbank.Live(effect, arguments.device, block_size=64, fade_in_s=0.5) as live:
            while live.stats.frames < arguments.seconds * rate:
                time.sleep(0.1)
                live.check()
