"""The controls and readings of a set-up, by name, for a command line, a screen or a network."""

import math
import tomllib
from contextlib import suppress
from typing import Any

import numpy as np

from rtbank.engine.parameters import Parameter, unknown
from rtbank.engine.processor import Processor
from rtbank.hearing.audiogram import Audiogram
from rtbank.metering.meter import Meter
from rtbank.metering.readings import Readings
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

_BY_CHANNEL = *Readings._fields, "input_levels_db_spl", "gains_db"
_COUNTS = "clipped_samples", "limited_samples", "howls"
_READINGS = *_BY_CHANNEL, *_COUNTS, "centers_hz", "guard_db"


class Panel:
    """Treats `copies` of a set-up, each on a channel of its own, as one."""

    def __init__(self, *copies: Processor) -> None:
        self.setup, self._copies = copies[0], copies
        self.parts = {"": self.setup} | {f"{k}.": v for k, v in self.setup.named_parts.items()}
        """Each part, by what the names of its parameters start with."""

    @property
    def controls(self) -> dict[str, Parameter]:
        """The parameters that can change while it runs."""
        return {name: p for name, p in self.setup.parameters.items() if p.live}

    @property
    def readings(self) -> list[str]:
        """The names of what its meters, aids and limiters measure."""
        return [start + name for start, part in self.parts.items() for name in _readings(part)]

    def find(self, name: str) -> tuple[Processor, Parameter]:
        """The part that has this parameter, and its declaration there."""
        if name.partition(".")[0] not in self.setup:
            name = name.removeprefix(f"{self.setup.name}.")
        owner, own_name = self.setup._owner(name)
        assert isinstance(owner, Processor)
        return owner, owner._declared[own_name].replace(value=owner._value(own_name))

    def twins(self, part: Processor) -> list[Processor]:
        """This part of each copy."""
        index = self.setup._members().index(part)
        return [copy._members()[index] for copy in self._copies]

    def set(self, name: str, given: Any) -> None:
        """As `Processor.set`. Text is read as a person means it, and never names a file."""
        owner, parameter = self.find(name)
        if not parameter.live:
            raise ArgumentError(f"{name} cannot change while the set-up runs")
        value = _typed(parameter, given) if isinstance(given, str) else _shaped(parameter, given)
        for twin in self.twins(owner):
            twin.set(parameter.name, value)

    def read(self, name: str) -> Any:
        """The value of a parameter, or of one of the `readings`."""
        start, dot, own_name = name.rpartition(".")
        part = self.parts.get(start + dot, self.setup if start == self.setup.name else None)
        if part is None or own_name not in _readings(part):
            with suppress(ArgumentError):
                return self.find(name)[1].value
            raise unknown(name, [*self.setup.parameters, *self.readings], "parameter or reading")
        twins: list[Any] = self.twins(part)
        if own_name not in _READINGS:
            return np.concatenate([twin.metrics[own_name] for twin in twins])
        each = [getattr(twin, own_name) for twin in twins]
        if own_name in _BY_CHANNEL:
            return np.concatenate(each)
        return sum(each) if own_name in _COUNTS else each[0]


def literal(text: str) -> Any:
    """A list that is typed as in a set-up file, or else the text itself."""
    if not text.lstrip().startswith("["):
        return text
    try:
        return tomllib.loads("value = " + " ".join(text.replace("{", "(").split()))["value"]
    except (ValueError, RecursionError):
        raise checks.refuse("the list", text, "like [[1, 0], [0.5, 0.5]]") from None


def _readings(part: Processor) -> list[str]:
    names = [n for n in _READINGS if n not in part._declared and hasattr(type(part), n)]
    return names + list(part._value("metrics") or () if isinstance(part, Meter) else ())


def _typed(parameter: Parameter, text: str) -> Any:
    if parameter.name == "audiogram":
        return Audiogram.parse(text)
    if parameter.default is None and text.strip().lower() == "none":
        return None
    value = literal(text)
    return _shaped(parameter, parameter.parsed(text) if value is text else value)


def _shaped(parameter: Parameter, given: Any) -> Any:
    """A flat run of numbers, in the form that the parameter has."""
    numbers = given if isinstance(given, list) else [given]
    if not all(isinstance(number, int | float) for number in numbers):
        return given
    if "curve" in parameter.kind and numbers and len(numbers) % 2 == 0:
        return dict(zip(numbers[::2], numbers[1::2], strict=True))
    if isinstance(parameter.value, np.ndarray) and math.prod(parameter.value.shape) == len(numbers):
        return np.reshape(numbers, parameter.value.shape)
    return numbers if parameter.name == "solo" else given
