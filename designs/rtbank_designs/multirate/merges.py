"""How a meter's bands, merged or not, are read from its tiers.

A merge within a tier is a change of weights. Where `powers` allows, one is instead the sum of its
bands' powers. Any other that spans tiers adds the powers of its parts, which leaves out how
neighbours add in phase at the crossover. So a small crossover bank runs the few bands around it at
the upper tier's rate, and their true merged power replaces the sum of their two halves. That bank
fades in from rest, and counts once it has settled.
"""

from typing import NamedTuple

from rtbank_designs.base import BankDesign, Design
from rtbank_designs.groups import Groups
from rtbank_designs.multirate.powers import power_gain
from rtbank_designs.multirate.tiers import Tier

_CROSSOVER_BANDS = 3  # on each side


class Output(NamedTuple):
    """Some of a group's bands as one signal, from a tier or a crossover bank."""

    source: int
    """Tiers are numbered first, then crossover banks."""
    bands: range
    group: range


class Sum(NamedTuple):
    """A group whose power is made of `Term`s."""

    group: range


class Term(NamedTuple):
    """An output's share in a sum."""

    output: Output
    sum: Sum
    gain: float = 1.0
    link: int = 0
    """The source that must have settled before this counts."""


class Merges:
    """What to run and add up for these groups. `readings` has the one to report for each."""

    def __init__(self, design: Design, tiers: tuple[Tier, ...], groups: Groups) -> None:
        self._design, self._tiers = design, tiers
        self.crossovers: list[Tier] = []
        self.terms: list[Term] = []
        self._links: dict[int, int] = {}
        spans = [range(group[0], group[-1] + 1) for group in groups]
        readings = {span: self._reading(span) for span in dict.fromkeys(spans)}
        self.readings = [readings[span] for span in spans]
        self._needed = dict.fromkeys([*self.readings, *(term.output for term in self.terms)])

    def outputs(self, source: int) -> list[Output]:
        """The signals that one tier or crossover bank must give."""
        own = [one for one in self._needed if isinstance(one, Output) and one.source == source]
        if self.terms and own and all(len(output.group) == 1 for output in own):
            # A family's kernel is quickest on all of its bands, in order.
            return [_single(source, band) for band in self._tiers[source].bands]
        return own

    def _reading(self, group: range) -> Output | Sum:
        every = (Output(n, _common(group, t.bands), group) for n, t in enumerate(self._tiers))
        parts, whole = [part for part in every if part.bands], Sum(group)
        if isinstance(self._design, BankDesign) and (
            gain := power_gain(self._design, group, len(parts) > 1)
        ):
            self.terms += [Term(_single(p.source, b), whole, gain) for p in parts for b in p.bands]
            return whole
        if len(parts) == 1:
            return parts[0]
        self.terms += [Term(part, whole) for part in parts]
        for upper in (part.source for part in parts[1:]):
            if link := self._link(upper):
                shared = _common(group, self.crossovers[link - len(self._tiers)].bands)
                self.terms.append(Term(Output(link, shared, group), whole, 1, link))
                for side in (upper - 1, upper):
                    half = Output(side, _common(shared, self._tiers[side].bands), group)
                    self.terms.append(Term(half, whole, -1, link))
        return whole

    def _link(self, upper: int) -> int | None:
        """The crossover bank below this tier, if the family can make one."""
        assert isinstance(self._design, BankDesign)
        if upper not in self._links:
            below, above = self._tiers[upper - 1 : upper + 1]
            bands = range(
                below.bands[-_CROSSOVER_BANDS:][0], above.bands[:_CROSSOVER_BANDS][-1] + 1
            )
            if design := self._design.decimated(bands, 2**above.halvings):
                self._links[upper] = len(self._tiers) + len(self.crossovers)
                self.crossovers.append(Tier(bands, above.halvings, design))
        return self._links.get(upper)


def _single(source: int, band: int) -> Output:
    return Output(source, range(band, band + 1), range(band, band + 1))


def _common(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))
