"""From the bands' gains to the tap weights of a minimum-phase response, and the weighted sum.

    weights = to_weights · exp(to_logs · (gains - reference))

This is the costliest part of a hop, so it is float32. The signal itself stays float64.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rtbank_kernels.dynamics.arithmetic import multiply_row, widened
from rtbank_kernels.engine.mixer import TILE
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import panels
from rtbank_kernels.native.vector import fma, lanes, load, padded, registers, splat, store, totals

_SQUARINGS = 7


class Fitting(Protocol):
    """What the kernel reads of one channel's response."""

    @property
    def stages(self) -> int: ...
    @property
    def weights(self) -> Array: ...
    @property
    def reference_db(self) -> Array: ...
    @property
    def to_logs(self) -> Array: ...
    @property
    def to_weights(self) -> Array: ...


class Plan(NamedTuple):
    """Fittings as the kernel reads them, and room to work."""

    weights: Array
    reference_db: Array
    to_logs: Array
    to_weights: Array
    changes_db: Array
    target: Array
    """Real parts, then imaginary parts."""


def plan(fittings: Sequence[Fitting], columns: Array, width: int) -> Plan:
    """Lay out fittings of one bank, whose taps are in these `columns` of a row."""
    bands, used = fittings[0].to_logs.shape
    points = padded(used, np.float32)
    to_logs = widened(fittings[0].to_logs, points) / 2**_SQUARINGS
    weights = memory.scratch((len(fittings), width))
    to_weights = np.zeros((len(fittings), 2, points, width))
    for fitting, row, matrix in zip(fittings, weights, to_weights, strict=True):
        row[columns], matrix[:, :used, columns] = fitting.weights, np.split(fitting.to_weights, 2)
    matrices = [panels(matrix.reshape(-1, width), np.float32) for matrix in to_weights]
    return Plan(
        weights=weights,
        reference_db=memory.constant([fitting.reference_db for fitting in fittings]),
        to_logs=panels(np.hstack([to_logs.real, to_logs.imag]), np.float32),
        to_weights=memory.constant(matrices, np.float32),
        changes_db=memory.scratch(bands, np.float32),
        target=memory.scratch(2 * points, np.float32),
    )


@inline
def renew(plan: Plan, channel: int, gains_db: Array, weights: Array) -> None:
    """Set `weights` to give `gains_db`. Channels past the last fitting share that one."""
    fitting, bands, changed = min(channel, len(plan.weights) - 1), len(gains_db), False
    gains, changes = pointer_to(gains_db, 0), pointer_to(plan.changes_db, 0)
    references = pointer_to(plan.reference_db, fitting * bands)
    for band in range(bands):
        change_db = gains[band] - references[band]
        changes[band], changed = change_db, changed | (change_db != 0)
    if not changed:
        width = plan.weights.shape[1]
        for column in range(0, width, lanes(weights)):
            store(weights, column, load(plan.weights, fitting * width + column))
        return
    target, points = plan.target, len(plan.target) // 2
    multiply_row(plan.to_logs, plan.changes_db, target)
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
    multiply_row(plan.to_weights[fitting], target, weights)


@inline
def sum_taps(
    old: Array, new: Array, rows: Samples, width: int, first: int, end: int, output: Array
) -> None:
    """Fill `output[first:end]`, with weights that go from `old` to `new` over all of `output`."""
    changed = False
    for column in range(width):
        changed |= old[column] != new[column]
    if changed:
        _sum(old, new, rows, width, first, end, output, True)
    else:
        _sum(old, new, rows, width, first, end, output, False)


@inline
def _sum(
    old: Array,
    new: Array,
    rows: Samples,
    width: int,
    first: int,
    end: int,
    output: Array,
    glide: bool,
) -> None:
    zero = splat(output, 0.0)
    per_frame = splat(zero, 1 / len(output))
    for tile in range(first - first % TILE, end, TILE):
        sums, done = registers(zero, TILE), splat(zero, tile + 1.0)
        for column in range(0, width, lanes(output)):
            start, taps = load(old, column), pointer_to(rows, tile * width + column)
            slope = (load(new, column) - start) * per_frame
            weight = fma(slope, done, start) if glide else start
            for frame in range(TILE):
                sums[frame] = fma(weight, load(taps, frame * width), sums[frame])
                if glide:
                    weight += slope
        store(output, tile, totals(sums, TILE))
