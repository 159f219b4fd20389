"""Makes a command's options from the declarations of a processor's parameters."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

from rtbank.cli import typed
from rtbank.engine.parameters import Parameter

Command = Callable[..., None]


def flag(parameter: Parameter) -> str:
    """Its name without the unit: --attack for attack_ms."""
    return "--" + re.sub("_(db_spl|dbfs|db|hz|ms|s)$", "", parameter.name).replace("_", "-")


def options(*parameters: Parameter, **short_flags: str) -> Callable[[Command], Command]:
    """Give a command an option for each parameter, whose value it gets checked, by name.

    An option takes the place of the command's argument of that name. Those without one take the
    place of its `**settings`. `short_flags` are such as `weighting="-w"`.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(**given | {p.name: p.checked(given[p.name], flag(p)) for p in parameters})

        own = inspect.signature(command).parameters.values()
        arguments = {a.name: a.replace(kind=a.KEYWORD_ONLY) for a in own if a.kind != a.VAR_KEYWORD}
        for parameter in parameters:
            arguments[parameter.name] = inspect.Parameter(
                parameter.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=parameter.default,
                annotation=_annotation(parameter, *short_flags.get(parameter.name, "").split()),
            )
        vars(run)["__signature__"] = inspect.Signature(list(arguments.values()))
        run.__annotations__ = {name: argument.annotation for name, argument in arguments.items()}
        return run

    return decorate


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
