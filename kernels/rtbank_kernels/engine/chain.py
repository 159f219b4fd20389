"""Kernels in series."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


class _Arguments(NamedTuple):
    stages: list[Kernel]
    makes_audio: Array
    last_with_audio: int
    buffers: Array


def build(stages: list[Kernel], makes_audio: list[bool], most_channels: int) -> Kernel:
    """A kernel that runs `stages` in turn. Audio passes by a stage that makes none."""
    buffers = memory.scratch((2, MAX_FRAMES * most_channels))
    last = int(np.flatnonzero(makes_audio).max(initial=-1))
    return Kernel(_run, _Arguments(stages, np.array(makes_audio, np.int64), last, buffers))


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    stages, makes_audio, last_with_audio, buffers = at[0]
    audio, free = source, 0
    for stage in range(len(stages)):
        buffer = sink if stage == last_with_audio else pointer_to(buffers, free * buffers.shape[1])
        call(stages[stage], audio, buffer, frames)
        if makes_audio[stage]:
            audio, free = buffer, 1 - free
    return frames
