"""Chooses the rate at which each band of a design is metered, and the filters that lead there.

A family only has to offer `decimated`. What it offers is checked against the design's own response.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.base import BankDesign, Design
from rtbank_designs.support.arrays import Integers, Reals

ALIAS_DB = -100.0
"""The most that a half-band filter lets through of what would fold into a band."""

_POINTS_PER_BAND = 7
_LOST_SHARE = 0.002  # of a band's noise lies above its reach
_MOST_REACH = 0.41  # of a tier's rate; nearer to one half, the half-band would be long and slow
_LOW_RATE, _LOW_REACH = 5000, 0.15  # below this rate, even that would delay the bands too much
_NOISE_TOLERANCE = 0.006  # 0.026 dB
_SHAPE_TOLERANCE = 0.02
_SKIRT_TOLERANCE, _FLOOR = 16, 1e-9  # in power

# In units of one vector of bands at the input rate.
_TIER_COST, _HALVING_COST = 0.01, 0.1


class Tier(NamedTuple):
    """Adjacent bands, and a design of them for the input rate halved so many times."""

    bands: range
    halvings: int
    design: Design


class Tiers(NamedTuple):
    """A design's tiers, lowest bands first, and the outer taps of each half-band filter."""

    tiers: tuple[Tier, ...]
    half_bands: tuple[Reals, ...]


def full_rate(design: Design) -> Tiers:
    """The design as it is."""
    return Tiers((Tier(range(design.band_count), 0, design),), ())


@functools.lru_cache(maxsize=32)
def plan(design: Design, most_factor: int, lanes: int, most_bands: int | None) -> Tiers:
    """The cheapest tiers for a kernel that takes `lanes` bands at a time, or only `most_bands`."""
    if not (isinstance(design, BankDesign) and most_factor > 1 and design.decimated(range(1), 1)):
        return full_rate(design)
    rate = design.sample_rate
    freqs_hz = _grid_hz(design)
    powers, widths_hz = np.abs(design.response(freqs_hz)) ** 2, np.gradient(freqs_hz)
    energies = np.cumsum(powers * widths_hz[:, None], axis=0)
    tops_hz = freqs_hz + widths_hz / 2
    reach_hz = np.array([np.interp((1 - _LOST_SHARE) * e[-1], e, tops_hz) for e in energies.T])
    reach_hz = np.maximum.accumulate(np.maximum(reach_hz, design.edges_hz[:, 1]))
    factors = _MOST_REACH * rate / reach_hz
    factors = np.minimum(factors, np.maximum(rate / _LOW_RATE, _LOW_REACH * rate / reach_hz))
    deepest = np.log2(np.clip(factors, 1, most_factor)).astype(int)

    @functools.cache
    def tried(bands: range, halvings: int) -> Tier | int:
        """The tier, or the lowest of its bands that does not match."""
        if not (tier := design.decimated(bands, 2**halvings)):
            return bands[-1]
        inside = freqs_hz[freqs_hz <= rate / 2 ** (halvings + 1)]
        found = np.zeros((len(freqs_hz), len(bands)))
        found[: len(inside)] = np.abs(tier.response(inside * 2**halvings)) ** 2
        agree = _agree(found, powers[:, bands], widths_hz)
        return Tier(bands, halvings, tier) if agree.all() else bands[int(agree.argmin())]

    while (cuts := _cheapest(deepest, lanes, most_bands))[0][1]:
        tiers = []
        for bands, halvings in cuts:
            if isinstance(tier := tried(bands, halvings), Tier):
                tiers.append(tier)
            elif halvings:
                deepest[tier:] = np.minimum(deepest[tier:], halvings - 1)
            else:
                return full_rate(design)
        if len(tiers) == len(cuts):
            passbands = [
                max(reach_hz[tier.bands[-1]] for tier in tiers if tier.halvings > done) * 2**done
                for done in range(tiers[0].halvings)
            ]
            return Tiers(tuple(tiers), tuple(half_band(hz / rate) for hz in passbands))
    return full_rate(design)


