"""`rtbank studio`."""

import threading
import webbrowser
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtbank.cli import options, run_device, startup, terminal, typed
from rtbank.engine.band_names import require_mergeable
from rtbank.engine.loading import DEFAULT_PRESET, load, preset_name, presets
from rtbank.io.pipes import rereadable
from rtbank.io.reader import STANDARD_INPUT
from rtbank.metering.calibration import Calibration
from rtbank.text import parsing
from rtbank_designs.base import BankDesign
from rtbank_designs.support import checks

_FIRST_AUDIOGRAM = "N2"
_CALIBRATION_HELP = "Give dB SPL, for files and the microphone, as in `rtbank analyze`."


def command(
    file: Annotated[
        str | None, Argument(metavar="[FILE]", help="A recording to start with.")
    ] = None,
    port: Annotated[int, typed.whole("--port", help="Where to serve; 0 for any free port.")] = 0,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
    bank: options.Bank = DEFAULT_PRESET,
    audiogram: Annotated[
        str,
        Option("--audiogram", "-a", metavar="A", help="N1-N7, S1-S3, 250:20,4k:60, or a file."),
    ] = _FIRST_AUDIOGRAM,
    listener: Annotated[
        str | None, Option("--listener", metavar="ID", help="Whose, in a file of several.")
    ] = None,
    device: options.Device = None,
    output_device: options.OutputDevice = None,
    block_size: options.BlockSize = run_device.DEFAULT_BLOCK_SIZE,
    calibration: Annotated[
        str | None,
        Option("--calibration", metavar="DB|FILE|embedded", help=_CALIBRATION_HELP),
    ] = None,
) -> None:
    """Open the analyser and the hearing aid in a browser. Ctrl-C ends it.

    It needs no file and no device. With --device and no file, it opens on the microphone, silent.
    """
    from rtbank.analysis.settings import PARAMETERS
    from rtbank.cli.aid_options import read_audiogram
    from rtbank.hearing.audiogram import STANDARDS
    from rtbank.sources.microphone import Microphone
    from rtbank.studio.audiograms import Shelf
    from rtbank.studio.control import Control
    from rtbank.studio.recording import Recording
    from rtbank.studio.server import serving
    from rtbank.studio.session import FILE, FIRST_SIGNAL, MICROPHONE, Session

    checks.integer("--port", port, 0, 65_535)
    checks.integer("--block-size", block_size, 0, 65_536)
    require_mergeable(load(bank))
    bank, thresholds = preset_name(bank) or bank, read_audiogram(audiogram, listener)
    shelf = Shelf.of_standards(audiogram.strip().upper())
    if shelf.chosen not in STANDARDS:
        shelf = shelf.opening(Path(audiogram).name, thresholds)
    banks = [name for name in presets() if isinstance(load(name), BankDesign)]
    banks.sort(key=lambda name: load(name).family != load(DEFAULT_PRESET).family)
    choice = run_device.device_choice(device, output_device)
    scale = PARAMETERS["calibration"].checked(parsing.calibration(calibration))

    def microphone() -> Microphone:
        own_db_spl = scale.full_scale_db_spl if isinstance(scale, Calibration) else None
        return Microphone(choice, own_db_spl, block_size=block_size)

    session = Session(list(dict.fromkeys([*banks, bank])), shelf, microphone, scale)
    session.tell_of(Path(audiogram).name, thresholds)
    source_key = FIRST_SIGNAL if device is None else MICROPHONE
    with ExitStack() as stack:
        if file is not None:
            name = "standard input" if file == STANDARD_INPUT else Path(file).name
            session.recording = Recording(stack.enter_context(rereadable(file)), name, scale)
            source_key = FILE
        stack.enter_context(startup.native_messages_hidden())
        stack.enter_context(suppress(KeyboardInterrupt))
        control = Control(session)
        server = stack.enter_context(serving(control, port))
        print(server.url, flush=True)
        terminal.note("open that address in a browser on this computer. Ctrl-C ends the studio")
        if not no_browser:  # a browser in the terminal would not return
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        session.start(bank, source_key)
        control.run(server.publish)
