"""What both resonator kernels know ahead of time about the feedback."""

from typing import Protocol

import numpy as np

from rtbank_kernels.families.resonator.loop import GROUP, HALF_GROUP
from rtbank_kernels.native.memory import Array


class Resonators(Protocol):
    """What the kernel reads of a design."""

    @property
    def couplings(self) -> Array: ...
    @property
    def gains(self) -> Array: ...
    @property
    def error_share(self) -> float: ...
    @property
    def window_starts(self) -> Array: ...
    @property
    def windows(self) -> Array: ...


def feedback(couplings: Array, gains: Array) -> Array:
    """What each a and b adds to the error 0, 1, ... samples on, shape (2 GROUP, 2, resonators)."""
    squared, paired = couplings**2, (couplings > 0) & (couplings < 2)
    gains = np.where(paired, 2 * gains, gains)  # a pair stands for its mirror image too
    sines = couplings * np.sqrt(1 - squared / 4)
    from_a, from_b = -gains.real, gains.real * squared / 2 + gains.imag * sines
    rows = []
    for _ in range(2 * GROUP):
        rows.append((from_a, from_b))
        from_a = from_a + from_b
        from_b = from_b - squared * from_a
    return np.array(rows)


def forecasts(group: Array, epsilon: float) -> Array:
    """Factor one group's feedback as `Loop.forecasts`. Its even and odd parts have rank one."""
    after, before = group[HALF_GROUP:], group[HALF_GROUP - 1 :: -1]
    parts = np.array([after + before, after - before]) / 2
    largest = np.abs(parts).sum(axis=2, keepdims=True).argmax(axis=1, keepdims=True)
    from_a, from_b = np.take_along_axis(parts, largest, axis=1).transpose(2, 0, 1, 3)
    # A part that hardly reads a is given a rounding error's worth of it, to keep p finite.
    least = epsilon * np.abs(from_b) + np.finfo(float).tiny
    p = from_b / np.copysign(np.maximum(np.abs(from_a), least), from_a)
    return np.concatenate([p, (parts[:, :, 0] + p * parts[:, :, 1]) / (1 + p * p)], axis=1)


def solution(echoes: Array) -> Array:
    """`Loop.solution`, from what an error adds to the one 0, 1, ... samples on."""
    lags = np.arange(GROUP) - np.arange(-GROUP, GROUP)[:, None]
    from_last, from_own = np.split(np.where(lags > 0, echoes[lags], 0), 2)
    from_drives = np.triu(np.linalg.inv(np.eye(GROUP) - from_own))
    return np.array([from_drives, from_last @ from_drives])
