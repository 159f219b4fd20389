"""A user's function as a kernel, with its state, its parameters and the record of its failure."""

import functools
import time
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, NamedTuple, Self

import numba
import numpy as np
from numba import types
from numba.core import cgutils, serialize
from numba.extending import intrinsic
from numba.np import arrayobj

from rtbank_kernels.effects import arrays
from rtbank_kernels.effects.compiling import Compilation
from rtbank_kernels.effects.faults import CODE, EXCEPTION, MAX_VALUES, VALUES, Failure
from rtbank_kernels.native import handover, memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Pointer, Samples
from rtbank_kernels.native.machine import exchange
from rtbank_kernels.native.memory import Array

FAILED = -1

_PATIENCE_S = 0.05


class _Arguments(NamedTuple):
    signals: tuple[Array, ...]
    state: Any
    params: Mailbox[Any]
    spare: Array
    record: Array
    steps: Array
    """Counts the starts and the ends of calls, so it is odd during one."""


class UserFunction(packing.Native):
    """A kernel that calls `function(*(signal[:frames] for signal in signals), state, params)`.

    It has no source or sink, and returns `frames`, or `FAILED` from a failure until `reset`. With
    no frames it makes no call. `state` is an array or a tuple, which is copied; the function gets
    an empty one as None. `params` is a named tuple. Making one raises `CompileError`.
    """

    def __init__(
        self,
        function: FunctionType,
        signals: tuple[Array, ...],
        state: Any,
        params: Any,
        check_bounds: bool,
    ) -> None:
        self._initial_state = state
        state = _mapped(memory.Aligned.holding, state)
        spare = arrays.spare_memory(max(array.nbytes for array in _arrays((signals, state))))
        record, steps = memory.state(VALUES + MAX_VALUES, np.int64), memory.state(1, np.int64)
        self.params = Mailbox(params)
        self._packed = packing.Packed(_Arguments(signals, state, self.params, spare, record, steps))
        self._program = _Program(function, check_bounds)
        self._failure: Failure | None = None
        self.lowered()

    def lowered(self) -> tuple[int, int]:
        return self._program.address(self._packed), self._packed.address

    def reset(self) -> None:
        arguments = self._packed.value
        for now, first in zip(*map(_arrays, (arguments.state, self._initial_state)), strict=True):
            now[...] = first
        self._failure = None
        packing.reset(arguments)

    @property
    def source(self) -> Any:
        """The Python function."""
        return self._program.function

    @property
    def failure(self) -> Failure | None:
        """What the function raised, if it has failed since the reset."""
        record = self._packed.value.record
        if not record[CODE]:
            return None
        return self._failure or self._program.compilation.sites.failure(record.copy())

    def read_state(self) -> Any:
        """A copy of the state from between two calls, unless the calls leave no time for one."""
        arguments, deadline = self._packed.value, time.monotonic() + _PATIENCE_S
        while True:
            steps = int(arguments.steps[0])
            state = _mapped(_frozen, arguments.state)
            if (steps % 2 == 0 and steps == arguments.steps[0]) or time.monotonic() > deadline:
                return state

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_failure": self.failure}  # the record points into this process


@inline
def silence(sink: Samples, samples: int) -> None:
    """Write zeros."""
    for index in range(samples):
        sink[index] = 0.0


def _arrays(value: Any) -> Iterator[Array]:
    if isinstance(value, tuple):
        for member in value:
            yield from _arrays(member)
    else:
        yield value


def _mapped(change: Callable[[Array], Array], value: Any) -> Any:
    if not isinstance(value, tuple):
        return change(value)
    return getattr(value, "_make", tuple)(_mapped(change, member) for member in value)


def _frozen(array: Array) -> Array:
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


