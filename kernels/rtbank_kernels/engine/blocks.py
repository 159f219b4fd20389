"""The smallest kernels: a gain, a matrix of factors, and a delay."""

from typing import Any, NamedTuple

import numpy as np

from rtbank_kernels.engine.entry import MAX_SAMPLE
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.controls import Controls, factor, take
from rtbank_kernels.native.handover import advance_fade, fade_share, fading
from rtbank_kernels.native.kernel import MAX_FRAMES, Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array

_OLD, _NEW = range(2)


@inline
def bounded(sample: float) -> float:
    """Gains in series could overflow, and a filter that has been handed infinity stays spoilt."""
    sample = sample if sample < MAX_SAMPLE else MAX_SAMPLE
    return sample if sample > -MAX_SAMPLE else -MAX_SAMPLE


class _Gain(NamedTuple):
    controls: Any
    channels: int
    factors: Array


def build_gain(gain_db: Controls, channels: int) -> Kernel:
    """One gain for all channels."""
    return Kernel(_amplify, _Gain(gain_db, channels, memory.scratch(2)))


def _amplify(at: Pointer[_Gain], source: Samples, sink: Samples, frames: int) -> int:
    controls, channels, factors = at[0]
    if take(controls):
        factors[_OLD], factors[_NEW] = factors[_NEW], factor(controls.values[0])
    old, new = factors[_OLD], factors[_NEW]
    if fading(controls):
        for frame in range(frames):
            share = fade_share(controls, frame)
            for index in range(frame * channels, (frame + 1) * channels):
                sink[index] = bounded((share * new + (1 - share) * old) * source[index])
        advance_fade(controls, frames)
    else:
        for index in range(frames * channels):
            sink[index] = bounded(new * source[index])
    return frames


class _Mix(NamedTuple):
    controls: Any
    outputs: int
    inputs: int
    sums: Array


def build_mix(factors: Controls, outputs: int, inputs: int) -> Kernel:
    """`factors` has a row of `inputs` for each output."""
    return Kernel(_mix, _Mix(factors, outputs, inputs, memory.scratch(MAX_FRAMES)))


def _mix(at: Pointer[_Mix], source: Samples, sink: Samples, frames: int) -> int:
    controls, outputs, inputs, row = at[0]
    take(controls)
    sums = pointer_to(row, 0)
    for output in range(outputs):
        for frame in range(frames):
            sums[frame] = 0.0
        for channel in range(inputs):
            index, samples = output * inputs + channel, pointer_to(source, channel)
            old, new = controls.before[index], controls.values[index]
            if fading(controls) and old != new:
                for frame in range(frames):
                    share = fade_share(controls, frame)
                    sums[frame] += (share * new + (1 - share) * old) * samples[frame * inputs]
            elif new != 0:
                for frame in range(frames):
                    sums[frame] += new * samples[frame * inputs]
        for frame in range(frames):
            sink[frame * outputs + output] = bounded(sums[frame])
    advance_fade(controls, frames)
    return frames


class _Delay(NamedTuple):
    channels: int
    line: Array
    position: Array


def build_delay(frames: int, channels: int) -> Kernel:
    """A delay of whole frames, or of none."""
    line, position = memory.state(frames * channels), memory.state(1, np.int64)
    return Kernel(_delay, _Delay(channels, line, position))


def _delay(at: Pointer[_Delay], source: Samples, sink: Samples, frames: int) -> int:
    channels, line, position = at[0]
    total, place = frames * channels, position[0]
    held = min(total, len(line))  # the rest of a long block passes the line by
    for index in range(total - held):
        sink[held + index] = source[index]
    done = 0
    while done < held:
        count, slots = min(held - done, len(line) - place), pointer_to(line, place)
        leaving, entering = pointer_to(sink, done), pointer_to(source, total - held + done)
        for index in range(count):
            leaving[index] = slots[index]
        for index in range(count):
            slots[index] = entering[index]
        done, place = done + count, (place + count) % len(line)
    position[0] = place
    return frames
