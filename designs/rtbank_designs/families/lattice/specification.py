"""Checks what was asked for in Hz, dB and ms, and fills in what was left open."""

import math
from fractions import Fraction

from rtbank_designs.families.lattice.bank import MAX_DELAY, MAX_PARTS, MAX_POLES, MAX_ZEROS
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, DesignError

_DELAY_TIMES_TRANSITION = 2.3
USUAL_STOPBAND_DB = 40
"""What that delay gives, as in the paper's first example."""
_LONGEST_RECURSIVE_DELAY = 63
"""Past this, the paper's start has too many poles too close together to converge from."""


def parts(
    low_parts: int | None, high_parts: int | None, crossover_hz: float | None, sample_rate: int
) -> tuple[int, int]:
    """The widths of the two bands, in lowest terms."""
    if (low_parts, high_parts) == (None, None):
        if crossover_hz is None:
            return 2, 3
        nyquist_hz = sample_rate / 2
        least_hz = nyquist_hz / MAX_PARTS
        given_hz = checks.number("crossover_hz", crossover_hz, least_hz, nyquist_hz - least_hz)
        share = Fraction(given_hz / nyquist_hz).limit_denominator(MAX_PARTS)
    elif None in (low_parts, high_parts) or crossover_hz is not None:
        raise ArgumentError("give either both low_parts and high_parts, or crossover_hz")
    else:
        low = checks.integer("low_parts", low_parts, 1, 1_000_000)
        high = checks.integer("high_parts", high_parts, 1, 1_000_000)
        share = Fraction(low, low + high)
        if share.denominator > MAX_PARTS:
            allowed = f"a ratio whose lowest terms add up to at most {MAX_PARTS}"
            raise checks.refuse("low_parts:high_parts", f"{low}:{high}", allowed)
    return share.numerator, share.denominator - share.numerator


def transition(transition_hz: float | None, parts: tuple[int, int], sample_rate: int) -> float:
    """In cycles per sample, and rounded, so that it is the same number at any rate."""
    narrower = min(parts) / (2 * sum(parts))
    if transition_hz is None:
        return round(min(0.8 * narrower, 0.1), 12)
    limits_hz = 5e-3 * sample_rate, 1.8 * narrower * sample_rate
    return round(checks.number("transition_hz", transition_hz, *limits_hz) / sample_rate, 12)


def usual_filter_delay(transition: float, stopband_db: float | None) -> int:
    """An odd delay that suits this transition and attenuation."""
    share = 1 if stopband_db is None else max(stopband_db / USUAL_STOPBAND_DB, 0.8)
    return min(int(share * _DELAY_TIMES_TRANSITION / transition + 1e-9) | 1, MAX_DELAY)


def delays(
    given: tuple[int | None, int | None],
    usual: tuple[int, int],
    delay_ms: float | None,
    sample_rate: int,
) -> tuple[int, int]:
    """The delay of the filters and of each side's resamplers, in samples."""
    filters, resamplers = usual
    if given[1] is not None:
        resamplers = checks.integer("resampler_delay_samples", given[1], 0, MAX_DELAY)
    if given[0] is not None:
        filters = checks.integer("filter_delay_samples", given[0], 1, MAX_DELAY)
        if filters % 2 == 0:
            allowed = "odd, because the high band's synthesis inverts the Nyquist frequency"
            raise checks.refuse("filter_delay_samples", filters, allowed)
    if delay_ms is None:
        return filters, resamplers
    budget = math.floor(checks.number("delay_ms", delay_ms, 0, 1000) * sample_rate / 1000 + 1e-9)
    if given[1] is None:
        fair = resamplers * budget // (filters + 2 * resamplers)
        resamplers = max(min(resamplers, fair if given[0] is None else (budget - filters) // 2), 0)
    if given[0] is None:
        filters = max(min(filters, (budget - 2 * resamplers - 1) | 1), 1)
    if filters + 2 * resamplers > budget:
        raise DesignError(
            f"delay_ms={delay_ms:g} is {budget} samples, but the filters take {filters} and the "
            f"resamplers {2 * resamplers}. Allow more delay"
        )
    return filters, resamplers


def orders(band: str, zeros: int | None, poles: int | None, delay: int) -> tuple[int, int]:
    """The order of one band's numerator, and the stages of its lattice."""
    paper_like = delay // 2 + 3
    if poles is None:
        poles = paper_like if delay <= _LONGEST_RECURSIVE_DELAY else 0
    poles = checks.integer(f"{band}_poles", poles, 0, MAX_POLES)
    if zeros is None:  # a pole that is left out costs two taps
        zeros = min(max(paper_like, 3 * paper_like - 2 * poles), MAX_ZEROS)
    return checks.integer(f"{band}_zeros", zeros, 0, MAX_ZEROS), poles
