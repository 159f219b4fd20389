"""Windows over a lossless bank's resonators, by linear programming (Zhang, chapter IV)."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from rtbank_designs.families.resonator import ladder
from rtbank_designs.families.resonator.design import ResonatorDesign
from rtbank_designs.families.resonator.lossless import Zeros, resonator
from rtbank_designs.families.resonator.peaks import MOST_PEAK_DB
from rtbank_designs.families.shared import loop
from rtbank_designs.family import designer
from rtbank_designs.support import checks, progress, shortfalls
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import ArgumentError, DesignError

MAX_WINDOW_WEIGHTS = 31

_POINTS_PER_GAP = 32
_GAPS_IN_DETAIL = 12
_MOST_GAIN = 10 ** (1 / 20)

_Limit = tuple[Reals, float, float]
"""Offsets from a band's centre in resonator spacings, and the least and greatest gain there."""


@designer
def windowed_resonator(
    resonators_hz: Sequence[float],
    *,
    window_weights: int = 5,
    unity_weights: int | None = None,
    hop: int = 1,
    low_hz: float = 0.0,
    high_hz: float | None = None,
    passband_spacings: float | None = None,
    ripple_db: float = 0.77,
    crossover_db: float | None = None,
    structure: int | None = None,
    zeros: Zeros = "geometric",
    loop_gain: float = 1.0,
    analytic: bool = False,
    sample_rate: int = 48_000,
    band_on_each: bool = False,
) -> ResonatorDesign:
    """A lossless bank whose bands are windows over its resonators, with the least sidelobe.

    Parameters
    ----------
    resonators_hz
        The mother bank's ascending frequencies, at most 1024. Without band_on_each the outer ones
        get no band, as a window needs resonators on both sides.
    window_weights
        Resonators in a band, 3 to 31. The stopband starts at the first ones outside it.
    unity_weights
        How many of the middle weights are held at 1; by default one or two.
    hop
        Resonators from one band to the next.
    low_hz
        The lowest band is the first whose centre is not below this. Bands at the very ends of
        the mother bank have poorer shapes.
    high_hz
        No band is centred above this.
    passband_spacings
        Half the width of a passband that is held within the ripple, in resonator spacings.
    ripple_db
        The most that this passband may droop.
    crossover_db
        The gain at which neighbouring bands cross, such as -3.
    structure
        Adds resonators at the ends: 1 none, 2 DC and Nyquist, 3 DC, 4 Nyquist.
    zeros
        The mean of two neighbouring resonators at which the mother's bands cross.
    loop_gain
        The thesis's G.
    analytic
        Fit the complex bands at positive frequencies, as the thesis does, not the real ones.
    sample_rate
        In Hz.
    band_on_each
        Centre a band on each of resonators_hz, add the resonators that their windows need, and
        hold each peak to +1 dB. window_weights must then be odd.
    """
    width = checks.integer("window_weights", window_weights, 3, MAX_WINDOW_WEIGHTS)
    unity = 2 - width % 2 if unity_weights is None else unity_weights
    unity = checks.choice("unity_weights", unity, range(2 - width % 2, width + 1, 2))
    hop = checks.integer("hop", hop, 1, width)
    ripple = 1 - 10 ** (-checks.number("ripple_db", ripple_db, 0.001, 6) / 20)
    if ripple_db != 0.77 and passband_spacings is None:
        shortfalls.report("ripple_db is not used without passband_spacings")
    is_unbounded = (low_hz, high_hz) == (0, None)
    if band_on_each:
        if not is_unbounded:
            raise ArgumentError("band_on_each does not go with low_hz or high_hz")
        resonators_hz, low_hz, high_hz = ladder.around(resonators_hz, width, hop, sample_rate)
    with shortfalls.collect():  # the windows are checked, not the mother's own bands
        mother = resonator(
            resonators_hz,
            structure=structure,
            zeros=zeros,
            loop_gain=loop_gain,
            sample_rate=sample_rate,
        )
    starts = _starts(mother, width, low_hz, high_hz)[::hop]
    if not band_on_each and is_unbounded and hop == 1:
        shortfalls.report(
            f"{len(resonators_hz)} resonators give {len(starts)} bands, as the outer ones only "
            "complete their neighbours' windows. Set band_on_each to keep them all"
        )

    limits: list[_Limit] = []
    if band_on_each:  # on uneven centres, the least sidelobe comes with a lopsided peak
        limits.append((np.linspace(-width / 2, width / 2, 24 * width), -_MOST_GAIN, _MOST_GAIN))
    if passband_spacings is not None:
        half = checks.number("passband_spacings", passband_spacings, 0, width / 2)
        limits.append((np.linspace(-half, half, 41), 1 - ripple, 1 + ripple))
    if crossover_db is not None:
        gain = 10 ** (checks.number("crossover_db", crossover_db, -40, 0) / 20)
        limits.append((np.array([-hop / 2, hop / 2]), gain, gain))
    windows = []
    for band, start in enumerate(starts):
        progress.report("windows", band / len(starts))
        windows.append(_least_sidelobe(mother, start, width, int(unity), limits, analytic))
    middles = starts + (width - 1) / 2
    return dataclasses.replace(
        mother,
        window_starts=starts,
        windows=np.array(windows),
        band_centers_hz=_between(mother, middles),
        band_edges_hz=_between(mother, middles[:, None] + [-hop / 2, hop / 2]),
    )


