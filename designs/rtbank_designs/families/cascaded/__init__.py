"""Uniform banks of cascaded resonators, whose bands merge flat by addition.

M. D. Kusljevic, V. V. Vujicic, J. J. Tomic and P. D. Poljak, "IIR Cascaded-Resonator-Based
Complex Filter Banks", Acoustics 5(2), 2023.
"""

import math
from typing import Any, Literal

import numpy as np

from rtbank_designs.families.cascaded import fit as fitting
from rtbank_designs.families.cascaded.design import (
    MAX_NUMERATOR_ORDER,
    MAX_PERIOD,
    MIN_PERIOD,
    CascadedDesign,
    check_shape,
)
from rtbank_designs.family import Family, Preset, designer
from rtbank_designs.support import checks
from rtbank_designs.support.errors import DesignError

_FRACTIONS = np.linspace(0, 1, 49)
_USELESS_RIPPLE_DB = 6.0
_TOLERANCE_DB = 0.01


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
    pole_radius: float = 0.8,
    attenuation_db: float | None = None,
    ripple_db: float | None = None,
    notch_bins: float | None = None,
    sample_rate: int = 48_000,
) -> CascadedDesign:
    """A uniform bank of cascaded resonators, whose adjacent bands add up flat.

    Band m is centred on m times the spacing. A period is one over the spacing, N samples, and the
    delay is (order + 1) / 2 + delay_periods periods.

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
        Hold all sidelobes this far down. Each dB gained costs about 1 dB of ripple.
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
    stages = shape.order + 1
    b_order = _integer("numerator_order", numerator_order, stages, MAX_NUMERATOR_ORDER)
    a_order = _integer("denominator_order", denominator_order, shape.order // 2, stages)
    delay = _integer("delay_periods", delay_periods, b_order if a_order else b_order // 2, b_order)
    checks.choice("phase", phase, ("linear", "minimum"))
    checks.choice("method", method, ("minimax", "least-squares"))
    checks.choice("widths", widths, ("all", "pairs"))
    pole_radius = checks.number("pole_radius", pole_radius, 0.01, 0.99)
    if ripple_db is not None:
        checks.number("ripple_db", ripple_db, 0, 60)

    merges, sidelobes = shape.merges(_FRACTIONS)
    ceilings = None
    if attenuation_db is not None:
        level = 10 ** (-checks.number("attenuation_db", attenuation_db, 0, 120) / 20)
        ceilings = level / np.maximum(sidelobes, level / 1000)
    responses = fitting.outline(merges) if widths == "all" else shape.pair(_FRACTIONS)
    problem = fitting.Problem(_FRACTIONS, responses, ceilings, b_order, a_order, delay, pole_radius)
    numerator, denominator = fitting.fit(problem, minimax=method == "minimax")
    if phase == "minimum":
        numerator, delay = fitting.minimum_phase(numerator), 0
    design = CascadedDesign(
        sample_rate=sample_rate,
        period=shape.period,
        order=shape.order,
        delay_periods=delay,
        notch_bins=shape.notch_bins,
        numerator=numerator,
        denominator=denominator,
    )
    _verify(design, attenuation_db, ripple_db)
    return design


def _integer(name: str, value: int | None, default: int, high: int) -> int:
    return default if value is None else checks.integer(name, value, 0, high)


def _period(spacing_hz: float, sample_rate: int) -> int:
    limits = sample_rate / MAX_PERIOD, sample_rate / MIN_PERIOD
    exact = sample_rate / checks.number("spacing_hz", spacing_hz, *limits)
    return min(math.floor(exact), math.ceil(exact), key=lambda n: abs(sample_rate / n - spacing_hz))


def _verify(design: CascadedDesign, attenuation_db: float | None, ripple_db: float | None) -> None:
    """The constraints were sampled, so check the result itself."""
    figures = design.figures()
    ripple, attenuation = figures["merged_ripple_db"], figures["merged_attenuation_db"]
    if attenuation_db is not None and (
        ripple > _USELESS_RIPPLE_DB or attenuation < attenuation_db - _TOLERANCE_DB
    ):
        raise DesignError(
            f"attenuation_db={attenuation_db:g} is out of reach at order {design.order}: the best "
            f"fit has {attenuation:.1f} dB, with {ripple:.1f} dB of ripple. Raise order, which "
            "gains about 10 dB a step, or set notch_bins"
        )
    if ripple_db is not None and ripple > ripple_db:
        raise DesignError(
            f"ripple_db={ripple_db:g} is out of reach: the best fit has {ripple:.3g} dB. "
            "Raise order or numerator_order, or set notch_bins"
        )


def _preset(spacing_hz: int, **options: Any) -> Preset:
    def make(sample_rate: int) -> CascadedDesign:
        # An odd period has no band at half the rate, and its top sidelobe is 6 dB higher.
        period = 2 * round(sample_rate / 2 / spacing_hz)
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
