"""`rtbank latency`."""

import json
from dataclasses import asdict
from typing import Annotated, Literal

from rtbank.cli import options, run_device, typed
from rtbank.text import parsing
from rtbank_designs.support import checks


def command(
    device: options.Device = None,
    output_device: options.OutputDevice = None,
    block_size: options.BlockSize = run_device.DEFAULT_BLOCK_SIZE,
    latency: options.Latency = run_device.DEFAULT_LATENCY,
    level_dbfs: Annotated[
        float, typed.number(parsing.DBFS, "--level", metavar="DBFS", help="The chirp's peak.")
    ] = -30.0,
    output_format: Annotated[
        Literal["text", "json"], typed.choice(["text", "json"], "--format", help="What to print.")
    ] = "text",
) -> None:
    """Measure the time from a device's output back to its input, with a quiet chirp.

    The microphone must hear the output: use a loudspeaker, hold an earpiece to the microphone, or
    connect the two with a cable. Sound in air adds 2.9 ms for each metre.
    """
    from rtbank.devices.latency import LEVEL_RANGE_DBFS, Probe

    checks.number("--level", level_dbfs, *LEVEL_RANGE_DBFS)
    choice = run_device.device_choice(device, output_device)
    probe = Probe(None, run_device.device_sample_rate(choice, 1, 1))
    with run_device.running(probe, choice, block_size, latency) as live, run_device.watching(live):
        found = probe.measure(live, level_dbfs)
        host_ms = 1000 * live.latency_s
    if output_format == "json":
        print(json.dumps({"round_trip_ms": found.ms, **asdict(found), "host_ms": host_ms}))
        return
    print(f"Round trip: {found.ms:.2f} ms ({found.samples} samples at {found.sample_rate} Hz)")
    print(
        f"The host reports {host_ms:.1f} ms. The chirp came back with a gain of "
        f"{found.gain_db:z.0f} dB, and rang for {found.ringing_ms:.1f} ms."
    )
