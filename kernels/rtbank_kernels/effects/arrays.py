"""Emits whole-array operations that follow NumPy's rules and allocate nothing.

Numba's `a[:] = b` allocates, and its `a *= b` checks neither shapes nor overlap.

An array that a user's function can write has spare memory in place of its `parent`, which is
unused without the interpreter and which views inherit. Its first word is its size in bytes.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.cpu_options import FastMathOptions
from numba.np import arrayobj

from rtbank_kernels.native import memory
from rtbank_kernels.native.memory import Array

_HEADER_BYTES = 16
_MOST_OPERANDS = 2


def spare_memory(largest_bytes: int) -> Array:
    """Room to copy the operands that overlap a result."""
    room_bytes = -(-largest_bytes // _HEADER_BYTES) * _HEADER_BYTES
    spare = memory.scratch((_HEADER_BYTES + _MOST_OPERANDS * room_bytes) // 8, np.int64)
    spare[0] = room_bytes
    return spare


class Operand:
    """An array in the function that is being emitted."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self._context, self._builder, self.kind, self.value = context, builder, kind, value
        self._fields = context.make_array(kind)(context, builder, value)
        self.shape = cgutils.unpack_tuple(builder, self._fields.shape, kind.ndim)
        self._strides = cgutils.unpack_tuple(builder, self._fields.strides, kind.ndim)

    def as_source_for(self, target: "Operand", position: int = 0) -> "Operand":
        """Check that it broadcasts to `target`, and copy it if writing that would change it."""
        builder = self._builder
        wanted = [*[cgutils.intp_t(1)] * len(self.shape), *target.shape]
        for size, other in zip(self.shape[::-1], wanted[::-1], strict=False):
            fits = builder.or_(self._equal(size, other), self._equal(size, size.type(1)))
            self._require(fits, "the shapes do not match")
        result = cgutils.alloca_once_value(builder, self.value)
        overlaps = arrayobj.extents_may_overlap(
            self._context, builder, *self._extent(), *target._extent()
        )
        with builder.if_then(builder.and_(overlaps, builder.not_(self._is(target)))):
            copy = self._like_this_in(target._fields.parent, position)
            copy._fill_from(self)
            builder.store(copy.value, result)
        return Operand(self._context, builder, self.kind, builder.load(result))

    def assign(self, source: "Operand") -> None:
        """`self[...] = source`."""
        with self._builder.if_then(self._builder.not_(self._is(source))):
            self._fill_from(source.as_source_for(self))

    def dot(self, other: "Operand") -> Any:
        """The inner product of two vectors of one type."""
        # Summed in any order, as BLAS does, so that it can be vectorised.
        context = self._context.subtarget(fastmath=FastMathOptions({"reassoc"}))
        builder, dtype = self._builder, self.kind.dtype
        self._require(self._equal(self.shape[0], other.shape[0]), "the lengths do not match")
        total = cgutils.alloca_once_value(builder, context.get_constant(dtype, 0))
        with cgutils.for_range(builder, self.shape[0]) as loop:
            terms = [builder.load(total), self._load([loop.index]), other._load([loop.index])]
            signature = dtype(dtype, dtype, dtype)
            builder.store(context.compile_internal(builder, _add_product, signature, terms), total)
        return builder.load(total)

    def _fill_from(self, source: "Operand") -> None:
        context, builder, zero = self._context, self._builder, cgutils.intp_t(0)
        with cgutils.loop_nest(builder, self.shape, cgutils.intp_t) as indices:
            aligned = [*[zero] * len(source.shape), *indices][len(indices) :]
            broadcast = [
                builder.select(self._equal(size, size.type(1)), zero, index)
                for size, index in zip(source.shape, aligned, strict=True)
            ]
            item = context.cast(
                builder, source._load(broadcast), source.kind.dtype, self.kind.dtype
            )
            arrayobj.store_item(context, builder, self.kind, item, self._pointer(indices))

    def _like_this_in(self, spare: Any, position: int) -> "Operand":
        context, builder, itemsize = self._context, self._builder, self._fields.itemsize
        complaint = "the arrays overlap, and there is no room for a copy. Use a loop"
        self._require(cgutils.is_not_null(builder, spare), complaint)
        room = builder.load(builder.bitcast(spare, cgutils.intp_t.as_pointer()))
        strides, size = list(self._strides), itemsize
        for axis in range(self.kind.ndim)[:: 1 if self.kind.layout == "F" else -1]:
            strides[axis], size = size, builder.mul(size, self.shape[axis])
        self._require(builder.icmp_signed("<=", size, room), complaint)
        offset = builder.add(room.type(_HEADER_BYTES), builder.mul(room, room.type(position)))
        data = cgutils.pointer_add(builder, spare, offset, self._fields.data.type)
        copy = context.make_array(self.kind)(context, builder)
        arrayobj.populate_array(copy, data, self.shape, strides, itemsize, meminfo=None)
        return Operand(context, builder, self.kind, copy._getvalue())

    def _is(self, other: "Operand") -> Any:
        """Whether both are the same elements in the same order."""
        if (self.kind.ndim, self.kind.dtype) != (other.kind.ndim, other.kind.dtype):
            return cgutils.false_bit
        same = self._equal(self._fields.data, other._fields.data)
        for pair in zip(self.shape + self._strides, other.shape + other._strides, strict=True):
            same = self._builder.and_(same, self._equal(*pair))
        return same

    def _extent(self) -> Any:
        fields = self._fields
        return arrayobj.get_array_memory_extents(
            self._context, self._builder, self.kind, fields, self.shape, self._strides, fields.data
        )

    def _pointer(self, indices: Any) -> Any:
        return cgutils.get_item_pointer(
            self._context, self._builder, self.kind, self._fields, indices
        )

    def _load(self, indices: Any) -> Any:
        return arrayobj.load_item(self._context, self._builder, self.kind, self._pointer(indices))

    def _equal(self, first: Any, second: Any) -> Any:
        return self._builder.icmp_unsigned("==", first, second)

    def _require(self, condition: Any, complaint: str) -> None:
        with self._builder.if_then(self._builder.not_(condition), likely=False):
            self._context.call_conv.return_user_exc(self._builder, ValueError, (complaint,))


def is_array(kind: Any) -> bool:
    """Whether this is the numba type of an array."""
    return isinstance(kind, types.Array)


def _add_product(total: Any, first: Any, second: Any) -> Any:
    return total + first * second
