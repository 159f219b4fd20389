"""Measures each band of one channel: its decay curve, its times and its clarity."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rtbank.analysis.room.curves import FITS, Curve, decay_curve, fitted
from rtbank.analysis.room.extent import Extent, find_extent, is_swept, onset, undisturbed
from rtbank.engine.band_names import band_labels
from rtbank.engine.bank import Bank
from rtbank_designs.support.arrays import Reals

FIGURES = "edt_s", "t20_s", "t30_s", "range_db", "c50_db", "c80_db", "d50", "center_time_s"

_CLARITY_BANDWIDTH_HZ = 40  # a narrower filter smears the direct sound past 50 ms
# 1 - r^2 and T30 / T20 - 1. Each is allowed more in a narrow band, where chance bends a curve.
_BENT, _CURVED, _NO_LINE = 0.01, 0.1, 0.15
_BENT_BY_CHANCE, _CURVED_BY_CHANCE = 4.0, 3.0


def step_powers(blocks: Iterable[Reals], bank: Bank, step: int) -> Reals:
    """Mean squares of (steps, channels, the bands and then the whole signal)."""
    powers = []
    for block in blocks:
        whole = block[: len(block) - len(block) % step]
        signals = np.concatenate([bank.split(whole), whole[..., None]], axis=2)
        powers.append(np.mean(signals.reshape(-1, step, *signals.shape[1:]) ** 2, axis=1))
    return np.concatenate(powers)


class Channel(NamedTuple):
    figures: Reals
    """Shape (`FIGURES`, bands)."""
    curves_db: list[Reals]
    extent: Extent
    is_bent: Reals
    is_swept: bool


class Bands:
    """Measures one channel's powers at a time."""

    def __init__(self, bank: Bank, step: int, is_covered: Reals) -> None:
        self.labels, self._is_covered = band_labels(bank.design, None), is_covered
        self._step_s, self._widths_hz = step / bank.sample_rate, np.diff(bank.edges_hz)[:, 0]
        impulse = np.eye(step * round(0.5 / self._step_s + 1), 1)
        own = step_powers(
            np.split(impulse, range(32 * step, len(impulse), 32 * step)), Bank(bank.design), step
        )[:, 0, :-1]
        self._delays = np.arange(len(own)) @ own / (own.sum(axis=0) + 1e-300)
        """Of each filter's energy, in steps."""

    def measure(self, powers: Reals) -> Channel:
        powers = powers[: len(np.trim_zeros(powers[:, -1], "b"))]
        extent = find_extent(powers[:, :-1], self._widths_hz, self._step_s)
        *bands, whole = powers[extent.start : extent.end].T
        direct = onset(whole) + 0.5 if len(whole) else 0
        figures, is_bent = np.full((len(FIGURES), len(bands)), np.nan), np.zeros(len(bands), bool)
        curves_db: list[Reals] = [np.zeros(0)] * len(bands)
        swept = is_swept(powers[:, :-1], self._widths_hz, self._step_s)
        for band in np.flatnonzero(self._is_covered * (not swept)):
            own = undisturbed(bands[band], self._widths_hz[band] * self._step_s, self._step_s)
            if not (curve := decay_curve(own, not extent.is_interrupted)):
                continue
            curves_db[band], figures[3, band] = curve.levels_db, curve.range_db
            figures[:3, band], is_bent[band] = self._times_s(curve, self._widths_hz[band])
            is_sharp = self._widths_hz[band] >= _CLARITY_BANDWIDTH_HZ and not extent.is_interrupted
            if is_sharp and curve.range_db >= FITS[0].least_range_db:
                figures[4:, band] = self._clarity(curve, direct + self._delays[band])
        return Channel(figures, curves_db, extent, is_bent, swept)

    def cautions(self, channels: list[Channel]) -> Iterator[str]:
        times_s = np.stack([own.figures[:3] for own in channels], axis=1)
        if any(own.is_swept for own in channels):
            yield "it holds a sweep. Give the sweep that was played too, to find the response"
            return
        kinds = {own.extent[2:]: own.extent for own in reversed(channels)}  # the first of each
        for extent in kinds.values():
            used = f"{extent.start * self._step_s:.2f} to {extent.end * self._step_s:.2f} s"
            if extent.is_interrupted:
                yield "it was taken as noise that is switched off, which gives no clarity"
            if extent.has_other_sounds:
                yield f"it holds more than one sound. Only the loudest was measured, from {used}"
            elif extent.is_faded:
                yield f"it is faded or cut to silence, so it was measured only from {used}"
        if bent := self._named(np.any([own.is_bent for own in channels], axis=0)):
            yield f"the decay is not one straight line at {bent} Hz, so its times are in doubt"
        if np.isnan(times_s).all():
            yield "no band decays clear of the noise. Is it an impulse response?"
        for fit, own_s in zip(FITS, times_s, strict=True):
            if short := self._named(
                np.any(own_s * self._widths_hz < fit.least_bandwidth_time, axis=0)
            ):
                cause = "where the filter rings nearly as long as the room"
                yield f"{fit.name} may read long at {short} Hz, {cause}"

    def _named(self, which: Reals) -> str:
        return ", ".join(itertools.compress(self.labels, which))

    def _times_s(self, curve: Curve, width_hz: float) -> tuple[Reals, bool]:
        steps, bends = np.transpose([fitted(curve.levels_db, fit) for fit in FITS])
        times_s = np.where(
            [curve.range_db >= fit.least_range_db for fit in FITS], steps * self._step_s, np.nan
        )
        cycles = times_s * width_hz
        # The direct sound bends the first 10 dB of any curve, so EDT is not judged.
        excess = np.r_[0, (bends - _BENT_BY_CHANCE / cycles)[1:]]
        is_curved = abs(times_s[2] / times_s[1] - 1) > _CURVED + _CURVED_BY_CHANCE / np.sqrt(
            cycles[1]
        )
        return np.where(excess > _NO_LINE, np.nan, times_s), bool(
            is_curved or np.any(excess > _BENT)
        )

    def _clarity(self, curve: Curve, direct: float) -> list[float]:
        """`direct` is when the direct sound comes out of the band's filter."""
        first = min(curve.onset, int(direct))
        first = max(first - int(0.02 / self._step_s), 0)  # with what the filter lets through early
        curve, direct = curve._replace(remaining=curve.remaining[first:]), direct - first
        shares = np.clip(
            [curve.early_share(direct + s / self._step_s) for s in (0.05, 0.08)], 1e-9, 1 - 1e-9
        )
        return [
            *(10 * np.log10(shares / (1 - shares))),
            shares[0],
            (curve.center() - direct) * self._step_s,
        ]
