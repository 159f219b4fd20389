"""Arrays in a set-up, and an effect's `state` and `params`, which are made of them."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbank.engine.parameters import unknown
from rtbank.setups.document import Table
from rtbank.setups.folder import Folder
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

MAX_INLINE_VALUES = 256
MAX_VALUES = 1 << 24
"""In one array."""

Sizes = Mapping[str, int]
"""The lengths that a `shape` may give by name: "bands" and "channels"."""

_PLAIN_DTYPES = "float64", "int64", "bool"
_DTYPES = [*_PLAIN_DTYPES, "float32", "complex64", "complex128", "int8", "int16", "int32"]
_DTYPES += ["uint8", "uint16", "uint32", "uint64"]
_MAX_AXES = 32


def encoded(value: Any, label: str, folder: Folder, sizes: Sizes, bare: bool = True) -> Any:
    """A number, an array, or tuples and mappings of them. Only a `bare` array may be a list."""
    if hasattr(value, "_asdict") or isinstance(value, Mapping):
        members = value._asdict() if hasattr(value, "_asdict") else value
        # "array" marks an array's table. No member's own name starts with an underscore.
        return {"_" * (k == "array") + k: encoded(v, k, folder, sizes) for k, v in members.items()}
    if isinstance(value, tuple):
        return [encoded(member, label, folder, sizes, bare=False) for member in value]
    if np.ndim(value) == 0 and np.asarray(value).dtype.name in _PLAIN_DTYPES:
        return np.asarray(value).item()
    table = _table(np.asarray(value), label, folder, sizes)
    is_list = list(table) == ["array"] and isinstance(table["array"], list)
    return table["array"] if bare and is_list else table


def decoded(value: Any, folder: Folder, sizes: Sizes) -> Any:
    """Undo `encoded`."""
    if isinstance(value, dict):
        if "array" in value:
            return _array(value, folder, sizes)
        return {k[k == "_array" :]: decoded(v, folder, sizes) for k, v in value.items()}
    if not isinstance(value, list):
        return value
    if _has_table(value):
        return tuple(decoded(member, folder, sizes) for member in value)
    return _numbers(value)


def lengths(value: Any) -> set[int]:
    """Those of every axis of every array in what `decoded` gave."""
    if isinstance(value, dict | tuple):
        return set().union(*map(lengths, value.values() if isinstance(value, dict) else value))
    return set(value.shape) if isinstance(value, np.ndarray) else set()


def _has_table(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(map(_has_table, value)))


def _table(array: NDArray[Any], label: str, folder: Folder, sizes: Sizes) -> Table:
    if array.size > MAX_VALUES:
        raise ArgumentError(f"it has {array.size:,} values, and the limit is {MAX_VALUES:,}")
    dtype = {} if array.dtype.name in _PLAIN_DTYPES else {"dtype": array.dtype.name}
    first = array.flat[0] if array.size else array.dtype.type(0)
    is_real = array.dtype.kind != "c"
    if (
        array.size != 1
        and (is_real or not first)
        and array.tobytes() == first.tobytes() * array.size
    ):
        names = {length: name for name, length in sizes.items()}
        shape = [names.get(length, length) for length in array.shape]
        return {"array": first.real.item(), "shape": shape, **dtype}
    if array.size <= MAX_INLINE_VALUES and is_real and array.dtype.name != "uint64":
        return {"array": array.tolist(), **dtype}
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return {"array": folder.add(label, ".npy", file.getvalue())}


def _array(table: Table, folder: Folder, sizes: Sizes) -> NDArray[Any]:
    for key in table.keys() - (known := ("array", "shape", "dtype")):
        raise unknown(key, known, "key")
    given = table["array"]
    array = _read(given, folder) if isinstance(given, str) else _numbers(given)
    if "dtype" in table:
        with np.errstate(all="ignore"):
            typed = array.astype(checks.choice("dtype", table["dtype"], _DTYPES))
        if typed.dtype.kind not in "fc" and not np.array_equal(typed, array):
            raise checks.refuse("array", array, f"numbers that fit {typed.dtype}")
        array = typed
    if "shape" not in table:
        return array
    shape = _shape(table["shape"], sizes)
    try:
        return np.array(np.broadcast_to(array, shape))
    except ValueError:
        raise ArgumentError(f"an array of shape {array.shape} does not fill {shape}") from None


def _shape(given: Any, sizes: Sizes) -> tuple[int, ...]:
    lengths = given if isinstance(given, list) else [given]
    for name in lengths:
        if isinstance(name, str) and name not in sizes:
            raise unknown(name, sizes, "length called")
    named = (sizes[n] if isinstance(n, str) else n for n in lengths[: _MAX_AXES + 1])
    shape = tuple(checks.integer("a length in shape", n, 0, MAX_VALUES) for n in named)
    if len(shape) > _MAX_AXES or math.prod(shape) > MAX_VALUES:
        raise checks.refuse("shape", given, f"that of {MAX_VALUES:,} values at most")
    return shape


def _numbers(given: Any) -> NDArray[Any]:
    level = [given]
    while level and all(isinstance(item, list) for item in level):
        level = [item for row in level for item in row]
    # Text is kept from NumPy, which would widen every item to the longest.
    if all(isinstance(item, int | float) for item in level):
        with suppress(ValueError):
            if (array := np.array(given)).dtype.kind in "bif":
                return array
    raise checks.refuse("the array", given, "numbers, in rows of one length")


def _read(name: str, folder: Folder) -> NDArray[Any]:
    path = folder.find(name)
    try:  # mapped, so that the size is checked before any memory is taken
        mapped = np.lib.format.open_memmap(path, "r")
    except Exception as error:  # NumPy's reader of headers raises many kinds
        raise ArgumentError(f"{path} is not a .npy file of numbers: {error!s:.200}") from None
    if mapped.dtype.kind not in "biufc" or mapped.size > MAX_VALUES:
        raise ArgumentError(f"{path} must hold numbers, and {MAX_VALUES:,} at most")
    return np.array(mapped)
