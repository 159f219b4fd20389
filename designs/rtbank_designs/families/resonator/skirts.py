"""Makes a window's skirts fall 18 dB an octave far from its band, not 6.

Resonator i adds K_i / (c_i^2 - c^2) to a band, up to a factor that all share, where c is
2 sin(angle / 2). Far above the window, the leading term of their sum is that of w_i K_i, and far
below it that of w_i K_i / c_i^2, with alternating signs. Each of these moments can be made zero.
"""

import numpy as np

from rtbank_designs.families.shared import loop
from rtbank_designs.support.arrays import Reals

_TAPER_EASE = 4.0
_TAPER_CUT = 0.02  # takes the overshoot off the shoulders of a merge


def moments(angles: Reals, gains: Reals, start: int, width: int) -> Reals:
    """The rows, none to two, that a window from resonator `start` should be orthogonal to."""
    own = angles[start : start + width]
    above = loop.multiplicities(own) * gains[start : start + width] * (-1.0) ** np.arange(width)
    rows = []
    if start > 1:  # the lowest resonator stands in for all below it, and has no weight to spare
        rows.append(above / np.sin(own / 2) ** 2)
    if own[-1] < np.pi / 2:  # higher up, there is no far stopband above
        rows.append(above)
    return np.reshape([row / np.abs(row).max() for row in rows], (-1, width))


def cancelled(window: Reals, rows: Reals, ease: Reals) -> Reals:
    """The nearest window with these moments zero. `ease` is how readily each weight gives way."""
    change: Reals = ease * np.linalg.lstsq(rows * ease, rows @ window, None)[0]
    return window - change


def steep_merge(window: Reals, rows: Reals) -> Reals:
    """A merged window of tapers and ones, with these moments zero."""
    is_taper = window != 1
    return cancelled(window - _TAPER_CUT * is_taper, rows, np.where(is_taper, _TAPER_EASE, 1))
