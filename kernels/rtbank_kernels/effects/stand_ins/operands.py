"""Emits whole-array operations by NumPy's rules, straight as LLVM's instructions.

Numba's `a *= b` checks neither shapes nor overlap, and its `a[:] = b` takes seconds to compile.
"""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.np import arrayobj

WORD = cgutils.intp_t


def is_array(kind: Any) -> bool:
    """Whether this is the numba type of an array."""
    return isinstance(kind, types.Array)


def dtype_of(kind: Any) -> Any:
    """The type of an array's elements, or of a number."""
    return kind.dtype if is_array(kind) else types.unliteral(kind)


class Operand:
    """An array or a number in the function that is being emitted."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.context, self.builder, self.kind, self.value = context, builder, kind, value
        self.dtype = dtype_of(kind)
        self.shape: list[Any] = []
        self.strides: list[Any] = []
        if is_array(kind):
            self.fields = context.make_array(kind)(context, builder, value)
            self.shape = list(cgutils.unpack_tuple(builder, self.fields.shape, kind.ndim))
            self.strides = list(cgutils.unpack_tuple(builder, self.fields.strides, kind.ndim))

    def beside(self, kind: Any, value: Any) -> "Operand":
        """Another in the same function."""
        return Operand(self.context, self.builder, kind, value)

    def empty(self, dtype: Any, shape: Sequence[Any], layout: str = "C") -> "Operand":
        """A new array, which the caller must `release` or return."""
        kind = types.Array(dtype, len(shape), layout)
        array = arrayobj._empty_nd_impl(self.context, self.builder, kind, list(shape))
        return self.beside(kind, array._getvalue())

    def view(self, kind: Any, shape: Any, strides: Any, data: Any = None) -> "Operand":
        """Another way to see the same memory. It is not counted as a reference."""
        fields, array = self.fields, self.context.make_array(kind)(self.context, self.builder)
        data = fields.data if data is None else data
        arrayobj.populate_array(array, data, shape, strides, fields.itemsize, fields.meminfo)
        return self.beside(kind, array._getvalue())

    def held(self) -> Any:
        """Its value, as one more reference."""
        self.context.nrt.incref(self.builder, self.kind, self.value)
        return self.value

    def release(self) -> None:
        """Give up a reference."""
        self.context.nrt.decref(self.builder, self.kind, self.value)

    def pointer(self, indices: Any, shape: Sequence[Any], offset: Any = None) -> Any:
        """To the element that broadcasting to `shape` puts at `indices`, and `offset` bytes on."""
        builder, offset = self.builder, WORD(0) if offset is None else offset
        backwards = self.shape[::-1], self.strides[::-1], shape[::-1], indices[::-1]
        for size, stride, wanted, index in zip(*backwards, strict=False):
            spread = cgutils.false_bit if size is wanted else self.equal(size, WORD(1))
            offset = builder.add(
                offset, builder.mul(builder.select(spread, WORD(0), index), stride)
            )
        start = builder.bitcast(self.fields.data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [offset]), self.fields.data.type)

    def load(self, indices: Any, shape: Sequence[Any], offset: Any = None) -> Any:
        """The element at `pointer`."""
        if not is_array(self.kind):
            return self.context.cast(self.builder, self.value, self.kind, self.dtype)
        place = self.pointer(indices, shape, offset)
        return arrayobj.load_item(self.context, self.builder, self.kind, place)

    def store(self, indices: Any, item: Any, dtype: Any, offset: Any = None) -> None:
        """Write one element."""
        item = self.context.cast(self.builder, item, dtype, self.dtype)
        place = self.pointer(indices, self.shape, offset)
        arrayobj.store_item(self.context, self.builder, self.kind, item, place)

    def loops(self, shape: Sequence[Any]) -> Any:
        """`with` this, the indices go over all of `shape`."""
        return cgutils.loop_nest(self.builder, list(shape), WORD)

    def require_fit(self, shape: Sequence[Any]) -> None:
        """Raise unless it broadcasts to `shape`."""
        wanted = [*[WORD(1)] * len(self.shape), *shape]
        for size, other in zip(self.shape[::-1], wanted[::-1], strict=False):
            fits = self.builder.or_(self.equal(size, other), self.equal(size, WORD(1)))
            self.require(fits, "the shapes do not match")

    def common_shape(self, shapes: Sequence[Sequence[Any]]) -> list[Any]:
        """What these shapes broadcast to. Raises if there is none."""
        builder, result = self.builder, [*sorted(shapes, key=len)[-1]]
        for shape in shapes:
            for axis in range(-len(shape), 0):
                if (size := shape[axis]) is not (other := result[axis]):
                    result[axis] = builder.select(self.equal(other, WORD(1)), size, other)
                    fits = builder.or_(self.equal(size, result[axis]), self.equal(size, WORD(1)))
                    self.require(fits, "the shapes do not match")
        return result

    def as_source_for(self, target: "Operand") -> "Operand":
        """A reference to this, which must broadcast to `target`; or a copy, if the two overlap."""
        builder = self.builder
        self.require_fit(target.shape)
        if not is_array(self.kind):
            return self
        result = cgutils.alloca_once_value(builder, self.held())
        overlaps = arrayobj.extents_may_overlap(
            self.context, builder, *self._extent(), *target._extent()
        )
        with builder.if_then(builder.and_(overlaps, builder.not_(self.same_as(target)))):
            builder.store(self.copy("F" if self.kind.layout == "F" else "C").value, result)
            self.release()
        return self.beside(self.kind, builder.load(result))

    def assign(self, source: "Operand") -> None:
        """`self[...] = source`."""
        with self.builder.if_then(self.builder.not_(self.same_as(source))):
            safe = source.as_source_for(self)
            self.fill_from(safe)
            safe.release()

    def copy(self, layout: str = "C") -> "Operand":
        """A new array with the same elements."""
        twin = self.empty(self.dtype, self.shape, layout)
        twin.fill_from(self)
        return twin

    def fill_from(self, source: "Operand") -> None:
        """`assign`, from something that is known to fit and to lie elsewhere."""
        with self.loops(self.shape) as indices:
            self.store(indices, source.load(indices, self.shape), source.dtype)

    def same_as(self, other: "Operand") -> Any:
        """Whether both are the same elements in the same order."""
        if not is_array(other.kind) or (self.kind.ndim, self.dtype) != (
            other.kind.ndim,
            other.dtype,
        ):
            return cgutils.false_bit
        same = self.equal(self.fields.data, other.fields.data)
        for pair in zip(self.shape + self.strides, other.shape + other.strides, strict=True):
            same = self.builder.and_(same, self.equal(*pair))
        return same

    def equal(self, first: Any, second: Any) -> Any:
        """Whether two whole numbers or pointers are equal."""
        return self.builder.icmp_unsigned("==", first, second)

    def require(self, condition: Any, complaint: str, error: type = ValueError) -> None:
        """Raise unless `condition` holds."""
        with self.builder.if_then(self.builder.not_(condition), likely=False):
            self.context.call_conv.return_user_exc(self.builder, error, (complaint,))

    def _extent(self) -> Any:
        fields = self.fields
        return arrayobj.get_array_memory_extents(
            self.context, self.builder, self.kind, fields, self.shape, self.strides, fields.data
        )
