"""`rtbank calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from rtbank.cli import options, terminal, typed
from rtbank.io.outputs import check_output
from rtbank.metering.calibration import MAX_DB_SPL, Calibration
from rtbank.text import parsing, printable
from rtbank_designs.support import checks


def command(
    recording: Annotated[
        str, typer.Argument(metavar="FILE", help="A few seconds of the calibrator's tone.")
    ],
    level: Annotated[
        float, typed.number(parsing.DB_SPL, metavar="DB", help="The calibrator's level in dB SPL.")
    ] = 94.0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the calibration.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Find the dB SPL of full scale from a recording of a sound calibrator.

    Record it with the microphone and the gain that you will measure with.
    """
    checks.number("--level", level, 0, MAX_DB_SPL)
    if output:
        check_output(output, force=force, inputs=[recording])
    calibration = Calibration.from_recording(recording, level)
    for note in calibration.notes:
        terminal.note(note)
    if output:
        check_output(output, force=force)  # one may have appeared meanwhile
        calibration.save(output)
    offsets_db = calibration.channels_db_spl or (calibration.full_scale_db_spl,)
    for channel, offset_db in enumerate(offsets_db, 1):
        where = f" in channel {channel}" if len(offsets_db) > 1 else ""
        print(
            f"The tone at {calibration.tone_hz:.0f} Hz reads {level - offset_db:.2f} dBFS{where}."
        )
        print(f"At {level:g} dB SPL, that puts full scale (RMS 1.0) at {offset_db:.2f} dB SPL.")
    values = [printable(output)] if output else [f"{offset_db:.2f}" for offset_db in offsets_db]
    print("Measure with:", *(f"--calibration {value}" for value in values))
