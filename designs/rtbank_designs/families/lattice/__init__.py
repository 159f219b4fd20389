"""Low-delay two-channel nonuniform banks with lattice denominators (Lee and Chung, 2002)."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

from rtbank_designs.families.lattice import fitting, resampling, specification
from rtbank_designs.families.lattice.bank import DENSE_GRID_POINTS, MAX_PARTS, LatticeDesign
from rtbank_designs.families.lattice.cost import Problem
from rtbank_designs.family import Family, designer
from rtbank_designs.presets.rescaling import rate_free_preset
from rtbank_designs.support import checks, shortfalls
from rtbank_designs.support.errors import DesignError

_STOPBAND_WEIGHTS = {"squared": 0.012, "l1": 0.3}
_IMAGE_REJECTION_DB = 60
_MAX_HIDDEN_RIPPLE = 1.5
_MAX_REWEIGHTINGS = 5
_MAX_PEAK_DB = 1.0
_FITTED_PEAK_DB = 0.8  # the bound is a penalty, so it gives a little
_LEAST_USUAL_DB = specification.USUAL_STOPBAND_DB - 3


@designer
def lattice(
    low_parts: int | None = None,
    high_parts: int | None = None,
    *,
    crossover_hz: float | None = None,
    transition_hz: float | None = None,
    stopband_db: float | None = None,
    delay_ms: float | None = None,
    min_snr_db: float = 30.0,
    filter_delay_samples: int | None = None,
    resampler_delay_samples: int | None = None,
    low_zeros: int | None = None,
    low_poles: int | None = None,
    high_zeros: int | None = None,
    high_poles: int | None = None,
    cost: Literal["squared", "l1"] = "squared",
    stopband_weight: float | None = None,
    alias_weight: float = 0.055,
    max_reflection: float = 0.98,
    max_steps: int = 1000,
    sample_rate: int = 48_000,
) -> LatticeDesign:
    """Two critically sampled bands of unequal width that resynthesise to a short, pure delay.

    Neither band's gain passes +1 dB, or a warning says so.

    Parameters
    ----------
    low_parts
        The low band's share of the spectrum, L0. In lowest terms, L0 + L1 may be up to 64. The
        default ratio is 2:3.
    high_parts
        The high band's share, L1.
    crossover_hz
        In place of the parts: the ratio whose crossover is nearest to this frequency.
    transition_hz
        The width of the crossover, from 0.5 % of the sample rate to 1.8 times the narrower band's
        width. The default is 0.8 times that width, or a tenth of the sample rate if that is less.
    stopband_db
        The attenuation that both filters must reach. Without it they reach about 40 dB, and a
        warning says if a short delay or a low order leaves them under 37 dB.
    delay_ms
        The most that the whole system may delay, resamplers included.
    min_snr_db
        The design is refused if the whole system returns white noise with less SNR than this.
    filter_delay_samples
        The delay without the resamplers, the paper's k_d: odd, up to 511. The default is 2.3
        periods of the transition's width for each 40 dB of attenuation.
    resampler_delay_samples
        The delay of each side's resampling filters, up to 511. The default rejects images by 60 dB,
        or by 10 dB more than the SNR asked for.
    low_zeros
        The order of the low band's numerator, up to 768. The default suits the delay and the poles.
    low_poles
        The stages of the low band's lattice, up to 64. The default is half the filter delay plus
        three, or none if that delay is over 63 samples.
    high_zeros
        The order of the high band's numerator.
    high_poles
        The stages of the high band's lattice.
    cost
        Sum the squares of the errors, as the published designs do, or their magnitudes, as the
        paper's text does.
    stopband_weight
        The weight of each stopband against the reconstruction error; the paper's alpha and beta.
        The default is 0.012, or 0.3 with the L1 cost. It is raised if the attenuation needs it.
    alias_weight
        The weight of the aliasing in the crossover; the paper's gamma.
    max_reflection
        The bound on each reflection coefficient, from 0.01 to 0.9999.
    max_steps
        The design is refused if it has not converged after this many steps, up to 10000.
    sample_rate
        In Hz.
    """
    sample_rate = checks.sample_rate(sample_rate)
    parts = specification.parts(low_parts, high_parts, crossover_hz, sample_rate)
    transition = specification.transition(transition_hz, parts, sample_rate)
    if stopband_db is not None:
        stopband_db = checks.number("stopband_db", stopband_db, 0, 120)
    min_snr_db = checks.number("min_snr_db", min_snr_db, 0, 120)
    max_steps = checks.integer("max_steps", max_steps, 1, 10_000)
    usual_delays = (
        specification.usual_filter_delay(transition, stopband_db),
        resampling.shortest_delay(parts, transition, max(_IMAGE_REJECTION_DB, min_snr_db + 10)),
    )
    delay, resampler_delay = specification.delays(
        (filter_delay_samples, resampler_delay_samples), usual_delays, delay_ms, sample_rate
    )
    low_zeros, low_poles = specification.orders("low", low_zeros, low_poles, delay)
    high_zeros, high_poles = specification.orders("high", high_zeros, high_poles, delay)
    checks.choice("cost", cost, _STOPBAND_WEIGHTS)
    if stopband_weight is None:
        stopband_weight = _STOPBAND_WEIGHTS[cost]
    problem = Problem(
        parts,
        transition,
        delay,
        tap_orders=(low_zeros, high_zeros),
        stages=(low_poles, high_poles),
        stopband_weight=checks.number("stopband_weight", stopband_weight, 1e-9, 1e6),
        alias_weight=checks.number("alias_weight", alias_weight, 0, 1e6),
        max_reflection=checks.number("max_reflection", max_reflection, 0.01, 0.9999),
        l1=cost == "l1",
    )

    def best(problem: Problem) -> tuple[LatticeDesign, float]:
        def attempt(weight: float) -> tuple[LatticeDesign, float]:
            weighted = problem._replace(stopband_weight=weight)
            design = _solve(weighted, resampler_delay, max_steps, sample_rate)
            return design, _verify(design, weighted, min_snr_db)

        return _reweighted(attempt, problem.stopband_weight, stopband_db or -math.inf)

    design, reached_db = best(problem)
    if design.peak_gain_db() > _MAX_PEAK_DB:
        with suppress(DesignError):
            design, reached_db = best(problem._replace(max_gain=10 ** (_FITTED_PEAK_DB / 20)))
    if crossover_hz is not None:
        rule = f"splits the spectrum into at most {MAX_PARTS} parts"
        shortfalls.moved("crossover_hz", crossover_hz, design.edges_hz[0, 1], rule)
    if stopband_db is None and reached_db < _LEAST_USUAL_DB:
        _report_leakage(design, reached_db, usual_delays, delay_ms)
    if (peak_db := design.peak_gain_db()) > _MAX_PEAK_DB:
        shortfalls.report(
            f"a band peaks at {peak_db:+.1f} dB, and no flatter design met the rest. Leave that "
            "much headroom, allow more delay, or lower stopband_db or min_snr_db"
        )
    return design


def _report_leakage(
    design: LatticeDesign, reached_db: float, usual_delays: tuple[int, int], delay_ms: float | None
) -> None:
    filters, resamplers = usual_delays
    usual_db = specification.USUAL_STOPBAND_DB
    if design.filter_delay_samples >= filters:
        remedy = f"Set stopband_db={usual_db}, which weights the stopbands more"
    elif delay_ms is None:
        remedy = f"Allow the usual filter_delay_samples={filters}, or widen transition_hz"
    else:
        needed_ms = math.ceil(100_000 * (filters + 2 * resamplers) / design.sample_rate) / 100
        remedy = f"Allow the usual delay_ms={needed_ms:g}, or widen transition_hz"
    shortfalls.report(
        f"the stopbands reach {reached_db:.1f} dB, not the usual {usual_db} dB. {remedy}"
    )


def _reweighted(
    attempt: Callable[[float], tuple[LatticeDesign, float]], weight: float, stopband_db: float
) -> tuple[LatticeDesign, float]:
    """The first design that attenuates enough, as the stopbands' weight is raised."""
    design, reached_db = attempt(weight)
    for _ in range(_MAX_REWEIGHTINGS):
        if reached_db >= stopband_db:
            break
        weight *= min(2 * 10 ** ((stopband_db - reached_db) / 8), 30)
        try:
            design, reached_db = attempt(weight)
        except DesignError:  # the weight has ruined the reconstruction, so the cause is the same
            break
    if reached_db < stopband_db:
        raise DesignError(
            f"the best design found that still reconstructs attenuates by {reached_db:.1f} dB, "
            f"short of stopband_db={stopband_db:g}. Allow more delay, widen the transition or ask "
            "for less"
        )
    return design, reached_db


