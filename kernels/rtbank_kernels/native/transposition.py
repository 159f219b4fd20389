"""Turns a square of vectors on its side, without going through memory."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_INDEX = ir.IntType(32)


def _transpose(typing_context: Any, vectors: Any) -> Any:
    size = vectors.dtype.length
    # Each round interleaves row i with row i + size / 2, which rotates the bits of every index.
    order = [lane // 2 + lane % 2 * size for lane in range(2 * size)]
    halves = [ir.VectorType(_INDEX, size)(lanes) for lanes in (order[:size], order[size:])]

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slots = [builder.gep(args[0], [_INDEX(row)]) for row in range(size)]
        rows = [builder.load(slot) for slot in slots]
        for _ in range(size.bit_length() - 1):
            pairs = zip(rows[: size // 2], rows[size // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for slot, row in zip(slots, rows, strict=True):
            builder.store(row, slot)
        return context.get_dummy_value()

    return types.none(vectors), generate


transpose: Callable[[Any], None] = intrinsic(_transpose)
"""`transpose(registers)` exchanges lanes and rows, of as many rows as a vector has lanes."""
