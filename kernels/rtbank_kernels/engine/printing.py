"""Writes rows of numbers as text by a template. An hour's levels in tenths are millions of them."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import registers

TEXT_END, COLUMN, DECIMALS, WIDTH, FILL = range(5)
"""The columns of `Template.slots`. Without a width, zeros after the first decimal are dropped."""

LONGEST_NUMBER = 24
SPARE_BYTES = 32
"""Text is copied this much at a time, so the template's and the sink need it at their ends."""

_MINUS, _POINT, _ZERO = b"-.0"


class Template(NamedTuple):
    """Before each slot's number comes the text up to its `TEXT_END`. The last has no number."""

    text: Array
    slots: Array
    columns: int
    missing: Array
    """What stands for NaN."""
    digits: Array


def build(text: bytes, slots: Array, columns: int, missing: bytes) -> Kernel:
    """A kernel from rows of `columns` values to UTF-8. It returns the number of bytes."""
    texts = (np.array(bytearray(part), np.uint8) for part in (text + bytes(SPARE_BYTES), missing))
    digits = np.zeros(LONGEST_NUMBER, np.uint8)
    return Kernel(_print, Template(next(texts), slots, columns, next(texts), digits), sink=np.uint8)


@inline
def _backwards(value: float, decimals: int, is_trimmed: bool, digits: Samples) -> int:
    """Write a number's characters from last to first, and return how many there are."""
    ten, scale, count = np.uint64(10), 1.0, 0
    for _ in range(decimals):
        scale *= 10
    units = np.uint64(np.int64(np.rint(min(abs(value) * scale, 1e18))))
    is_negative = value < 0 and units > 0
    while is_trimmed and decimals > 1 and units % ten == 0:
        units, decimals = units // ten, decimals - 1
    while units or count <= decimals + bool(decimals):
        if decimals and count == decimals:
            digits[count] = _POINT
        else:
            units, digits[count] = units // ten, np.uint64(_ZERO) + units % ten
        count += 1
    digits[count] = _MINUS
    return count + bool(is_negative)


def _print(at: Pointer[Template], source: Samples, sink: Samples, frames: int) -> int:
    text, slots, columns, missing, room = at[0]
    written, digits = 0, pointer_to(room, 0)
    for row in range(frames):
        read = 0
        for index in range(len(slots)):
            slot = pointer_to(slots, 5 * index)
            while read < slot[TEXT_END]:
                count = min(slot[TEXT_END] - read, SPARE_BYTES)
                piece = registers(sink[0], SPARE_BYTES)  # so that this becomes one load and store
                for place in range(SPARE_BYTES):
                    piece[place] = pointer_to(text, read)[place]
                for place in range(SPARE_BYTES):
                    sink[written + place] = piece[place]
                read, written = read + count, written + count
            if index == len(slots) - 1:
                break
            value = source[row * columns + slot[COLUMN]]
            if np.isnan(value):
                count = len(missing)
                for place in range(count):
                    digits[place] = missing[count - 1 - place]
            else:
                count = _backwards(value, slot[DECIMALS], slot[WIDTH] == 0, digits)
            for _ in range(slot[WIDTH] - count):
                sink[written], written = slot[FILL], written + 1
            while count:
                count -= 1
                sink[written], written = digits[count], written + 1
    return written
