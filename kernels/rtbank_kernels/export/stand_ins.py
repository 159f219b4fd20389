"""Kernels that take the place of others in an exported copy of a processor."""

from typing import Any, NamedTuple

import numpy as np

from rtbank_kernels.native import memory
from rtbank_kernels.native.controls import Controls, factor, take
from rtbank_kernels.native.handover import Mailbox, fading, offer
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.packing import Address, Packed


def leave_out(kernel: Kernel) -> None:
    """Make a kernel that only listens do nothing. Nothing may have been linked to it yet."""
    kernel.function, kernel.arguments = _do_nothing, (0,)


def _do_nothing(at: Pointer[Any], source: Samples, sink: Samples, frames: int) -> int:
    return frames


class _BandGains(NamedTuple):
    inner: Kernel
    mailbox: Any
    gains_db: Any
    posted_db: Array
    factors: Array
    matrix: Array
    posts: tuple[int, int]
    weights: tuple[Array, Array]
    turn: Array


def control_band_gains(
    kernel: Kernel, mailbox: Mailbox[Any], field: str, example: Any, matrix: Array, gains_db: Array
) -> Array:
    """Make `kernel` post its own band gains, and return their words. It must not be linked yet.

    What it posts is like `example`, with `matrix` times the linear gains in that `field`.
    """
    like = getattr(example, field)
    weights = memory.scratch(like.shape, like.dtype), memory.scratch(like.shape, like.dtype)
    first, second = (Packed(_own_arrays(example)._replace(**{field: w})) for w in weights)
    controls = Controls(gains_db, 0)
    arguments = _BandGains(
        Kernel(kernel.function, kernel.arguments),
        mailbox,
        controls,
        memory.constant(gains_db),
        memory.scratch(len(gains_db)),
        memory.constant(matrix),
        (Address.of(first, first.address), Address.of(second, second.address)),
        (weights[0].reshape(-1), weights[1].reshape(-1)),
        memory.scratch(1, np.int64),
    )
    kernel.function, kernel.arguments = _post_band_gains, arguments
    return controls.words


def _own_arrays(settings: Any) -> Any:
    """Settings hold their own results, and two sets are in use during a fade."""
    return settings._make(
        memory.Aligned.holding(m) if isinstance(m, np.ndarray) else m for m in settings
    )


def _post_band_gains(at: Pointer[_BandGains], source: Samples, sink: Samples, frames: int) -> int:
    inner, mailbox, gains_db, posted_db, factors, matrix, posts, weights, turn = at[0]
    if not fading(mailbox) and take(gains_db):
        changed = False
        for band in range(len(factors)):
            changed |= gains_db.values[band] != posted_db[band]
            posted_db[band], factors[band] = gains_db.values[band], factor(gains_db.values[band])
        if changed:  # `inner` takes each post at once, so the other one is free
            turn[0] = 1 - turn[0]
            for row in range(len(matrix)):
                weight = 0.0
                for band in range(len(factors)):
                    weight += matrix[row, band] * factors[band]
                weights[turn[0]][row] = weight
            offer(mailbox, posts[turn[0]])
    return call(inner, source, sink, frames)