def _starts(mother: ResonatorDesign, width: int, low_hz: float, high_hz: float | None) -> Integers:
    """The first resonator of each whole window whose centre is in the range."""
    inner = np.flatnonzero(loop.multiplicities(mother.resonator_angles) == 2)
    starts = inner[1 : max(len(inner) - width, 0)]
    if starts.size == 0:
        raise ArgumentError(
            f"resonators_hz needs at least {width + 2} frequencies. "
            "For a band on each of these, set band_on_each"
        )
    centers_hz = np.round(_between(mother, starts + (width - 1) / 2), 6)
    low_hz = checks.number("low_hz", low_hz, 0, centers_hz[-1])
    lowest_hz = centers_hz[centers_hz >= low_hz][0]
    high_hz = checks.number("high_hz", 1e6 if high_hz is None else high_hz, lowest_hz, 1e6)
    return np.asarray(starts[(centers_hz >= low_hz) & (centers_hz <= high_hz)])


def amplitudes(
    mother: ResonatorDesign, start: int, width: int, freqs_hz: Reals, analytic: bool = False
) -> Reals:
    """What each weight of a window adds to its band's signed amplitude, shape (freqs, width).

    All outputs of a lossless bank share one phase, so the amplitude is linear in the weights.
    """
    angles, at = mother.resonator_angles, mother.angles(freqs_hz)
    gains = loop.multiplicities(angles) * mother.gains.real
    reactances = loop.open_loop_taps(angles, at)[0] * gains / (2 - gains.sum())
    members = np.arange(start, start + width)
    flips = np.searchsorted(angles, at)[:, None] + members
    shares = reactances[:, members] / np.hypot(1, reactances.sum(axis=1))[:, None]
    if analytic:  # cot((w - wi) / 2) as a share of that plus its mirror image
        shares *= (1 + np.sin(angles[members]) / np.sin(at)[:, None]) / 2
    signed: Reals = shares * (-1) ** flips
    return signed


def minimise_last(
    rows: Reals,
    limits: Reals,
    bounds: Sequence[tuple[float | None, float | None]],
    zeros: Reals | None = None,
) -> Reals:
    """The x within `bounds`, with rows @ x <= limits and zeros @ x = 0, whose last is least."""
    from scipy.optimize import linprog

    zeros = rows[:0] if zeros is None else zeros
    result = linprog(np.eye(len(bounds))[-1], rows, limits, zeros, np.zeros(len(zeros)), bounds)
    if result.x is None or not result.success:
        raise DesignError(
            "no window meets these limits. Use more window_weights or fewer unity_weights, "
            "relax the passband and crossover, leave the outer bands out with low_hz and high_hz, "
            "or raise hop for uneven frequencies"
        )
    return result.x


def _between(mother: ResonatorDesign, positions: Reals) -> Reals:
    """Frequencies in Hz at fractional resonator indices, on a logarithmic scale."""
    logs = np.log(np.maximum(mother.frequencies_hz, 1e-3 * mother.frequencies_hz[1]))
    freqs_hz: Reals = np.exp(np.interp(positions, np.arange(len(logs)), logs))
    return freqs_hz


def _least_sidelobe(
    mother: ResonatorDesign,
    start: int,
    width: int,
    unity: int,
    limits: list[_Limit],
    analytic: bool,
) -> Reals:
    count = len(mother.gains)
    near = np.arange(0, _GAPS_IN_DETAIL, 1 / _POINTS_PER_GAP)
    distances = np.r_[near, np.arange(_GAPS_IN_DETAIL, count) + 0.5]
    positions = np.r_[start - 1 - distances, start + width + distances]
    stop_hz = _between(mother, positions[(positions >= 0) & (positions <= count - 1)])
    above_all_hz = np.linspace(
        mother.frequencies_hz[-1], mother.sample_rate / 2, 16, endpoint=False
    )
    stop = amplitudes(mother, start, width, np.r_[stop_hz, above_all_hz], analytic)
    rows = [np.column_stack([sign * stop, -np.ones(len(stop))]) for sign in (1, -1)]
    ceilings = [np.zeros(2 * len(stop))]
    for offsets, least, most in limits:
        held_hz = _between(mother, start + (width - 1) / 2 + offsets)
        held = amplitudes(mother, start, width, held_hz, analytic)
        rows += [np.column_stack([sign * held, np.zeros(len(held))]) for sign in (1, -1)]
        ceilings += [np.full(len(held), most), np.full(len(held), -least)]
    taper = [(0.0, None)] * ((width - unity) // 2)
    bounds = [*taper, *[(1.0, 1.0)] * unity, *taper, (0.0, None)]
    window = minimise_last(np.vstack(rows), np.concatenate(ceilings), bounds)[:-1]

    inside_hz = _between(mother, start + np.arange(-1, width, 1 / _POINTS_PER_GAP))
    peak_db = 20 * np.log10(np.abs(amplitudes(mother, start, width, inside_hz) @ window).max())
    if peak_db > MOST_PEAK_DB:
        raise DesignError(
            f"the band at {np.median(inside_hz):.0f} Hz would peak at +{peak_db:.0f} dB, because "
            "the resonators do not fill the spectrum evenly. Set band_on_each; "
            "or let resonators_hz run from two octaves under it to "
            "near Nyquist, and choose the bands with low_hz and high_hz"
        )
    return window
