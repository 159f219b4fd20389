"""Kernels in series."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


class _Arguments(NamedTuple):
    stages: list[Kernel]
    makes_audio: Array
    buffers: Array
    output_channels: int


def build(
    stages: list[Kernel], makes_audio: list[bool], most_channels: int, output_channels: int
) -> Kernel:
    """A kernel that runs `stages` in turn. Audio passes by a stage that makes none."""
    buffers = memory.scratch((2, MAX_FRAMES * most_channels))
    written_channels = output_channels if any(makes_audio) else 0
    return Kernel(
        _run, _Arguments(stages, np.array(makes_audio, np.int64), buffers, written_channels)
    )


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    chain = at[0]
    audio, free = source, 0
    for stage in range(len(chain.stages)):
        buffer = pointer_to(chain.buffers, free * chain.buffers.shape[1])
        call(chain.stages[stage], audio, buffer, frames)
        if chain.makes_audio[stage]:
            audio, free = buffer, 1 - free
    for index in range(frames * chain.output_channels):
        sink[index] = audio[index]
    return frames
