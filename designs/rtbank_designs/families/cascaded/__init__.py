"""Uniform banks of cascaded resonators, whose bands merge flat by addition.

M. D. Kusljevic, V. V. Vujicic, J. J. Tomic and P. D. Poljak, "IIR Cascaded-Resonator-Based
Complex Filter Banks", Acoustics 5(2), 2023.
"""

import math
from dataclasses import replace
from typing import Any, Literal

from rtbank_designs.families.cascaded import request
from rtbank_designs.families.cascaded.design import (
    MAX_NUMERATOR_ORDER,
    MAX_PERIOD,
    MIN_PERIOD,
    CascadedDesign,
    check_shape,
)
from rtbank_designs.families.cascaded.fit import minimum_phase
from rtbank_designs.family import Family, Preset, designer
from rtbank_designs.support import checks, shortfalls


@designer
def cascaded(
    spacing_hz: float = 250.0,
    *,
    order: int = 4,
    numerator_order: int | None = None,
    denominator_order: int | None = None,
    delay_periods: int | None = None,
    phase: Literal["linear", "minimum"] = "linear",
    method: Literal["minimax", "least-squares"] = "minimax",
    widths: Literal["all", "pairs"] = "all",
    pole_radius: float = request.DEFAULT_POLE_RADIUS,
    attenuation_db: float | None = None,
    ripple_db: float | None = None,
    notch_bins: float | None = None,
    sample_rate: int = 48_000,
) -> CascadedDesign:
    """A uniform bank of cascaded resonators, whose adjacent bands add up flat.

    Band m is centred on m times the spacing. A period is one over the spacing, N samples, and the
    delay is (order + 1) / 2 + delay_periods periods. A warning says if any merge is more than
    0.5 dB from flat, as at orders 0 and 1.

    Parameters
    ----------
    spacing_hz
        The distance between centres. The nearest that divides the sample rate is taken, with a
        period of 8 to 4096 samples. An odd period raises the sidelobe at half the rate by 6 dB.
    order
        K, from 0 to 5: each band has K + 1 resonators. Each step lowers the sidelobes about 10 dB.
    numerator_order
        The order of the compensator's numerator B in periods, 0 to 16. By default order + 1.
    denominator_order
        The order of its denominator A in periods, 0 to order + 1. By default half of order.
    delay_periods
        The delay that the compensator adds, 0 to numerator_order. By default numerator_order,
        or half of it when there is no denominator.
    phase
        "minimum" keeps every magnitude and takes away the delay that the compensator adds. What
        delay is left varies with frequency.
    method
        Minimise the largest error by linear programming, or the sum of squared errors.
    widths
        Fit merges of all widths at once, or only pairs of bands as the paper does.
    pole_radius
        A bound on the poles in z^N, 0.01 to 0.99: the most that ringing keeps over one period.
    attenuation_db
        Hold all sidelobes this far down. Each dB past what the order gives, 53 dB at order 4, costs
        about 1 dB of ripple.
    ripple_db
        Refuse the design if any merge is further than this from flat.
    notch_bins
        Give each band two more zeros, 1 to 4 spacings from its centre. Near sidelobes and ripple
        fall, and far sidelobes rise. Try 1.6 for an even order and 2.5 for an odd one. Needs an
        order of 2 or more.
    sample_rate
        In Hz.
    """
    sample_rate = checks.sample_rate(sample_rate)
    shape = check_shape(_period(spacing_hz, sample_rate), order, notch_bins)
    usual = request.Compensator.usual(
        shape.order,
        _optional("numerator_order", numerator_order, MAX_NUMERATOR_ORDER),
        _optional("denominator_order", denominator_order, shape.order + 1),
    )
    delay = _optional("delay_periods", delay_periods, usual.numerator_order)
    checks.choice("phase", phase, ("linear", "minimum"))
    compensator = usual._replace(
        delay_periods=usual.delay_periods if delay is None else delay,
        method=checks.choice("method", method, ("minimax", "least-squares")),
        widths=checks.choice("widths", widths, ("all", "pairs")),
        pole_radius=checks.number("pole_radius", pole_radius, 0.01, 0.99),
    )
    if ripple_db is not None:
        ripple_db = checks.number("ripple_db", ripple_db, 0, 60)
    if attenuation_db is not None:
        attenuation_db = checks.number("attenuation_db", attenuation_db, 0, 120)

    design = request.solve(shape, compensator, attenuation_db, sample_rate)
    if phase == "minimum":
        design = replace(design, numerator=minimum_phase(design.numerator), delay_periods=0)
    shortfalls.moved("spacing_hz", spacing_hz, design.spacing_hz, "divides the sample rate")
    request.verify(design, compensator, attenuation_db, ripple_db, linear_phase=phase == "linear")
    return design


def _optional(name: str, value: int | None, high: int) -> int | None:
    return None if value is None else checks.integer(name, value, 0, high)


def _period(spacing_hz: float, sample_rate: int) -> int:
    limits = sample_rate / MAX_PERIOD, sample_rate / MIN_PERIOD
    exact = sample_rate / checks.number("spacing_hz", spacing_hz, *limits)
    return min(math.floor(exact), math.ceil(exact), key=lambda n: abs(sample_rate / n - spacing_hz))


def _preset(spacing_hz: int, **options: Any) -> Preset:
    def make(sample_rate: int) -> CascadedDesign:
        # An odd period has no band at half the rate, and its top sidelobe is 6 dB higher.
        period = 2 * max(round(sample_rate / 2 / spacing_hz), 1)
        return cascaded(sample_rate / period, sample_rate=sample_rate, **options)

    return Preset(f"Cascaded resonators every {spacing_hz} Hz; any merge is flat", make)


FAMILY = Family(
    CascadedDesign,
    (cascaded,),
    {
        "uniform-125hz": _preset(125, order=4),
        "uniform-250hz": _preset(250, order=4),
        # Without the zero pair, a merge from band 2 meets its mirror image at -41.3 dB.
        "uniform-500hz": _preset(500, order=3, numerator_order=3, notch_bins=4.0),
    },
)
