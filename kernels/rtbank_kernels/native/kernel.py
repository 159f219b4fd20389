"""The one calling convention: `function(arguments, source, sink, frames) -> count`.

A kernel is compiled on its own and reaches other kernels through their addresses. So any
combination of processors runs natively, and none is compiled twice.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba import carray, from_dtype, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from rtbank_kernels.native import packing
from rtbank_kernels.native.compiler import compiled
from rtbank_kernels.native.memory import Array

MAX_FRAMES = 256
"""No kernel is handed more frames than this, and every sample that it is handed is finite."""

LEAST_ROW_FRAMES = 4
"""See `Taps.squared`."""

BATCH = 8
"""See `Taps.batch`."""

_Value = TypeVar("_Value")
_BYTES = ir.IntType(8).as_pointer()
_WORD = ir.IntType(64)


class Pointer(Protocol[_Value]):
    """A C pointer, as a kernel sees it."""

    def __getitem__(self, index: int) -> _Value: ...
    def __setitem__(self, index: int, value: _Value) -> None: ...


Samples = Pointer[Any]


class Kernel(packing.Native):
    """A function bound to its coefficients and state. It is compiled when first needed."""

    def __init__(
        self,
        function: Callable[[Pointer[Any], Samples, Samples, int], int],
        arguments: Any,
        source: DTypeLike = np.float64,
        sink: DTypeLike = np.float64,
    ) -> None:
        self.function, self.arguments = function, arguments
        self.source, self.sink = np.dtype(source), np.dtype(sink)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.function, self.arguments, self.source, self.sink)

    @functools.cached_property
    def _packed(self) -> packing.Packed:
        return packing.Packed(self.arguments)

    def lowered(self) -> tuple[int, int]:
        """The addresses of the code and of its arguments."""
        return self._addresses

    @functools.cached_property
    def _addresses(self) -> tuple[int, int]:
        known = packing.Address.of
        return known(*self._compiled()), known(self._packed, self._packed.address)

    def _compiled(self) -> tuple[Any, int]:
        """The compiled code, and its address."""
        pointed_at = self._packed.numba_type, from_dtype(self.source), from_dtype(self.sink)
        signature = types.int64(*map(types.CPointer, pointed_at), types.int64)
        code = compiled(self.function, signature)
        return code, code.address

    def reset(self) -> None:
        packing.reset(self.arguments)


class Taps(NamedTuple):
    """What a full-rate family's `build_taps` returns, for one channel.

    `kernel` reads samples of its `source` type and writes one row of `width` values a sample.
    `width` is a multiple of the vector length, rows are aligned, and unused columns must stay
    finite.
    """

    kernel: Kernel
    width: int
    columns: Array
    """For each of the design's taps, its column in a row, or -1 if it is not produced."""
    fused: Callable[[Array, int], Kernel | None] | None = None
    """`fused(weights, stride)` may give a kernel on the same state that weights its own taps.

    That kernel writes rows of bands `stride` apart.
    """
    squared: Callable[[Array, int, int], tuple[Kernel, Array] | None] | None = None
    """`squared(weights, stride, shift)` is like `fused`, but its kernel adds up the bands' squares.

    It comes with a factor for each band's sum. It adds frame f to row `f >> shift`, in order, and
    may write anything in the rest of the last vector. A call that spans rows starts on a multiple
    of their frames, which are at least `LEAST_ROW_FRAMES`.
    """
    batch: Callable[[list[Kernel], int, int], Kernel | None] | None = None
    """`batch(kernels, source_stride, sink_stride)` may join `BATCH` channels' kernels of squares.

    The result gives the same bits, sooner. It takes only whole rows, counted from the stream's
    start. The strides lead from one channel's samples and rows to the next one's.
    """


view: Callable[[Samples, Any], Array] = carray
"""`view(pointer, shape)` is the array at `pointer`."""


def element_address(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> Any:
    """For intrinsics: the address of flat element `index` of an array or pointer."""
    if isinstance(kind, types.Array):
        value = context.make_array(kind)(context, builder, value).data
    return builder.gep(value, [index], inbounds=True)


def _pointer_to(typing_context: Any, memory: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return element_address(context, builder, memory, *args)

    return types.CPointer(memory.dtype)(memory, types.int64), generate


def _call(typing_context: Any, kernel: Any, source: Any, sink: Any, frames: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(kernel, types.Array):  # a row of a list's table
            row = [element_address(context, builder, kernel, args[0], _WORD(n)) for n in (0, 1)]
            code, arguments = map(builder.load, row)
        else:
            code, arguments = cgutils.unpack_tuple(builder, args[0])
        buffers = [
            builder.bitcast(element_address(context, builder, kind, value, _WORD(0)), _BYTES)
            for kind, value in zip((source, sink), args[1:3], strict=True)
        ]
        prototype = ir.FunctionType(_WORD, [_BYTES, _BYTES, _BYTES, _WORD])
        function = builder.inttoptr(code, prototype.as_pointer())
        return builder.call(function, [builder.inttoptr(arguments, _BYTES), *buffers, args[3]])

    return types.int64(kernel, source, sink, types.int64), generate


pointer_to: Callable[[Array | Samples, int], Samples] = intrinsic(_pointer_to)
"""`pointer_to(array or pointer, index)` points at the flat element `index`."""

call: Callable[[Any, Array | Samples, Array | Samples, int], int] = intrinsic(_call)
"""`call(kernel, source, sink, frames)` runs a `Kernel` that is among this kernel's arguments."""
