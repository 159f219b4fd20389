"""How a family describes itself: its design class, its designers and its presets."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from rtbank_designs.contract import Contract
from rtbank_designs.support import shortfalls

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Contract)


class Preset(NamedTuple):
    """A named specification."""

    summary: str
    recipe: Callable[[int], Contract]

    def make(self, sample_rate: int) -> Contract:
        """Design it. Its user chose none of the arguments, so hears no advice on them."""
        with shortfalls.collect():
            return self.recipe(sample_rate)


class Family(NamedTuple):
    """Each module in `rtbank_designs.families` has one, called FAMILY."""

    design: type[Contract]
    designers: tuple[Callable[..., Contract], ...]
    presets: Mapping[str, Preset]


def designer(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a public designer: its arguments become `spec`, and it returns only stable designs.

    What it gives to `shortfalls.report` is passed on only if there is a design to go with it.
    """

    @functools.wraps(function)
    def design(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with shortfalls.collect() as missed:
            result = function(*args, **kwargs)
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        spec = {"designer": function.__name__, "arguments": _plain(call.arguments)}
        result = dataclasses.replace(result, spec=spec)
        result.require_stable()
        for message in missed:
            shortfalls.report(message, stacklevel=2)
        return result

    return design


def report_unused(designer: Callable[..., Contract], winner: str, **arguments: Any) -> None:
    """Report those of a designer's `arguments` that were set, although `winner` replaces them."""
    parameters = inspect.signature(designer).parameters
    for name, value in arguments.items():
        if value != parameters[name].default:
            shortfalls.report(f"{name}={value} has no effect with {winner}. Leave one of them out")


def _plain(value: Any) -> Any:
    """`value` in the types that JSON gives back. A complex number becomes [real, imaginary]."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value
