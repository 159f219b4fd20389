"""Counts how long levels spend in each class of 0.1 dB, which gives percentiles in fixed memory."""

import math
from typing import NamedTuple

from rtbank_kernels.engine.meter.sums import AGE, LEVEL, WHOLE
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples
from rtbank_kernels.native.memory import Array

LOWEST_DB, CLASS_DB, CLASSES = -200.0, 0.1, 3001
"""Class c is centred on `LOWEST_DB + c CLASS_DB`. The outer two take all that lies beyond."""

_LOWEST = 10 ** (LOWEST_DB / 10)
_PER_NEPER = 10 / math.log(10) / CLASS_DB


class Histograms(NamedTuple):
    """The arguments of the listener."""

    sums: Array
    columns: Array
    settled: Array
    """For each of `columns`, the age from which it counts."""
    whole: Array
    """(channels, columns, CLASSES)."""
    interval: Array
    """The same for the open interval, of the first few columns."""
    period: int
    """Frames between counts: a power of two, on whose multiples a piece always begins."""
    position: Array


def build(histograms: Histograms) -> Kernel:
    """A listener that counts the levels in the sums."""
    return Kernel(_count, histograms)


def _count(at: Pointer[Histograms], blocks: Samples, sink: Samples, frames: int) -> int:
    sums, columns, settled, whole, interval, period, position = at[0]
    for channel in range(0 if position[0] & (period - 1) else len(whole)):
        for index in range(len(columns)):
            if sums[WHOLE, channel, AGE, columns[index]] >= settled[index]:
                ratio = max(sums[WHOLE, channel, LEVEL, columns[index]] / _LOWEST, 1.0)
                rank = min(int(_PER_NEPER * math.log(ratio) + 0.5), CLASSES - 1)
                whole[channel, index, rank] += 1
                if index < interval.shape[1]:
                    interval[channel, index, rank] += 1
    return frames