class _Program:
    """The compiled code. Copies of an effect share it, and a pickle holds the function instead."""

    def __init__(self, function: FunctionType, check_bounds: bool) -> None:
        self.function, self._check_bounds = function, check_bounds
        self._address = 0

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # Numba's pickler takes lambdas, closures and the functions of a script.
        return _unpickle, (serialize.dumps(self.function), self._check_bounds)

    def address(self, packed: packing.Packed) -> int:
        if not self._address:
            signals, state, params = packed.numba_type.types[:3]
            params = params.types[-1]
            frozen = [k.copy(readonly=True) if arrays.is_array(k) else k for k in params]
            state = state if state != types.Tuple(()) else types.none
            kinds = *signals, state, types.BaseTuple.from_types(frozen, params.instance_class)
            self.compilation = Compilation(self.function, kinds, self._check_bounds)
            samples = types.CPointer(types.float64)
            signature = types.int64(
                types.CPointer(packed.numba_type), samples, samples, types.int64
            )
            self._code = numba.cfunc(signature, _nrt=False)(_kernel(self.compilation, packed.value))
            self._address = self._code.address
        return self._address


def _unpickle(function: bytes, check_bounds: bool) -> _Program:
    return _Program(serialize.loads(function), check_bounds)


def _kernel(compilation: Compilation, example: _Arguments) -> Callable[..., int]:
    def typer(typing_context: Any, arguments: Any, params: Any, frames: Any) -> Any:
        generate = functools.partial(_emit_call, compilation, example)
        return types.int64(arguments, params, frames), generate

    attempt = intrinsic(typer)

    def run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
        arguments = at[0]
        if arguments.record[CODE]:
            return FAILED
        if frames == 0:
            return 0
        handover.receive(arguments.params)
        exchange(arguments.steps, 0, arguments.steps[0] + 1)
        code = attempt(arguments, handover.current(arguments.params), frames)
        exchange(arguments.steps, 0, arguments.steps[0] + 1)
        if code:
            exchange(arguments.record, CODE, code)
            return FAILED
        return frames

    return run


def _emit_call(
    compilation: Compilation,
    example: _Arguments,
    context: Any,
    builder: Any,
    signature: Any,
    args: Any,
) -> Any:
    """Call the function. The result is 0, or the code of a failure whose record is filled in."""
    kinds, result, word = signature.args[0], compilation.result, cgutils.intp_t
    given = _Arguments(*cgutils.unpack_tuple(builder, args[0]))

    def data(kind: Any, value: Any) -> Any:
        return context.make_array(kind)(context, builder, value).data

    spare = data(kinds.types[kinds.fields.index("spare")], given.spare)
    record = data(kinds.types[kinds.fields.index("record")], given.record)

    def fixed(kind: Any, value: Any, like: Any, frames: Any = None) -> Any:
        """With constant shapes, LLVM drops most bounds checks and can vectorise."""
        if isinstance(like, tuple):
            members = zip(kind, cgutils.unpack_tuple(builder, value, len(like)), like, strict=True)
            return context.make_tuple(builder, kind, [fixed(*m, frames) for m in members])
        if not isinstance(like, np.ndarray):
            return value
        array, shape = context.make_array(kind)(context, builder), [*map(word, like.shape)]
        if frames:
            shape[0] = frames
        strides, parent = [*map(word, like.strides)], builder.bitcast(spare, array.parent.type)
        arrayobj.populate_array(
            array, data(kind, value), shape, strides, like.itemsize, meminfo=None, parent=parent
        )
        return array._getvalue()

    signals = fixed(kinds.types[0], given.signals, example.signals, args[2])
    stateless = result.signature.args[len(example.signals)] == types.none
    values = [
        *cgutils.unpack_tuple(builder, signals),
        context.get_dummy_value()
        if stateless
        else fixed(kinds.types[1], given.state, example.state),
        fixed(signature.args[1], args[1], example.params.latest),
    ]
    values += map(context.get_constant_null, result.signature.args[len(values) :])  # defaults
    context.add_linking_libs([result.library])
    status, _ = context.call_internal_no_propagate(builder, result.fndesc, result.signature, values)
    with builder.if_then(status.is_error, likely=False):
        exception = builder.ptrtoint(status.excinfoptr, word)
        builder.store(exception, builder.gep(record, [word(EXCEPTION)]))
        operands = builder.inttoptr(word(compilation.sites.values.ctypes.data), record.type)
        cgutils.memcpy(builder, builder.gep(record, [word(VALUES)]), operands, word(MAX_VALUES))
    return builder.select(status.is_error, builder.sext(status.code, word), word(0))
