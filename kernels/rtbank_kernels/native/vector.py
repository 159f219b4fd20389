"""Explicit SIMD vectors for kernels, as wide as the target's registers.

Vectors take `+`, `-`, `*` and `/`. Loads and stores address flat elements of an array or pointer
and need no alignment.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from rtbank_kernels.native.compiler import CPU_FEATURES, TARGET
from rtbank_kernels.native.kernel import element_address

Vector = Any

_FEATURES = CPU_FEATURES.split(",")
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32 if "+avx" in _FEATURES else 16


def register_count(triple: str, features: list[str]) -> int:
    """ARM's is by the architecture, since LLVM may not list NEON for Apple's processors."""
    return 32 if "+avx512f" in features or triple.startswith(("aarch64", "arm64")) else 16


REGISTER_COUNT = register_count(TARGET[0], _FEATURES)

_INDEX = ir.IntType(32)


def lane_count(dtype: DTypeLike) -> int:
    """Outside kernels: how many `dtype` values a vector holds."""
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def padded(length: int, dtype: DTypeLike) -> int:
    """Outside kernels: `length` rounded up to whole vectors."""
    return -(-length // lane_count(dtype)) * lane_count(dtype)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, length: int | None = None) -> None:
        self.dtype = dtype
        self.length = length or VECTOR_BYTES * 8 // dtype.bitwidth
        self.llvm = ir.VectorType(
            ir.FloatType() if dtype.bitwidth == 32 else ir.DoubleType(), self.length
        )
        super().__init__(f"vector({dtype}, {self.length})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.llvm)


register_model(_VectorType)(_VectorModel)


def _define_operator(operation: Any, instruction: str) -> None:
    def typer(first: Any, second: Any) -> Any:
        return first if isinstance(first, _VectorType) and first == second else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    type_callable(operation)(lambda context: typer)
    lower_builtin(operation, _VectorType, _VectorType)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, "i" + _name), _instruction)


def _operation(define: Callable[..., Any]) -> Callable[..., Any]:
    """Make an intrinsic of `define`, which returns a signature and `emit(builder, *values)`."""

    def typer(typing_context: Any, *kinds: Any) -> Any:
        if len(kinds) == 1 and isinstance(kinds[0], types.StarArgTuple | types.StarArgUniTuple):
            kinds = tuple(kinds[0])
        signature, emit = define(*kinds)

        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, args[0]), kinds, signature.args, strict=True)
            values = [context.cast(builder, *cast) for cast in given]
            if isinstance(kinds[0], types.Array):
                values[0] = element_address(context, builder, kinds[0], values[0], _INDEX(0))
            result = emit(builder, *values)
            return context.get_dummy_value() if signature.return_type == types.none else result

        return signature.return_type(types.StarArgTuple.from_types(kinds)), generate

    typer.__name__, typer.__doc__ = define.__name__, define.__doc__
    operation: Callable[..., Any] = intrinsic(prefer_literal=True)(typer)
    return operation


def _llvm(builder: Any, name: str, kind: _VectorType, *values: Any) -> Any:
    prototype = ir.FunctionType(kind.llvm, [value.type for value in values])
    name = f"llvm.{name}.v{kind.length}f{kind.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(lanes))


def _at(builder: Any, kind: _VectorType, pointer: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index], inbounds=True), kind.llvm.as_pointer())


@_operation
def lanes(memory: Any) -> Any:
    """The number of lanes in a vector of this array's elements, as a compile-time constant."""
    return types.int64(memory), lambda *_: ir.IntType(64)(_VectorType(memory.dtype).length)


