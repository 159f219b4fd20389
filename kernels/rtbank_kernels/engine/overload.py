"""Silences live output that stays far past full scale, which a device would play at its loudest."""

from typing import NamedTuple

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call
from rtbank_kernels.native.memory import Array

OVERLOAD_DB = 20.0
OVERLOAD_S = 0.03

_LIMIT = 10 ** (OVERLOAD_DB / 20)
_FORGIVING = 4  # frames within bounds make up for one that is past them
_SCORE, _MUTED = range(2)


class _Arguments(NamedTuple):
    entry: Kernel
    channels: int
    most_score: int
    counts: Array


class Overload:
    """`kernel` runs `entry`, and is silent from an overload until `reset`."""

    def __init__(self, entry: Kernel, output_channels: int, sample_rate: int) -> None:
        self._counts = memory.state(2, "int64")
        most_score = _FORGIVING * round(OVERLOAD_S * sample_rate)
        self.kernel = Kernel(_run, _Arguments(entry, output_channels, most_score, self._counts))

    @property
    def muted(self) -> bool:
        """Whether there has been an overload."""
        return bool(self._counts[_MUTED])

    def reset(self) -> None:
        """Let the sound through again."""
        self._counts.fill(0)


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    entry, channels, most_score, counts = at[0]
    call(entry, source, sink, frames)
    over = False
    for index in range(frames * channels):
        over |= abs(sink[index]) > _LIMIT
    counts[_SCORE] = max(counts[_SCORE] + (_FORGIVING if over else -1) * frames, 0)
    counts[_MUTED] |= counts[_SCORE] > most_score
    for index in range(frames * channels * counts[_MUTED]):
        sink[index] = 0.0
    return frames
