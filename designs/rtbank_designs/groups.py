"""Which bands are merged: groups of indices, and frequency ranges that select them."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

Groups = tuple[tuple[int, ...], ...]

MAX_GROUPS = 4096


def check_groups(groups: Iterable[Iterable[int]] | None, band_count: int) -> Groups:
    """`groups` as sorted runs of adjacent bands. None gives every band its own group."""
    if groups is None:
        return tuple((band,) for band in range(band_count))
    try:
        listed = [list(islice(group, band_count + 1)) for group in islice(groups, MAX_GROUPS + 1)]
    except TypeError:
        raise checks.refuse("groups", groups, "lists of bands, such as [[0, 1], [2]]") from None
    if not 1 <= len(listed) <= MAX_GROUPS:
        raise checks.refuse("groups", groups, f"1 to {MAX_GROUPS} groups, or None for no merge")
    return tuple(_check_group(f"groups[{i}]", group, band_count) for i, group in enumerate(listed))


def _check_group(name: str, group: list[int], band_count: int) -> tuple[int, ...]:
    bands = sorted(checks.integer(f"a band in {name}", band, 0, band_count - 1) for band in group)
    if not bands:
        raise ArgumentError(f"{name} is empty; a group needs at least one band")
    if bands != list(range(bands[0], bands[0] + len(bands))):
        raise checks.refuse(name, bands, "adjacent bands, each named once")
    return tuple(bands)


def groups_in_ranges(centers_hz: Reals, ranges_hz: Iterable[tuple[float, float]]) -> Groups:
    """For each (low, high) range, the bands whose centres lie in it.

    A centre within 1 % of a limit counts as on it, so nominal frequencies such as 500 Hz select
    the band at 501.19 Hz. A band on a limit that two ranges share goes to the upper range.
    """
    ranges = [(float(low), float(high)) for low, high in ranges_hz]
    starts = {low for low, high in ranges if low < high}
    groups = []
    for low, high in ranges:
        centers = centers_hz.copy()
        for limit in (low, high):
            nearest = np.argmin(np.abs(centers_hz - limit))
            if abs(centers_hz[nearest] - limit) <= 0.01 * centers_hz[nearest]:
                centers[nearest] = limit
        below_high = centers < high if low < high and high in starts else centers <= high
        bands = np.flatnonzero((centers >= low) & below_high)
        if bands.size == 0:
            raise ArgumentError(
                f"the range {low:g}-{high:g} Hz holds no band centre; write low-high, wide enough "
                f"for one of the centres from {centers_hz[0]:.5g} to {centers_hz[-1]:.5g} Hz"
            )
        groups.append(tuple(bands.tolist()))
    return tuple(groups)


def merged_centers_hz(centers_hz: Reals, groups: Groups) -> Reals:
    """The middle of each group on the bank's own scale: its median centre."""
    return np.array(
        [(centers_hz[g[(len(g) - 1) // 2]] + centers_hz[g[len(g) // 2]]) / 2 for g in groups]
    )


def merged_edges_hz(edges_hz: Reals, groups: Groups) -> Reals:
    """The outer edges of each group, shape (groups, 2)."""
    return np.array([(edges_hz[group[0], 0], edges_hz[group[-1], 1]) for group in groups])
