"""Plays a test signal in place of a processor, and records the input on the same clock."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Mailbox, Ring, current, push, receive
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call
from rtbank_kernels.native.memory import Array


class Task(NamedTuple):
    """With `passing`, the processor runs. Otherwise the signal is played, and then silence."""

    passing: bool
    signal: Array
    frames: int
    """The least number to record."""
    recording: Ring
    position: Array


class _Arguments(NamedTuple):
    processor: Kernel
    outputs: int
    tasks: Mailbox[Task]


def task(signal: Array, frames: int, channels: int, *, passing: bool = False) -> Task:
    """A task that has not begun."""
    recording = Ring(frames + MAX_FRAMES, channels)
    position = memory.state(1, np.int64)
    return Task(passing, memory.constant(signal), frames, recording, position)


def build(processor: Kernel, outputs: int, tasks: Mailbox[Task]) -> Kernel:
    """The kernel. The signal goes to all `outputs`."""
    return Kernel(_probe, _Arguments(processor, outputs, tasks))


def _probe(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    processor, outputs, tasks = at[0]
    receive(tasks)
    passing, signal, wanted, recording, position = current(tasks)
    if passing:
        return call(processor, source, sink, frames)
    start = position[0]
    if start < wanted:
        push(recording, source, frames)
    for frame in range(frames):
        sample = signal[start + frame] if start + frame < len(signal) else 0.0
        for output in range(outputs):
            sink[frame * outputs + output] = sample
    position[0] += frames
    return frames
