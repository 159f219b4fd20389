"""A bank of filters that were designed elsewhere."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbank_designs.families.sections import cascades, design
from rtbank_designs.families.sections.design import MAX_BANDS, MAX_SECTIONS, SectionsDesign
from rtbank_designs.family import designer
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DesignError

_ANGLES = np.r_[np.linspace(0, np.pi, 513), np.geomspace(1e-6, 1, 512)]
_LAYOUT = "rows of six numbers, b0 b1 b2 a0 a1 a2, as SciPy gives with output='sos'"


@designer
def from_sos(
    sections: Sequence[Any],
    centers_hz: Sequence[float] | None = None,
    *,
    edges_hz: Sequence[float] | None = None,
    flat_merges: bool = False,
    sample_rate: int = 48_000,
) -> SectionsDesign:
    """A bank of your own filters. Each band equals scipy.signal.sosfilt of its sections.

    Parameters
    ----------
    sections
        For each band, lowest first, its rows of b0, b1, b2, a0, a1, a2. At most 1024 bands of
        128 rows; they need not have as many each.
    centers_hz
        The frequency that names each band. By default the middle of its edges.
    edges_hz
        The limits of adjoining bands, or a pair for each. By default the half-power points.
    flat_merges
        Weight the bands of a merge so that it is as flat as it can be. By default they are just
        added, with signs changed only if neighbours would cancel.
    sample_rate
        The rate that the sections were designed for, in Hz.
    """
    rate = checks.sample_rate(sample_rate)
    centers = None if centers_hz is None else design.checked_centers(centers_hz, rate)
    listed = _listed(sections, None if centers is None else len(centers))
    bands = [_balanced(_checked(band, rows)) for band, rows in enumerate(listed)]
    if edges_hz is None:
        edges = np.array([_half_power_angles(rows) for rows in bands]) / np.pi * (rate / 2)
    else:
        edges = design.checked_edges(edges_hz, rate)
    if centers is None:
        centers = design.middles_hz(edges)
    for name, given in ("edges_hz", edges), ("centers_hz", centers):
        if len(given) != len(bands):
            raise ArgumentError(f"{name} is for {len(given)} bands, and sections has {len(bands)}")
    if (falls := np.flatnonzero(np.diff(centers) < 0)).size:
        raise ArgumentError(
            f"band {falls[0] + 1} is centred below band {falls[0]}. "
            "Put the lowest band first, or give centers_hz"
        )
    return design.assembled(bands, centers, edges, rate, flat_merges=bool(flat_merges))


def _listed(sections: Any, band_count: int | None) -> Sequence[Any]:
    """One bare array of rows is one band, unless there is a centre for each row."""
    is_list = isinstance(sections, list | tuple) or getattr(sections, "ndim", 0) > 0
    if not is_list or not 1 <= len(sections) <= MAX_BANDS:
        raise checks.refuse("sections", sections, f"a list of 1 to {MAX_BANDS} bands")
    is_bare = band_count in (None, 1) and all(map(_is_row, sections))
    return [sections] if is_bare else list(sections)


def _is_row(item: Any) -> bool:
    return np.iterable(item) and [np.isscalar(value) for value in item] == [True] * 6


def _checked(band: int, given: Any) -> Reals:
    """One band's rows, with a0 = 1."""
    try:
        rows = np.atleast_2d(given)
    except ValueError:
        raise ArgumentError(
            f"band {band} has rows of unequal length; it must be {_LAYOUT}"
        ) from None
    if rows.dtype.kind not in "iuf" or rows.shape[1:] != (6,):
        raise checks.refuse(f"band {band}", given, _LAYOUT)
    checks.integer(f"the number of sections in band {band}", len(rows), 1, MAX_SECTIONS)
    with np.errstate(all="ignore"):
        scaled: Reals = rows.astype(np.float64) / rows[:, 3:4]
    for fault, sound in {
        "has a0 = 0": rows[:, 3] != 0,
        "holds a value that is not finite or is past 1e30": np.all(np.abs(scaled) <= 1e30, axis=1),
        "passes nothing: b0, b1 and b2 are 0": np.any(scaled[:, :3], axis=1),
        "is unstable: it has a pole on or outside the unit circle": cascades.are_stable(
            scaled[:, 4:]
        ),
    }.items():
        if not sound.all():
            raise DesignError(f"band {band}, section {np.argmin(sound)}, {fault}")
    return scaled


def _telling_angles(rows: Reals) -> Reals:
    """A grid that no peak falls through."""
    return np.unique(np.r_[_ANGLES, np.abs(np.angle(cascades.roots(rows[:, 3:]))).ravel()])


def _balanced(rows: Reals) -> Reals:
    """The same filter, with a peak gain near 1 after each section but the last.

    SciPy puts all the gain in the first, where a narrow band's can be too small for float32.
    Only powers of two are moved, which changes no result.
    """
    with np.errstate(divide="ignore"):
        levels = np.log2(np.abs(cascades.section_responses(rows, _telling_angles(rows))))
    peaks = np.round(levels.cumsum(axis=1).max(axis=0)[:-1]).astype(int)
    return np.hstack([np.ldexp(rows[:, :3], -np.diff(np.r_[0, peaks, 0])[:, None]), rows[:, 3:]])


def _half_power_angles(rows: Reals) -> tuple[float, float]:
    """The lowest and highest angle at which the band is within 3 dB of its peak."""
    angles = _telling_angles(rows)
    gains = np.abs(cascades.response(rows, angles))
    least = gains.max() * 0.5**0.5

    def first_inside(grid: Reals) -> float:
        for _ in range(5):
            index = int(np.argmax(np.abs(cascades.response(rows, grid)) >= least))
            grid = np.linspace(grid[max(index - 1, 0)], grid[index], 33)
        return float(grid[-1])

    return first_inside(angles), first_inside(angles[::-1])
