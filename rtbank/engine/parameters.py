"""A processor's settings, each declared once. Checks, options and limits follow from that."""

import dataclasses
import difflib
import inspect
import math
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, Self, TypeVar

from rtbank.text import parsing, sheets
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

Kind = Literal["number", "integer", "flag", "choice", "numbers", "curve", "number or curve", "any"]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_UNITS = {
    "Hz": parsing.HZ,
    "s": parsing.SECONDS,
    "ms": parsing.MILLISECONDS,
    "samples": parsing.FRAMES,
    "dB": parsing.DB,
    "dBFS": parsing.DBFS,
    "dB SPL": parsing.DB_SPL,
}
_FLAGS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


class Assumed(float):
    """A calibration that was not given. It gives way to that of a chain."""


@dataclasses.dataclass(frozen=True)
class Parameter:
    """One setting. Those in a processor's `parameters` also have its `value` at that moment."""

    name: str
    help: str
    default: Any = None
    """`...` if it must be given. If the default is None, that is also a valid value."""
    kind: Kind = "number"
    """A curve maps Hz to values. "any" is left to `check`, or else to the processor."""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[Any, ...] = ()
    live: bool = False
    """Whether it can change while the processor runs."""
    check: Callable[[str, Any], Any] | None = dataclasses.field(default=None, repr=False)
    """`check(name, value)` takes the place of the kind's own check."""
    value: Any = None
    element_of: str = ""
    """The parameter that this is one number of, such as a matrix. Only that one is saved."""

    def replace(self, **changes: Any) -> Self:
        """The same, with other values in some fields."""
        return dataclasses.replace(self, **changes)

    def checked(self, value: Any, name: str | None = None) -> Any:
        """`value` in plain form, or `ArgumentError`. The message calls it `name`, if given."""
        name, kind, limits = name or self.name, self.kind, (self.low, self.high)
        if value is self.default and value is not ...:
            return value
        if self.check:
            return self.check(name, value)
        if kind == "curve" or (kind == "number or curve" and isinstance(value, Mapping)):
            return Curve.checked(name, value, limits)
        match kind:
            case "number" | "number or curve":
                return checks.number(name, value, *limits)
            case "integer":
                return checks.integer(name, value, int(self.low), int(self.high))
            case "numbers":
                return checks.numbers(name, value, *limits)
            case "flag":
                return bool(checks.choice(name, value, (False, True)))
            case "choice":
                return checks.choice(name, value, self.choices)
        return value

    def parsed(self, text: str, name: str | None = None) -> Any:
        """The value that a person means by `text`, such as "5ms". It is still to be `checked`."""
        kind, unit = self.kind, _UNITS.get(self.unit, parsing.NUMBER)
        if kind == "curve" or (kind == "number or curve" and re.search("[:=]", text)):
            like = f"1k={(self.low + self.high) / 2:g}"
            return sheets.typed_curve(name or self.name, [text], (self.low, self.high), like)
        match kind:
            case "number" if self.unit == "s":
                return parsing.duration_s(text)
            case "number" | "number or curve":
                return parsing.quantity(text, unit)
            case "integer":
                return parsing.whole_number(text, unit)
            case "numbers":
                return [parsing.quantity(item, unit) for item in parsing.items(text)]
            case "flag":
                return _FLAGS.get(text.strip().lower(), text)
        return text


FULL_SCALE = Parameter(
    "full_scale_db_spl", "The level of a signal with an RMS of 1.", unit="dB SPL", low=0, high=300
)
CEILING = Parameter(
    "ceiling_dbfs", "The largest output sample.", -1.0, unit="dBFS", low=-60, high=0
)


def declare(*parameters: Parameter) -> dict[str, Parameter]:
    """Declarations by name, for a processor's `PARAMETERS`."""
    return {parameter.name: parameter for parameter in parameters}


def unknown(name: object, known: Collection[str], noun: str = "parameter") -> ArgumentError:
    """The error for a name that is not among the `known`."""
    return ArgumentError(f"there is no {noun} {name!r:.100}. {suggestion(name, known)}")


def suggestion(name: object, known: Collection[str]) -> str:
    """The nearest of the `known` names, or a list of them if none is near."""
    close = difflib.get_close_matches(str(name)[:100], known, n=1)
    listed = textwrap.shorten(", ".join(known), 600, placeholder=" ...")
    return f"Did you mean {close[0]!r}?" if close else f"There are: {listed or 'none'}"


def checked_all(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """The `given` values in plain form, or `ArgumentError`."""
    for name in given.keys() - declared.keys():
        raise unknown(name, declared)
    return {name: declared[name].checked(value) for name, value in given.items()}


def keywords(declared: Mapping[str, Parameter]) -> Callable[[_Function], _Function]:
    """For a function that takes `**settings`: show them in its signature and its docstring."""

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        added = [p for name, p in declared.items() if name not in signature.parameters]
        named += [inspect.Parameter(p.name, _.KEYWORD_ONLY, default=p.default) for p in added]
        vars(function)["__signature__"] = signature.replace(parameters=named)
        entries = (f"{p.name}\n    {p.help}" for p in added)
        heading = ["", "Other Parameters", "----------------"]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *heading, *entries])
        return function

    return decorate
