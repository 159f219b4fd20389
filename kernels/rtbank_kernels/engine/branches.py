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


class _Pair(NamedTuple):
    left: Kernel
    right: Kernel
    rows: Array


def build(branches: list[Branch], input_channels: int, output_channels: int) -> Kernel:
    """A kernel that runs all `branches` on each block."""
    routes = [(b.inputs.start, len(b.inputs), b.outputs.start, len(b.outputs)) for b in branches]
    if routes == [(0, 1, 0, 1), (1, 1, 1, 1)]:
        rows = memory.scratch((4, MAX_FRAMES))
        return Kernel(_run_pair, _Pair(branches[0].kernel, branches[1].kernel, rows))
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


def _run_pair(at: Pointer[_Pair], source: Samples, sink: Samples, frames: int) -> int:
    """A branch for each ear. Parted and joined in one loop each, the samples move as vectors."""
    left, right, rows = at[0]
    samples = pointer_to(rows, 0)
    for frame in range(frames):
        samples[frame], samples[MAX_FRAMES + frame] = source[2 * frame], source[2 * frame + 1]
    made = pointer_to(rows, 2 * MAX_FRAMES)
    call(left, samples, made, frames)
    call(right, pointer_to(samples, MAX_FRAMES), pointer_to(made, MAX_FRAMES), frames)
    for frame in range(frames):
        sink[2 * frame], sink[2 * frame + 1] = made[frame], made[MAX_FRAMES + frame]
    return frames


@inline
def _copy(source: Samples, apart: int, sink: Samples, step: int, width: int, frames: int) -> None:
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
