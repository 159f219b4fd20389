"""The chain for the ears: band gains, bypass and volume, and last of all the limiter."""

from typing import NamedTuple

from rtbank_kernels.native import memory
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
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call
from rtbank_kernels.native.memory import Array


class Mix(NamedTuple):
    """What the limiter is fed: factors for the shaper's output and for its input."""

    processed: float
    bypassed: float


class _Arguments(NamedTuple):
    shaper: Kernel
    limiters: list[Kernel]
    input_channels: int
    mix: Mailbox[Mix]
    readings: Array
    snapshot: Snapshot
    mixed: Array


def _run_ears(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    shaper, limiters, input_channels, mix, readings, snapshot, mixed = at[0]
    call(shaper, source, sink, frames)
    publish(snapshot, readings)
    receive(mix)
    new, old, ears = current(mix), previous(mix), len(limiters)
    for ear in range(ears):
        channel = min(ear, input_channels - 1)
        for frame in range(frames):
            dry, wet = source[frame * input_channels + channel], sink[frame * ears + ear]
            sample = new.processed * wet + new.bypassed * dry
            if fading(mix):
                share = fade_share(mix, frame)
                sample = share * sample + (1 - share) * (old.processed * wet + old.bypassed * dry)
            mixed[frame] = sample
        call(limiters[ear], mixed, mixed, frames)
        for frame in range(frames):
            sink[frame * ears + ear] = mixed[frame]
    advance_fade(mix, frames)
    return frames


def build(
    shaper: Kernel, limiters: list[Kernel], input_channels: int, mix: Mailbox[Mix], readings: Array
) -> tuple[Kernel, Snapshot]:
    """The kernel, with an output for each limiter, and where it publishes the rule's `readings`."""
    snapshot, mixed = Snapshot(readings), memory.scratch(MAX_FRAMES)
    arguments = _Arguments(shaper, limiters, input_channels, mix, readings, snapshot, mixed)
    return Kernel(_run_ears, arguments), snapshot
