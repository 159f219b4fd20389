"""A tree of half-band splits, read from tables, with successive samples in a vector's lanes.

Each split makes two signals of one, with A a cascade of all-pass sections:

    low, high = (z^-D x + A x) / 2, (z^-D x - A x) / 2
    a section:  d = x - w[n - M],  y = w[n - M] + gamma d,  w[n] = x + gamma d

The all-pass branches are cascades of Ansari-Liu sections whose delays are M samples long, so M
successive samples do not depend on one another. Where M fills a vector, the sections run one after
the other. Where it does not, each waits on its own feedback, so several run at once on narrow
vectors, each a step behind the one before.

Work goes in whole units of samples. A unit that is only partly there is run without keeping its
state, and again when it is complete, so no division into blocks changes a bit of the result.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.transposition import transpose
from rtbank_kernels.native.vector import (
    Vector,
    fma,
    lane_count,
    lanes,
    load,
    padded,
    registers,
    splat,
    store,
)

_CHUNK = 64
_MIN_UNIT = 4
_MIN_WIDE_SPAN = 8
_MAX_LANES = 16
_SINGLES, _DOUBLES = 2, 6  # the sections of one pass, whose states must fit in registers
_SLOTS = _SINGLES + 2 * _DOUBLES

_SOURCE, _DELAY, _SPAN, _NARROW_WIDTH, _FIRST_PASS, _END_PASS = range(6)
_START, _MASK, _PADDING = range(3)


class Design(Protocol):
    """What the kernel reads of a design. Split i makes signals 2i + 1 and 2i + 2."""

    @property
    def split_sources(self) -> Array: ...
    @property
    def split_interpolations(self) -> Array: ...
    @property
    def split_delays(self) -> Array: ...
    @property
    def band_signals(self) -> Array: ...
    @property
    def band_padding(self) -> Array: ...
    def sections(self, split: int) -> tuple[Array, Array, Array]: ...


class _Arguments(NamedTuple):
    splits: Array
    """Rows of (source signal, delay of the plain branch, M, narrow lanes or 0, range of passes)."""
    passes: Array
    """Rows of (one- and two-multiplier sections, first multiplier, first state)."""
    rings: Array
    """For each signal, its start in `signals` and its length less one."""
    bands: Array
    """For each column of a row, its signal's row of `rings` and its padding."""
    stride: int
    multipliers: Array
    states: Array
    signals: Array
    """Each ring is followed by a copy of its first vector, so that no load wraps around."""
    branch: Array
    position: Array


class _Pass(NamedTuple):
    """Sections that run together.

    Each multiplier has a slot: `_SINGLES` for gammas, used or not, then alphas and betas in turn.
    Each vector's worth of the M phases has a vector of state for every slot.
    """

    singles: int
    doubles: int
    multipliers: Samples
    states: Samples
    slots: int
    span: int
    """M."""


@inline
def _one_multiplier(x: Vector, gamma: Vector, delayed: Vector) -> tuple[Vector, Vector]:
    """Equation 9 of Certic et al.: the output, and what enters the delay."""
    difference = x - delayed
    return fma(gamma, difference, delayed), fma(gamma, difference, x)


@inline
def _two_multipliers(
    x: Vector, alpha: Vector, beta: Vector, inner: Vector, outer: Vector
) -> tuple[Vector, Vector, Vector]:
    """Equation 8, one such section in the delay of another: the output, and both new states."""
    y, entering = _one_multiplier(x, beta, outer)
    outer, inner = _one_multiplier(entering, alpha, inner)
    return y, inner, outer


# Loops over sections have constant bounds, so that they unroll and leave no bookkeeping behind.


@inline
def _run_wide(run: _Pass, x: Vector, phase: int, keep: bool) -> Vector:
    states, size = pointer_to(run.states, phase * run.slots), lanes(run.states)
    for k in range(_SINGLES):
        if k < run.singles:
            x, entering = _one_multiplier(x, splat(x, run.multipliers[k]), load(states, k * size))
            if keep:
                store(states, k * size, entering)
    for pair in range(_DOUBLES):
        if pair < run.doubles:
            k = _SINGLES + 2 * pair
            alpha, beta = splat(x, run.multipliers[k]), splat(x, run.multipliers[k + 1])
            inner, outer = load(states, k * size), load(states, (k + 1) * size)
            x, inner, outer = _two_multipliers(x, alpha, beta, inner, outer)
            if keep:
                store(states, k * size, inner)
                store(states, (k + 1) * size, outer)
    return x


