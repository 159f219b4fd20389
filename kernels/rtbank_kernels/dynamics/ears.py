"""The chain for the ears: band gains, bypass and volume, and last of all the limiter."""

from typing import Any, NamedTuple

from rtbank_kernels.native import memory
from rtbank_kernels.native.controls import Controls, factor, take
from rtbank_kernels.native.handover import Snapshot, advance_fade, fade_share, fading, publish
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array

CONTROLS = "volume_db", "bypass"

_VOLUME_DB, _BYPASS = range(2)
_WET, _DRY, _OLD_WET, _OLD_DRY = range(4)


class _Arguments(NamedTuple):
    dynamic_eq: Kernel
    limiter: Kernel
    input_channels: int
    ears: int
    controls: Any
    factors: Array
    readings: Array
    snapshot: Snapshot
    largest_input: Array
    clipped: Array


def _run_ears(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    dynamic_eq, limiter, input_channels, ears, controls, factors, readings, snapshot = at[0][:8]
    largest, clipped = at[0].largest_input[0], pointer_to(at[0].clipped, 0)
    for index in range(frames * input_channels):
        clipped[index] = min(max(source[index], -largest), largest)
    call(dynamic_eq, clipped, sink, frames)
    publish(snapshot, readings)
    if take(controls):
        volume, bypass = factor(controls.values[_VOLUME_DB]), controls.values[_BYPASS] != 0
        factors[_OLD_WET], factors[_OLD_DRY] = factors[_WET], factors[_DRY]
        factors[_WET], factors[_DRY] = (0.0, volume) if bypass else (volume, 0.0)
    wet_factor, dry_factor, is_fading = factors[_WET], factors[_DRY], fading(controls)
    for ear in range(ears):
        inputs, outputs = pointer_to(source, min(ear, input_channels - 1)), pointer_to(sink, ear)
        for frame in range(frames):
            wet, dry = outputs[frame * ears], inputs[frame * input_channels]
            mixed = wet_factor * wet + dry_factor * dry
            if is_fading:
                share = fade_share(controls, frame)
                faded = factors[_OLD_WET] * wet + factors[_OLD_DRY] * dry
                mixed = share * mixed + (1 - share) * faded
            outputs[frame * ears] = mixed
    advance_fade(controls, frames)
    return call(limiter, sink, sink, frames)


def build(
    dynamic_eq: Kernel,
    limiter: Kernel,
    channels: tuple[int, int],
    controls: Controls,
    readings: Array,
    largest_input: Array,
) -> tuple[Kernel, Snapshot]:
    """The kernel for these inputs and ears, and where it publishes the rule's `readings`.

    The bands get the input clipped at the one value of `largest_input`.
    """
    clipped = memory.scratch(MAX_FRAMES * channels[0])
    snapshot, factors = Snapshot(readings), memory.scratch(4)
    arguments = _Arguments(
        dynamic_eq,
        limiter,
        *channels,
        controls,
        factors,
        readings,
        snapshot,
        largest_input,
        clipped,
    )
    return Kernel(_run_ears, arguments), snapshot
