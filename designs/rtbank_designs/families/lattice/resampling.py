"""The low-pass filters of the rational resamplers, which the paper specifies but leaves open."""

import math

import numpy as np

from rtbank_designs.families.lattice.bank import MAX_DELAY, edge_angles
from rtbank_designs.support.arrays import Reals

_MAX_ATTENUATION_DB = 100


def _widths(parts: tuple[int, int], transition: float) -> list[tuple[int, float]]:
    """Each upsampling factor, and the gap from the band to its first image as SciPy takes it."""
    low_edge, high_edge = edge_angles(*parts, transition)
    gaps = 2 * (1 - high_edge / np.pi), 2 * low_edge / np.pi
    return [(up, gap / up) for up, gap in zip(parts, gaps, strict=True)]


def shortest_delay(parts: tuple[int, int], transition: float, attenuation_db: float) -> int:
    """The delay, in input samples, with which the resamplers reject images by this much."""
    from scipy.signal import kaiserord

    needed = [
        math.ceil((kaiserord(min(attenuation_db, _MAX_ATTENUATION_DB), width)[0] - 1) / (2 * up))
        for up, width in _widths(parts, transition)
        if up > 1
    ]
    return min(max(needed, default=0), MAX_DELAY)


def resamplers(parts: tuple[int, int], transition: float, delay: int) -> list[Reals]:
    """Kaiser-window filters for the low and the high band, both `delay` input samples late."""
    from scipy.signal import firwin, kaiser_atten, kaiser_beta

    filters: list[Reals] = []
    for up, width in _widths(parts, transition):
        length = 2 * delay * up + 1
        if up == 1:
            filters.append(np.eye(1, length, delay)[0])
        else:
            beta = kaiser_beta(min(kaiser_atten(length, width), _MAX_ATTENUATION_DB))
            filters.append(firwin(length, 1 / up, window=("kaiser", beta)))
    return filters
