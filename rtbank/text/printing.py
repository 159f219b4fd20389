"""Turns many rows of numbers into text, a piece at a time."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.support.arrays import Reals
from rtbank_kernels.engine import printing
from rtbank_kernels.engine.entry import native

DECIMALS = 3

_PIECE_BYTES = 1 << 19


class Number(NamedTuple):
    """A column of each row. Without a `width`, it is written as Python writes a rounded float."""

    column: int
    decimals: int = DECIMALS
    width: int = 0
    fill: str = " "


Template = Iterable[str | Number]


class Rows:
    """Arrays that share their first axis, side by side."""

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = []
        self._columns = 0

    def add(self, array: NDArray[Any], decimals: int = DECIMALS, width: int = 0) -> Any:
        """The `Number` of each value in a row of `array`, as nested lists of that shape."""
        self._arrays.append(array)
        first, self._columns = self._columns, self._columns + array[0].size

        def numbers(columns: Any) -> Any:
            if isinstance(columns, list):
                return [numbers(column) for column in columns]
            return Number(columns, decimals, width)

        return numbers(np.arange(first, self._columns).reshape(array.shape[1:]).tolist())

    def add_clock(
        self, changes_s: Sequence[float], zeros: Sequence[datetime], times_s: Reals
    ) -> list[str | Number]:
        """The template of a `Clock`'s readings at these times, in ISO 8601 with milliseconds."""
        which = np.searchsorted(changes_s, times_s + 1e-6)
        local = np.array([zero.replace(tzinfo=None) for zero in zeros], "datetime64[us]")[which]
        times = local + np.rint(1e6 * times_s + 500).astype("timedelta64[us]")
        fields, coarser = [], np.datetime64(0, "Y")
        for unit, first in zip(
            ("Y", "M", "D", "h", "m", "s", "ms"), (1970, 1, 1, 0, 0, 0, 0), strict=True
        ):
            finer = times.astype(f"datetime64[{unit}]")
            fields.append((finer - coarser).astype(np.int64) + first)
            coarser = finer
        widths, separators = [4, 2, 2, 2, 2, 2, 3], [*"--T::.", ""]
        if zeros[0].tzinfo:
            offsets = np.array([zero.utcoffset() for zero in zeros], "timedelta64[m]").astype(int)
            fields, widths = [*fields, *divmod(abs(offsets[which]), 60)], [*widths, 2, 2]
            separators[-1:] = "-" if offsets.min() < 0 else "+", ":", ""
        marks = zip(fields, widths, separators, strict=True)
        return [
            piece
            for field, width, mark in marks
            for piece in (self.add(field, 0, width)._replace(fill="0"), mark)
        ]

    def text(self, template: Template, missing: str = "") -> Iterator[str]:
        """The template filled in for each row in turn. `missing` stands for NaN."""
        text, slots = bytearray(), list[Sequence[int]]()
        for piece in template:
            if isinstance(piece, Number):
                slots.append((len(text), *piece[:3], ord(piece.fill)))
            else:
                text += piece.encode()
        table = np.array([*slots, (len(text), 0, 0, 0, 0)], np.int64)
        kernel = printing.build(bytes(text), table, self._columns, missing.encode())
        function, arguments = native(kernel)
        longest = len(text) + np.maximum(table[:, printing.WIDTH], printing.LONGEST_NUMBER).sum()
        count = max(_PIECE_BYTES // longest, 1)
        room = np.empty(count * longest + printing.SPARE_BYTES, np.uint8)
        for start in range(0, len(self._arrays[0]), count):
            own = [array[start : start + count] for array in self._arrays]
            values = np.hstack([array.reshape(len(array), -1) for array in own], dtype=np.float64)
            values = np.ascontiguousarray(values)
            size = function(arguments, values.ctypes.data, room.ctypes.data, len(values))
            yield str(room[:size].data, "utf-8")


def between(separator: str, items: Iterable[str | Number | list[Any]]) -> list[str | Number]:
    """A template of these items, or of these templates, with `separator` between them."""
    pieces: list[str | Number] = []
    for item in items:
        pieces += [separator, *(item if isinstance(item, list) else [item])]
    return pieces[1:]
