"""Some of a lossless bank's bands as a small bank of their own, perhaps at a lower rate.

A band is its window's share of the loop's reactance X, over 1 + jX. So the resonators under the
windows are kept, with their strengths in Hz. All others matter only through their sum, which is
smooth across those bands, and a few resonators on each side can stand in for them.
"""

import dataclasses
from typing import Any

import numpy as np

from rtbank_designs.families.shared import loop
from rtbank_designs.support.arrays import Reals

_STAND_INS = 4
_SLACK = 2
_HIGHEST = 0.995 * np.pi


def decimated(design: Any, bands: range, factor: int) -> Any:
    """`BankContract.decimated`, for a lossless `ResonatorDesign` with symmetric outputs."""
    angles, starts = design.resonator_angles, design.window_starts[bands]
    gains = loop.multiplicities(angles) * design.gains.real
    strengths = gains / (2 - gains.sum())
    first, end = starts[0], starts[-1] + design.windows.shape[1]
    kept = factor * angles[first:end]
    if len(kept) < 2 or (factor > 1 and kept[-1] >= _HIGHEST):
        return None

    at_dc = int(first > 0 and angles[0] == 0)  # it stays, and keeps an offset out of the loop
    lower = slice(at_dc, first)
    below = _stand_ins(
        factor * angles[lower], strengths[lower], kept[:2].mean(), _STAND_INS - at_dc
    )
    under = end + np.flatnonzero(factor * angles[end:] < _HIGHEST)
    above = _stand_ins(factor * angles[under], strengths[under], kept[-2:].mean(), _STAND_INS)
    if end < len(angles) and len(above) < _STAND_INS:
        above = np.r_[above, np.pi]
    between = (kept[1:] + kept[:-1]) / 2
    wanted = loop.open_loop_taps(angles, between / factor)[0] @ strengths
    wanted -= loop.open_loop_taps(kept, between)[0] @ (factor * strengths[first:end])
    outer, fitted = _fit(np.r_[[0.0] * at_dc, below, above], between, wanted)

    lead_in = np.count_nonzero(outer < kept[0])
    tier_angles = np.insert(outer, lead_in, kept)
    tier_strengths = np.insert(fitted, lead_in, factor * strengths[first:end])
    tier_gains = 2 * tier_strengths / (1 + tier_strengths.sum()) / loop.multiplicities(tier_angles)
    members = starts[:, None] + np.arange(design.windows.shape[1])
    nyquist_hz = design.sample_rate / 2
    return dataclasses.replace(
        design,
        couplings=2 * np.sin(tier_angles / 2),
        gains=tier_gains + 0j,
        window_starts=starts - first + lead_in,
        windows=_windows(design.windows[bands], angles[members], strengths[members], factor),
        band_centers_hz=np.minimum(factor * design.centers_hz[bands], nyquist_hz),
        band_edges_hz=np.minimum(factor * design.edges_hz[bands], nyquist_hz),
    )


def _windows(windows: Reals, angles: Reals, strengths: Reals, factor: int) -> Reals:
    """Changed by the least that keeps down the two sums on which the far skirts depend.

    In a steep band those cancel finely, and the lower rate warps the one for low frequencies.
    """
    if factor == 1 or windows.shape[1] < 3 or not angles.all():
        return windows
    above = strengths * (-1.0) ** np.arange(windows.shape[1])
    below, warped = (
        above / np.sin(angles / 2) ** 2,
        above * (factor / np.sin(factor * angles / 2)) ** 2,
    )
    middle = np.broadcast_to(np.eye(windows.shape[1])[windows.shape[1] // 2], windows.shape)
    sizes = np.abs(warped).max(axis=1, keepdims=True)
    rows = np.stack([warped / sizes, above / strengths.max(axis=1, keepdims=True), middle], axis=1)
    true, found = (
        np.sum(windows * terms / sizes, axis=1, keepdims=True) for terms in (below, warped)
    )
    missing = np.clip(found, -_SLACK * np.abs(true), _SLACK * np.abs(true)) - found
    changed: Reals = windows + np.linalg.pinv(rows)[..., 0] * missing
    return changed


def _stand_ins(angles: Reals, strengths: Reals, near: float, count: int) -> Reals:
    """The few resonators whose sum best matches that of these around the angle `near`.

    They are the nodes of a Gaussian quadrature, found by Lanczos's method.
    """
    if len(angles) <= count:
        return angles
    nearness = 1 / (np.cos(angles) - np.cos(near))
    basis = np.sqrt(strengths * np.abs(nearness))[:, None]
    for _ in range(count):
        basis = np.linalg.qr(np.column_stack([basis, nearness * basis[:, -1]]))[0][:, :count]
    nodes = np.linalg.eigvalsh(basis.T @ (nearness[:, None] * basis))
    found: Reals = np.sort(np.arccos(np.clip(np.cos(near) + 1 / nodes, -1, 1)))
    return found


def _fit(angles: Reals, at: Reals, reactances: Reals) -> tuple[Reals, Reals]:
    """Least-squares strengths, and the resonators that have one: it must be positive."""
    while True:
        strengths = np.linalg.lstsq(loop.open_loop_taps(angles, at)[0], reactances)[0]
        if np.all(strengths > 0):
            return angles, strengths
        angles = np.delete(angles, strengths.argmin())
