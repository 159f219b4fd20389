"""Checks an effect's `state` and `params`, and puts them in the form that its function gets."""

import functools
import keyword
from collections import namedtuple
from collections.abc import Mapping
from numbers import Integral, Number, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from rtbank.engine.parameters import Kind, Parameter, unknown
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.effects.cache import GENERATORS
from rtbank_kernels.native.memory import Array

_DTYPE_CODES = "?bBhHiIlLqQfdFD"


def checked_state(state: Any, name: str = "state") -> Any:
    """A copy, as arrays within tuples. A mapping becomes a named tuple, and None an empty one."""
    if state is None and name == "state":
        return ()
    if isinstance(_as_mapping(state), Mapping):
        members = _fields(name, state)
        return _record("State", {k: _member(v, f"{name}.{k}") for k, v in members.items()})
    if isinstance(state, tuple | list) and any(isinstance(m, np.ndarray | tuple) for m in state):
        return tuple(checked_state(m, f"{name}[{index}]") for index, m in enumerate(state))
    allowed = "an array, or a tuple or dict of them. A number needs a name, as in {'count': 0}"
    return _array(name, state, allowed)


def _member(value: Any, name: str) -> Any:
    """A member of a dict of state. A number becomes an array of no dimensions."""
    if isinstance(value, GENERATORS):
        value = 0  # the effect's own generator takes its place
    if isinstance(value, Number | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
        return _array(name, [value], "a number or an array").reshape(())
    return checked_state(value, name)


def generators(value: Any) -> list[Any]:
    """NumPy's generators of random numbers among a state or params, as they were given."""
    value = _as_mapping(value)
    if isinstance(value, dict | tuple):
        members = value.values() if isinstance(value, dict) else value
        return [generator for member in members for generator in generators(member)]
    return [value] * isinstance(value, GENERATORS)


def checked_params(params: Any) -> Any:
    """A named tuple of whole numbers, floats and copies of arrays."""
    members = _fields("params", {} if params is None else params)
    return _record("Params", {name: _parameter(name, value) for name, value in members.items()})


def declared(params: Any, function_name: str) -> dict[str, Parameter]:
    """A declaration of each of the `params`, whose first value is its default."""
    kinds: dict[type, Kind] = {bool: "flag", int: "integer", float: "number"}
    return {
        name: Parameter(
            name,
            f"params.{name} of {function_name}.",
            value,
            kinds.get(type(value), "numbers"),
            live=True,
            check=_parameter,
        )
        for name, value in params._asdict().items()
    }


def changed_params(params: Any, changes: Mapping[str, Any]) -> Any:
    """`params` with new values, each of the kind and shape that was compiled for."""
    for name in changes.keys() - params._fields:
        raise unknown(name, params._fields)
    return params._replace(
        **{k: _like(getattr(params, k), k, _parameter(k, value)) for k, value in changes.items()}
    )


def _as_mapping(value: Any) -> Any:
    if isinstance(value, SimpleNamespace):
        return vars(value)
    return value._asdict() if hasattr(value, "_asdict") else value


def _fields(name: str, value: Any) -> Mapping[str, Any]:
    fields = _as_mapping(value)
    if not isinstance(fields, Mapping):
        raise checks.refuse(name, value, "a dict, such as {'gain': 0.5}")
    for key in fields:
        if not (isinstance(key, str) and key.isidentifier()) or keyword.iskeyword(key):
            raise checks.refuse(f"a name in {name}", key, f"one that can follow '{name}.'")
        if key.startswith("_"):
            raise checks.refuse(f"a name in {name}", key, "one that starts with a letter")
    return fields


def _parameter(name: str, value: Any) -> Any:
    if isinstance(value, GENERATORS):
        return 0
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Integral):
        if not isinstance(value, bool):
            return checks.integer(name, value, -(2**63), 2**63 - 1)
        return value
    if isinstance(value, Real):
        value = float(value)
    else:
        value = _array(name, value, "a real number, True, False or an array of numbers")
        value.flags.writeable = False
    if np.isnan(value).any():
        raise checks.refuse(name, value, "free of NaN")
    return value


def _like(old: Any, name: str, new: Any) -> Any:
    if np.shape(new) != np.shape(old):
        wanted = f"an array of shape {np.shape(old)}" if np.ndim(old) else "one number"
        raise checks.refuse(name, new, f"{wanted}, as when the effect was made")
    with np.errstate(all="ignore"):
        dtype, given = np.asarray(old).dtype, np.asarray(new)
        converted = (given if dtype.kind == "c" else given.real).astype(dtype)
    rounds = dtype.kind in "fc" and np.can_cast(given.dtype, dtype, "same_kind")
    if not (rounds or np.array_equal(converted, given)):
        kind = {"b": "True or False", "f": "real"}.get(dtype.kind, f"whole and fit {dtype}")
        hint = ". To allow fractions, make it with 1.0 for 1" * (dtype.kind in "iu")
        raise checks.refuse(name, new, f"{kind}, as when the effect was made{hint}")
    return converted if converted.ndim else converted.item()


def _array(name: str, value: Any, allowed: str) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise checks.refuse(name, value, allowed) from None
    if array.ndim == 0 or array.dtype.kind not in "biufc":
        raise checks.refuse(name, value, allowed)
    if array.dtype == np.float16:  # as a network's weights are often saved
        array = array.astype(np.float32)
    if array.dtype.char not in _DTYPE_CODES:
        raise ArgumentError(f"{name} has dtype {array.dtype}, which numba lacks. Use float64")
    return np.array(array, array.dtype.newbyteorder("="), order="C")


def _record(title: str, members: Mapping[str, Any]) -> Any:
    return _record_type(title, tuple(members))(*members.values())


@functools.cache
def _record_type(title: str, fields: tuple[str, ...]) -> Any:
    """One class for these names, since numba tells named tuples apart by their class."""
    members = {"__slots__": (), "__reduce__": lambda self: (_record, (title, self._asdict()))}
    return type(title, (namedtuple(title, fields),), members | {"_effect_role": title})
