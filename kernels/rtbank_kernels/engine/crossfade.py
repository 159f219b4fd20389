"""Runs one kernel, and fades to another that takes its place. It keeps the recent input.

The newcomer has been run over that input on another thread. It catches up with what has come
since, a little in each block, and is heard only then.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import (
    Mailbox,
    advance_fade,
    current,
    fade_share,
    fading,
    previous,
    receive,
)
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.machine import exchange
from rtbank_kernels.native.memory import Array

_CATCH_UP_BLOCKS = 3


class Stage(NamedTuple):
    """A kernel, and the frame of the input that it takes next."""

    kernel: Kernel
    position: Array


class _Arguments(NamedTuple):
    stages: Mailbox[Stage]
    history: Array
    written: Array
    spare: Array


def stage(kernel: Kernel, position: int = 0) -> Stage:
    """`kernel`, which has had the input up to this frame."""
    counter = memory.state(1, np.int64)
    counter[0] = position
    return Stage(kernel, counter)


def build(stages: Mailbox[Stage], history: Array, written: Array, output_channels: int) -> Kernel:
    """Input frame n goes to row n of `history`, modulo its length. `written` counts the frames."""
    spare = memory.scratch((MAX_FRAMES, output_channels))
    return Kernel(_run, _Arguments(stages, history, written, spare))


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    stages, history, written, spare = at[0]
    (length, channels), outputs, now = history.shape, spare.shape[1], written[0]
    receive(stages)
    kernel, position = current(stages)
    for _ in range(_CATCH_UP_BLOCKS):
        place = position[0] % length
        count = min(now - position[0], frames, length - place)
        if count > 0:
            call(kernel, pointer_to(history, place * channels), spare, count)
            position[0] += count

    for frame in range(frames):
        row = pointer_to(history, (now + frame) % length * channels)
        for channel in range(channels):
            row[channel] = source[frame * channels + channel]
    exchange(written, 0, now + frames)

    if position[0] < now:
        return call(previous(stages).kernel, source, sink, frames)
    call(kernel, source, sink, frames)
    position[0] = now + frames
    if fading(stages):
        call(previous(stages).kernel, source, spare, frames)
        for frame in range(frames):
            share = fade_share(stages, frame)
            for channel in range(outputs):
                index = frame * outputs + channel
                sink[index] = share * sink[index] + (1 - share) * spare[frame, channel]
        advance_fade(stages, frames)
    return frames
