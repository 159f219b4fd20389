"""The kernel around a user's function: it makes the call, and then looks the state over."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np import arrayobj

from rtbank_kernels.effects.compiler import records, runtime
from rtbank_kernels.effects.compiler.runtime import address, call_words
from rtbank_kernels.effects.faults import CODE, EXCEPTION, SPOILT, VALUES
from rtbank_kernels.effects.function import FAILED, Arguments
from rtbank_kernels.effects.stand_ins.operands import WORD, Operand, is_array
from rtbank_kernels.native.handover import current, receive
from rtbank_kernels.native.kernel import Pointer, Samples, pointer_to
from rtbank_kernels.native.machine import exchange

_WATCHED_AT_ONCE = 256
"""Values of each array in a call. A long delay line is looked over a part at a time."""
_ARRAY, _INDEX, _FRAMES = range(3)


def argument_types(kernel_arguments: Any) -> tuple[Any, ...]:
    """The types that the user's function is compiled for."""
    signals, state, mailbox = kernel_arguments.types[:3]
    params = mailbox.types[mailbox.fields.index("example")].dtype.types[0]
    frozen = [kind.copy(readonly=True) if is_array(kind) else kind for kind in params]
    state = state if state != types.Tuple(()) else types.none
    return *signals, state, types.BaseTuple.from_types(frozen, params.instance_class)


def kernel(compiled: Any, example: Arguments, watched: tuple[bool, ...]) -> Callable[..., int]:
    """The kernel for a `compiled` function. `watched` has a flag for each array of the state."""

    def typer(typing_context: Any, arguments: Any, params: Any, frames: Any) -> Any:
        generate = functools.partial(_emit_call, compiled, example, watched)
        return types.int64(arguments, params, frames), generate

    attempt = intrinsic(typer)

    def run(at: Pointer[Arguments], source: Samples, sink: Samples, frames: int) -> int:
        arguments = at[0]
        if arguments.record[CODE]:
            return FAILED
        if frames == 0:
            return 0
        call, steps = call_words(), pointer_to(arguments.steps, 0)
        for index in range(runtime.CALL_WORDS):
            call[index] = 0
        call[runtime.NEXT] = address(pointer_to(arguments.pool, 0))
        call[runtime.END] = call[runtime.NEXT] + len(arguments.pool)
        call[runtime.RECORD] = address(pointer_to(arguments.record, 0))
        call[runtime.RANDOM] = address(pointer_to(arguments.generator, 0))
        receive(arguments.params)
        exchange(steps, 0, steps[0] + 1)
        code = attempt(arguments, current(arguments.params), frames)
        exchange(steps, 0, steps[0] + 1)
        if code:
            exchange(arguments.record, CODE, code)
            return FAILED
        return frames

    return run


