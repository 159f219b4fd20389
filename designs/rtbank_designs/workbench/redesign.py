"""Runs a design's specification again for another sample rate."""

from typing import Any

from rtbank_designs import registry
from rtbank_designs.contract import Contract
from rtbank_designs.support.errors import ArgumentError, Error
from rtbank_designs.workbench.quantization import quantize

_OF_ONE_RATE = {"from_sos"}
"""Designers that are given coefficients. At another rate, their bands would only shift."""


def at_rate(family: str, spec: dict[str, Any], sample_rate: int) -> Contract:
    """What `spec` gives at `sample_rate`. It comes from a file, so may hold anything."""
    name, arguments = spec.get("designer"), spec.get("arguments")
    designers = {function.__name__: function for function in registry.get(family).designers}
    if not isinstance(name, str) or name not in designers or not isinstance(arguments, dict):
        raise ArgumentError(f"its specification names no {family} designer and arguments")
    if name in _OF_ONE_RATE:
        raise ArgumentError(f"{name} was given coefficients, which hold for one rate only")
    arguments = arguments | {"sample_rate": sample_rate}
    try:
        design = designers[name](**arguments)
        return quantize(design, spec["bits"]) if "bits" in spec else design
    except Error:
        raise
    except (TypeError, ValueError, ArithmeticError, LookupError) as error:
        raise ArgumentError(f"its specification does not suit {name} ({error!s:.200})") from error
