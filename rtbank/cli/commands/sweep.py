"""`rtbank sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rtbank.analysis.room.sweep import PARAMETERS, make_sweep
from rtbank.cli import declared, options, run_device, terminal, typed
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import check_output
from rtbank.io.writer import writing
from rtbank.text import parsing, printable
from rtbank_designs.support.errors import ArgumentError


@declared.options(*PARAMETERS.values())
def command(
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The sweep, or with --live the response."
        ),
    ],
    live: Annotated[
        bool, typer.Option("--live", help="Play it, record it, and keep the impulse response.")
    ] = False,
    sample_rate: Annotated[
        int, typed.whole(unit=parsing.HZ, metavar="HZ", help="Of the sweep.")
    ] = 48_000,
    device: options.Device = None,
    output_device: options.OutputDevice = None,
    block_size: options.BlockSize = 1024,
    latency: options.Latency = "high",
    force: options.Force = False,
    **settings: Any,
) -> None:
    """Write an exponential sweep for measuring a room, or play and record one.

    Start with the loudspeaker turned down. `rtbank decay` then measures the result.
    """
    if not live and (device or output_device):
        raise ArgumentError("a device is only used with --live. Add that, or leave the device out")
    choose_format(output, None)
    check_output(output, force=force)
    sound, name = make_sweep(sample_rate, **settings)[:, None], printable(output)
    if live:
        from rtbank.analysis.room.live import SweepPlayer

        choice = run_device.device_choice(device, output_device)
        player = SweepPlayer(None, run_device.device_sample_rate(choice, 1, 1, sample_rate))
        sample_rate, sweep = player.sample_rate, make_sweep(player.sample_rate, **settings)
        terminal.note(
            f"playing a sweep at {settings['level_dbfs']:g} dBFS. Keep quiet for "
            f"{len(sweep) / sample_rate + 1:.0f} s, or stop it with Ctrl-C"
        )
        with run_device.running(player, choice, block_size, latency) as stream:
            sound, warnings = player.record(stream, sweep)
        for warning in warnings:
            terminal.warn(warning)
    _, subtype = choose_format(output, None, like="FLOAT" if live else "PCM_24")
    check_output(output, force=force)  # one may have appeared meanwhile
    with writing(output, sample_rate, 1, subtype) as writer:
        writer.write(sound)
    if live:
        print(f"Measure it with: rtbank decay {name}")
    else:
        print(f"Play it and record the room. Then: rtbank decay RECORDING --sweep {name}")
