"""Zhang's H-formulation: lossless resonators driven by one common error.

For each sample, with z_i on the unit circle and gains k_i:

    e = x - sum(s_i),  u_i = s_i + k_i e,  s_i <- z_i u_i;  a band is a weighted sum of the u_i

Each resonator is a pair of integrators, a' = a + e - c b and b' = b + a', with c = coupling^2.
That is one multiplication, and it stays on the unit circle in any precision. Its gain is applied
by whoever weights the taps a + a' and b.

The feedback would put a sum over all resonators on every sample's critical path. Instead it is
forecast from the state of one group ago, plus what the errors since then have added. So the errors
of a group of `GROUP` samples are known before it starts, and vectors of resonators run the whole
group in registers. Groups keep their phase between calls, so any division into blocks gives the
same bits.
"""

from collections.abc import Callable
from typing import NamedTuple

from rtbank_kernels.native.compiler import inline, unroll
from rtbank_kernels.native.kernel import Pointer, Samples, pointer_to
from rtbank_kernels.native.machine import forget_memory, keep_in_memory
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Fixed
from rtbank_kernels.native.vector import (
    REGISTER_COUNT,
    Vector,
    fma,
    lanes,
    load,
    mirrored,
    registers,
    shift_down,
    splat,
    store,
    store_first,
    totals,
)

GROUP = 8
HALF_GROUP = GROUP // 2

ABREAST = 3
"""Vectors that run side by side, to hide the latency of their recursions."""

WINDOW = 5
"""A windowed band weights its own lane of the vectors abreast, and the next lane of two of them."""

FIRST_TAPS, ALL_TAPS, BANDS, SQUARES = range(4)
"""What is written: a + a'; also b and the error; windowed bands; or their squares, added up."""

_FEW_REGISTERS = REGISTER_COUNT < 32


class Loop(NamedTuple):
    """The arguments of `run`."""

    stiffnesses: Array
    """(vectors, lanes): -c."""
    integrators: Array
    """(vectors, 2, lanes)."""
    tiles: int
    """Vectors t, t + tiles and t + 2 tiles run abreast. Any further ones run alone."""
    forecasts: Array
    """(vectors, 2, 1 + HALF_GROUP, lanes): for the even and odd part, p and weights of a + p b."""
    solution: Array
    """(2, GROUP, GROUP): a group's errors from its drives, and from the last group's errors."""
    errors: Array
    drives: Array
    """Each input of this group plus its forecast; then the next group's forecast."""
    echoes: Array
    """What the last group's errors add to this one's."""
    nyquist_lane: Array
    nyquist_vector: int
    phase: Array
    output: Fixed
    row_shift: int
    stride: int
    windows: Array
    """(tiles, WINDOW, lanes)."""
    halves: Array
    """(tiles, lanes): each band's window over a. The band is that plus the same over a'."""
    band_count: int


@inline
def product(values: Samples, matrices: Array | Samples, index: int) -> Vector:
    """`GROUP` values times a square matrix, in two chains to halve the latency."""
    forget_memory()  # a broadcast from memory is free, and one from a register is not
    even = odd = splat(load(matrices, 0, GROUP), 0.0)
    for row in range(0, GROUP, 2):
        at = (index * GROUP + row) * GROUP
        even = fma(load(matrices, at, GROUP), splat(even, values[row]), even)
        odd = fma(load(matrices, at + GROUP, GROUP), splat(odd, values[row + 1]), odd)
    return even + odd


@inline
def add_forecast(
    forecasts: Array | Samples, part: int, a: Vector, b: Vector, sums: Samples
) -> None:
    """Add what a vector of resonators, left to ring, would feed back in the group after the next.

    About that group's middle each is a cosine plus a sine, so one product serves two frames. `part`
    is twice the vector's number, plus one for the sines. `sums` are `HALF_GROUP` registers.
    """
    step = lanes(forecasts)
    table = pointer_to(forecasts, part * (1 + HALF_GROUP) * step)
    amplitude = fma(load(table, 0), b, a)
    for distance in range(HALF_GROUP):
        sums[distance] = fma(load(table, (1 + distance) * step), amplitude, sums[distance])


