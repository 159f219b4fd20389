"""`rtbank design`: a subcommand for each designer, built from its signature and docstring."""

import inspect
import json
import re
import types
import typing
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import rtbank
from rtbank import parsing
from rtbank.cli.design_options import rate_hz, showing_progress
from rtbank.cli.options import Force
from rtbank.io.outputs import check_output
from rtbank.text import counted, printable
from rtbank_designs import registry
from rtbank_designs.base import Design
from rtbank_designs.support.errors import ArgumentError, DesignError

_Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE", help="The design file to write.")
]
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
        try:
            with showing_progress("Designing"):
                design = designer(**arguments)
        except (ArgumentError, DesignError) as error:
            raise type(error)(_with_flags(str(error), arguments)) from error
        design.save(output)
        bands = counted(design.band_count, "band")
        print(f"{printable(output)}: {design.family}, {bands} at {design.sample_rate} Hz")

    keyword = inspect.Parameter.KEYWORD_ONLY
    output = inspect.Parameter("output", keyword, annotation=_Output)
    force = inspect.Parameter("force", keyword, default=False, annotation=Force)
    vars(run)["__signature__"] = inspect.Signature([*options, output, force])
    run.__annotations__ = {option.name: option.annotation for option in [*options, output, force]}
    name, first_line = designer.__name__, summary.partition("\n")[0]
    command.command(name.replace("_", "-"), help=summary, short_help=first_line)(run)
    if "_" in name:
        command.command(name, help=summary, hidden=True)(run)


def _with_flags(message: str, names: Iterable[str]) -> str:
    """Name options as they are typed. A name such as "bands" may also be a plain word."""
    for name in names:
        pattern = rf"\b{name}\b" if "_" in name else rf"^{name}(?= is |\[)|\b{name}(?==)"
        message = re.sub(pattern, "--" + name.replace("_", "-"), message)
    return message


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
    if (kind in (bool, int, float, str) and not _is_frequency(name)) or _is_choice(kind):
        annotation: Any = Annotated[kind | None, typer.Option(help=description)]
    else:
        metavar, read = _reader(name, kind)
        option = typer.Option(help=description, metavar=metavar, parser=_parser(read))
        annotation = Annotated[Any, option]
    return inspect.Parameter(name, parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _is_frequency(name: str) -> bool:
    return name.endswith("_hz") or name == "sample_rate"


def _is_choice(kind: Any) -> bool:
    return typing.get_origin(kind) is Literal


def _reader(name: str, kind: Any) -> tuple[str, Callable[[str], Any]]:
    """How a value that Typer has no type for is shown in the help, and read."""
    if kind in (int, float) and _is_frequency(name):
        return "HZ", rate_hz if kind is int else parsing.frequency_hz
    if kind in (int, float):
        return "N", kind
    if typing.get_origin(kind) is Sequence and typing.get_args(kind)[0] in (int, float):
        metavar, read = _reader(name, typing.get_args(kind)[0])
        return f"{metavar},{metavar},...", lambda text: list(
            map(read, text.strip("[], ").split(","))
        )
    return "JSON", json.loads


def _parser(read: Callable[[str], Any]) -> Callable[[Any], Any]:
    def parse(value: Any) -> Any:
        try:
            return read(value) if isinstance(value, str) else value  # a default is ready as it is
        except (ValueError, RecursionError) as error:
            raise typer.BadParameter(f"{error!s:.200}") from error

    return parse


for _name in registry.designers():
    _add(getattr(rtbank.design, _name))