def _is_spoilt(values: Any, count: int, number: int, sounding_frames: int, at: Any) -> bool:
    """Whether an array holds NaN, or has held an infinity for long while there was sound.

    The level of a silence may well be minus infinity, as long as the next sound replaces it.
    """
    steps, suspect, most_frames = at
    if suspect[_ARRAY] == number + 1:
        suspect[_FRAMES] += sounding_frames
        if abs(values[suspect[_INDEX]]) < np.inf:
            suspect[_ARRAY] = 0
        elif suspect[_FRAMES] > most_frames:
            return True
    parts = (count + _WATCHED_AT_ONCE - 1) // _WATCHED_AT_ONCE
    start = (steps[0] // 2) % parts * _WATCHED_AT_ONCE
    end, finite = min(start + _WATCHED_AT_ONCE, count), True
    for index in range(start, end):
        finite &= abs(values[index]) < np.inf
    for index in range(start, start if finite else end):
        if values[index] != values[index]:
            return True
        if suspect[_ARRAY] == 0 and abs(values[index]) == np.inf:
            suspect[_ARRAY], suspect[_INDEX], suspect[_FRAMES] = number + 1, index, 0
    return False


def _sounding_frames(values: Any, row_size: int, frames: int) -> int:
    """`frames`, unless the last of them has a band of digital silence."""
    sounding = True
    for index in range((frames - 1) * row_size, frames * row_size):
        sounding &= values[index] != 0
    return frames * sounding


def _with_words(kinds: Any, params: Any, words: Operand) -> Any:
    """`params`, with each number as its word has it."""
    builder = words.builder
    for index, kind in enumerate(kinds):
        if is_array(kind):
            continue
        value = builder.load(builder.gep(words.fields.data, [WORD(index)]))
        if kind == types.int64:  # a word cannot hold every whole number, so it counts if it differs
            posted = builder.extract_value(params, index)
            same = builder.fcmp_ordered("==", builder.sitofp(posted, value.type), value)
            value = builder.select(same, posted, builder.fptosi(value, WORD))
        params = builder.insert_value(params, value, index)
    return params


def _emit_call(
    compiled: Any,
    example: Arguments,
    watched: tuple[bool, ...],
    context: Any,
    builder: Any,
    signature: Any,
    args: Any,
) -> Any:
    """Call the function. The result is 0, or the code of a failure whose record is filled in."""
    kinds = Arguments(*signature.args[0])
    given, frames = Arguments(*cgutils.unpack_tuple(builder, args[0])), args[2]
    arrays: list[Operand] = []
    slots: list[records.Slot] = []

    def fixed(kind: Any, value: Any, like: Any, rows: Any = None, named: bool = False) -> Any:
        """With constant shapes, LLVM drops most bounds checks and can vectorise."""
        if isinstance(like, tuple):
            members = zip(kind, cgutils.unpack_tuple(builder, value, len(like)), like, strict=True)
            named = records.is_state(kind)
            return context.make_tuple(builder, kind, [fixed(*m, rows, named) for m in members])
        if not isinstance(like, np.ndarray):
            return value
        array, shape = context.make_array(kind)(context, builder), [*map(WORD, like.shape)]
        if rows:
            shape[0] = rows
        data, strides = Operand(context, builder, kind, value).fields.data, map(WORD, like.strides)
        arrayobj.populate_array(array, data, shape, [*strides], like.itemsize, meminfo=None)
        arrays.append(Operand(context, builder, kind, array._getvalue()))
        if named and like.ndim:
            slots.append(records.Slot.made_for(arrays[-1]))
            return slots[-1].member.value
        return arrays[-1].value

    def words(name: str) -> Any:
        return Operand(context, builder, getattr(kinds, name), getattr(given, name)).fields.data

    values = [*cgutils.unpack_tuple(builder, fixed(kinds[0], given[0], example.signals, frames))]
    stateless = compiled.signature.args[len(values)] == types.none
    values.append(context.get_dummy_value() if stateless else fixed(kinds[1], given[1], example[1]))
    signal, state = arrays[0], arrays[len(example.signals) :]
    posted = [*zip(signature.args[1], cgutils.unpack_tuple(builder, args[1]), strict=True)]
    params = fixed(*posted[0], example.params.latest.params)
    values.append(_with_words(posted[0][0], params, Operand(context, builder, *posted[1])))
    values += map(context.get_constant_null, compiled.signature.args[len(values) :])  # defaults

    pointer = types.CPointer(types.int64)
    sounding = frames
    if any(watched):
        row = [signal.fields.data, WORD(example.signals[0][0].size), frames]
        told = types.int64(types.CPointer(signal.dtype), types.int64, types.int64)
        sounding = context.compile_internal(builder, _sounding_frames, told, row)
    context.add_linking_libs([compiled.library])
    status, _ = context.call_internal_no_propagate(
        builder, compiled.fndesc, compiled.signature, values
    )
    code = cgutils.alloca_once_value(builder, WORD(0))
    with builder.if_else(status.is_error, likely=False) as (failed, succeeded):
        with failed:
            exception = builder.ptrtoint(status.excinfoptr, WORD)
            builder.store(exception, builder.gep(words("record"), [WORD(EXCEPTION)]))
            builder.store(builder.sext(status.code, WORD), code)
        with succeeded:
            for slot in slots:
                slot.write_back()
            at_kind = types.Tuple([pointer, pointer, types.int64])
            at = [words("steps"), words("suspect"), given.most_infinite_frames]
            for number in np.flatnonzero(watched).tolist():
                array, real = state[number], getattr(state[number].dtype, "underlying_float", None)
                data_kind = types.CPointer(real or array.dtype)
                data = builder.bitcast(array.fields.data, context.get_value_type(data_kind))
                count = builder.mul(array.fields.nitems, WORD(2 if real else 1))
                spoilt = context.compile_internal(
                    builder,
                    _is_spoilt,
                    types.boolean(data_kind, *[types.int64] * 3, at_kind),
                    [data, count, WORD(number), sounding, context.make_tuple(builder, at_kind, at)],
                )
                with builder.if_then(spoilt, likely=False):
                    builder.store(WORD(number), builder.gep(words("record"), [WORD(VALUES)]))
                    builder.store(WORD(SPOILT), code)
    return builder.load(code)
