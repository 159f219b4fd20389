"""The few loops and views from which all our versions of NumPy's functions are made."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic

from rtbank_kernels.effects.faults import RefusalError
from rtbank_kernels.effects.stand_ins.operands import WORD, Operand, dtype_of, is_array

NUMBERS = (types.Number, types.Boolean)


def check_storable(source: Any, target: Any) -> None:
    """Refuse to put complex numbers in a real array, or what is no number in any."""
    if not isinstance(dtype_of(source), NUMBERS):
        raise RefusalError(f"an array holds numbers, and this is {source}")
    if isinstance(dtype_of(source), types.Complex) and not isinstance(target.dtype, types.Complex):
        raise RefusalError(
            "a real number is needed here, and this one is complex. Use abs(z) or z.real"
        )


def _over(typing_context: Any, function: Any, operands: Any, extra: Any, by_rows: bool) -> Any:
    def part(kind: Any) -> Any:
        if not by_rows:
            return dtype_of(kind)
        if not (is_array(kind) and kind.ndim):
            raise TypingError("this needs an array, not one number")
        return kind.copy(ndim=1, layout="C" if kind.layout == "C" else "A")

    parts = [part(kind) for kind in operands]
    call = function.get_call_type(typing_context, (*parts, *extra), {})
    ndim = max(getattr(kind, "ndim", 0) for kind in operands) - by_rows
    item = types.unliteral(call.return_type)
    result = types.Array(item, ndim, "C") if ndim and item != types.none else item

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = zip(operands, cgutils.unpack_tuple(builder, args[1], len(operands)), strict=True)
        given = [Operand(context, builder, *pair) for pair in values]
        shape = given[0].common_shape([o.shape[: len(o.shape) - by_rows] for o in given])
        sink = given[0].empty(item, shape) if is_array(result) else None

        def piece(operand: Operand, kind: Any, indices: Any) -> Any:
            if not by_rows:
                return operand.load(indices, shape)
            start = operand.pointer([*indices, WORD(0)], [*shape, operand.shape[-1]])
            return operand.view(kind, operand.shape[-1:], operand.strides[-1:], start).value

        with given[0].loops(shape) as indices:
            pieces = [piece(o, kind, indices) for o, kind in zip(given, parts, strict=True)]
            pieces += cgutils.unpack_tuple(builder, args[2], len(extra))
            casts = zip(pieces, (*parts, *extra), call.args, strict=True)
            value = context.get_function(function, call)(
                builder, [context.cast(builder, *cast) for cast in casts]
            )
            if sink:
                sink.store(indices, value, call.return_type)
        if item == types.none:
            return context.get_dummy_value()
        return sink.value if sink else context.cast(builder, value, call.return_type, item)

    return result(function, operands, extra), generate


def _each_element(typing_context: Any, function: Any, operands: Any, extra: Any) -> Any:
    return _over(typing_context, function, operands, extra, False)


def _each_row(typing_context: Any, function: Any, operands: Any, extra: Any) -> Any:
    return _over(typing_context, function, operands, extra, True)


def _each_member(typing_context: Any, function: Any, members: Any) -> Any:
    calls = [function.get_call_type(typing_context, (types.unliteral(m),), {}) for m in members]
    result = types.BaseTuple.from_types([call.return_type for call in calls])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1], len(members))
        results = [
            context.get_function(function, call)(
                builder, [context.cast(builder, value, kind, call.args[0])]
            )
            for call, value, kind in zip(calls, values, members, strict=True)
        ]
        return context.make_tuple(builder, result, results)

    return result(function, members), generate


def _copy_into(typing_context: Any, target: Any, source: Any) -> Any:
    check_storable(source, target)
    if not target.mutable:
        raise TypingError("Cannot modify readonly array")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        Operand(context, builder, target, args[0]).assign(
            Operand(context, builder, source, args[1])
        )
        return context.get_dummy_value()

    return types.none(target, source), generate


def _strided(typing_context: Any, array: Any, shape: Any, strides: Any, offset: Any) -> Any:
    sizes = types.UniTuple(types.intp, len(shape)) if len(shape) else shape
    result = array.copy(ndim=len(shape), layout="A")

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = Operand(context, builder, array, args[0])
        parts = [cgutils.unpack_tuple(builder, value, len(shape)) for value in args[1:3]]
        return whole.view(result, *parts, whole.pointer([], [], args[3])).held()  # type: ignore[call-arg]

    return result(array, sizes, sizes, types.intp), generate


def _shaped(typing_context: Any, array: Any, shape: Any) -> Any:
    assert array.layout == "C"
    sizes = types.UniTuple(types.intp, len(shape)) if len(shape) else shape
    result = array.copy(ndim=len(shape))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = Operand(context, builder, array, args[0])
        new_shape = cgutils.unpack_tuple(builder, args[1], len(shape))
        strides = [whole.fields.itemsize]
        for size in new_shape[::-1]:
            strides.insert(0, builder.mul(strides[0], size))
        return whole.view(result, new_shape, strides[1:]).held()

    return result(array, sizes), generate


each_element: Any = intrinsic(_each_element)
"""`each_element(function, operands, extra)` is `function(*elements, *extra)`, broadcast."""

each_row: Any = intrinsic(_each_row)
"""The same on vectors along the last axis. The function returns one number, or nothing."""

each_member: Any = intrinsic(_each_member)
"""`each_member(function, members)` maps a tuple, whose members may differ in type."""

copy_into: Any = intrinsic(_copy_into)
"""`copy_into(target, source)` is `target[...] = source`."""

strided: Any = intrinsic(_strided)
"""`strided(array, shape, strides, offset_bytes)` is a view. Nothing is checked."""

shaped: Any = intrinsic(_shaped)
"""`shaped(array, shape)` is a view of a C-contiguous array. Nothing is checked."""
