"""Fits the bank that was asked for, checks it, and finds what to change if it falls short."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtbank_designs.families.cascaded import fit as fitting
from rtbank_designs.families.cascaded.design import FLAT_DB, MAX_ORDER, CascadedDesign
from rtbank_designs.families.cascaded.shape import Shape
from rtbank_designs.support import shortfalls
from rtbank_designs.support.errors import DesignError

DEFAULT_POLE_RADIUS = 0.8

_FRACTIONS = np.linspace(0, 1, 49)
_USELESS_RIPPLE_DB = 6.0
_TOLERANCE_DB = 0.01
_NOTCH_BINS = (1.6, 2.5)  # for even and odd orders
_FLATTEST_NUMERATOR_ORDER = 10
_TRIAL_PERIOD = 64  # the figures of longer periods are the same within the margin
_TRIAL_MARGIN_DB = 0.2


class Compensator(NamedTuple):
    """The designer's arguments that shape B/A."""

    numerator_order: int
    denominator_order: int
    delay_periods: int
    pole_radius: float = DEFAULT_POLE_RADIUS
    method: str = "minimax"
    widths: str = "all"

    @classmethod
    def usual(
        cls, order: int, numerator_order: int | None = None, denominator_order: int | None = None
    ) -> "Compensator":
        """The defaults, but for the orders given."""
        b_order = order + 1 if numerator_order is None else numerator_order
        a_order = order // 2 if denominator_order is None else denominator_order
        return cls(b_order, a_order, b_order if a_order else b_order // 2)


def solve(
    shape: Shape, compensator: Compensator, attenuation_db: float | None, sample_rate: int
) -> CascadedDesign:
    """The flattest bank of linear phase whose sidelobes are this far down."""
    merges, sidelobes = shape.merges(_FRACTIONS)
    ceilings = None
    if attenuation_db is not None:
        level = 10 ** (-attenuation_db / 20)
        ceilings = level / np.maximum(sidelobes, level / 1000)
    responses = fitting.outline(merges) if compensator.widths == "all" else shape.pair(_FRACTIONS)
    problem = fitting.Problem(_FRACTIONS, responses, ceilings, *compensator[:4])
    numerator, denominator = fitting.fit(problem, minimax=compensator.method == "minimax")
    return CascadedDesign(
        sample_rate=sample_rate,
        period=shape.period,
        order=shape.order,
        delay_periods=compensator.delay_periods,
        notch_bins=shape.notch_bins,
        numerator=numerator,
        denominator=denominator,
    )


def verify(
    design: CascadedDesign,
    compensator: Compensator,
    attenuation_db: float | None,
    ripple_db: float | None,
    linear_phase: bool,
) -> None:
    """The constraints were sampled, so check the result itself."""
    ripple, attenuation = _figures_db(design)

    def remedy() -> str:
        flat_db = FLAT_DB if ripple_db is None else min(ripple_db, FLAT_DB)
        return _remedy(design, compensator, attenuation_db or 0, flat_db)

    if attenuation_db is not None and (
        ripple > _USELESS_RIPPLE_DB or attenuation < attenuation_db - _TOLERANCE_DB
    ):
        raise DesignError(
            f"attenuation_db={attenuation_db:g} is out of reach at order {design.order}: the best "
            f"fit has {attenuation:.1f} dB, with {ripple:.1f} dB of ripple. {remedy()}"
        )
    if ripple_db is not None and ripple > ripple_db:
        raise DesignError(
            f"ripple_db={ripple_db:g} is out of reach: the best fit has {ripple:.3g} dB. {remedy()}"
        )
    faults = []
    if not design.sums_flat or ripple > (ripple_db or FLAT_DB):
        faults.append(f"merged bands are up to {ripple:.2g} dB from flat")
    if not design.sums_flat:
        faults.append("the bank can split and measure but not equalise")
    if linear_phase and not design.has_fixed_delay:
        faults.append("the delay varies with frequency")
    if faults:
        shortfalls.report(f"{'; '.join(faults)}. {remedy()}")


def _remedy(
    design: CascadedDesign, compensator: Compensator, attenuation_db: float, ripple_db: float
) -> str:
    """The least change that a trial shows to be enough, or else the most that can be had."""
    period = min(design.period, _TRIAL_PERIOD + design.period % 2)
    for order, notch_bins, numerator_order in _alternatives(design, ripple_db < FLAT_DB):
        ripple, attenuation = _trial(Shape(period, order, notch_bins), numerator_order)
        bought_db = max(attenuation_db + _TRIAL_MARGIN_DB - attenuation, 0)  # paid for in ripple
        if enough := ripple + bought_db <= 0.9 * ripple_db:
            break
    steps = [f"raise order to {order}"] * (order > design.order)
    if notch_bins != design.notch_bins:
        steps.append(f"set notch_bins={notch_bins:g}")
    if numerator_order is not None:
        steps.append(f"set numerator_order={numerator_order}")
    defaults = Compensator.usual(design.order)._replace(
        delay_periods=Compensator.usual(design.order, *compensator[:2]).delay_periods
    )
    steps += [
        f"leave out {name}={given}"
        for name, given, default in zip(Compensator._fields, compensator, defaults, strict=True)
        if given != default and not (name == "numerator_order" and numerator_order)
    ]
    figures = f"about {attenuation:.0f} dB of attenuation with {ripple:.2g} dB of ripple"
    if not steps:
        return f"Ask for no more than {figures}"
    change = ", ".join(steps[:-1]) + " and " * (len(steps) > 1) + steps[-1]
    return f"{change.capitalize()}, which gives {figures}" + ". Ask for no more" * (not enough)


def _alternatives(
    design: CascadedDesign, flattest: bool
) -> Iterator[tuple[int, float, int | None]]:
    """Order, notch and order of B, the cheapest first. Below order 2 nothing is flat."""
    for order in range(max(design.order, 2), MAX_ORDER + 1):
        yield order, design.notch_bins, None
    for order in range(max(design.order, 2), MAX_ORDER + 1):
        yield order, _NOTCH_BINS[order % 2], None
    if flattest:
        yield MAX_ORDER, _NOTCH_BINS[MAX_ORDER % 2], _FLATTEST_NUMERATOR_ORDER


@functools.lru_cache(maxsize=64)
def _trial(shape: Shape, numerator_order: int | None) -> tuple[float, float]:
    return _figures_db(solve(shape, Compensator.usual(shape.order, numerator_order), None, 48_000))


def _figures_db(design: CascadedDesign) -> tuple[float, float]:
    figures = design.figures()
    return figures["merged_ripple_db"], figures["merged_attenuation_db"]
