"""Ends an interval: queues its part of the tally as a row, and clears that for the next."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.meter.histograms import CLASS_DB, CLASSES, LOWEST_DB
from rtbank_kernels.engine.meter.tally import INTERVAL, LEVEL
from rtbank_kernels.native import handover
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Ring
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array


class Closing(NamedTuple):
    """The arguments of the closer."""

    tally: Array
    rows: Ring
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


def _close(at: Pointer[Closing], pages: Samples, sink: Samples, frames: int) -> int:
    tally, rows, histograms, which, shares, first_column = at[0]
    for channel in range(len(histograms)):
        for index in range(len(which)):
            counts = pointer_to(histograms, (channel * histograms.shape[1] + which[index]) * CLASSES)
            level_db = _exceeded_db(counts, shares[index])
            tally[INTERVAL, channel, LEVEL, first_column + index] = level_db
    size = tally.size // len(tally)
    row, counts = pointer_to(tally, INTERVAL * size), pointer_to(histograms, 0)
    if handover.push(rows, row, 1):
        for index in range(size):
            row[index] = 0.0
        for index in range(histograms.size):
            counts[index] = 0
    return 0
