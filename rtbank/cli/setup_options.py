"""What `rtbank run` and `export` share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import BadParameter, Option

from rtbank.cli import terminal
from rtbank_designs.support.errors import ArgumentError

if TYPE_CHECKING:
    from rtbank.setups.loading import SetupFile

Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a parameter. It may be repeated."),
]
Trust = Annotated[bool, Option("--trust", help="Run the Python files that the set-up names.")]


def opened(setup: str, trust: bool) -> "SetupFile":
    """The file, unless it names Python that is not trusted."""
    from rtbank.setups.loading import SetupFile

    file = SetupFile(setup, trust)
    if file.scripts and not trust:
        raise ArgumentError(
            f"{setup} would run the Python in {', '.join(map(str, file.scripts))}. "
            "If you have read that or trust its author, add --trust"
        )
    return file


def changes(settings: list[str], flag: str = "--set", example: str = "-12") -> dict[str, str]:
    """The text of each value, by the parameter's name."""
    found: dict[str, str] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise BadParameter(f"{flag} is {setting!r:.60}; write it like wet.gain_db={example}")
        if found.setdefault(name, value) != value:
            raise BadParameter(f"{flag} gives {name:.60} twice. Give one value")
    return found


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Each once, though a set-up may be made twice."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        terminal.warn(message)
