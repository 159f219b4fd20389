"""Turns a square of vectors on its side, without going through memory."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_INDEX = ir.IntType(32)


def _transpose(typing_context: Any, vectors: Any) -> Any:
    size = vectors.dtype.length

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slots = [builder.gep(args[0], [_INDEX(row)]) for row in range(size)]
        rows = [builder.load(slot) for slot in slots]
        # Each round exchanges one bit of the row's number with that bit of the lane's.
        for bit in (size >> shift for shift in range(1, size.bit_length())):
            order = [lane ^ bit | size if lane & bit else lane for lane in range(size)]
            halves = [ir.VectorType(_INDEX, size)([i | own for i in order]) for own in (0, bit)]
            rows = [
                builder.shuffle_vector(rows[row & ~bit], rows[row | bit], halves[bool(row & bit)])
                for row in range(size)
            ]
        for slot, row in zip(slots, rows, strict=True):
            builder.store(row, slot)
        return context.get_dummy_value()

    return types.none(vectors), generate


transpose: Callable[[Any], None] = intrinsic(_transpose)
"""`transpose(registers)` exchanges lanes and rows, of as many rows as a vector has lanes."""
