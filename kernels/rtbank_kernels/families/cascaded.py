"""Cascaded resonators in one feedback loop, a band to a lane.

For each sample, band m has a pole z_m = exp(2 pi j m / N) and K + 1 resonators in series:

    e = (B(z^N) x) / N^(K + 1) - feedback      feedback weights every stage of every band
    s[m, 0] <- z_m (s[m, 0] + e)
    s[m, k] <- z_m s[m, k] + s[m, k - 1]       for k = 1 to K, from the new s[m, k - 1]
    band m = Re s[m, K], turned to line up with its neighbours

The feedback closes the loop as 1 / A(z^N). An extra zero pair adds the two stages before the last.

Two rearrangements of the paper's recursion leave its response as it is:

- Each cascade runs in a frame that turns with its pole, where a resonator is a plain sum. The
  frame is turned back to zero after every chunk, which keeps the tables short.
- An error returns through the loop only after whole periods of N samples. So a period's feedback
  is worked out at its start, and within it no cascade waits for another.

The stages hold conjugates, so that turning into the frame and out of it take the same signs.
"""

import functools
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, pointer_to
from rtbank_kernels.native.machine import prefetch
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import (
    fma,
    lane_count,
    lanes,
    load,
    padded,
    registers,
    splat,
    store,
    store_first,
    total,
)

_CHUNK = 32
_MAX_STAGES = 6


class Design(Protocol):
    """What the kernel reads of a design."""

    @property
    def numerator(self) -> Array: ...
    @property
    def feedback_weights(self) -> Array: ...
    @property
    def output_weights(self) -> Array: ...
    @property
    def alignment_samples(self) -> int: ...
    @property
    def channels_per_band(self) -> Array: ...


class _Arguments(NamedTuple):
    cascade: tuple[int, ...]
    output_weights: tuple[float, ...]
    imaginary_column: int
    """0 without analytic outputs."""
    width: int
    columns: int
    """How many of a row's real parts are written."""
    lookahead: int
    """How far ahead rows are fetched. A tile writes down a column, which no cache foresees."""
    numerator: Array
    feedback_weights: Array
    scales: Array
    """Of each band's input: its sign in a merge, doubled if it stands for a conjugate pair."""
    turns_in: Array
    turns_out: Array
    """(tiles, chunk + 1, 2, lanes): cosines and sines."""
    turns_ahead: Array
    """(instants, tiles, 2, lanes), for a quarter of an even period or half of an odd one."""
    alternation: Array
    stages: Array
    """(tiles, stages, 2, lanes), last stage first."""
    partial_sums: Array
    """(numerator, period): B in transposed form, for each phase of the period."""
    feedback: Array
    phase: Array
    errors: Array


@inline
def _run_tile(bank: _Arguments, tile: int, rows: Samples, count: int) -> None:
    """Run one vector of cascades over a chunk."""
    size, first = lanes(bank.stages), len(bank.cascade) - 1
    state = pointer_to(bank.stages, tile * len(bank.cascade) * 2 * size)
    table = tile * (_CHUNK + 1) * 2 * size
    turns_in, turns_out = pointer_to(bank.turns_in, table), pointer_to(bank.turns_out, table)
    errors, scale = pointer_to(bank.errors, 0), load(bank.scales, tile * size)
    real, imag = registers(scale, _MAX_STAGES), registers(scale, _MAX_STAGES)
    shaping = registers(scale, _MAX_STAGES)
    for k in range(len(bank.cascade)):
        real[k], imag[k] = load(state, 2 * k * size), load(state, (2 * k + 1) * size)
    for k in range(len(bank.output_weights)):
        shaping[k] = splat(scale, bank.output_weights[k])

    for n in range(count):
        prefetch(rows, n * bank.width + bank.lookahead)
        cos, sin = load(turns_out, 2 * n * size), load(turns_out, (2 * n + 1) * size)
        x, y = real[0], imag[0]
        for k in range(1, len(bank.output_weights)):
            x, y = fma(shaping[k], real[k], x), fma(shaping[k], imag[k], y)
        store_first(rows, n * bank.width, fma(cos, x, sin * y), bank.columns - tile * size)
        if bank.imaginary_column:
            store(rows, n * bank.width + bank.imaginary_column, sin * x - cos * y)

        error = scale * splat(scale, errors[n])
        real[first] = fma(error, load(turns_in, 2 * n * size), real[first])
        imag[first] = fma(error, load(turns_in, (2 * n + 1) * size), imag[first])
        for k in range(first - 1, -1, -1):
            real[k] += real[k + 1]
            imag[k] += imag[k + 1]

    cos, sin = load(turns_in, 2 * count * size), load(turns_in, (2 * count + 1) * size)
    for k in range(len(bank.cascade)):
        store(state, 2 * k * size, fma(cos, real[k], sin * imag[k]))
        store(state, (2 * k + 1) * size, cos * imag[k] - sin * real[k])


@inline
def _predict(bank: _Arguments) -> None:
    """Fill in the feedback for the period that starts now.

    The same sums of cosines and sines serve the instants n and N - n. With every other band
    negated, they serve N / 2 + n and N / 2 - n as well.
    """
    period, size, tiles = len(bank.feedback), lanes(bank.stages), len(bank.stages)
    zero, alternation = splat(bank.stages, 0.0), load(bank.alternation, 0)
    for n in range(len(bank.turns_ahead)):
        even, odd = registers(zero, _MAX_STAGES), registers(zero, _MAX_STAGES)
        for tile in range(tiles):
            turns = pointer_to(bank.turns_ahead, (n * tiles + tile) * 2 * size)
            state = pointer_to(bank.stages, tile * len(bank.cascade) * 2 * size)
            cos, sin = load(turns, 0), load(turns, size)
            for k in range(len(bank.cascade)):
                even[k] = fma(cos, load(state, 2 * k * size), even[k])
                odd[k] = fma(sin, load(state, (2 * k + 1) * size), odd[k])
        for image in range(4):
            backward, opposite = image & 1, image >> 1
            if opposite and period & 1:
                break
            instant = opposite * (period >> 1) + (-n if backward else n)
            instant += period if instant < 0 else 0
            weights, sums = pointer_to(bank.feedback_weights, instant * len(bank.cascade)), zero
            for k in range(len(bank.cascade)):
                turned = even[k] - odd[k] if backward else even[k] + odd[k]
                sums = fma(splat(zero, weights[k]), turned, sums)
            bank.feedback[instant] = total(sums * alternation if opposite else sums)


