"""What every reader of audiograms finds, and the rules that make one audiogram of it."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from rtbank.hearing.readers.notes import Notes
from rtbank.text import printable
from rtbank_designs.support.errors import ArgumentError

RANGE_HZ = (50.0, 20_000.0)
RANGE_DB_HL = (-20.0, 130.0)
NO_RESPONSE_DB_HL = 120.0
"""The threshold taken for "NR": the limit of common audiometers."""

Ears = dict[str, dict[float, float]]
"""Thresholds by frequency under "left" and "right", or under "" if no ear is named."""


class NoResponse(float):
    """A threshold that was never reached. It counts as a number, and stays recognisable."""


NO_RESPONSE = NoResponse(NO_RESPONSE_DB_HL)


class Point(NamedTuple):
    """One air-conduction threshold."""

    ear: str
    freq_hz: float
    level_db_hl: float
    masked: bool = False
    repeat: bool = False


class ConflictError(ArgumentError):
    """Two thresholds of equal standing differ. `indices` are their places among the points."""

    def __init__(self, message: str, indices: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.indices = indices


class ListenerError(ArgumentError):
    """The file is about several people, or not about the one asked for. It has these `names`."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


def by_ear(points: Iterable[Point], notes: Notes) -> Ears:
    """One threshold for each ear and frequency: a masked one if any, and a first reading."""
    found: dict[tuple[str, float], dict[tuple[bool, bool], tuple[int, float]]] = {}
    for index, (ear, freq_hz, level, masked, repeat) in enumerate(points):
        readings = found.setdefault((ear, freq_hz), {})
        earlier, other = readings.setdefault((not masked, repeat), (index, level))
        if other != level:
            whose = f"the {ear} ear" if ear else "the audiogram"
            raise ConflictError(f"{whose} has two thresholds at {freq_hz:g} Hz", (earlier, index))
    if not found:
        raise ArgumentError("the audiogram holds no thresholds")
    ears: Ears = {}
    for (ear, freq_hz), readings in found.items():
        best = min(readings)
        level = ears.setdefault(ear, {})[freq_hz] = readings[best][1]
        for (unmasked, _), (_, other) in readings.items():
            if other != level:
                which = "first reading" if unmasked == best[0] else "masked threshold"
                notes.add(f"used the {which} at {freq_hz:g} Hz" + f", {ear} ear" * bool(ear))
    return ears


def chosen_listener(names: Collection[str], listener: str | None) -> str:
    """The one of `names` that was asked for, or the only one."""
    if listener is None and len(names) == 1:
        (listener,) = names
    if listener is None or listener not in names:
        shown = ", ".join(printable(name[:40]) for name in list(names)[:8])
        problem = "several listeners" if listener is None else f"no listener {listener!r}"
        more = ", ..." if len(names) > 8 else ""
        advice = f"Name the listener, one of: {shown}{more}"
        raise ListenerError(f"the file has {problem}. {advice}", names)
    return listener


def refuse_listener(listener: str | None) -> None:
    """For a file that is about one person."""
    if listener is not None:
        raise ArgumentError(
            "a listener can be chosen only from Clarity's JSON, a Noah export or a table with ids"
        )
