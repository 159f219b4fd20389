"""Each band as an ordinary filter of its own, where that form is numerically sound."""

import itertools
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from rtbank_designs.contract import Contract
from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import DesignError
from rtbank_designs.workbench import measure, polynomials

TOLERANCES = {"float64": 1e-6, "float32": 1e-4}
"""How far a sound filter may be from its band, relative to unit gain."""

_MAX_CHECKED_POINTS = 2048


def sound_filters(
    design: Contract, form: Literal["sos", "ba"], dtype: np.dtype[Any]
) -> Iterator[tuple[int, Reals]]:
    """Each sound band and its rows of (b, a): one row for "ba", one for each section for "sos"."""
    freqs_hz = measure.grid_hz(design)
    freqs_hz = freqs_hz[:: 1 + len(freqs_hz) // _MAX_CHECKED_POINTS]
    freqs_hz = np.unique(np.r_[freqs_hz, design.centers_hz, design.edges_hz.ravel()])
    freqs_hz = freqs_hz[freqs_hz < design.sample_rate / 2]
    delays = np.exp(-1j * design.angles(freqs_hz))
    bands = range(design.band_count)
    if form == "sos":
        candidates = (_sections(*design.band_zpk(band), delays) for band in bands)
    else:
        candidates = (_row(b, a) for b, a, _ in polynomials.bands(design, bands))
    with np.errstate(all="ignore"):  # before the responses, so that a refusal comes quickly
        rest = itertools.chain([next(candidates)], candidates)
    for band, wanted in enumerate(design.filter_response(freqs_hz).T):
        progress.report("Checking each band", band / design.band_count)
        with np.errstate(all="ignore"):
            rows = next(rest).astype(dtype)
            sound = _error(rows, delays, wanted) <= TOLERANCES[dtype.name]
        if sound and all(map(polynomials.is_stable, np.hsplit(rows, 2)[1])):
            yield band, rows


def _row(b: Reals, a: Reals) -> Reals:
    length = max(len(b), len(a))
    return np.concatenate([np.pad(half, (0, length - len(half))) for half in (b, a)])[None]


def _sections(zeros: Complexes, poles: Complexes, gain: float, delays: Complexes) -> Reals:
    """Ordered so that no partial cascade strays far from flat, and scaled to peak at 1."""
    from scipy.signal import zpk2sos

    if len(poles) > polynomials.MAX_FACTORED_ORDER:
        limit = polynomials.MAX_FACTORED_ORDER
        raise DesignError(f"a band has order {len(poles)}, and sections are made up to {limit}")
    lag = len(poles) - len(zeros)  # SciPy would drop this delay
    lags = [[0, 0, 1, 1, 0, 0]] * (lag // 2) + [[0, 1, 0, 1, 0, 0]] * (lag % 2)
    roots: tuple[Any, Any] = zeros, poles  # SciPy's stubs take real roots only
    rows: Reals = np.array([*zpk2sos(*roots, 1.0).tolist(), *lags])
    b, a = _evaluate(rows, delays)
    levels = np.log(np.abs(b / a) + 1e-9)
    whole = levels.sum(axis=0)
    done, left, order, scale = np.zeros(len(delays)), list(range(len(rows))), [], 0.0
    while left:
        trials = done + levels[left]
        order.append(left.pop(np.argmin(trials.max(axis=1) + (whole - trials).max(axis=1))))
        done += levels[order[-1]]
        rows[order[-1], :3] *= np.exp(scale - done.max())
        scale = done.max()
    rows[order[-1], :3] *= gain * np.exp(scale)
    return rows[order]


def _evaluate(rows: Reals, delays: Complexes) -> tuple[Complexes, Complexes]:
    """The numerator and denominator of each row, shape (rows, points)."""
    b, a = (np.polynomial.polynomial.polyval(delays, half.T) for half in np.hsplit(rows, 2))
    return b, a


def _error(rows: Reals, delays: Complexes, wanted: Complexes) -> float:
    """The peak error of the response, or the RMS round-off on full-scale noise if that is more."""
    b, a = _evaluate(rows.astype(np.float64), delays)
    after = np.cumprod(b / a, axis=0)
    onward = np.cumprod(np.r_[np.ones_like(b[:1]), (b / a)[:0:-1]], axis=0)[::-1] / a
    weights = np.gradient(-np.angle(delays))
    rms_after, rms_onward = (np.sqrt(np.abs(h) ** 2 @ weights / np.pi) for h in (after, onward))
    rms_before = np.r_[1.0, rms_after[:-1]]
    b_norm, a_norm = (np.linalg.norm(half, axis=1) for half in np.hsplit(rows, 2))
    products = np.hypot(b_norm * rms_before, a_norm * rms_after)
    round_off = np.finfo(rows.dtype).eps * np.linalg.norm(products * rms_onward)
    return float(np.max([np.abs(after[-1] - wanted).max(), round_off]))
