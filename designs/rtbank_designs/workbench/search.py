"""Finds short word lengths that keep a specification."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rtbank_designs.contract import Contract
from rtbank_designs.support import checks, progress
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError
from rtbank_designs.workbench import measure, standards
from rtbank_designs.workbench.quantization import MAX_BITS, MIN_BITS, quantize

STOPBAND_ALLOWANCE_DB = 1.0
RIPPLE_ALLOWANCE_DB = 0.1
SNR_ALLOWANCE_DB = 1.0
ENOUGH_SNR_DB = 96.0
"""That of 16-bit audio. No word length keeps an exact reconstruction exact."""

_DRIFT_DB = 0.1
_LOOK_PAST_BITS = 3
"""Rounding is luck as well as length: a word may pass where a longer one failed."""


class _Figures(NamedTuple):
    """A design's figures, or limits on them. For each, less is better."""

    leakage_db: float
    ripple_db: float
    flatness_db: float
    noise_db: float


def shortest_bits(
    design: Contract,
    stopband_db: float | None,
    ripple_db: float | None,
    error_db: float | None,
    snr_db: float | None,
) -> dict[str, int]:
    """See `Design.shortest_bits`."""
    limits = _limits(design, stopband_db, ripple_db, snr_db)
    if error_db is not None:
        error_db = checks.number("error_db", error_db, -250, 0)
    iec_class = standards.iec_61260(design)[0]
    groups = list(design.multiplier_groups())
    gains_db = _gains_db(design)

    @functools.cache
    def passes(lengths: tuple[int, ...]) -> bool:
        try:
            rounded = quantize(design, dict(zip(groups, lengths, strict=True)))
        except DesignError:
            return False
        return (
            rounded.stable
            and np.abs(_gains_db(rounded) - gains_db).max() <= max(limits.ripple_db, _DRIFT_DB)
            and all(np.less_equal(_figures(rounded), limits))
            and (error_db is None or measure.response_error_db(rounded, design) <= error_db)
            and (not iec_class or standards.iec_61260(rounded)[0] in range(1, iec_class + 1))
        )

    for shared in range(MIN_BITS, MAX_BITS + 1):
        progress.report("Trying one word length for all", shared / MAX_BITS)
        if passes((shared,) * len(groups)):
            break
    else:
        raise DesignError(f"no word length up to {MAX_BITS} bits keeps that specification")

    # The groups take turns to give up a bit, so that none uses up the others' margin.
    lengths, before = (shared,) * len(groups), None
    while lengths != before:
        before = lengths
        for group in range(len(groups)):
            progress.report(f"Cutting from {sum(before)} bits in all", group / len(groups))
            for bits in range(before[group] - 1, MIN_BITS - 1, -1)[:_LOOK_PAST_BITS]:
                trial = (*lengths[:group], bits, *lengths[group + 1 :])
                if passes(trial):
                    lengths = trial
                    break
    return dict(zip(groups, lengths, strict=True))


@np.errstate(all="ignore")
def _gains_db(design: Contract) -> Reals:
    """In the middle of each passband. A band rounded to nothing has no ripple and no leakage."""
    return measure.decibels(design.response(np.mean(design.passbands_hz(), axis=1)).diagonal())


def _figures(design: Contract) -> _Figures:
    sweep = measure.sweep(design)
    leakage_db = measure.extreme(np.fmax, -sweep.attenuations_db(design.stopbands_hz()))
    ripple_db = measure.extreme(np.fmax, sweep.ripples_db(design.passbands_hz()))
    snr_db = measure.snr_db(design, sweep)
    figures = leakage_db, ripple_db, sweep.flatness_db(), None if snr_db is None else -snr_db
    return _Figures(*(-math.inf if figure is None else figure for figure in figures))


def _limits(
    design: Contract, stopband_db: float | None, ripple_db: float | None, snr_db: float | None
) -> _Figures:
    """The limits to keep. Refuses any that the design misses even before rounding."""
    own = _figures(design)
    limits = _Figures(
        own.leakage_db + STOPBAND_ALLOWANCE_DB,
        own.ripple_db + RIPPLE_ALLOWANCE_DB,
        own.flatness_db + RIPPLE_ALLOWANCE_DB,
        max(own.noise_db + SNR_ALLOWANCE_DB, -ENOUGH_SNR_DB),
    )
    if stopband_db is not None:
        limits = limits._replace(leakage_db=-checks.number("stopband_db", stopband_db, 0, 250))
        if own.leakage_db > limits.leakage_db:
            allowed = f"at most the unrounded design's {-own.leakage_db:.2f} dB"
            raise checks.refuse("stopband_db", stopband_db, allowed)
    if ripple_db is not None:
        ripple_db = checks.number("ripple_db", ripple_db, 0, 100)
        limits = limits._replace(ripple_db=ripple_db, flatness_db=ripple_db)
        if (least_db := max(own.ripple_db, own.flatness_db)) > ripple_db:
            allowed = f"at least the unrounded design's {least_db:.3g} dB"
            raise checks.refuse("ripple_db", ripple_db, allowed)
    if snr_db is not None:
        limits = limits._replace(noise_db=-checks.number("snr_db", snr_db, 0, 250))
        if own.noise_db == -math.inf:
            raise checks.refuse("snr_db", snr_db, "left out, as this design has no such figure")
        if own.noise_db > limits.noise_db:
            allowed = f"at most the unrounded design's {-own.noise_db:.2f} dB"
            raise checks.refuse("snr_db", snr_db, allowed)
    return limits
