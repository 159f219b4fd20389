"""A multi-band compressor for one channel: a weighted sum of taps, whose weights follow the levels.

Levels and weights are renewed once a hop, about every 0.7 ms, and the weights glide to their new
values over the next hop. Hops keep their phase between calls.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtbank_kernels.engine import mixer
from rtbank_kernels.engine.mixer import TILE, Mix
from rtbank_kernels.native import handover, memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import Snapshot
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import panels
from rtbank_kernels.native.vector import fma, lanes, load, padded, registers, splat, store, totals

_ENVELOPE_RATE_HZ = 12_000
_PHASE, _STARTED = range(2)
_LEVELS, _GAINS = range(2)
_SQUARINGS = 7
_ABREAST = 3
_SUMS = 2 * _ABREAST  # independent ones, which hide the latency of a multiply-add


class Detectors(Protocol):
    """What the kernel reads of the level detectors."""

    @property
    def windows(self) -> Array: ...
    @property
    def spread(self) -> Array: ...


class Fitting(Protocol):
    """What the kernel reads of one ear's gains."""

    @property
    def stages(self) -> int: ...
    @property
    def weights(self) -> Array: ...
    @property
    def gains_db(self) -> Array: ...
    @property
    def reference_db(self) -> Array: ...
    @property
    def to_logs(self) -> Array: ...
    @property
    def to_weights(self) -> Array: ...


class _EveryFewRows(packing.Native):
    """The first stage's hop as `TILE` longer rows and two spares. A plain view would not copy."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    def lowered(self) -> Array:
        return self._rows[:1].reshape(TILE + 2, -1)

    def reset(self) -> None:
        """It holds no state."""


class _Control(NamedTuple):
    """From a hop's taps to each band's level and gain."""

    envelope_rows: Any
    envelopes: Mix
    powers: Array
    spread: Array
    heard: Array
    shares: Array
    """How much of a rise, and of a fall, a level follows in one hop."""
    gains_db: Array
    reference_db: Array
    readings: Array
    changes_db: Array


class _Refit(NamedTuple):
    """From the bands' changes of gain to tap weights.

    This is the costliest part of a hop, so it is float32. The signal itself stays float64.
    """

    adaptive: bool
    to_logs: Array
    target: Array
    """Real parts, then imaginary parts."""
    to_weights: Array
    old: Array
    new: Array


class _Arguments(NamedTuple):
    stages: list[Kernel]
    hop: int
    rows: Array
    """For each stage, the hop's taps from row 1 on."""
    output: Array
    control: _Control
    refit: _Refit
    counts: Array
    snapshot: Snapshot


def hop_frames(sample_rate: int) -> int:
    """How often the weights are renewed."""
    return TILE * max(round(sample_rate / _ENVELOPE_RATE_HZ), 1)


def build(
    make_taps: Callable[[], Taps],
    detectors: Detectors,
    fitting: Fitting,
    time_constants_s: Array,
    full_scale_db_spl: float,
    sample_rate: int,
) -> tuple[Kernel, Snapshot]:
    """The kernel, and where it publishes the bands' levels in dB SPL and their gains in dB."""
    stages = [make_taps() for _ in range(fitting.stages)]
    taps, hop, bands = stages[0], hop_frames(sample_rate), len(detectors.spread)
    stride, padded_bands = hop // TILE, padded(bands, np.float64)
    rows = memory.scratch((len(stages), hop + 2 * stride, taps.width))
    windows = _widened(detectors.windows, padded_bands)
    control = _Control(
        envelope_rows=_EveryFewRows(rows),
        envelopes=mixer.plan(taps, np.hstack([windows.real, windows.imag]), TILE),
        powers=memory.scratch(padded_bands),
        spread=panels(detectors.spread * 10 ** (full_scale_db_spl / 10) / TILE, np.float64),
        heard=memory.scratch(padded_bands),
        shares=memory.constant(-np.expm1(-hop / sample_rate / time_constants_s)),
        gains_db=memory.constant(np.vstack([fitting.gains_db, fitting.gains_db[-1]]).T),
        reference_db=memory.constant(fitting.reference_db),
        readings=memory.state((2, bands)),
        changes_db=memory.scratch(bands, np.float32),
    )
    points = padded(fitting.to_logs.shape[1], np.float32)
    to_logs = _widened(fitting.to_logs, points) / 2**_SQUARINGS
    weights, to_weights = np.zeros(taps.width), np.zeros((2, points, taps.width))
    weights[taps.columns] = fitting.weights
    to_weights[:, : fitting.to_logs.shape[1], taps.columns] = np.split(fitting.to_weights, 2)
    refit = _Refit(
        adaptive=bool(np.any(fitting.gains_db != fitting.reference_db)),
        to_logs=panels(np.hstack([to_logs.real, to_logs.imag]), np.float32),
        target=memory.scratch(2 * points, np.float32),
        to_weights=panels(to_weights.reshape(-1, taps.width), np.float32),
        old=memory.constant(weights),
        new=memory.constant(np.pad(weights, (0, padded(taps.width, np.float32) - taps.width))),
    )
    snapshot = Snapshot(np.zeros((2, bands)))
    kernels, counts = [stage.kernel for stage in stages], memory.state(2, np.int64)
    arguments = _Arguments(
        kernels, hop, rows, memory.scratch(hop), control, refit, counts, snapshot
    )
    return Kernel(_compress, arguments), snapshot


def _widened(matrix: Array, columns: int) -> Array:
    return np.pad(matrix, [(0, 0), (0, columns - matrix.shape[1])])