def _run(at: Pointer[_Arguments], source: Samples, rows: Samples, frames: int) -> int:
    bank = at[0]
    period, size, taps = len(bank.feedback), lanes(bank.stages), len(bank.numerator)
    phase, done = bank.phase[0], 0
    while done < frames:
        if phase == 0:
            _predict(bank)
        count = min(frames - done, _CHUNK, period - phase)
        for n in range(count):
            shaped = bank.numerator[0] * source[done + n] + bank.partial_sums[0, phase + n]
            bank.errors[n] = shaped - bank.feedback[phase + n]
        for k in range(1, taps):
            sums = pointer_to(bank.partial_sums, (k - 1) * period + phase)
            later, weight = pointer_to(sums, period), bank.numerator[k]
            for n in range(count):
                sums[n] = weight * source[done + n] + later[n]
        for tile in range(len(bank.stages)):
            _run_tile(bank, tile, pointer_to(rows, done * bank.width + tile * size), count)
        done += count
        phase = phase + count if phase + count < period else 0
    bank.phase[0] = phase
    return frames


def _turns(period: int, instants: Array, dtype: DTypeLike) -> Array:
    """Each band's pole to the power of each instant, shape (instants, tiles, 2, lanes)."""
    bands, angles = np.arange(period // 2 + 1), 2 * np.pi / period * np.arange(period)
    # A real channel's imaginary part is outside the loop, where rounding would grow unchecked.
    sines = np.where(2 * np.arange(period) == period, 0, np.sin(angles))
    steps = np.outer(instants, bands) % period
    table = np.zeros((len(instants), 2, padded(len(bands), dtype)), dtype)
    table[:, 0, : len(bands)], table[:, 1, : len(bands)] = np.cos(angles)[steps], sines[steps]
    return table.reshape(len(instants), 2, -1, lane_count(dtype)).swapaxes(1, 2)


@functools.lru_cache(maxsize=2)
def _tables(period: int, alignment: int, dtype: np.dtype[Any]) -> tuple[Array, Array, Array, Array]:
    """Each band's sign, and the turns in, out and ahead. All channels of a bank share them."""
    bands, chunk = np.arange(padded(period // 2 + 1, dtype)), np.arange(_CHUNK + 1)
    turns_out = turns_in = memory.constant(_turns(period, chunk, dtype).swapaxes(0, 1), dtype)
    if 2 * alignment % period:
        signs = np.ones(len(bands))
        turns_out = memory.constant(_turns(period, chunk - alignment, dtype).swapaxes(0, 1), dtype)
    else:  # a sign does the aligning, and one table less has to stay in the cache
        signs = np.where(bands * alignment % period, -1.0, 1.0)
    ahead = _turns(period, np.arange(period // (2 if period % 2 else 4) + 1), dtype)
    ahead = memory.constant(ahead * signs.reshape(-1, 1, lane_count(dtype)), dtype)
    return signs, turns_in, turns_out, ahead


def build_taps(design: Design, dtype: DTypeLike, analytic: bool) -> Taps:
    """A row holds the real part of each band and then, if `analytic`, its imaginary part."""
    (period, stages), bands = design.feedback_weights.shape, len(design.channels_per_band)
    size, half = lane_count(dtype), padded(bands, dtype)
    signs, turns_in, turns_out, ahead = _tables(period, design.alignment_samples, np.dtype(dtype))
    arguments = _Arguments(
        cascade=tuple(range(stages)),
        output_weights=tuple(design.output_weights),
        imaginary_column=half if analytic else 0,
        width=2 * half if analytic else half,
        columns=half,
        lookahead=0,
        numerator=memory.constant(design.numerator / float(period) ** stages),
        feedback_weights=memory.constant(design.feedback_weights, dtype),
        scales=memory.constant(signs * np.pad(design.channels_per_band, (0, half - bands)), dtype),
        turns_in=turns_in,
        turns_out=turns_out,
        turns_ahead=ahead,
        alternation=memory.constant((-1) ** np.arange(size), dtype),
        stages=memory.state((half // size, stages, 2, size), dtype),
        partial_sums=memory.state((len(design.numerator), period)),
        feedback=memory.state(period),
        phase=memory.state(1, np.int64),
        errors=memory.scratch(_CHUNK, dtype),
    )
    real = np.arange(bands)
    columns = np.r_[real, real + half if analytic else np.full(bands, -1)]
    fused = None if analytic else functools.partial(_unmerged, arguments, bands)
    return Taps(Kernel(_run, arguments, sink=dtype), arguments.width, columns, fused)


def _unmerged(bank: _Arguments, bands: int, weights: Array, stride: int) -> Kernel | None:
    """`Taps.fused`: the design's own bands need no mixing, so they go straight to the sink."""
    if not np.array_equal(weights, np.eye(2 * bands, bands)):
        return None
    direct = bank._replace(width=stride, columns=bands, lookahead=_CHUNK * stride)
    return Kernel(_run, direct, sink=bank.errors.dtype)
