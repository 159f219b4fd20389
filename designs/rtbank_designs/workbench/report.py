"""Measures the figures of a design, as `rtbank show` prints them."""

import dataclasses
import math
from typing import Any

import numpy as np

from rtbank_designs.contract import Contract, SubbandContract
from rtbank_designs.workbench import measure, standards
from rtbank_designs.workbench.figures import Figures, Rounding
from rtbank_designs.workbench.tables import describe


class Report(Figures):
    """A design's figures. One that does not apply is None, or NaN in an array. Print it."""

    def as_dict(self) -> dict[str, Any]:
        """All figures in the types of JSON, with None for NaN."""
        plain: dict[str, Any] = as_json(dataclasses.asdict(self))
        return plain

    def __repr__(self) -> str:
        return describe(self)


def report(design: Contract) -> Report:
    """Measure `design`, and the design that it was rounded from."""
    figures = _measure(design)
    if design.unrounded is None:
        return figures
    before = _measure(design.unrounded)
    rounding = Rounding(
        bits=design.spec["bits"],
        error_db=measure.response_error_db(design, design.unrounded),
        stopband_lost_db=_difference(before.stopband_db, figures.stopband_db),
        ripple_added_db=_difference(figures.ripple_db, before.ripple_db),
        unrounded=before,
    )
    return dataclasses.replace(figures, rounding=rounding)


@np.errstate(all="ignore")
def _measure(design: Contract) -> Report:
    sweep = measure.sweep(design, "Measuring")
    centers_hz, passbands_hz = design.centers_hz, design.passbands_hz()
    attenuations_db = sweep.attenuations_db(design.stopbands_hz())
    ripples_db = sweep.ripples_db(passbands_hz)
    covered = (sweep.freqs_hz >= centers_hz.min()) & (sweep.freqs_hz <= centers_hz.max())
    power_db = sweep.power_sum_db()[covered]
    error_db = None
    if sweep.system is not None and design.has_fixed_delay:
        delay = np.exp(-1j * design.delay_samples * design.angles(sweep.freqs_hz))
        error_db = float(measure.decibels(sweep.system - delay).max())
    middles_hz = np.mean(passbands_hz, axis=1, keepdims=True)
    rates = design.band_rates if isinstance(design, SubbandContract) else [design.sample_rate]
    iec_class, iec_margins = standards.iec_61260(design)
    snr_db = measure.snr_db(design, sweep)
    figures = iec_margins | ({} if snr_db is None else {"snr_db": snr_db}) | design.figures()
    return Report(
        family=design.family,
        sample_rate=design.sample_rate,
        stable=design.stable,
        pole_radius=float(np.abs(design.poles()).max(initial=0)),
        multiplications=float(design.multiplications),
        delay_samples=design.delay_samples,
        has_fixed_delay=design.has_fixed_delay,
        stopband_db=measure.extreme(np.fmin, attenuations_db),
        ripple_db=measure.extreme(np.fmax, ripples_db),
        peak_gain_db=float(sweep.bands_db.max()),
        power_sum_db=(float(power_db.min()), float(power_db.max())),
        flatness_db=sweep.flatness_db(),
        reconstruction_error_db=error_db,
        iec_class=iec_class,
        figures={name: float(value) for name, value in figures.items()},
        centers_hz=centers_hz,
        edges_hz=design.edges_hz,
        half_power_hz=sweep.half_power_hz(passbands_hz),
        band_rates_hz=np.resize(np.array(rates, float), design.band_count),
        band_stopband_db=attenuations_db,
        band_ripple_db=ripples_db,
        group_delay_ms=measure.own_delays_ms(design, middles_hz)[:, 0],
        rounding=None,
    )


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def as_json(value: Any) -> Any:
    """`value` in the types of JSON, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