@inline
def _multiply(matrix: Array, source: Array, sink: Array) -> None:
    """One row times a matrix from `panels`. Panels side by side share each value's load."""
    vectors, terms, step = len(matrix), matrix.shape[1], lanes(matrix)
    zero = splat(matrix, 0.0)
    for first in range(0, vectors, _ABREAST):
        sums, columns = registers(zero, _SUMS), registers(pointer_to(matrix, 0), _ABREAST)
        for k in range(_ABREAST):  # past the last panel, that one is done again
            columns[k] = pointer_to(matrix, min(first + k, vectors - 1) * terms * step)
        for pair in range(terms // 2):
            for odd in range(2):
                value = splat(zero, source[2 * pair + odd])
                for k in range(_ABREAST):
                    weights = load(columns[k], (2 * pair + odd) * step)
                    sums[2 * k + odd] = fma(weights, value, sums[2 * k + odd])
        last = splat(zero, source[terms - 1] if terms % 2 else 0.0)
        for k in range(_ABREAST):
            result = fma(load(columns[k], (terms - 1) * step), last, sums[2 * k] + sums[2 * k + 1])
            store(sink, min(first + k, vectors - 1) * step, result)


@inline
def _measure(control: _Control) -> None:
    """Set `heard` to the hop's mean square in each band, over that of 0 dB SPL."""
    mixer.apply(control.envelopes, control.envelope_rows, TILE)
    size, parts = len(control.powers), control.envelopes.bands
    for band in range(0, size, lanes(parts)):
        power = splat(parts, 0.0)
        for row in range(2 * TILE):
            part = load(parts, row * size + band)
            power = fma(part, part, power)
        store(control.powers, band, power)
    _multiply(control.spread, control.powers, control.heard)


@inline
def _decibels(power: float) -> float:
    """10 log10 of a power from 1 up, within 1e-4 dB. It is several times quicker than `log`."""
    bits = np.float64(power).view(np.int64)
    mantissa = np.int64(bits & (2**52 - 1) | 1023 << 52).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    series = z * (1 + z * z * (1 / 3 + z * z * (1 / 5 + z * z * (1 / 7))))
    return float(10 * math.log10(2) * ((bits >> 52) - 1023) + 20 / math.log(10) * series)


@inline
def _choose_gains(control: _Control) -> None:
    """Move each level towards what was heard, in decibels, and look up its gain."""
    readings, table = control.readings, control.gains_db
    heard = pointer_to(control.heard, 0)
    for band in range(len(table)):
        heard[band] = min(_decibels(max(heard[band], 1.0)), table.shape[1] - 2)
    for band in range(len(table)):
        step_db = heard[band] - readings[_LEVELS, band]
        level = readings[_LEVELS, band] + step_db * control.shares[int(step_db < 0), band]
        row = int(level)
        gain_db = table[band, row] + (level - row) * (table[band, row + 1] - table[band, row])
        readings[_LEVELS, band], readings[_GAINS, band] = level, gain_db
        control.changes_db[band] = gain_db - control.reference_db[band]


@inline
def _renew_weights(refit: _Refit, changes_db: Array) -> None:
    target, points = refit.target, len(refit.target) // 2
    _multiply(refit.to_logs, changes_db, target)
    # The complex exponential: a short series on a small fraction of the logarithm, then squarings.
    one = splat(target, 1.0)
    for point in range(0, points, lanes(target)):
        x, y = load(target, point), load(target, points + point)
        real, imag = one, one - one
        for order in (5, 4, 3, 2, 1):
            share = splat(one, 1 / order)
            real, imag = fma(real * x - imag * y, share, one), fma(real, y, imag * x) * share
        for _ in range(_SQUARINGS):
            real, imag = (real + imag) * (real - imag), (real + real) * imag
        store(target, point, real)
        store(target, points + point, imag)
    _multiply(refit.to_weights, target, refit.new)


@inline
def _keep_weights(refit: _Refit) -> None:
    for column in range(0, len(refit.old), lanes(refit.new)):
        store(refit.old, column, load(refit.new, column))


@inline
def _sum_taps(refit: _Refit, rows: Samples, first: int, end: int, output: Array) -> None:
    """Fill `output[first:end]`, with weights that reach `new` at the end of the hop."""
    width, zero = len(refit.old), splat(output, 0.0)
    per_frame = splat(zero, 1 / len(output))
    for tile in range(first - first % TILE, end, TILE):
        sums, done = registers(zero, TILE), splat(zero, tile + 1.0)
        for column in range(0, width, lanes(output)):
            old, taps = load(refit.old, column), pointer_to(rows, tile * width + column)
            slope = (load(refit.new, column) - old) * per_frame
            weight = fma(slope, done, old)
            for frame in range(TILE):
                sums[frame] = fma(weight, load(taps, frame * width), sums[frame])
                weight += slope
        store(output, tile, totals(sums, TILE))


def _compress(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    stages, hop, rows, output, control, refit, counts, snapshot = at[0]
    phase, width, done = counts[_PHASE], rows.shape[2], 0
    while done < frames:
        if phase == 0:
            started, counts[_STARTED] = counts[_STARTED], 1
            if started:
                _measure(control)
            else:
                control.heard[:] = 0
            _choose_gains(control)
            if refit.adaptive:
                _keep_weights(refit)
                _renew_weights(refit, control.changes_db)
                if not started:
                    _keep_weights(refit)
        count, given = min(hop - phase, frames - done), pointer_to(source, done)
        for stage in range(len(stages)):
            taps = pointer_to(rows, (stage * rows.shape[1] + 1) * width)
            call(stages[stage], given, pointer_to(taps, phase * width), count)
            _sum_taps(refit, taps, phase, phase + count, output)
            given = pointer_to(output, phase)
        for frame in range(count):
            sink[done + frame] = given[frame]
        phase, done = (phase + count) % hop, done + count
    counts[_PHASE] = phase
    handover.publish(snapshot, control.readings)
    return frames
