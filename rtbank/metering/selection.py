"""The selected band, and the edits that the keys make to the groups around it."""

from typing import NamedTuple

from rtbank_designs.groups import Groups, check_groups


class Selection(NamedTuple):
    """Output bands and the position of the selected one. Each edit returns a new selection."""

    groups: Groups
    position: int
    band_count: int
    """Of the design, before any merge."""

    @property
    def group(self) -> tuple[int, ...]:
        """The design's bands in the selected output band."""
        return self.groups[self.position]

    def moved(self, steps: int) -> "Selection":
        """Another band selected, stopping at the ends."""
        return self._replace(position=min(max(self.position + steps, 0), len(self.groups) - 1))

    def merged(self) -> "Selection":
        """Joined to the band above it, or at the top to the one below."""
        neighbour = self.moved(1 if self.position + 1 < len(self.groups) else -1).group
        return self.spanning(min(self.group + neighbour), max(self.group + neighbour))

    def split(self) -> "Selection":
        """Cut in halves, with the lower selected."""
        lower, upper = self.group[: len(self.group) // 2], self.group[len(self.group) // 2 :]
        return self._with([*self._others(), upper], lower) if lower else self

    def widened(self) -> "Selection":
        """One of the design's bands wider on each side, at its neighbours' cost."""
        return self.spanning(
            max(self.group[0] - 1, 0), min(self.group[-1] + 1, self.band_count - 1)
        )

    def narrowed(self) -> "Selection":
        """With the band at each end set free."""
        if len(self.group) < 3:
            return self.split()
        return self._with([*self._others(), self.group[:1], self.group[-1:]], self.group[1:-1])

    def unmerged(self) -> "Selection":
        """The design's own bands."""
        middle = self.group[(len(self.group) - 1) // 2]
        return self._with(list(check_groups(None, self.band_count)), (middle,))

    def _others(self) -> list[tuple[int, ...]]:
        return [group for group in self.groups if group != self.group]

    def spanning(self, first: int, last: int) -> "Selection":
        """One band from `first` to `last`, at its neighbours' cost."""
        below = [tuple(band for band in group if band < first) for group in self._others()]
        above = [tuple(band for band in group if band > last) for group in self._others()]
        return self._with(below + above, tuple(range(first, last + 1)))

    def _with(self, others: list[tuple[int, ...]], selected: tuple[int, ...]) -> "Selection":
        groups = tuple(sorted({group for group in others if group} | {selected}))
        return self._replace(groups=groups, position=groups.index(selected))
