"""`rtbank design`: a subcommand for each designer, built from its signature and docstring."""

import functools
import inspect
import json
import os
import re
import types
import typing
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import rtbank
from rtbank.cli import typed
from rtbank.cli.design_options import explaining, showing_progress
from rtbank.cli.options import Force
from rtbank.io.outputs import check_output
from rtbank.text import counted, parsing, printable
from rtbank_designs import registry
from rtbank_designs.base import Design
from rtbank_designs.storage import MAX_FILE_BYTES

_Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The design file to write.")
]
_UNITS = {
    "hz": ("HZ", parsing.HZ),
    "rate": ("HZ", parsing.HZ),
    "db": ("DB", parsing.DB),
    "ms": ("MS", parsing.MILLISECONDS),
    "samples": ("N", parsing.FRAMES),
}
_ENTRY = re.compile(r"^(\w+(?:, \w+)*)(?: :.*)?\n((?:[ \t]+\S.*\n?)+)", re.MULTILINE)
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)

command = typer.Typer(
    help="Design a bank and save it. The file works wherever a preset's name does.",
    subcommand_metavar="DESIGNER [OPTIONS] -o FILE",
    options_metavar="",
    rich_markup_mode=None,
)


def _add(designer: Callable[..., Design]) -> None:
    summary, descriptions = _read_docstring(inspect.getdoc(designer) or "")
    kinds = typing.get_type_hints(designer)
    options = [
        _option(parameter, kinds[name], descriptions.get(name, ""))
        for name, parameter in inspect.signature(designer).parameters.items()
    ]

    def run(output: Path, force: bool, **arguments: Any) -> None:
        check_output(output, force=force)
        with explaining(arguments), showing_progress("Designing"):
            design = designer(**arguments)
        check_output(output, force=force)  # one may have appeared meanwhile
        design.save(output)
        bands = counted(design.band_count, "band")
        print(f"{printable(output)}: {design.family}, {bands} at {design.sample_rate} Hz")

    keyword = inspect.Parameter.KEYWORD_ONLY
    output = inspect.Parameter("output", keyword, annotation=_Output)
    force = inspect.Parameter("force", keyword, default=False, annotation=Force)
    vars(run)["__signature__"] = inspect.Signature([*options, output, force])
    run.__annotations__ = {option.name: option.annotation for option in [*options, output, force]}
    name, first_line = designer.__name__, summary.partition("\n")[0]
    command.command(name.replace("_", "-"), help=summary, short_help=first_line, cls=typed.Command)(
        run
    )
    if "_" in name:
        command.command(name, help=summary, hidden=True, cls=typed.Command)(run)


def _read_docstring(text: str) -> tuple[str, dict[str, str]]:
    """The opening of a NumPy-style docstring, and what it says of each parameter."""
    summary, *rest = _SECTION.split(text)
    parameters = dict(zip(rest[::2], rest[1::2], strict=True)).get("Parameters", "")
    return summary.strip(), {
        name: " ".join(description.split())
        for names, description in _ENTRY.findall(parameters)
        for name in names.split(", ")
    }


def _option(parameter: inspect.Parameter, kind: Any, description: str) -> inspect.Parameter:
    name, default = parameter.name, parameter.default
    if typing.get_origin(kind) in (typing.Union, types.UnionType):
        choices = [choice for choice in typing.get_args(kind) if choice is not type(None)]
        kind = choices[0] if len(choices) == 1 else object
    if kind in (bool, str):
        annotation: Any = Annotated[kind | None, typer.Option(help=description)]
    elif typing.get_origin(kind) is Literal:
        annotation = Annotated[kind | None, typed.choice(typing.get_args(kind), help=description)]
    else:
        metavar, read = _reader(name, kind)
        annotation = Annotated[Any, typed.parsed(read, help=description, metavar=metavar)]
    return inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _reader(name: str, kind: Any) -> tuple[str, Callable[[str], Any]]:
    """How a value is shown in the help, and read. A name's last word gives its unit."""
    if typing.get_origin(kind) is Sequence and typing.get_args(kind)[0] in (int, float):
        metavar, read = _reader(name, typing.get_args(kind)[0])
        return f"{metavar},{metavar},...", lambda text: list(map(read, parsing.items(text)))
    if kind not in (int, float):
        return "JSON|FILE", _read_json
    if kind is int and name in ("fraction", "bands_per_octave"):
        return "N", parsing.bands_per_octave
    metavar, unit = _UNITS.get(name.rpartition("_")[2], ("N", parsing.NUMBER))
    return metavar, functools.partial(
        parsing.whole_number if kind is int else parsing.quantity, unit=unit
    )


def _read_json(text: str) -> Any:
    """JSON as it is typed, or from the file that `text` names."""
    if text.lstrip().startswith(("[", "{")) and not os.path.isfile(text):  # noqa: PTH113
        return json.loads(text)
    try:
        with Path(text).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"give JSON, or a file of it. {text}: {error.strerror}") from error
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"{text} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        return json.loads(content)  # from bytes, so UTF-16 and byte-order marks are detected
    except ValueError as error:
        raise ValueError(f"{text} is not JSON: {error}") from error


for _name in registry.designers():
    _add(getattr(rtbank.design, _name))
