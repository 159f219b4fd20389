"""Argument checks. Each returns the value in plain form or raises `ArgumentError`."""

import reprlib
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

MIN_SAMPLE_RATE = 100
MAX_SAMPLE_RATE = 768_000

_Choice = TypeVar("_Choice")


def refuse(name: str, value: Any, allowed: str) -> ArgumentError:
    """The error for an argument whose value is not allowed."""
    plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return ArgumentError(f"{name} is {reprlib.repr(plain)}; it must be {allowed}")


def integer(name: str, value: Any, low: int, high: int) -> int:
    """A whole number from `low` to `high`, both included."""
    plain: Any = value
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or not low <= plain <= high:
        raise refuse(name, value, f"a whole number from {low} to {high}")
    return int(plain)


def number(name: str, value: Any, low: float, high: float) -> float:
    """A number from `low` to `high`, both included."""
    plain: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= plain <= high:
        raise refuse(name, value, f"a number from {low:g} to {high:g}")
    return float(plain)


def numbers(name: str, values: Any, low: float, high: float) -> Reals:
    """A non-empty, flat sequence of numbers from `low` to `high`."""
    allowed = f"a list of numbers from {low:g} to {high:g}"
    try:
        array = np.asarray(values)
    except ValueError:
        raise refuse(name, values, allowed) from None
    if array.dtype.kind not in "iuf" or array.ndim != 1 or array.size == 0:
        raise refuse(name, values, allowed)
    outside = np.flatnonzero(~((array >= low) & (array <= high)))
    if outside.size:
        raise refuse(f"{name}[{outside[0]}]", array[outside[0]], f"from {low:g} to {high:g}")
    return array.astype(np.float64)


def choice(name: str, value: _Choice, allowed: Collection[Any]) -> _Choice:
    """One of the `allowed` values."""
    if isinstance(value, np.ndarray) or value not in list(allowed):
        raise refuse(name, value, "one of " + ", ".join(repr(option) for option in allowed))
    return value


def sample_rate(value: Any) -> int:
    """A sample rate in Hz."""
    return integer("sample_rate", value, MIN_SAMPLE_RATE, MAX_SAMPLE_RATE)
