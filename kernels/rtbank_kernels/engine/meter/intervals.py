"""Ends an interval: queues its part of the sums as a row, and clears that for the next."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.histograms import CLASS_DB, CLASSES, LOWEST_DB
from rtbank_kernels.engine.meter.sums import AGE, ENERGY, GREATEST, INTERVAL, QUIETEST, START
from rtbank_kernels.native import handover
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Ring
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import copy


class Rows(Ring):
    """The queue of ended intervals. A thread that feeds the meter can `shelve` them for room."""

    def __init__(self, capacity: int, size: int) -> None:
        super().__init__(capacity, size, np.float64)
        self._shelved: list[Array] = []

    def shelve(self) -> None:
        """Leave at least half of the queue free. The rows are kept for `pop`."""
        if 2 * self.waiting_frames > len(self._frames.samples):
            self._shelved.append(super().pop())

    def pop(self) -> Array:
        shelved, self._shelved = self._shelved, []
        return np.concatenate([*shelved, super().pop()])

    def reset(self) -> None:
        super().reset()
        self._shelved = []


class Closing(NamedTuple):
    """The arguments of the closer."""

    sums: Array
    rows: Rows
    row: Array
    """Room for the interval's sums, and then its percentiles: (channels, histograms, shares)."""
    histograms: Array
    reach: Array
    """Both as in `Histograms`, of the open interval."""
    shares: Array
    """For each percentile, the share of the time for which it is exceeded."""


def build(closing: Closing) -> Kernel:
    """While the queue is full, the open interval goes on, so that no sample is lost."""
    return Kernel(_close, closing)


@inline
def _exceeded_db(counts: Samples, first: int, end: int, share: float) -> float:
    left = 0
    for rank in range(first, end):
        left += counts[rank]
    wanted = share * left
    for rank in range(first, end):
        left -= counts[rank]
        if left < wanted:
            return LOWEST_DB + rank * CLASS_DB
    return np.nan


def _close(at: Pointer[Closing], blocks: Samples, sink: Samples, frames: int) -> int:
    sums, rows, row, histograms, reach, shares = at[0]
    size, count = sums.size // len(sums), histograms.size // CLASSES
    copy(pointer_to(sums, INTERVAL * size), pointer_to(row, 0), size)
    for index in range(count):
        counts, ends = pointer_to(histograms, index * CLASSES), pointer_to(reach, 2 * index)
        for share in range(len(shares)):
            level_db = _exceeded_db(counts, CLASSES - ends[0], ends[1], shares[share])
            row[size + index * len(shares) + share] = level_db
    if handover.push(rows, pointer_to(row, 0), 1):
        for channel in range(sums.shape[1]):
            for column in range(sums.shape[3]):
                for cleared in (ENERGY, GREATEST, QUIETEST):
                    sums[INTERVAL, channel, cleared, column] = 0.0
                sums[INTERVAL, channel, START, column] = sums[INTERVAL, channel, AGE, column]
        for index in range(count):
            counts, ends = pointer_to(histograms, index * CLASSES), pointer_to(reach, 2 * index)
            for rank in range(CLASSES - ends[0], ends[1]):
                counts[rank] = 0
            ends[0] = ends[1] = 0
    return 0
