"""Kernels side by side. Each takes a run of the input's channels, and gives one of the output's."""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


class Branch(NamedTuple):
    """One with no `outputs` only listens. Branches that each give every output are added."""

    kernel: Kernel
    inputs: range
    outputs: range


class _Arguments(NamedTuple):
    kernels: list[Kernel]
    routes: Array
    input_channels: int
    output_channels: int
    taken: Array
    made: Array


def build(branches: list[Branch], input_channels: int, output_channels: int) -> Kernel:
    """A kernel that runs all `branches` on each block."""
    routes = [(b.inputs.start, len(b.inputs), b.outputs.start, len(b.outputs)) for b in branches]
    _, most_inputs, _, most_outputs = np.max(routes, axis=0).tolist()
    arguments = _Arguments(
        [branch.kernel for branch in branches],
        memory.constant(routes, np.int64),
        input_channels,
        output_channels,
        memory.scratch(MAX_FRAMES * most_inputs),
        memory.scratch(MAX_FRAMES * most_outputs),
    )
    return Kernel(_run, arguments)


@inline
def _copy(source: Samples, apart: int, sink: Samples, step: int, width: int, frames: int) -> None:
    if width == 1 and (apart, step) == (2, 1):  # constant strides make vector code
        for frame in range(frames):
            sink[frame] = source[2 * frame]
        return
    if width == 1 and (apart, step) == (1, 2):
        for frame in range(frames):
            sink[2 * frame] = source[frame]
        return
    for channel in range(width):
        for frame in range(frames):
            sink[frame * step + channel] = source[frame * apart + channel]


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    kernels, routes, input_channels, output_channels, taken, buffer = at[0]
    made, is_filled = pointer_to(buffer, 0), False
    for branch in range(len(kernels)):
        first_input, inputs = routes[branch, 0], routes[branch, 1]
        first_output, outputs = routes[branch, 2], routes[branch, 3]
        audio, is_whole = source, outputs == output_channels
        if inputs < input_channels:
            audio = pointer_to(taken, 0)
            _copy(pointer_to(source, first_input), input_channels, audio, inputs, inputs, frames)
        call(kernels[branch], audio, sink if is_whole and not is_filled else made, frames)
        if not is_whole:
            _copy(made, outputs, pointer_to(sink, first_output), output_channels, outputs, frames)
        elif is_filled:
            for index in range(frames * outputs):
                sink[index] += made[index]
        is_filled |= is_whole
    return frames
