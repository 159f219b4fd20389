"""The array in which a meter keeps count, shape (spans, channels, `ROWS`, columns).

A column is one measured signal, such as a band. Zeros mean that nothing has been heard.
"""

from rtbank_kernels.native.compiler import inline_plain
from rtbank_kernels.native.kernel import Samples
from rtbank_kernels.native.machine import forget_memory
from rtbank_kernels.native.vector import Vector, load, maximum, splat, store

WHOLE, INTERVAL = range(2)
"""The spans: since the restart, and since the last interval ended. The second is optional."""

ROWS = 6
LEVEL, ENERGY, GREATEST, QUIETEST, AGE, START = range(ROWS)
"""The time-weighted mean square, the sum of squares, the greatest level, the greatest reciprocal of
the level, the frames heard, and the age at which the span began."""

BLOCK = 512
"""The stream is held in blocks of this many frames. No stage is called across a block's end."""
BLOCK_STRIDE = BLOCK + 16
"""From one channel's block to the next. A power of two would put them in the same cache sets."""

LANES = 8
"""Where the width of a vector would change the numbers, it is this on every processor."""


@inline_plain
def advance(columns: Samples, width: int, energy: Vector, greatest: Vector, frames: int) -> None:
    """Count some frames in a vector of one span's columns, whose rows are `width` apart.

    `energy` is the new total, and `greatest` is of these frames.
    """
    greatest = maximum(load(columns, GREATEST * width, greatest), greatest)
    forget_memory()  # or this would become a masked store, which is slow
    store(columns, GREATEST * width, greatest)
    store(columns, ENERGY * width, energy)
    store(columns, AGE * width, load(columns, AGE * width, energy) + splat(energy, frames))
