"""A listener's hearing thresholds."""

import re
from collections.abc import Mapping
from typing import Any

from rtbank.hearing import thresholds
from rtbank.hearing.readers import sources
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import NO_RESPONSE, RANGE_DB_HL, RANGE_HZ, NoResponse
from rtbank.text import files, short_hz
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

MAX_TYPED_LENGTH = 2_000

# Bisgaard, Vlaming and Dahlquist (2010), "Standard audiograms for the IEC 60118-15 measurement
# procedure", in dB HL.
_STANDARD_HZ = (250, 375, 500, 750, 1000, 1500, 2000, 3000, 4000, 6000)
STANDARDS = {
    "N1": (10, 10, 10, 10, 10, 10, 15, 20, 30, 40),
    "N2": (20, 20, 20, 22.5, 25, 30, 35, 40, 45, 50),
    "N3": (35, 35, 35, 35, 40, 45, 50, 55, 60, 65),
    "N4": (55, 55, 55, 55, 55, 60, 65, 70, 75, 80),
    "N5": (65, 67.5, 70, 72.5, 75, 80, 80, 80, 80, 80),
    "N6": (75, 77.5, 80, 82.5, 85, 90, 90, 95, 100, 100),
    "N7": (90, 92.5, 95, 100, 105, 105, 105, 105, 105, 105),
    "S1": (10, 10, 10, 10, 10, 10, 15, 30, 55, 70),
    "S2": (20, 20, 20, 22.5, 25, 35, 55, 75, 95, 95),
    "S3": (30, 30, 35, 47.5, 60, 70, 75, 80, 80, 85),
}

_EAR_LABEL = re.compile(r"\b(left|right|l|r) ?[=:]", re.IGNORECASE)


class Thresholds(Curve):
    """One ear's thresholds in dB HL. A point that had no response reads as 120."""

    @classmethod
    def of(cls, name: str, points: Mapping[float, float | str]) -> "Thresholds":
        """The thresholds in a user's `points`, which errors call `name`."""
        levels: Any = points
        if isinstance(points, Mapping):
            levels = {freq: _level(level) for freq, level in points.items()}
        curve = Curve.checked(name, levels, RANGE_DB_HL, RANGE_HZ)
        ear = cls(list(curve), list(curve.values()))
        ear._points |= {float(f): v for f, v in levels.items() if isinstance(v, NoResponse)}
        return ear

    @property
    def no_response_hz(self) -> tuple[float, ...]:
        """The frequencies at which the loudest tone was not heard, rising."""
        return tuple(freq for freq, level in self.items() if isinstance(level, NoResponse))

    @property
    def responded(self) -> Curve | None:
        """The other points alone, or None if there are none."""
        freqs = [freq for freq, level in self.items() if not isinstance(level, NoResponse)]
        return Curve(freqs, [self[freq] for freq in freqs]) if freqs else None

    def typed(self) -> str:
        """As `Audiogram.parse` takes them: `250:20,1k:35,4k:NR`."""
        return ",".join(f"{short_hz(freq)}:{_text(level)}" for freq, level in self.items())

    def __repr__(self) -> str:
        pairs = (f"{freq:g}: {_text(level, repr('NR'))}" for freq, level in self.items())
        return "{" + ", ".join(pairs) + "}"


