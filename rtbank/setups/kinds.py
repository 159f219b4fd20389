"""The kinds of processor: every public class, with what its declarations say about it."""

import functools
import importlib
import inspect
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rtbank.engine.chain import Series
from rtbank.engine.graph import Stack
from rtbank.engine.parameters import Parameter, unknown
from rtbank.engine.processor import Processor
from rtbank_designs.support.errors import ArgumentError

EFFECT_KEYS = "function", "params", "state"

_FORMAT = "sample_rate", "channels"


class Kind(NamedTuple):
    """How to make one class of processor."""

    name: str
    cls: type[Any]
    settings: dict[str, Parameter]
    """The declared parameters, and any other argument of the constructor."""
    arguments: frozenset[str]
    """The constructor's. The other settings are `set` afterwards."""
    has_parts: bool
    """Whether the constructor takes any number of processors."""

    def part_channels(self, channels: int | None, before: Sequence[Processor]) -> int | None:
        """The channels of its part after those `before`, unless that part names its own."""
        if issubclass(self.cls, Stack):
            return None
        if not before:
            return channels
        return before[-1].output_channels if issubclass(self.cls, Series) else before[-1].channels


def named(name: Any) -> Kind:
    """The kind that a set-up calls `name`. The class's own name will do too."""
    if isinstance(name, str) and (kind := _kind(_snake(name[:100]))):
        return kind
    raise unknown(name, sorted(filter(_kind, _public_names())), "kind")


def of(processor: Processor) -> Kind:
    """The kind that makes this processor."""
    for cls in type(processor).__mro__:
        if (kind := _kind(_snake(cls.__name__))) and kind.cls is cls:
            return kind
        if not cls.__module__.startswith("rtbank."):  # ours only add shortcuts to their bases
            break
    raise ArgumentError(f"a {type(processor).__name__} is not one of rtbank's own processors")


def _snake(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])|[- ]", "_", name.strip()).lower()


def _public_names() -> dict[str, str]:
    names = importlib.import_module("rtbank").__all__
    return {_snake(name): name for name in names if name[0].isupper()}


@functools.lru_cache(maxsize=256)
def _kind(name: str) -> Kind | None:
    cls = getattr(importlib.import_module("rtbank"), _public_names().get(name, ""), None)
    if not (isinstance(cls, type) and issubclass(cls, Processor)) or inspect.isabstract(cls):
        return None
    everything = inspect.signature(cls).parameters.values()
    arguments = {a.name: a for a in everything if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
    settings = {
        key: Parameter(key, "", ... if a.default is a.empty else a.default, "any")
        for key, a in arguments.items()
        if key not in _FORMAT
    }
    has_parts = any(a.kind == a.VAR_POSITIONAL for a in everything)
    return Kind(name, cls, settings | dict(cls.PARAMETERS), frozenset(arguments), has_parts)
