"""Halves the rate again and again, with successive outputs in the lanes.

A half-band filter of P pairs has a middle tap of one half, and zeros at even distances from it:

    y[j] = x[2 (j - P + 1)] / 2 + sum(h[i] (x[2 (j - i) + 1] + x[2 (j - 2 P + 1 + i) + 1]), i < P)

Each output is a function of its place in the stream alone, so blocks do not show in the result.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.engine.meter.sums import BLOCK
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline_plain
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    every_other,
    fma,
    lanes,
    load,
    padded,
    registers,
    splat,
    store,
)

_TILE = 4


class _Arguments(NamedTuple):
    taps: Array
    """(halvings, most pairs): the outermost first."""
    pairs: Array
    phases: Array
    """(halvings, 2, frames): even and odd inputs. The block's follow `history` earlier ones."""
    shared: Array
    """The same for a whole block of any channel, which keeps the others' out of the cache."""
    history: int
    position: Array


def build(filters: list[Array], position: Array, dtype: DTypeLike, channels: int) -> list[Kernel]:
    """Each channel's cascade. It reads the block, and writes a block for each lower rate after it.

    `filters` are the h of each halving. `position` is the stream's.
    """
    pairs = np.array([len(taps) for taps in filters], np.int64)
    most = max(map(len, filters))
    history = padded(2 * most, dtype)
    taps = memory.constant([np.pad(taps, (0, most - len(taps))) for taps in filters], dtype)
    shared = memory.scratch((len(filters), 2, history + BLOCK // 2), dtype)
    each = (memory.state(shared.shape, dtype) for _ in range(channels))
    return [
        Kernel(_halve, _Arguments(taps, pairs, own, shared, history, position), dtype, dtype)
        for own in each
    ]


@inline_plain
def _deal(source: Samples, even: Samples, odd: Samples, start: int, end: int) -> None:
    step = lanes(source)
    if (start | end) & (2 * step - 1):
        for frame in range(start, end):
            (odd if frame & 1 else even)[frame >> 1] = source[frame]
        return
    for frame in range(start, end, 2 * step):
        first, second = load(source, frame), load(source, frame + step)
        store(even, frame >> 1, every_other(first, second, 0))
        store(odd, frame >> 1, every_other(first, second, 1))


@inline_plain
def _add_pair(taps: Samples, pair: int, pairs: int, odd: Samples, sums: Samples) -> None:
    step, tap = lanes(odd), splat(odd, taps[pair])
    newer, older = pointer_to(odd, -pair), pointer_to(odd, pair + 1 - 2 * pairs)
    for k in range(_TILE):
        sums[k] = fma(tap, load(newer, k * step) + load(older, k * step), sums[k])


@inline_plain
def _filter(taps: Samples, pairs: int, even: Samples, odd: Samples, sink: Samples) -> None:
    step, half = lanes(sink), splat(sink, 0.5)
    sums, pair = registers(half, _TILE), 0
    for k in range(_TILE):
        sums[k] = half * load(even, k * step + 1 - pairs)
    while pair + 2 * step <= pairs:
        # Loads are what it waits for, and pairs that are a vector apart share most of theirs.
        for own in range(pair, pair + step):
            _add_pair(taps, own, pairs, odd, sums)
            _add_pair(taps, own + step, pairs, odd, sums)
        pair += 2 * step
    for own in range(pair, pairs):
        _add_pair(taps, own, pairs, odd, sums)
    for k in range(_TILE):
        store(sink, k * step, sums[k])


@inline_plain
def _move(source: Samples, sink: Samples, length: int, index: int) -> None:
    """The history of both phases, from a negative `index`."""
    while index < 0:
        store(sink, index, load(source, index))
        store(sink, length + index, load(source, length + index))
        index += lanes(sink)


def _halve(at: Pointer[_Arguments], block: Samples, sink: Samples, frames: int) -> int:
    taps, pairs, phases, shared, history, position = at[0]
    start, step = position[0] & (BLOCK - 1), lanes(sink)
    end, source, length = start + frames, block, phases.shape[2]
    for level in range(len(pairs)):
        kept = pointer_to(phases, 2 * level * length + history)
        even = pointer_to(shared, 2 * level * length + history) if frames == BLOCK else kept
        _move(kept, even, length, -2 * pairs[level] & -step if frames == BLOCK else 0)
        odd, out = pointer_to(even, length), pointer_to(sink, level * BLOCK)
        _deal(source, even, odd, start >> level, end >> level)
        for first in range((start >> level + 1) & -_TILE * step, end >> level + 1, _TILE * step):
            own = pointer_to(taps, level * taps.shape[1])
            _filter(
                own,
                pairs[level],
                pointer_to(even, first),
                pointer_to(odd, first),
                pointer_to(out, first),
            )
        if end == BLOCK:
            _move(pointer_to(even, BLOCK >> level + 1), kept, length, -2 * pairs[level] & -step)
        source = out
    return frames
