"""Finds where an unwindowed bank has gain that its user would not expect."""

import numpy as np

from rtbank_designs.families.resonator.design import ResonatorDesign
from rtbank_designs.support import shortfalls
from rtbank_designs.support.arrays import Reals

MOST_PEAK_DB = 3.0

_POINTS_PER_GAP = 6
_POINTS_OUTSIDE = 200


def report_peak(design: ResonatorDesign, remedy: str) -> None:
    """Say so if a band, which has unit gain on its centre, has much more somewhere else."""
    angles, count = design.resonator_angles, design.band_count
    weights = design.resonator_weights().real
    own = np.r_[np.diagonal(weights), np.diagonal(weights, -count)]

    def gains(at: Reals) -> Reals:
        """Each band reads only its own two taps and the error, so no matrix product is needed."""
        taps = design.tap_response(at)
        parts = (taps[:, :-1] * own).reshape(len(at), 2, count)
        return np.asarray(np.abs(parts.sum(axis=1) + taps[:, -1:] * weights[-1]))

    between = np.interp(np.arange(0, count, 1 / _POINTS_PER_GAP), np.arange(count), angles)
    grid = np.union1d(between, np.linspace([0, angles[-1]], [angles[0], np.pi], _POINTS_OUTSIDE))
    pieces = np.array_split(grid, 1 + len(grid) * count // 250_000)
    best = int(np.concatenate([gains(piece).max(axis=1) for piece in pieces]).argmax())
    close = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 101)
    found = gains(close)
    point, band = np.unravel_index(found.argmax(), found.shape)
    peak_db, angle = 20 * np.log10(found.max()), close[point]
    if peak_db > MOST_PEAK_DB:
        shortfalls.report(
            f"the band at {design.centers_hz[band]:.5g} Hz peaks at +{peak_db:.1f} dB near "
            f"{angle / (2 * np.pi) * design.sample_rate:.0f} Hz. {remedy}"
        )
