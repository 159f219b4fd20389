"""Lays a kernel's arguments out in memory as numba does, so that one pointer passes them all."""

import functools
import struct
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from rtbank_kernels.native.memory import Array, State


class Address(int):
    """An address that remembers its `target`: a `Packed`, or compiled code."""

    target: Any

    @classmethod
    def of(cls, target: Any, address: int) -> Self:
        known = cls(address)
        known.target = target
        return known


class Link(NamedTuple):
    """A word that holds an address. With all of them known, memory can be moved elsewhere."""

    words: Array
    place: int
    target: Any
    """An array, a `Packed` or compiled code; or None, for an address of 0."""


class Native(ABC):
    """A Python object that may stand among a kernel's arguments."""

    @abstractmethod
    def lowered(self) -> Any:
        """What the kernel sees in this object's place."""

    @abstractmethod
    def reset(self) -> None:
        """Clear all state that this object holds."""

    def links(self) -> list[Link]:
        """The addresses that this object writes into arrays of its own."""
        return []


class Fixed(int):
    """An argument that the compiler takes as a constant. Each value compiles its own kernel."""


class NullPointer(NamedTuple):
    """An argument that only tells the compiler a type."""

    pointed_at: Any


class _FixedType(types.Type):  # type: ignore[misc]
    """Not one of numba's literal types, which lose their value when passed to a function."""

    def __init__(self, value: int) -> None:
        self.literal_value = value
        super().__init__(f"fixed({value})")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        conversion = context.can_convert(types.int64, other)
        return conversion and max(conversion, Conversion.promote)


class _FixedModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _FixedType) -> None:
        super().__init__(manager, kind, ir.IntType(64))


register_model(_FixedType)(_FixedModel)


def _fixed_value(context: Any, builder: Any, kind: _FixedType, wanted: Any, value: Any) -> Any:
    return context.get_constant(wanted, kind.literal_value)


for _wanted in (types.Number, types.Boolean):
    lower_cast(_FixedType, _wanted)(_fixed_value)


@functools.cache
def _array_type(dtype: np.dtype[Any], dimensions: int) -> Any:
    """Cached, like `_tuple_type`: making numba's types is most of the cost of new settings."""
    return types.Array(from_dtype(dtype), dimensions, "C")


@functools.cache
def _tuple_type(members: tuple[Any, ...], kind: type) -> Any:
    return types.BaseTuple.from_types(members, kind)


class Packed:
    """`value` in native memory at `address`. Keeps alive all that it points to.

    A value is an int, a float, a bool (seen as 0 or 1), a C-contiguous array, a `Native`, a list
    of kernels, or a tuple or named tuple of values.
    """

    def __init__(self, value: Any) -> None:
        self.value = value
        self._natives: list[Native] = []
        self._tables: list[tuple[Array, list[Address]]] = []
        self._targets: list[tuple[int, Any]] = []
        words: list[int] = []
        self.numba_type = self._append(value, words)
        self.words = np.array(words, np.int64)
        self.address: int = self.words.ctypes.data

    def links(self) -> list[Link]:
        """Every address that it holds, but not those inside other `Packed` values."""
        links = [Link(self.words, place, target) for place, target in self._targets]
        for table, addresses in self._tables:
            links += [Link(table, place, known.target) for place, known in enumerate(addresses)]
        return links + [link for native in self._natives for link in native.links()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.value,)

    def _append(self, value: Any, words: list[int]) -> Any:
        if isinstance(value, Native):
            self._natives.append(value)
            return self._append(value.lowered(), words)
        if isinstance(value, list):
            addresses = [address for item in value for address in item.lowered()]
            table = np.array(addresses, np.int64).reshape(-1, 2)
            self._tables.append((table, addresses))
            return self._append(table, words)
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise TypeError("kernel arrays must be C-contiguous")
            # numba's array record. It has no owner, so nothing counts references to it.
            words += [0, 0, value.size, value.itemsize]
            self._targets.append((len(words), value))
            words += [value.ctypes.data, *value.shape, *value.strides]
            return _array_type(value.dtype, value.ndim)
        if isinstance(value, NullPointer):
            words.append(0)
            return types.CPointer(value.pointed_at)
        if isinstance(value, tuple):
            members = [self._append(member, words) for member in value]
            return _tuple_type(tuple(members), type(value))
        if isinstance(value, float | np.floating):
            words += struct.unpack("q", struct.pack("d", value))
            return types.float64
        if isinstance(value, Address):
            self._targets.append((len(words), value.target))
        words.append(int(value))
        return _FixedType(int(value)) if isinstance(value, Fixed) else types.int64


def reset(value: Any) -> None:
    """Zero every `State` array that `value` holds."""
    if isinstance(value, np.ndarray):
        if isinstance(value, State):
            value.fill(0)
    elif isinstance(value, Native):
        value.reset()
    elif isinstance(value, list | tuple):
        for member in value:
            reset(member)
