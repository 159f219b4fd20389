"""Ends an interval: queues its part of the sums as a row, and clears that for the next."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.histograms import CLASS_DB, CLASSES, LOWEST_DB
from rtbank_kernels.engine.meter.sums import (
    AGE,
    ENERGY,
    GREATEST,
    INTERVAL,
    LEVEL,
    QUIETEST,
    START,
)
from rtbank_kernels.native import handover
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Ring
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array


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
    histograms: Array
    """(channels, histograms, CLASSES), of the open interval."""
    which: Array
    """For each percentile, its histogram."""
    shares: Array
    """For each percentile, the share of the time for which it is exceeded."""
    first_column: int
    """The percentiles are written in dB, as the levels of the columns from this one."""


def build(closing: Closing) -> Kernel:
    """While the queue is full, the open interval goes on, so that no sample is lost."""
    return Kernel(_close, closing)


@inline
def _exceeded_db(counts: Samples, share: float) -> float:
    left = 0
    for rank in range(CLASSES):
        left += counts[rank]
    wanted = share * left
    for rank in range(CLASSES if left else 0):
        left -= counts[rank]
        if left < wanted:
            return LOWEST_DB + rank * CLASS_DB
    return np.nan


def _close(at: Pointer[Closing], blocks: Samples, sink: Samples, frames: int) -> int:
    sums, rows, histograms, which, shares, first_column = at[0]
    for channel in range(len(histograms)):
        for index in range(len(which)):
            counts = pointer_to(
                histograms, (channel * histograms.shape[1] + which[index]) * CLASSES
            )
            level_db = _exceeded_db(counts, shares[index])
            sums[INTERVAL, channel, LEVEL, first_column + index] = level_db
    counts = pointer_to(histograms, 0)
    if handover.push(rows, pointer_to(sums, INTERVAL * sums.size // len(sums)), 1):
        for channel in range(sums.shape[1]):
            for column in range(sums.shape[3]):
                for row in (ENERGY, GREATEST, QUIETEST):
                    sums[INTERVAL, channel, row, column] = 0.0
                sums[INTERVAL, channel, START, column] = sums[INTERVAL, channel, AGE, column]
        for index in range(histograms.size):
            counts[index] = 0
    return 0
