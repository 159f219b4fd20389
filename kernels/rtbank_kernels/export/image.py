"""Copies all the memory that a kernel reaches into one block, which can stand at any address."""

import bisect
from typing import Any

import numpy as np

from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Link, Native, Packed

LINE_BYTES = 64
"""Every array starts on a multiple of this, and so must the image."""


class Image:
    """The memory of `kernel`, whose code and arguments are the two words at `start`.

    The word at each of `data_links` is an offset in the image, to which its address must be added.
    The word at each of `code_links` is an index into `codes`. Offsets are in bytes.
    """

    def __init__(self, kernel: Native) -> None:
        self._root = Packed(kernel)  # it keeps alive all that `offset` may be asked about
        arrays, links = _reached(self._root)
        self._starts, self._offsets, size = _placed(arrays)
        self.memory = np.zeros(size, np.uint8)
        for array in arrays:
            first = self.offset(array)
            self.memory[first : first + array.nbytes] = np.asarray(array).ravel().view(np.uint8)
        self.start = self.offset(self._root.words)
        self.codes: list[Any] = []
        words, data_links, code_links = self.memory.view(np.int64), set[int](), set[int]()
        indices: dict[int, int] = {}
        for holder, place, target in links:
            offset = self.offset(holder) + place * words.itemsize
            if target is None:
                value = 0
            elif isinstance(target, Packed | np.ndarray):
                value = self.offset(target.words if isinstance(target, Packed) else target)
                data_links.add(offset)
            else:
                value = indices.setdefault(id(target), len(indices))
                self.codes += [target] * (value == len(self.codes))
                code_links.add(offset)
            words[offset // words.itemsize] = value
        self.data_links, self.code_links = sorted(data_links), sorted(code_links)

    def offset(self, array: Array) -> int:
        """Where an array that the kernel reaches, or a view of one, starts in the image."""
        if not array.size:
            return 0
        block = bisect.bisect_right(self._starts, array.ctypes.data) - 1
        return int(self._offsets[block] + array.ctypes.data - self._starts[block])

    def runs(self) -> list[tuple[int, bytes]]:
        """All of the image that is not zeros, as offsets and contents."""
        is_used = self.memory.reshape(-1, LINE_BYTES).any(axis=1)
        edges = LINE_BYTES * np.flatnonzero(np.diff(is_used, prepend=False, append=False))
        return [(a, self.memory[a:b].tobytes()) for a, b in edges.reshape(-1, 2).tolist()]


def _reached(root: Packed) -> tuple[list[Array], list[Link]]:
    found, links, arrays = {id(root)}, list[Link](), list[Array]()
    waiting = [root]
    for packed in waiting:
        arrays.append(packed.words)
        for link in packed.links():
            links.append(link)
            if id(link.target) not in found:
                found.add(id(link.target))
                waiting += [link.target] * isinstance(link.target, Packed)
                arrays += [link.target] * isinstance(link.target, np.ndarray)
    return [array for array in arrays if array.size], links


def _placed(arrays: list[Array]) -> tuple[list[int], list[int], int]:
    """The address and the offset of each block of overlapping arrays, and the size of them all."""
    starts, ends, ranks = list[int](), list[int](), list[int]()
    for start, rank in sorted((array.ctypes.data, rank) for rank, array in enumerate(arrays)):
        if not ends or start >= ends[-1]:
            starts.append(start)
            ends.append(start)
            ranks.append(rank)
        ends[-1], ranks[-1] = max(ends[-1], start + arrays[rank].nbytes), min(ranks[-1], rank)
    # In the order in which they were reached, so that the heap's order leaves no trace.
    offsets, size = [0] * len(starts), 0
    for block in np.argsort(ranks).tolist():
        offsets[block] = size
        size += -(-(ends[block] - starts[block]) // LINE_BYTES) * LINE_BYTES
    return starts, offsets, size
