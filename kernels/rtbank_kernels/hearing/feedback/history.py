"""The recent past of some signals. Each sample is kept twice, so that any span is contiguous."""

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.memory import Array


def new(channels: int, frames: int) -> Array:
    """Outside kernels: room for at least this many frames."""
    return memory.state((channels, 2 << frames.bit_length()), np.float32)


@inline
def write(history: Array, time: int, source: Samples, frames: int) -> None:
    """Keep interleaved frames, the first of which is frame `time` of the stream."""
    channels, size = len(history), history.shape[1] // 2
    for channel in range(channels):
        row = pointer_to(history, 2 * size * channel)
        for frame in range(frames):
            place = (time + frame) & (size - 1)
            row[place] = row[place + size] = source[frame * channels + channel]


@inline
def since(history: Array, channel: int, time: int) -> Samples:
    """A channel from frame `time` on. Before the stream began it is zero."""
    size = history.shape[1] // 2
    return pointer_to(history, 2 * size * channel + (time & (size - 1)))
