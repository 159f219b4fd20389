"""Declares what a design stores, so that validation, saving and export are written once."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.support.errors import DesignError

MAX_AXIS_LENGTH = 100_000
MAX_MAGNITUDE = 1e30

_ACCEPTED_KINDS = {bool: "b", int: "iu", float: "iuf", complex: "iufc"}


class Layout(NamedTuple):
    """The element type and axes of one stored field."""

    element: type
    axes: tuple[str | int, ...]
    multiplier: bool


def stored(element: type, *axes: str | int, multiplier: bool = False) -> Any:
    """Declare a dataclass field that is saved with the design.

    `element` is bool, int, float or complex. With no `axes` the field is a scalar. An axis is a
    length or a name; axes of the same name must agree across fields. `multiplier` marks the
    coefficients that the structure multiplies by, which are the ones that quantisation rounds.
    """
    return dataclasses.field(metadata={"layout": Layout(element, axes, multiplier)})


def layouts(design: Any) -> dict[str, Layout]:
    """The stored fields of a design or design class."""
    return {
        field.name: field.metadata["layout"]
        for field in dataclasses.fields(design)
        if "layout" in field.metadata
    }


def conform(name: str, value: Any, layout: Layout, lengths: dict[str, int]) -> Any:
    """`value` as a scalar or read-only array of the declared layout; fills in `lengths`."""
    array = _as_array(name, value, layout)
    for axis, length in zip(layout.axes, array.shape, strict=True):
        expected = lengths.setdefault(axis, length) if isinstance(axis, str) else axis
        if length != expected:
            raise DesignError(f"{name} has {length} entries along '{axis}', not {expected}")
        if length > MAX_AXIS_LENGTH:
            raise DesignError(f"{name} has {length} entries; the limit is {MAX_AXIS_LENGTH}")
    if not np.all(np.abs(array) <= MAX_MAGNITUDE):
        raise DesignError(f"{name} holds a value that is not finite or is past {MAX_MAGNITUDE:g}")
    array.flags.writeable = False
    return array if layout.axes else array.item()


def _as_array(name: str, value: Any, layout: Layout) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise DesignError(f"{name} has rows of unequal length") from None
    if array.size == 0 and array.ndim < len(layout.axes):  # JSON drops the axes after an empty one
        rest = [axis if isinstance(axis, int) else 0 for axis in layout.axes[array.ndim :]]
        array = array.reshape(*array.shape, *rest)
    if layout.element is int and array.dtype.kind == "f":  # some JSON tools write 16 as 16.0
        whole = np.all(np.abs(array) < 2**53) and np.array_equal(array, np.round(array))
        array = array.astype(np.int64) if whole else array
    if array.size and array.dtype.kind not in _ACCEPTED_KINDS[layout.element]:
        raise DesignError(f"{name} must hold values of type {layout.element.__name__}")
    if array.ndim != len(layout.axes):
        raise DesignError(f"{name} has {array.ndim} axes, not {len(layout.axes)}")
    return np.array(array, dtype=layout.element, order="C")
