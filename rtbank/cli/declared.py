"""Makes a command's options from the declarations of a processor's parameters."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any, cast

import typer

from rtbank.cli import typed
from rtbank.engine.parameters import Parameter

Command = Callable[..., None]

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def flag(parameter: Parameter) -> str:
    """Its name without the unit: --attack for attack_ms."""
    return "--" + re.sub("_(db_spl|dbfs|db|hz|ms|s)$", "", parameter.name).replace("_", "-")


def options(*parameters: Parameter, **short_flags: str) -> Callable[[Command], Command]:
    """Give a command an option for each parameter, whose value it gets checked, by name.

    They come in its `**settings`, unless it has an argument of that name. An argument whose type is
    a dataclass stands for the options that are its fields. `short_flags` are like `weighting="-w"`.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        groups = {a.name: a.annotation for a in own if dataclasses.is_dataclass(a.annotation)}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            for name, group in groups.items():
                given[name] = _filled(group, given)
            command(**given | {p.name: p.checked(given[p.name], flag(p)) for p in parameters})

        arguments = {a.name: a for a in own if a.kind != a.VAR_KEYWORD and a.name not in groups}
        for p in parameters:
            kind = _annotation(p, *short_flags.get(p.name, "").split())
            arguments[p.name] = inspect.Parameter(
                p.name, _KEYWORD, default=p.default, annotation=kind
            )
        for group in groups.values():
            arguments |= inspect.signature(cast(Command, group)).parameters
        vars(run)["__signature__"] = inspect.Signature(
            [a.replace(kind=_KEYWORD) for a in arguments.values()]
        )
        run.__annotations__ = {name: argument.annotation for name, argument in arguments.items()}
        return run

    return decorate


def _filled(group: Any, given: dict[str, Any]) -> Any:
    return group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})


def _annotation(parameter: Parameter, *short_flags: str) -> Any:
    flags, help_text = (flag(parameter), *short_flags), parameter.help.replace("`", "")
    if parameter.kind == "flag":
        negation = f"/--no-{flags[0][2:]}" * bool(parameter.default)
        return Annotated[bool, typer.Option(flags[0] + negation, *short_flags, help=help_text)]
    if parameter.kind == "choice":
        return Annotated[Any, typed.choice(parameter.choices, *flags, help=help_text)]
    metavar = {"": "N", "s": "SECONDS"}.get(
        parameter.unit, parameter.unit.upper().replace(" ", "_")
    )
    read = functools.partial(parameter.parsed, name=flags[0])
    return Annotated[Any, typed.parsed(read, *flags, metavar=metavar, help=help_text)]
