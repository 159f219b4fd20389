"""Runs a processor inside a feedback canceller.

    left = x - taps * (y, a round trip ago)
    y = processor(guard's gain · shift(left))

Nothing comes after the processor, so its limiter stays last. All that is not done every frame is
done at fixed frames of the stream, so the division into blocks changes nothing.
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.engine.entry import MAX_SAMPLE
from rtbank_kernels.hearing.feedback import guard, history, paths, spectra
from rtbank_kernels.hearing.feedback.guard import Guard
from rtbank_kernels.hearing.feedback.paths import TILE, Paths
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Mailbox, current, receive
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array

_GAIN, _GAIN_STEP, _ENERGY, _PEAK = range(4)


class Loop(NamedTuple):
    """All that depends on the round trip and the length."""

    paths: Paths
    guard: Guard
    stride: int
    """Frames between predictions: a power of two, and no more than the round trip."""
    time: Array
    levels: Array
    predicted: Array
    left: Array
    taken: Array
    """What the processor was given."""
    sent: Array


class _Arguments(NamedTuple):
    processor: Kernel
    shifter: Kernel
    loops: Mailbox[Loop]
    frames: Array


def plan(learner: Paths, watcher: Guard) -> Loop:
    """A loop with no past."""
    microphones, outputs, lags = learner.taps.shape
    hop, round_trip = learner.steps.shape[1], learner.spectra.round_trip
    span = round_trip + learner.spectra.processor_delay + lags + 3 * hop + TILE
    return Loop(
        paths=learner,
        guard=watcher,
        stride=min(TILE, hop, 1 << round_trip.bit_length() - 1),
        time=memory.state(1, np.int64),
        levels=memory.state(4),
        predicted=memory.state((microphones, TILE), np.float32),
        left=history.new(microphones, 2 * hop),
        taken=history.new(microphones, span),
        sent=history.new(outputs, span),
    )


def build(processor: Kernel, shifter: Kernel, loops: Mailbox[Loop]) -> Kernel:
    """The kernel. A loop that is posted takes over at the next block."""
    frames = memory.scratch((TILE, len(loops.latest.left)))
    return Kernel(_cancel, _Arguments(processor, shifter, loops, frames))


@inline
def _begin_hop(loop: Loop, time: int, hop: int) -> None:
    levels, learner = loop.levels, loop.paths
    if guard.watch(loop.guard, levels[_ENERGY], levels[_PEAK], learner.shares):
        paths.reopen(learner)
    levels[_GAIN] = levels[_GAIN] if time else guard.gain(loop.guard)
    levels[_GAIN_STEP] = (guard.gain(loop.guard) - levels[_GAIN]) / hop
    levels[_ENERGY] = levels[_PEAK] = 0.0
    spectra.analyze_outputs(learner.spectra, loop.taken, loop.sent, time)
    for microphone in range(len(loop.left)):
        paths.weigh(learner, loop.left, microphone, time)


@inline
def _begin_stride(loop: Loop, time: int) -> None:
    microphones, outputs, partitions, hop = loop.paths.variances.shape
    if time % hop == 0:
        _begin_hop(loop, time, hop)
    # The partitions take turns through the hop, so that a long path makes no block slow.
    parts, loudness = outputs * partitions, guard.loudness(loop.guard)
    for job in range(time % hop // loop.stride, microphones * parts, hop // loop.stride):
        paths.learn(loop.paths, job // parts, job % parts, time, loudness)
    start = time - loop.paths.spectra.round_trip  # what is predicted past a stride is not used
    for microphone in range(microphones):
        paths.predict(loop.paths.taps[microphone], loop.sent, start, loop.predicted[microphone])


def _cancel(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    processor, shifter, loops, scratch = at[0]
    receive(loops)
    loop, work, done = current(loops), pointer_to(scratch, 0), 0
    microphones, outputs, levels = len(loop.left), len(loop.sent), loop.levels
    while done < frames:
        time = loop.time[0]
        offset = time & (loop.stride - 1)
        if offset == 0:
            _begin_stride(loop, time)
        count, energy = min(loop.stride - offset, frames - done), levels[_ENERGY]
        given, made = pointer_to(source, done * microphones), pointer_to(sink, done * outputs)
        for frame in range(count):
            for channel in range(microphones):
                index = frame * microphones + channel
                left = given[index] - loop.predicted[channel, offset + frame]
                work[index] = left = min(max(left, -MAX_SAMPLE), MAX_SAMPLE)
                energy += left * left
        history.write(loop.left, time, work, count)
        call(shifter, work, work, count)
        gain, peak = levels[_GAIN], levels[_PEAK]
        for frame in range(count):
            gain += levels[_GAIN_STEP]
            for channel in range(microphones):
                work[frame * microphones + channel] *= gain
        history.write(loop.taken, time, work, count)
        call(processor, work, made, count)
        history.write(loop.sent, time, made, count)
        for index in range(count * outputs):
            peak = max(peak, abs(made[index]))
        levels[_GAIN], levels[_ENERGY], levels[_PEAK] = gain, energy, peak
        loop.time[0] += count
        done += count
    return frames
