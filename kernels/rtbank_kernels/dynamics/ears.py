"""The chain for the ears: band gains, bypass and volume, and last of all the limiter."""

from typing import NamedTuple

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import (
    Mailbox,
    Snapshot,
    advance_fade,
    current,
    fade_share,
    fading,
    previous,
    publish,
    receive,
)
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


class Mix(NamedTuple):
    """What the limiter is fed: factors for the equaliser's output and for its input."""

    processed: float
    bypassed: float


class _Arguments(NamedTuple):
    dynamic_eq: Kernel
    limiters: list[Kernel]
    input_channels: int
    mix: Mailbox[Mix]
    readings: Array
    snapshot: Snapshot
    mixed: Array


@inline
def _mix(mix: Mix, wet: float, dry: float) -> float:
    return mix.processed * wet + mix.bypassed * dry


def _run_ears(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    dynamic_eq, limiters, input_channels, mix, readings, snapshot, mixed = at[0]
    call(dynamic_eq, source, sink, frames)
    publish(snapshot, readings)
    receive(mix)
    new, old, ears = current(mix), previous(mix), len(limiters)
    for ear in range(ears):
        dry, wet = pointer_to(source, min(ear, input_channels - 1)), pointer_to(sink, ear)
        for frame in range(frames):
            mixed[frame] = _mix(new, wet[frame * ears], dry[frame * input_channels])
        if fading(mix):
            for frame in range(frames):
                faded = _mix(old, wet[frame * ears], dry[frame * input_channels])
                share = fade_share(mix, frame)
                mixed[frame] = share * mixed[frame] + (1 - share) * faded
        call(limiters[ear], mixed, mixed, frames)
        for frame in range(frames):
            wet[frame * ears] = mixed[frame]
    advance_fade(mix, frames)
    return frames


def build(
    dynamic_eq: Kernel,
    limiters: list[Kernel],
    input_channels: int,
    mix: Mailbox[Mix],
    readings: Array,
) -> tuple[Kernel, Snapshot]:
    """The kernel, with an output for each limiter, and where it publishes the rule's `readings`."""
    snapshot, mixed = Snapshot(readings), memory.scratch(MAX_FRAMES)
    arguments = _Arguments(dynamic_eq, limiters, input_channels, mix, readings, snapshot, mixed)
    return Kernel(_run_ears, arguments), snapshot
