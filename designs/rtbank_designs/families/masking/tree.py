"""What follows from a tree's splits alone: where each output lies, and how late it is.

Signal 0 is the input. Split i makes signal 2i + 1, its low output, and 2i + 2, its high output.
Frequencies are fractions of half the sample rate.
"""

from typing import NamedTuple

import numpy as np

from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import DesignError


class Bands(NamedTuple):
    """The signals that no split takes, lowest first. Each range has shape (bands, 2)."""

    signals: Integers
    crossovers: Reals
    passed: Reals
    """What every filter on the way passes; a point if their transitions overlap."""
    reached: Reals
    """The main lobe, up to where the first of those filters stops it."""


def path(sources: Integers, signal: int) -> list[tuple[int, int]]:
    """The (split, side) of each step from the input to `signal`. Side 0 is low and 1 high."""
    steps = []
    while signal:
        steps.append(divmod(int(signal) - 1, 2))
        signal = sources[steps[-1][0]]
    return steps[::-1]


def delays(sources: Integers, split_delays: Integers) -> Integers:
    """The delay of each signal."""
    total = np.zeros(2 * len(sources) + 1, np.int64)
    for split, source in enumerate(sources):
        total[2 * split + 1 : 2 * split + 3] = total[source] + split_delays[split]
    return total


def bands(sources: Integers, interpolations: Integers, edges: Reals) -> Bands:
    """Follow every frequency down the tree. Each output must get one unbroken range of them."""
    cuts = [(2 * np.arange(factor) + 1) / (2 * factor) for factor in set(interpolations.tolist())]
    bounds = np.unique(np.concatenate([[0, 1], *cuts]))
    middles = (bounds[:-1] + bounds[1:]) / 2
    arrivals = np.zeros(len(middles), np.int64)
    for split, source in enumerate(sources):
        here = arrivals == source
        arrivals[here] = 2 * split + 1 + np.rint(middles[here] * interpolations[split]) % 2
    starts = np.flatnonzero(np.diff(arrivals, prepend=-1))
    signals = arrivals[starts]
    for signal in np.setdiff1d(np.arange(2 * len(sources) + 1), sources):
        if (count := np.count_nonzero(signals == signal)) != 1:
            name = ".".join(("low", "high")[side] for _, side in path(sources, signal))
            fault = f"{count} separate ranges. Split it further" if count else "nothing"
            raise DesignError(
                f"each output of a tree must pass one range of frequencies, but {name} passes "
                + fault
            )

    crossovers = np.column_stack([bounds[starts], np.r_[bounds[starts[1:]], 1]])
    passed, reached = np.empty_like(crossovers), np.empty_like(crossovers)
    for band, signal in enumerate(signals):
        splits = [split for split, _ in path(sources, signal)]
        factors, edge = interpolations[splits], edges[splits]
        lobes = np.rint(crossovers[band].mean() * factors)
        for span, reach in (passed[band], edge), (reached[band], 1 - edge):
            span[:] = ((lobes - reach) / factors).max(), ((lobes + reach) / factors).min()
        if passed[band, 0] > passed[band, 1]:
            passed[band] = passed[band].mean().clip(*crossovers[band])
    return Bands(signals, crossovers, passed.clip(0, 1), reached.clip(0, 1))
