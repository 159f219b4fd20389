"""The chain for each ear: a compressor, bypass and volume, and last of all the limiter."""

from typing import NamedTuple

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
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call
from rtbank_kernels.native.memory import Array


class Mix(NamedTuple):
    """What the limiter is fed: factors for the compressor's output and for its input."""

    processed: float
    bypassed: float


class _Arguments(NamedTuple):
    compressors: list[Kernel]
    limiters: list[Kernel]
    input_channels: int
    mix: Mailbox[Mix]
    dry: Array
    wet: Array


def _run_ears(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    compressors, limiters, input_channels, mix, dry, wet = at[0]
    receive(mix)
    new, old = current(mix), previous(mix)
    for ear in range(len(compressors)):
        channel = min(ear, input_channels - 1)
        for frame in range(frames):
            dry[frame] = source[frame * input_channels + channel]
        call(compressors[ear], dry, wet, frames)
        for frame in range(frames):
            mixed = new.processed * wet[frame] + new.bypassed * dry[frame]
            if fading(mix):
                share = fade_share(mix, frame)
                mixed *= share
                mixed += (1 - share) * (old.processed * wet[frame] + old.bypassed * dry[frame])
            wet[frame] = mixed
        call(limiters[ear], wet, wet, frames)
        for frame in range(frames):
            sink[frame * len(compressors) + ear] = wet[frame]
    advance_fade(mix, frames)
    return frames


def build(
    compressors: list[Kernel], limiters: list[Kernel], input_channels: int, mix: Mailbox[Mix]
) -> Kernel:
    """One output channel for each compressor. A single input channel feeds them all."""
    dry, wet = memory.scratch(MAX_FRAMES), memory.scratch(MAX_FRAMES)
    return Kernel(_run_ears, _Arguments(compressors, limiters, input_channels, mix, dry, wet))
