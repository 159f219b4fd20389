"""What comes out of an effect: its first channels, or silence once its function has failed."""

from typing import NamedTuple

from rtbank_kernels.effects.function import FAILED, UserFunction, silence
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array


class _Arguments(NamedTuple):
    inner: Kernel
    function: UserFunction
    channels: int
    kept: int
    whole: Array


def build(inner: Kernel, function: UserFunction, channels: int, kept: int) -> Kernel:
    """`inner` runs `function` and writes `channels`, of which `kept` come out."""
    whole = memory.scratch(MAX_FRAMES * channels if kept < channels else 0)
    return Kernel(_run, _Arguments(inner, function, channels, kept, whole))


def _run(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    inner, function, channels, kept, whole = at[0]
    made = pointer_to(whole, 0) if kept < channels else sink
    call(inner, source, made, frames)
    if call(function, source, sink, 0) == FAILED:
        silence(sink, frames * kept)
    elif kept < channels:
        for frame in range(frames):
            for channel in range(kept):
                sink[frame * kept + channel] = made[frame * channels + channel]
    return frames