@inline
def store_forecast(sink: Samples, even: Vector, odd: Vector) -> None:
    """Write the forecast for each frame of the group, from the `totals` of those sums."""
    store(sink, 0, mirrored(even - odd, even + odd))


@inline
def _forecast(loop: Loop, sink: Samples) -> None:
    step, zero = lanes(loop.errors), splat(loop.errors, 0.0)
    even, odd = registers(zero, HALF_GROUP), registers(zero, HALF_GROUP)
    for vector in range(len(loop.integrators)):
        a, b = (
            load(loop.integrators, 2 * vector * step),
            load(loop.integrators, (2 * vector + 1) * step),
        )
        add_forecast(loop.forecasts, 2 * vector, a, b, even)
        add_forecast(loop.forecasts, 2 * vector + 1, a, b, odd)
    store_forecast(sink, totals(even, HALF_GROUP), totals(odd, HALF_GROUP))


class _Pass(NamedTuple):
    """Pointers for one sweep through the resonators. All but the first two are `registers`."""

    errors: Samples
    sink: Samples
    tapers: Samples
    a: Samples
    b: Samples
    stiffnesses: Samples
    squares: Samples
    half: Samples


@inline
def _window(loop: Loop, tile: int, a: Samples, taper_above: Vector) -> tuple[Vector, Vector]:
    """One vector of bands, and these resonators' taper for the bands below."""
    step = lanes(loop.windows)
    window = pointer_to(loop.windows, WINDOW * tile * step)
    taper = fma(load(window, 4 * step), a[1], load(window, 3 * step) * a[0])
    bands = shift_down(taper, taper_above)
    for k in range(ABREAST):
        bands = fma(load(window, k * step), a[k], bands)
    return bands, taper


def _stepper(vectors: int) -> Callable[[int, Loop, int, _Pass], None]:
    """A function that takes this many vectors of resonators, from `first`, through one frame."""

    @inline
    def advance(frame: int, loop: Loop, first: int, now: _Pass) -> None:
        forget_memory()  # or errors and windows would crowd the state out of the registers
        step, error = lanes(now.errors), splat(now.errors, now.errors[frame])
        row = pointer_to(now.sink, frame * loop.stride)
        for k in range(vectors):
            vector, a, b = first + k * loop.tiles, now.a[k], now.b[k]
            moved = fma(now.stiffnesses[k], b, a + error)
            now.a[k], now.b[k] = moved, b + moved
            if loop.output <= ALL_TAPS:
                store(row, vector * step, a + moved)
            if loop.output == ALL_TAPS:
                store(row, (len(loop.integrators) + vector) * step, b)
        if vectors == ABREAST and loop.output >= BANDS:
            half, now.tapers[frame] = _window(loop, first, now.a, now.tapers[frame])
            band, now.half[0] = now.half[0] + half, half
            if loop.output == SQUARES:
                now.squares[0] = fma(band, band, now.squares[0])
            else:
                store_first(row, first * step, band, loop.band_count - first * step)

    return advance


_advance_alone, _advance_abreast = _stepper(1), _stepper(ABREAST)


@inline
def _fetch(loop: Loop, first: int, vectors: int, now: _Pass) -> None:
    step = lanes(now.errors)
    for k in range(vectors):
        at = (first + k * loop.tiles) * step
        now.a[k], now.b[k] = load(loop.integrators, 2 * at), load(loop.integrators, 2 * at + step)
        now.stiffnesses[k] = load(loop.stiffnesses, at)


@inline
def _put_back(loop: Loop, first: int, vectors: int, now: _Pass) -> None:
    step = lanes(now.errors)
    for k in range(vectors):
        state = pointer_to(loop.integrators, 2 * (first + k * loop.tiles) * step)
        store(state, 0, now.a[k])
        store(state, step, now.b[k])


