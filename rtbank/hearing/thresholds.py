"""Reads hearing thresholds from text. `Audiogram.load` reads them from a file."""

from rtbank.hearing.readers import clarity, points, threshold_table
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.table.labels import threshold
from rtbank.text import sheets

Ears = points.Ears
NO_RESPONSE_DB_HL = points.NO_RESPONSE_DB_HL
RANGE_DB_HL, RANGE_HZ = points.RANGE_DB_HL, points.RANGE_HZ
from_clarity = clarity.read


def from_typed(text: str) -> dict[float, float]:
    """One ear's thresholds, typed as `250:20,1k:35,4k:NR`."""
    return sheets.points("the audiogram", sheets.typed_pairs([text]), threshold)


def from_table(text: str) -> Ears:
    """A table's thresholds, without the notes that `Audiogram.load` gives."""
    return threshold_table.read(text, None, Notes())