def half_band(passband: float) -> Reals:
    """The taps at odd distances from the middle, outermost first. `passband` is over the rate.

    The gain is 1/2 plus an odd polynomial in cos(angle). Making it 1 on Chebyshev's points of
    cos^2 is within a few dB of equal ripple, and needs no iteration.
    """
    least = np.cos(2 * np.pi * passband) ** 2
    tested = np.linspace(0, 2 * np.pi * passband, 200)
    for pairs in itertools.count(1):
        odd = np.arange(2 * pairs - 1, 0, -2)
        points = least + (1 - least) * np.cos(np.pi * odd / (4 * pairs)) ** 2
        cosines = np.cos(np.outer(np.arccos(np.sqrt(points)), odd))
        taps: Reals = np.linalg.solve(cosines, np.full(pairs, 0.25))
        if np.abs(2 * np.cos(np.outer(tested, odd)) @ taps - 0.5).max() < 10 ** (ALIAS_DB / 20):
            break
    return taps


def _grid_hz(design: BankDesign) -> Reals:
    """Close enough to integrate each band's response, and its skirts."""
    nyquist_hz = design.sample_rate / 2
    low_hz, high_hz = design.edges_hz.T
    inside_hz = np.linspace(low_hz, high_hz, _POINTS_PER_BAND, endpoint=False).ravel()
    lowest_hz = max(low_hz[0], 1e-5 * nyquist_hz)
    near_hz = np.outer(
        np.linspace(0, 2, 15)[1:], [low_hz[0] - high_hz[0], high_hz[-1] - low_hz[-1]]
    )
    all_hz = np.r_[inside_hz, np.add(near_hz, [low_hz[0], high_hz[-1]]).ravel()]
    all_hz = np.r_[all_hz, np.geomspace(lowest_hz / 16, nyquist_hz, 150)]
    return np.unique(np.clip(all_hz, lowest_hz / 16, nyquist_hz))


def _agree(found: Reals, wanted: Reals, widths_hz: Reals) -> NDArray[np.bool_]:
    """For each band, whether it reads the same on noise, with skirts no higher to speak of."""
    energies = widths_hz @ wanted
    # Nulls need not coincide, so a skirt is held to the true one a little nearer to the band.
    nearer = np.minimum(np.arange(len(wanted)) + _POINTS_PER_BAND, len(wanted) - 1)
    below, above = (np.maximum.accumulate(side)[nearer] for side in (wanted, wanted[::-1]))
    skirts = np.minimum(below, above[::-1])
    agree: NDArray[np.bool_] = np.all(found <= _SKIRT_TOLERANCE * skirts + _FLOOR, axis=0)
    agree &= np.abs(widths_hz @ found - energies) <= _NOISE_TOLERANCE * energies
    agree &= widths_hz @ np.abs(found - wanted) <= _SHAPE_TOLERANCE * energies
    return agree


_Cuts = tuple[tuple[range, int], ...]


def _cheapest(deepest: Integers, lanes: int, most_bands: int | None) -> _Cuts:
    """The bands and halvings of each tier, when each band may go no deeper than `deepest`."""
    step = most_bands or lanes

    def place(count: int, halvings: int) -> tuple[float, _Cuts]:
        """The lowest `count` bands, at this rate or lower ones."""
        if not count:
            return 0.0, ()
        options = []
        for vectors in range(-(-count // step) + 1):
            left = max(count - vectors * step, 0)
            if left and deepest[left - 1] <= halvings:
                continue
            cost, cuts = placed(left, halvings + 1)
            cost += bool(left) * _HALVING_COST / 2**halvings
            size = most_bands or count
            own = [
                (range(max(end - size, left), end), halvings) for end in range(count, left, -size)
            ]
            cost += _TIER_COST * len(own) + vectors / 2**halvings
            options.append((cost, (*cuts, *own[::-1])))
        return min(options, key=lambda option: option[0])

    placed: Callable[[int, int], tuple[float, _Cuts]] = functools.cache(place)
    return placed(len(deepest), 0)[1]