def _narrow(width: int) -> Callable[[_Pass, Samples, int, int, bool], None]:
    @inline
    def run_narrow(run: _Pass, branch: Samples, phase: int, length: int, keep: bool) -> None:
        span = run.span
        for column in range(0, min(span, length), width):
            states = pointer_to(run.states, phase * run.slots)
            delays = registers(load(states, 0, width), _SLOTS)
            for k in range(_SLOTS):
                if k < run.slots:
                    delays[k] = load(states, k * width, width)

            lead = column
            while lead < length + run.doubles * span:
                if lead < length:
                    x = load(branch, lead, width)
                    for k in range(_SINGLES):
                        if k < run.singles:
                            x, delays[k] = _one_multiplier(
                                x, splat(x, run.multipliers[k]), delays[k]
                            )
                    store(branch, lead, x)
                n = lead
                for pair in range(_DOUBLES):
                    k, n = _SINGLES + 2 * pair, n - span
                    if pair == run.doubles or n < 0:
                        break
                    if n < length:
                        x = load(branch, n, width)
                        alpha, beta = splat(x, run.multipliers[k]), splat(x, run.multipliers[k + 1])
                        x, delays[k], delays[k + 1] = _two_multipliers(
                            x, alpha, beta, delays[k], delays[k + 1]
                        )
                        store(branch, n, x)
                lead += span

            for k in range(_SLOTS):
                if keep and k < run.slots:
                    store(states, k * width, delays[k])
            phase = phase + width if phase + width < span else 0

    return run_narrow


_run_twos, _run_fours = _narrow(2), _narrow(4)


@inline
def _pass(bank: _Arguments, index: int, span: int) -> _Pass:
    row = pointer_to(bank.passes, 4 * index)
    multipliers, states = pointer_to(bank.multipliers, row[2]), pointer_to(bank.states, row[3])
    return _Pass(row[0], row[1], multipliers, states, _SINGLES + 2 * row[1], span)


@inline
def _ring(bank: _Arguments, signal: int) -> tuple[Samples, int]:
    row = pointer_to(bank.rings, 2 * signal)
    return pointer_to(bank.signals, row[0]), row[1]


@inline
def _run_splits(bank: _Arguments, start: int, length: int, keep: bool) -> None:
    """Make every signal for `length` samples, in whole units, from the instant `start`."""
    size, branch = lanes(bank.signals), pointer_to(bank.branch, 0)
    half, vectors = splat(branch, 0.5), length // size
    for split in range(len(bank.splits)):
        row = pointer_to(bank.splits, 6 * split)
        source, mask = _ring(bank, row[_SOURCE])
        span, late, narrow = row[_SPAN], start - row[_DELAY], row[_NARROW_WIDTH]
        phase = start & (span - 1) if span & (span - 1) == 0 else start % span
        if narrow:
            for n in range(vectors):
                store(branch, n * size, load(source, (start + n * size) & mask))
            for index in range(row[_FIRST_PASS], row[_END_PASS]):
                if narrow == 4:
                    _run_fours(_pass(bank, index, span), branch, phase, length, keep)
                else:
                    _run_twos(_pass(bank, index, span), branch, phase, length, keep)

        run = _pass(bank, row[_FIRST_PASS], span)
        low, low_mask = _ring(bank, 2 * split + 1)
        high, high_mask = _ring(bank, 2 * split + 2)
        for vector in range(vectors):
            n = vector * size
            if narrow:
                turned = load(branch, n)
            else:
                turned = _run_wide(run, load(source, (start + n) & mask), phase, keep)
                phase = phase + size if phase + size < span else 0
            plain = half * load(source, (late + n) & mask)
            store(low, (start + n) & low_mask, plain + half * turned)
            store(high, (start + n) & high_mask, plain - half * turned)
        store(low, low_mask + 1, load(low, 0))
        store(high, high_mask + 1, load(high, 0))


@inline
def _write_rows(bank: _Arguments, start: int, rows: Samples, count: int) -> None:
    size = lanes(bank.signals)
    tiled = len(bank.bands) & -size
    for n in range(0, count, size):
        for column in range(0, tiled, size):
            tile = registers(splat(rows, 0.0), _MAX_LANES)
            for k in range(size):
                instant = start + n - bank.bands[column + k, _PADDING]
                ring = pointer_to(bank.signals, bank.bands[column + k, _START])
                tile[k] = load(ring, instant & bank.bands[column + k, _MASK])
            transpose(tile)
            for k in range(size):
                if n + k < count:
                    store(rows, (n + k) * bank.stride + column, tile[k])
    for column in range(tiled, len(bank.bands)):
        ring, mask = pointer_to(bank.signals, bank.bands[column, _START]), bank.bands[column, _MASK]
        instant = start - bank.bands[column, _PADDING]
        for n in range(count):
            rows[n * bank.stride + column] = ring[(instant + n) & mask]


