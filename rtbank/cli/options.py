"""Options that several commands share. Use one as a parameter's type: `force: Force = False`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from rtbank.cli import typed
from rtbank.text import parsing

Bank = Annotated[
    str,
    Option("--bank", "-b", metavar="NAME|FILE", help="A preset, or a file from `rtbank design`."),
]
Merge = Annotated[
    list[str] | None,
    Option("--merge", metavar="RANGES", help="Merge the bands in each range: 0-500,500-2k,2k-8k."),
]
Force = Annotated[bool, Option("--force", help="Replace output files that exist.")]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Draw the result as PNG, SVG or PDF.")
]
Subtype = Annotated[
    str | None,
    Option(
        "--subtype",
        metavar="NAME",
        help="Sample format to write: PCM_16, PCM_24, PCM_32, FLOAT... The input's by default.",
    ),
]
Device = Annotated[
    str | None,
    Option("--device", "-d", metavar="DEVICE", help="Its number, or part of its name."),
]
OutputDevice = Annotated[
    str | None,
    Option("--output-device", metavar="DEVICE", help="Where to play, if not on --device."),
]
BlockSize = Annotated[
    int,
    typed.whole(
        "--block-size", unit=parsing.FRAMES, metavar="FRAMES", help="Frames in each device block."
    ),
]
Latency = Annotated[
    str,
    Option("--latency", metavar="low|high|MS", help="Device buffering. More stops dropouts."),
]
Duration = Annotated[float | None, typed.seconds("--duration", help="Stop after this long.")]
Calibration = Annotated[
    str | None,
    Option(
        "--calibration",
        metavar="DB|FILE",
        help="Give dB SPL: the level of an RMS of 1.0, or a file from `rtbank calibrate`.",
    ),
]