def _sweeper(frames: int) -> Callable[[Loop, Samples, Samples], None]:
    """A function that runs every resonator for this many frames, whose errors are known."""

    @inline
    def sweep(loop: Loop, errors: Samples, sink: Samples) -> None:
        vectors, step, zero = len(loop.integrators), lanes(errors), splat(errors, 0.0)
        a, b, c = registers(zero, ABREAST), registers(zero, ABREAST), registers(zero, ABREAST)
        tapers, squares, half = registers(zero, frames), registers(zero, 1), registers(zero, 1)
        now = _Pass(errors, sink, tapers, a, b, c, squares, half)
        if _FEW_REGISTERS and loop.output >= BANDS:
            keep_in_memory(tapers)
        for vector in range(ABREAST * loop.tiles, vectors):
            _fetch(loop, vector, 1, now)
            unroll(_advance_alone, frames, (loop, vector, now))
            _put_back(loop, vector, 1, now)
        for tile in range(loop.tiles - 1, -1, -1):  # a band's upper taper may be one tile up
            _fetch(loop, tile, ABREAST, now)
            if loop.output >= BANDS:
                half[0] = load(loop.halves, tile * step)
            if loop.output == SQUARES:
                squares[0] = load(sink, tile * step)
            unroll(_advance_abreast, frames, (loop, tile, now))
            if loop.output >= BANDS:
                store(loop.halves, tile * step, half[0])
            if loop.output == SQUARES:
                store(sink, tile * step, squares[0])
            _put_back(loop, tile, ABREAST, now)
        if loop.output == ALL_TAPS:
            for frame in range(frames):
                store(sink, frame * loop.stride + 2 * vectors * step, splat(errors, errors[frame]))

    return sweep


_sweep_group, _sweep_sample = _sweeper(GROUP), _sweeper(1)


@inline
def _shed_hidden_mode(loop: Loop) -> None:
    """A pair at Nyquist has a mode that no output sees and that would grow. Only a - 2 b counts."""
    step = lanes(loop.errors)
    state = pointer_to(loop.integrators, 2 * loop.nyquist_vector * step)
    hidden = load(state, step) * load(loop.nyquist_lane, 0)
    store(state, 0, fma(hidden, splat(hidden, -2.0), load(state, 0)))
    store(state, step, load(state, step) - hidden)


@inline
def _find_halves(loop: Loop) -> None:
    """Whenever the state may have moved without them, as under a kernel with other windows."""
    taper = splat(loop.halves, 0.0)
    a, step = registers(taper, ABREAST), lanes(loop.halves)
    for tile in range(loop.tiles - 1, -1, -1):
        for k in range(ABREAST):
            a[k] = load(loop.integrators, 2 * (tile + k * loop.tiles) * step)
        half, taper = _window(loop, tile, a, taper)
        store(loop.halves, tile * step, half)


def run(at: Pointer[Loop], source: Samples, sink: Samples, frames: int) -> int:
    """Whole groups where the block allows, and single samples at its ends."""
    loop = at[0]
    errors, drives = pointer_to(loop.errors, 0), pointer_to(loop.drives, 0)
    phase, done = loop.phase[0], 0
    if loop.output >= BANDS:
        _find_halves(loop)
    while done < frames:
        count = GROUP if phase == 0 and frames - done >= GROUP else 1
        if phase == 0:
            store(drives, 0, load(drives, GROUP, GROUP))
        if count == GROUP:
            store(errors, 0, load(source, done, GROUP))  # in the kernel's precision
            store(drives, 0, load(drives, 0, GROUP) + load(errors, 0, GROUP))
        else:
            errors[0] = source[done]
            drives[phase] += errors[0]
        store(errors, 0, product(drives, loop.solution, 0) + load(loop.echoes, 0, GROUP))
        if phase == 0:  # here, it fills the wait for the errors
            _forecast(loop, pointer_to(drives, GROUP))
        if phase + count == GROUP:
            store(loop.echoes, 0, product(errors, loop.solution, 1))
        rows = pointer_to(sink, (done >> loop.row_shift) * loop.stride)
        if count == GROUP:
            _sweep_group(loop, errors, rows)
        else:
            _sweep_sample(loop, pointer_to(errors, phase), rows)
        phase, done = (phase + count) % GROUP, done + count
        if phase == 0 and loop.nyquist_vector >= 0:
            _shed_hidden_mode(loop)
            if loop.output >= BANDS:
                _find_halves(loop)
    loop.phase[0] = phase
    return frames