def _run(at: Pointer[_Arguments], source: Samples, rows: Samples, frames: int) -> int:
    bank = at[0]
    unit, mask = max(lanes(bank.signals), _MIN_UNIT), bank.rings[0, _MASK]
    done = 0
    while done < frames:
        now = bank.position[0]
        start = now & -unit
        count = min(frames - done, start + _CHUNK - now)
        whole = (now + count) & -unit
        if whole > start:  # what is left of a unit gets a turn of its own
            count = whole - now
        count = min(count, mask + 1 - (now & mask))
        inputs = pointer_to(bank.signals, now & mask)
        for n in range(count):
            inputs[n] = source[done + n]
        store(bank.signals, mask + 1, load(bank.signals, 0))
        _run_splits(bank, start, (now + count - start + unit - 1) & -unit, whole > start)
        _write_rows(bank, now, pointer_to(rows, done * bank.stride), count)
        bank.position[0] += count
        done += count
    return frames


def _rings(design: Design, size: int) -> Array:
    """A ring for each signal, and last a silent one for the columns that have no band."""
    lags = np.zeros(2 * len(design.split_sources) + 2, np.int64)
    lags[design.split_sources], lags[design.band_signals] = design.split_delays, design.band_padding
    lengths = np.array([1 << int(lag + _CHUNK - 1).bit_length() for lag in lags])
    return np.column_stack([np.cumsum(lengths + size) - lengths - size, lengths - 1])


def build_taps(design: Design, dtype: DTypeLike, analytic: bool) -> Taps:
    """A row holds the bands. There are no `analytic` outputs."""
    size, bands = lane_count(dtype), len(design.band_signals)
    multipliers: list[float] = []
    passes: list[tuple[int, int, int, int]] = []
    splits, state_count = [], 0
    for split, source in enumerate(design.split_sources):
        gammas, alphas, betas = design.sections(split)
        span = 2 * design.split_interpolations[split]
        count = max(-(-len(gammas) // _SINGLES), -(-len(alphas) // _DOUBLES))
        wide = count == 1 and span >= _MIN_WIDE_SPAN and span % size == 0
        narrow = 0 if wide else 2 if span % 4 else 4
        delay = design.split_delays[split]
        splits.append((source, delay, span, narrow, len(passes), len(passes) + count))
        pairs = np.column_stack([alphas, betas])
        for singles, doubles in zip(
            np.array_split(gammas, count), np.array_split(pairs, count), strict=True
        ):
            passes.append((len(singles), len(doubles), len(multipliers), state_count))
            multipliers += [*np.pad(singles, (0, _SINGLES - len(singles))), *doubles.ravel()]
            state_count += padded(span * (_SINGLES + doubles.size), dtype)

    rings = _rings(design, size)
    columns = np.tile(np.r_[rings[-1], 0], (padded(bands, dtype), 1))
    columns[:bands] = np.column_stack([rings[design.band_signals], design.band_padding])
    arguments = _Arguments(
        splits=np.array(splits, np.int64),
        passes=np.array(passes, np.int64),
        rings=rings,
        bands=columns,
        stride=len(columns),
        multipliers=memory.constant(multipliers, dtype),
        states=memory.state(state_count, dtype),
        signals=memory.state(rings[-1].sum() + 1 + size, dtype),
        branch=memory.scratch(_CHUNK, dtype),
        position=memory.state(1, np.int64),
    )
    fused = functools.partial(_unmerged, arguments)
    return Taps(Kernel(_run, arguments, sink=dtype), len(columns), np.arange(bands), fused)


def _unmerged(bank: _Arguments, weights: Array, stride: int) -> Kernel | None:
    """`Taps.fused`: the design's own bands need no mixing, so they go straight to the sink."""
    if not np.array_equal(weights, np.eye(len(weights))):
        return None
    direct = bank._replace(bands=bank.bands[: len(weights)], stride=stride)
    return Kernel(_run, direct, sink=bank.signals.dtype)