def _solve(
    problem: Problem, resampler_delay: int, max_steps: int, sample_rate: int
) -> LatticeDesign:
    low, high = fitting.fit(problem, max_steps)
    resamplers = resampling.resamplers(problem.parts, problem.transition, resampler_delay)
    return LatticeDesign(
        sample_rate=sample_rate,
        low_parts=problem.parts[0],
        high_parts=problem.parts[1],
        transition=problem.transition,
        filter_delay_samples=problem.delay,
        low_taps=low.taps,
        low_reflections=low.reflections,
        high_taps=high.taps,
        high_reflections=high.reflections,
        low_resampler=resamplers[0],
        high_resampler=resamplers[1],
    )


def _verify(design: LatticeDesign, problem: Problem, min_snr_db: float) -> float:
    """The lesser attenuation, if a dense grid bears out the design grid and the SNR is enough."""
    points = fitting.grid_points(problem)
    fitted, dense = map(design.filter_figures, (points, max(DENSE_GRID_POINTS, 8 * points)))
    if not dense["peak_error"] <= _MAX_HIDDEN_RIPPLE * fitted["peak_error"] < 1:
        raise DesignError(
            f"the design did not converge to a smooth, flat response: its error is "
            f"{fitted['peak_error']:.2g} on the design grid and {dense['peak_error']:.2g} between "
            "its points. Allow more delay or zeros, or use fewer poles"
        )
    reached_db = min(dense["low_stopband_db"], dense["high_stopband_db"])
    if not (snr_db := design.snr_db()) >= min_snr_db:
        raise DesignError(
            f"the best design found returns noise with {snr_db:.1f} dB SNR, short of "
            f"min_snr_db={min_snr_db:g}, with stopbands of {reached_db:.1f} dB. Allow more "
            "delay or zeros, use fewer poles, widen the transition or ask for less"
        )
    return reached_db


FAMILY = Family(
    LatticeDesign,
    (lattice,),
    {
        # The paper's two examples. The first takes the second's alias weight: its own aliases.
        **rate_free_preset(
            "lattice-1-4",
            "2 bands of widths 1:4, critically sampled, low delay",
            lattice,
            low_parts=1,
            high_parts=4,
            filter_delay_samples=29,
            low_zeros=13,
            low_poles=14,
            high_zeros=17,
            high_poles=17,
            stopband_weight=0.015,
        ),
        **rate_free_preset(
            "lattice-2-3",
            "2 bands of widths 2:3, critically sampled, low delay",
            lattice,
            low_parts=2,
            high_parts=3,
            filter_delay_samples=19,
            low_zeros=10,
            low_poles=10,
            high_zeros=11,
            high_poles=11,
            resampler_delay_samples=6,
        ),
    },
)
