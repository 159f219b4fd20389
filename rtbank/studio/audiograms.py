"""The menu of audiograms, the edits to them, and their undoing."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.readers.points import RANGE_DB_HL, RANGE_HZ, NoResponse
from rtbank.hearing.readers.table.labels import threshold
from rtbank.studio.settings import EAR_CHOICES, EARS, Points, points_of
from rtbank.text import printable
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

OPENED, EDITED = "own", ""
"""The keys of the latest audiogram that was opened, and of the latest that was made here."""

_MAX_STEPS = 200
_MAX_POINTS = 64
_NO_LOSS = Audiogram({1000: 0})


class Entry(NamedTuple):
    """An audiogram of the menu. Both ears may be empty, while it is being entered."""

    name: str
    ears: Mapping[str, Points]
    is_draft: bool = False
    """Whether edits change it. Any other is copied first."""

    @property
    def audiogram(self) -> Audiogram:
        if not any(self.ears.values()):
            return _NO_LOSS
        return Audiogram(left=self.ears["left"] or None, right=self.ears["right"] or None)


class Shelf(NamedTuple):
    """The entries, and the key of the one in use. Each change gives a new shelf."""

    entries: Mapping[str, Entry]
    chosen: str

    @classmethod
    def of_standards(cls, chosen: str) -> Self:
        """With none of the user's own."""
        ears = {name: points_of(Audiogram.standard(name)) for name in STANDARDS}
        return cls({name: Entry(name, points) for name, points in ears.items()}, chosen)

    @property
    def entry(self) -> Entry:
        """The one in use."""
        return self.entries[self.chosen]

    def choosing(self, key: Any) -> Self:
        """With another in use."""
        return self._replace(chosen=checks.choice("the audiogram", key, self.entries))

    def opening(self, name: str, audiogram: Audiogram) -> Self:
        """With one of the user's files."""
        return self._adding(OPENED, Entry(printable(name), points_of(audiogram)))

    def beginning(self) -> Self:
        """With an empty one."""
        return self._adding(EDITED, Entry("New audiogram", {ear: {} for ear in EARS}, True))

    def setting(self, ears: Any, freq_hz: Any, level_db_hl: Any) -> Self:
        """With a point moved or added, or removed for None. The level may be typed text."""
        checks.choice("ears", ears, EAR_CHOICES)
        freq_hz = checks.number("the frequency in Hz", freq_hz, *RANGE_HZ)
        level, entry = _level(level_db_hl), self.entry
        changed = dict(entry.ears)
        for ear in ears:
            points = sorted((entry.ears[ear] | {freq_hz: level}).items())
            changed[ear] = {freq: db for freq, db in points if db is not None}
            if len(changed[ear]) > max(len(entry.ears[ear]), _MAX_POINTS):
                raise ArgumentError(f"an ear can have {_MAX_POINTS} points. Remove one first")
        if changed == entry.ears:
            return self
        if not entry.is_draft:
            return self._adding(EDITED, Entry(f"{entry.name}, edited", changed, True))
        return self._replace(entries={**self.entries, self.chosen: entry._replace(ears=changed)})

    def _adding(self, key: str, entry: Entry) -> Self:
        """The one that had this key stays, under a number."""
        number = str(len(self.entries))
        kept = {number if old == key else old: other for old, other in self.entries.items()}
        names, name, count = {other.name for other in kept.values()}, entry.name, 1
        while name in names:
            name = f"{entry.name} ({(count := count + 1)})"
        return self._replace(entries={key: entry._replace(name=name), **kept}, chosen=key)


class History(NamedTuple):
    """The shelf as it is, as it was, and as it was before an undo."""

    shelf: Shelf
    past: tuple[Shelf, ...] = ()
    future: tuple[Shelf, ...] = ()
    gesture: object = None

    def then(self, shelf: Shelf, gesture: object = None) -> "History":
        """After a change. Those of one gesture, such as a drag, are undone together."""
        if shelf == self.shelf:
            return self
        goes_on = gesture is not None and gesture == self.gesture
        past = self.past if goes_on else (*self.past, self.shelf)[-_MAX_STEPS:]
        return History(shelf, past, (), gesture)

    def undone(self) -> "History":
        """One step back, if there is one."""
        if not self.past:
            return self
        return History(self.past[-1], self.past[:-1], (self.shelf, *self.future))

    def redone(self) -> "History":
        """One step forward, if there is one."""
        if not self.future:
            return self
        return History(self.future[0], (*self.past, self.shelf), self.future[1:])


def as_csv(entry: Entry) -> str:
    """A table that `Audiogram.load` reads."""
    rows = ["frequency_hz," + ",".join(f"{ear}_db_hl" for ear in EARS)]
    for freq_hz in sorted({freq for points in entry.ears.values() for freq in points}):
        cells = [freq_hz, *(entry.ears[ear].get(freq_hz, "") for ear in EARS)]
        rows.append(",".join(cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells))
    return "\n".join(rows) + "\n"


def _level(given: object) -> float | str | None:
    if given is None:
        return None
    level = threshold(given) if isinstance(given, str) else given
    if level is None:
        raise checks.refuse("the threshold", given, "a level in dB HL, or NR for no response")
    if isinstance(level, NoResponse):
        return "NR"
    return checks.number("the threshold in dB HL", level, *RANGE_DB_HL)
