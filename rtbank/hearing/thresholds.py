"""Reads hearing thresholds from typed text, or from a file in any format that is known."""

import re
from typing import IO

from rtbank.hearing.readers import apple_health, clarity, noah, points, sources, threshold_table
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import NO_RESPONSE_DB_HL, RANGE_DB_HL, RANGE_HZ, Ears
from rtbank.hearing.readers.table.labels import threshold
from rtbank.text import sheets
from rtbank_designs.support.errors import ArgumentError

__all__ = [
    "NO_RESPONSE_DB_HL",
    "RANGE_DB_HL",
    "RANGE_HZ",
    "Ears",
    "from_clarity",
    "from_file",
    "from_table",
    "from_typed",
]


def from_file(file: IO[bytes], listener: str | None, notes: Notes) -> Ears:
    """The thresholds in a file, whose format is told from its content."""
    content = sources.content(file)
    if isinstance(content, str):
        if clarity.is_json(content):
            return clarity.read(content, listener)
        return threshold_table.read(content, listener, notes)
    if not content.is_apple_health:
        return noah.read(content.pieces, listener, notes)
    points.refuse_listener(listener)
    return apple_health.read(content.pieces, notes)


def from_typed(text: str) -> dict[float, float]:
    """One ear's thresholds, typed as `250:20,1k:35,4k:NR`."""
    levels: dict[float, float] = {}
    for item in sheets.typed_items(text):
        freq_text, *level_texts = (part.strip(" ,;") for part in re.split("[:=]", item))
        freq_hz = sheets.hertz(freq_text)
        level = threshold(level_texts[0]) if len(level_texts) == 1 else None
        if freq_hz is None or level is None:
            raise ArgumentError(f"{item[:40]!r} is not a frequency and a threshold, like 1k:35")
        if levels.setdefault(freq_hz, level) != level:
            raise ArgumentError(f"{freq_hz:g} Hz has two thresholds")
    return levels


def from_clarity(text: str, listener: str | None) -> Ears:
    """One listener of Clarity's JSON, which holds one record, or several by id."""
    return clarity.read(text, listener)


def from_table(text: str) -> Ears:
    """A table's thresholds, without the notes that `Audiogram.load` gives."""
    return threshold_table.read(text, None, Notes())
