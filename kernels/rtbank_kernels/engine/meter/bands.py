"""The bands' mean squares, and the total's: exponential, summed and greatest.

Bands run in tiers, each at the input rate or at that rate halved a number of times. Squares are
summed in the bank's precision over one chunk only, then folded into the tally in float64. The
exponential average weights a chunk's squares alike: a chunk is about 1 % of its time constant.
"""

from typing import NamedTuple

from rtbank_kernels.engine.meter.tally import AGE, ENERGY, GREATEST, LEVEL, PAGE, ROWS
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.vector import fma, lanes, load, maximum, splat, store, total, widened

CHUNKS = 4
"""The most that are measured at once."""

HALVINGS, FIRST_COLUMN = range(2)
"""The columns of `Bands.tiers`."""

FROM, TO, SIGN, LINK = range(4)
"""The columns of `Bands.terms`."""


class Bands(NamedTuple):
    """What is run. The total is column 0 of the tally, and the tiers' outputs follow it."""

    weightings: list[Kernel]
    """None, or one for each channel; and so for `halvers`."""
    halvers: list[Kernel]
    kernels: list[Kernel]
    """For each channel, each tier's `Taps.squared`."""
    tiers: Array
    scales: Array
    """For each column, the input frames that one of its samples stands for."""
    terms: Array
    """Powers that are added to or taken from others, for the merges that span tiers."""
    settled: Array
    """For each link that terms name, the position in the stream from which they count."""
    chunk_shift: int
    signals: Array
    """Room for a page at each rate."""


class Sums(NamedTuple):
    """The chunks that have not been folded yet."""

    frames: Array
    """(CHUNKS,)."""
    squares: Array
    """(channels, CHUNKS, columns and a spare vector)."""
    totals: Array
    """(channels, CHUNKS)."""
    powers: Array
    """Room for one channel's squares in float64."""
    averaging: Array
    """After 0, 1, ... frames: the average's decay, and the weight of their summed squares."""


@inline
def _sum_of_squares(samples: Samples, count: int, like: Array) -> float:
    step = lanes(like)
    even = odd = splat(like, 0.0)
    for frame in range(0, count & -2 * step, 2 * step):
        first, second = widened(samples, frame), widened(samples, frame + step)
        even, odd = fma(first, first, even), fma(second, second, odd)
    result: float = total(even + odd)
    frame = count & -2 * step
    while frame < count:
        result, frame = result + float(samples[frame]) ** 2, frame + 1
    return result


@inline
def measure(bands: Bands, sums: Sums, channel: int, page: Samples, start: int, count: int) -> None:
    """Add frames of a page to `sums`. They lie in one chunk, or start with one."""
    if len(bands.weightings):
        call(bands.weightings[channel], page, bands.signals, count)
        page = pointer_to(bands.signals, 0)
    if len(bands.halvers):
        call(bands.halvers[channel], page, pointer_to(bands.signals, PAGE), count)
    chunk = 1 << bands.chunk_shift
    for first in range(0, count, chunk):
        squares = _sum_of_squares(
            pointer_to(page, start + first), min(chunk, count - first), sums.totals
        )
        sums.totals[channel, first >> bands.chunk_shift] += squares
    rows = pointer_to(sums.squares, channel * CHUNKS * sums.squares.shape[2])
    for tier in range(len(bands.tiers)):
        halvings = bands.tiers[tier, HALVINGS]
        signal = pointer_to(bands.signals, halvings * PAGE) if halvings else page
        call(
            bands.kernels[channel * len(bands.tiers) + tier],
            pointer_to(signal, start >> halvings),
            pointer_to(rows, bands.tiers[tier, FIRST_COLUMN]),
            (start + count >> halvings) - (start >> halvings),
        )


@inline
def fold(bands: Bands, sums: Sums, channel: int, chunks: int, position: int, tally: Array) -> None:
    """Add the first `chunks` of `sums` to `tally`. `position` is that of their first frame."""
    columns, step, width = len(bands.scales), lanes(tally), tally.shape[3]
    for chunk in range(chunks):
        squares = pointer_to(sums.squares, (channel * CHUNKS + chunk) * sums.squares.shape[2])
        powers = pointer_to(sums.powers, chunk * columns)
        for column in range(0, columns, step):
            store(powers, column, widened(squares, column) * load(bands.scales, column))
        powers[0] = sums.totals[channel, chunk]
        for term in range(len(bands.terms)):
            if position + (chunk << bands.chunk_shift) >= bands.settled[bands.terms[term, LINK]]:
                power = bands.terms[term, SIGN] * powers[bands.terms[term, FROM]]
                powers[bands.terms[term, TO]] += power
    for column in range(0, columns, step):
        whole = pointer_to(tally, channel * ROWS * width + column)
        level = load(whole, LEVEL * width)
        energy = greatest = splat(level, 0.0)
        frames = 0
        for chunk in range(chunks):
            power, length = load(sums.powers, chunk * columns + column), sums.frames[chunk]
            rise = power * splat(level, sums.averaging[length, 1])
            level = fma(level, splat(level, sums.averaging[length, 0]), rise)
            energy, greatest, frames = energy + power, maximum(greatest, level), frames + length
        store(whole, LEVEL * width, level)
        for span in range(len(tally)):
            own = pointer_to(whole, span * tally.shape[1] * ROWS * width)
            store(own, ENERGY * width, load(own, ENERGY * width) + energy)
            store(own, GREATEST * width, maximum(load(own, GREATEST * width), greatest))
            store(own, AGE * width, load(own, AGE * width) + splat(level, frames))