@_operation
def load(memory: Any, index: Any, length: Any = None) -> Any:
    """The vector at `index`. `length` overrides the width: a literal, a `Fixed`, or a vector."""
    lanes = length.length if isinstance(length, _VectorType) else length and length.literal_value
    kind = _VectorType(memory.dtype, lanes)

    def emit(builder: Any, pointer: Any, offset: Any, *_: Any) -> Any:
        return builder.load(_at(builder, kind, pointer, offset), align=kind.dtype.bitwidth // 8)

    return kind(memory, types.int64, *([length] if length else [])), emit


@_operation
def widened(memory: Any, index: Any) -> Any:
    """A float64 vector from memory of either precision."""
    wide = _VectorType(types.float64)
    kind = _VectorType(memory.dtype, wide.length)

    def emit(builder: Any, pointer: Any, offset: Any) -> Any:
        value = builder.load(_at(builder, kind, pointer, offset), align=kind.dtype.bitwidth // 8)
        return _resized(builder, value, kind, wide)

    return wide(memory, types.int64), emit


@_operation
def store(memory: Any, index: Any, vector: Any) -> Any:
    """Write `vector` at `index`, converted to the memory's precision."""
    kind = _VectorType(memory.dtype, vector.length)

    def emit(builder: Any, pointer: Any, offset: Any, value: Any) -> Any:
        value = _resized(builder, value, vector, kind)
        builder.store(value, _at(builder, kind, pointer, offset), align=kind.dtype.bitwidth // 8)

    return types.none(memory, types.int64, vector), emit


@_operation
def store_first(memory: Any, index: Any, vector: Any, count: Any) -> Any:
    """Write only the first `count` lanes of `vector` at `index`."""

    def emit(builder: Any, pointer: Any, offset: Any, value: Any, limit: Any) -> Any:
        indices = ir.VectorType(_INDEX, vector.length)
        limits = builder.insert_element(
            indices(ir.Undefined), builder.trunc(limit, _INDEX), _INDEX(0)
        )
        limits = _pick(builder, limits, limits, [0] * vector.length)
        wanted = builder.icmp_signed("<", indices(list(range(vector.length))), limits)
        values = [value, _at(builder, vector, pointer, offset), _INDEX(4), wanted]
        prototype = ir.FunctionType(ir.VoidType(), [item.type for item in values])
        name = f"llvm.masked.store.v{vector.length}f{vector.dtype.bitwidth}"
        masked_store = cgutils.get_or_insert_function(builder.module, prototype, name)
        if VECTOR_BYTES == 64:  # elsewhere a masked store is slow
            builder.call(masked_store, values)
            return
        with builder.if_else(builder.icmp_signed("<", limit, limit.type(vector.length))) as cases:
            with cases[0]:
                builder.call(masked_store, values)
            with cases[1]:
                builder.store(*values[:2], align=4)

    return types.none(
        memory, types.int64, _VectorType(memory.dtype, vector.length), types.int64
    ), emit


def _resized(builder: Any, value: Any, old: _VectorType, new: _VectorType) -> Any:
    if old == new:
        return value
    return (builder.fpext if new.dtype == types.float64 else builder.fptrunc)(value, new.llvm)


@_operation
def splat(like: Any, value: Any) -> Any:
    """`value` in every lane of a vector like this vector, or of this array's elements."""
    kind = like if isinstance(like, _VectorType) else _VectorType(like.dtype)

    def emit(builder: Any, _: Any, scalar: Any) -> Any:
        first = builder.insert_element(kind.llvm(ir.Undefined), scalar, _INDEX(0))
        return _pick(builder, first, first, [0] * kind.length)

    return kind(like, kind.dtype), emit


@_operation
def fma(first: Any, second: Any, addend: Any) -> Any:
    """`first * second + addend`, fused where the target can."""
    return first(first, first, first), lambda builder, *v: _llvm(builder, "fmuladd", first, *v)


@_operation
def maximum(first: Any, second: Any) -> Any:
    """The larger value in each lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", left, right), left, right)

    return first(first, first), emit


@_operation
def minimum(first: Any, second: Any) -> Any:
    """The smaller value in each lane."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), left, right)

    return first(first, first), emit


@_operation
def lane(vector: Any, index: Any) -> Any:
    """The value in one lane."""
    return vector.dtype(vector, types.int64), lambda builder, *v: builder.extract_element(*v)


@_operation
def swap_pairs(vector: Any) -> Any:
    """Lanes 1, 0, 3, 2 and so on: interleaved complex numbers with their parts exchanged."""
    order = [index ^ 1 for index in range(vector.length)]
    return vector(vector), lambda builder, value: _pick(builder, value, value, order)


@_operation
def mirrored(first: Any, second: Any) -> Any:
    """A vector twice as long: the lanes of `first` from last to first, then those of `second`."""
    order = [*range(first.length)[::-1], *range(first.length, 2 * first.length)]
    longer = _VectorType(first.dtype, len(order))
    return longer(first, first), lambda builder, *v: _pick(builder, v[0], v[1], order)


@_operation
def shift_down(vector: Any, above: Any) -> Any:
    """Lanes 1, 2 and so on of `vector`, then lane 0 of `above`."""
    order = range(1, vector.length + 1)
    return vector(vector, vector), lambda builder, *v: _pick(builder, v[0], v[1], order)


@_operation
def every_other(first: Any, second: Any, start: Any) -> Any:
    """Every second lane of two vectors, from a literal `start` of 0 or 1."""
    order = range(start.literal_value, 2 * first.length, 2)
    return first(first, first, start), lambda builder, *v: _pick(builder, v[0], v[1], order)


def _folded(builder: Any, value: Any, length: int) -> Any:
    """Adds a vector's halves until it has `length` lanes."""
    while (half := value.type.count // 2) >= length:
        value = builder.fadd(*(_pick(builder, value, value, range(n, n + half)) for n in (0, half)))
    return value


@_operation
def total(vector: Any) -> Any:
    """The sum of all lanes."""

    def emit(builder: Any, value: Any) -> Any:
        return builder.extract_element(_folded(builder, value, 1), _INDEX(0))

    return vector.dtype(vector), emit


@_operation
def registers(like: Any, count: Any) -> Any:
    """A literal `count` of copies of a vector or scalar, on the stack.

    Indexed from loops of constant length, they end up in registers.
    """

    def emit(builder: Any, value: Any, _: Any) -> Any:
        slots = cgutils.alloca_once(builder, ir.ArrayType(value.type, count.literal_value))
        first = builder.bitcast(slots, value.type.as_pointer())
        for index in range(count.literal_value):
            builder.store(value, builder.gep(first, [_INDEX(index)]))
        return first

    return types.CPointer(types.unliteral(like))(types.unliteral(like), count), emit


@_operation
def totals(vectors: Any, count: Any) -> Any:
    """One vector of the `total` of each of `count` `registers`; `count` is a power of two."""

    def emit(builder: Any, first: Any, _: Any) -> Any:
        rows = [builder.load(builder.gep(first, [_INDEX(i)])) for i in range(count.literal_value)]
        length, bit = vectors.dtype.length, 1
        # Each round merges pairs of rows. Near lanes go first, since their moves are cheapest.
        while len(rows) > 1 and bit < length:
            own, apart = [i + length * bool(i & bit) for i in range(length)], bit
            if bit == 1 and vectors.dtype.dtype == types.float32:  # one instruction on each side
                own, apart = [i // 4 * 4 + i // 2 % 2 + i % 2 * length for i in range(length)], 2
            rows = [
                builder.fadd(*(_pick(builder, *pair, (i ^ n for i in own)) for n in (0, apart)))
                for pair in zip(rows[::2], rows[1::2], strict=True)
            ]
            bit *= 2
        while len(rows) > 1:
            span = range(2 * rows[0].type.count)
            rows = [_pick(builder, *pair, span) for pair in zip(rows[::2], rows[1::2], strict=True)]
        return _folded(builder, rows[0], count.literal_value)

    return _VectorType(vectors.dtype.dtype, count.literal_value)(vectors, count), emit
