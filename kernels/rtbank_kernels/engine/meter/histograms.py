"""Counts how long levels spend in each class of 0.1 dB, which gives percentiles in fixed memory."""

import math
from typing import NamedTuple

from rtbank_kernels.engine.meter.sums import AGE, LEVEL, ROWS
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array

LOWEST_DB, CLASS_DB, CLASSES = -200.0, 0.1, 3001
"""Class c is centred on `LOWEST_DB + c CLASS_DB`. The outer two take all that lies beyond."""

_LOWEST = 10 ** (LOWEST_DB / 10)
_PER_NEPER = 10 / math.log(10) / CLASS_DB


class Histograms(NamedTuple):
    """The arguments of the counter."""

    width: int
    columns: Array
    settled: Array
    """For each of `columns`, the age from which it counts."""
    whole: Array
    """(channels, columns, CLASSES)."""
    interval: Array
    """The same for the open interval, or empty."""
    reach: Array
    """(channels, columns, 2): how far the interval's counts reach, from the top and the bottom."""


def build(histograms: Histograms) -> Kernel:
    """A counter of the levels in the sums."""
    return Kernel(_count, histograms)


def _count(at: Pointer[Histograms], blocks: Samples, sums: Samples, frames: int) -> int:
    width, columns, settled, whole, interval, reach = at[0]
    for channel in range(len(whole)):
        for index in range(len(columns)):
            own = pointer_to(sums, channel * ROWS * width + columns[index])
            if own[AGE * width] >= settled[index]:
                ratio = max(own[LEVEL * width] * (1 / _LOWEST), 1.0)
                rank = min(int(_PER_NEPER * math.log(ratio) + 0.5), CLASSES - 1)
                histogram = channel * len(columns) + index
                pointer_to(whole, histogram * CLASSES)[rank] += 1
                if interval.size:
                    pointer_to(interval, histogram * CLASSES)[rank] += 1
                    ends = pointer_to(reach, 2 * histogram)
                    ends[0], ends[1] = max(ends[0], CLASSES - rank), max(ends[1], rank + 1)
    return 0