class Audiogram:
    """Air-conduction thresholds in dB HL: straight lines over log frequency, with the ends held.

    Parameters
    ----------
    thresholds_db_hl
        Hz to dB HL, or to "NR" for no response, for either ear.
    left, right
        The same for one ear, in place of `thresholds_db_hl`. An ear that is left out gets no gain.
    """

    notes: tuple[str, ...] = ()
    """What `load` skipped or assumed, a sentence for each."""

    def __init__(
        self,
        thresholds_db_hl: Mapping[float, float | str] | None = None,
        *,
        left: Mapping[float, float | str] | None = None,
        right: Mapping[float, float | str] | None = None,
    ) -> None:
        if (thresholds_db_hl is None) == (left is None and right is None):
            raise ArgumentError("give either thresholds_db_hl, or left= and right=")
        self._per_ear = thresholds_db_hl is None
        either = _checked("the audiogram", thresholds_db_hl)
        self._left = either or _checked("the left ear", left)
        self._right = either or _checked("the right ear", right)

    @property
    def left(self) -> Thresholds | None:
        """The left ear's thresholds: a mapping of Hz to dB HL whose `at(freqs_hz)` interpolates."""
        return self._left

    @property
    def right(self) -> Thresholds | None:
        """The right ear's thresholds."""
        return self._right

    @property
    def per_ear(self) -> bool:
        """Whether the ears were named, rather than given as one set of thresholds."""
        return self._per_ear

    @classmethod
    def standard(cls, name: str) -> "Audiogram":
        """One of Bisgaard's standard audiograms: N1 to N7 (flat to sloping) or S1 to S3 (steep)."""
        key = name.strip().upper() if isinstance(name, str) else name
        levels = STANDARDS[checks.choice("the standard audiogram", key, STANDARDS)]
        return cls(dict(zip(_STANDARD_HZ, levels, strict=True)))

    @classmethod
    def parse(cls, text: str) -> "Audiogram":
        """Read `N3`, `250:20,1k:35,4k:NR`, or either for each ear: `left=N3 right=1k:35,4k:60`."""
        if not isinstance(text, str) or len(text) > MAX_TYPED_LENGTH:
            raise checks.refuse("the audiogram", text, f"at most {MAX_TYPED_LENGTH} characters")
        unlabelled, *rest = (part.strip(" ,;\t\n") for part in _EAR_LABEL.split(files.plain(text)))
        if not rest:
            return cls(_typed(unlabelled))
        ears = ["left" if label[0] in "lL" else "right" for label in rest[::2]]
        if unlabelled or len(set(ears)) < len(ears):
            raise checks.refuse("the audiogram", text, "like left=N3 right=1k:35,4k:60")
        return cls(**{ear: _typed(part) for ear, part in zip(ears, rest[1::2], strict=True)})

    @classmethod
    def load(cls, path: files.Source, listener: str | None = None) -> "Audiogram":
        """Read a CSV file, Clarity's JSON, Noah XML, or an Apple Health export, zipped or not.

        `path` may also be an open binary file. `listener` picks one of several people. Show the
        result's `notes` to whoever chose the file.
        """
        notes = Notes()
        with files.opened(path) as file:
            ears = sources.read(file, listener, notes)
            audiogram = cls(ears.get(""), left=ears.get("left"), right=ears.get("right"))
        audiogram.notes = notes.sentences()
        return audiogram

    def describe(self) -> list[str]:
        """A line for each ear, to show what was read."""
        ears = {"left": self.left, "right": self.right} if self.per_ear else {"either": self.left}
        return [
            f"{name} ear: " + (f"{ear.typed()} dB HL" if ear else "no thresholds")
            for name, ear in ears.items()
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Audiogram) and (self.left, self.right) == (other.left, other.right)

    def __hash__(self) -> int:
        return hash(tuple(tuple((ear or {}).items()) for ear in (self.left, self.right)))

    def __repr__(self) -> str:
        if self.per_ear:
            return f"Audiogram(left={self.left}, right={self.right})"
        return f"Audiogram({self.left})"


def _checked(name: str, points: Mapping[float, float | str] | None) -> Thresholds | None:
    return None if points is None else Thresholds.of(name, points)


def _level(level: float | str) -> float | str:
    return NO_RESPONSE if isinstance(level, str) and level.upper() == "NR" else level


def _text(level: float, no_response: str = "NR") -> str:
    return no_response if isinstance(level, NoResponse) else f"{level:g}"


def _typed(text: str) -> Mapping[float, float] | None:
    if re.search("[:=]", text):
        return thresholds.from_typed(text)
    return Audiogram.standard(text).left
