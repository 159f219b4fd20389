"""Finds the families by name. They are imported on first use, as plug-ins are."""

import functools
import importlib
import pkgutil
from collections.abc import Callable

from rtbank_designs.contract import Contract
from rtbank_designs.family import Family
from rtbank_designs.support import checks

_PACKAGE = "rtbank_designs.families"


@functools.cache
def names() -> tuple[str, ...]:
    """The name of every family."""
    modules = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return tuple(module.name for module in modules if module.name != "shared")


def get(name: str) -> Family:
    """The family of that name."""
    checks.choice("family", name, names())
    family: Family = importlib.import_module(f"{_PACKAGE}.{name}").FAMILY
    return family


def designers() -> dict[str, Callable[..., Contract]]:
    """Every designer, by the name that `spec` records."""
    return {function.__name__: function for name in names() for function in get(name).designers}
