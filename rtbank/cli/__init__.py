"""The command line. It finds a command in `commands`, runs it, and reports how it ended."""

import atexit
import gc
import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import rtbank
from rtbank.cli import first_start, terminal, typed
from rtbank.cli.startup import command_process
from rtbank_designs.support.errors import Error
from rtbank_kernels.native import processes

# In the order of `rtbank --help`. Only the command being run is imported.
COMMANDS: dict[str, str] = {
    "demo": "Analyse a generated signal and draw the result.",
    "studio": "Open the analyser and the hearing aid in a browser.",
    "live": "Show the band levels of a microphone as they happen.",
    "analyze": "Measure the band levels of recordings.",
    "decay": "Measure a room's reverberation times and clarity.",
    "sweep": "Write a sweep for measuring a room, or play and record one.",
    "split": "Write each band of a recording to a WAV.",
    "calibrate": "Find the dB SPL of full scale from a calibrator's tone.",
    "devices": "List the audio devices.",
    "latency": "Measure a device's round trip with a quiet chirp.",
    "eq": "Equalise a file or a device.",
    "aid": "Hear a fitted hearing aid, on a file or a device.",
    "run": "Run a saved set-up on a file or a device.",
    "presets": "List the built-in banks.",
    "design": "Design a bank and save it.",
    "show": "Measure and plot a bank.",
    "export": "Write a C library or a plug-in, or a bank's coefficients.",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its status: 0, 1 for a failure, 2 for wrong usage, 130 on Ctrl-C."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if arguments is None:
        atexit.register(gc.freeze)  # spares a last collection of all that numba made
        processes.rehearsal = first_start.REHEARSALS.get(words[0])
    with command_process() as process:
        try:
            # Left to find the arguments itself, Typer expands wildcards on Windows.
            given = None if words == sys.argv[1:] else words
            status = _application(words[0]).main(given, "rtbank", standalone_mode=False)
            sys.stdout.flush()
        except typer.TyperException as error:
            context = getattr(error, "ctx", None)
            hint = f" See `{context.command_path} --help`" if context else ""
            message = " ".join(error.format_message().split())
            terminal.error(message + ("" if message.endswith((".", "?")) else ".") + hint)
            return error.exit_code
        except (KeyboardInterrupt, typer.Abort):
            status = 130
        except BrokenPipeError:
            return 1
        except Error as error:
            terminal.error(error)
            return 1
        except OSError as error:
            terminal.error(f"{error.filename or 'cannot write the output'}: {error.strerror}")
            return 1
        except MemoryError:
            terminal.error("out of memory. Use fewer channels, bands or jobs")
            return 1
        return process.interrupted_status if status == 130 else int(status or 0)


def _application(chosen: str) -> typer.core.TyperGroup:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top_level)
    for name, summary in COMMANDS.items():
        command = (
            importlib.import_module(f"{__name__}.commands.{name}").command
            if name == chosen
            else None
        )
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, short_help=summary, cls=typed.Command)(command or _not_first)
    return typer.main.get_group(app)


def _not_first() -> None:
    raise typer.BadParameter("the command's name must come first")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rtbank {rtbank.__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Real-time audio filter banks. Start with `rtbank demo`."""
