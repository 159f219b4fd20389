"""Reads gains by input level and frequency from a table."""

from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.table import entries
from rtbank.hearing.readers.table.entries import Entry, Subject
from rtbank.hearing.readers.table.labels import Label, value
from rtbank.hearing.readers.table.vocabulary import KEYS
from rtbank_designs.support.errors import ArgumentError

RANGE_DB_SPL = (0.0, 160.0)
RANGE_DB = (-130.0, 120.0)
RANGE_HZ = (20.0, 24_000.0)

Gains = dict[float, dict[float, float]]
"""For each input level in dB SPL, a mapping of Hz to dB."""

_LOWEST_OUTPUT_DB_SPL = 50.0
_SUBJECT = Subject(
    "gain",
    wanted=frozenset({"gain", "uncorrected", "aided", "air", "spl"}),
    in_titles=frozenset({"output", "other unit"}),
    range_hz=RANGE_HZ,
    with_levels=True,
)


def read(text: str, notes: Notes) -> dict[str, Gains]:
    """The gains under "left" and "right", or under "" if the table names no ear."""
    found = [_recognised(entry) for entry in entries.read(text, _SUBJECT, notes)]
    found = entries.wanted(found, _SUBJECT, notes, "Give insertion gains, for levels in dB SPL")
    _check_labels(found, notes)
    per_ear = any(entry.ear in ("left", "right") for entry in found)
    tables: dict[str, Gains] = {}
    for entry in found:
        if (per_ear or "no ear" in entry.tags) and not entry.ear:
            raise entry.source(frozenset({"no ear"})).error("names no ear; write Left or Right")
        level, gain_db = _level(entry), _gain_db(entry)
        if entry.ear == "left" and level.ear and level.cell.text[1:].strip(" _").isdigit():
            notes.add("took L as the left ear, and not as the level", level.cell)
        if "uncorrected" in entry.tags:
            sentence = "took as insertion gains, with no correction for a coupler or an ear canal"
            notes.add(sentence, entry.source(frozenset({"uncorrected"})))
        for ear in entries.ears_of(entry, per_ear):
            gains = tables.setdefault(ear, {}).setdefault(level.numbers[0], {})
            if gains.setdefault(entry.freq_hz, gain_db) != gain_db:
                raise level.cell.error(
                    f"is the level of two sets of gains, which differ at {entry.freq_hz:g} Hz; "
                    "keep one, or label them Left and Right"
                )
    if not any("gain" in entry.tags for entry in found):
        for gains_db in tables.values():
            _refuse_outputs(gains_db)
    return tables


def _refuse_outputs(gains_db: Gains) -> None:
    """Large values that rise with the input at every frequency are what comes out of an aid."""
    soft, loud = gains_db[min(gains_db)], gains_db[max(gains_db)]
    rising = [loud[freq] > max(soft[freq], _LOWEST_OUTPUT_DB_SPL) for freq in soft.keys() & loud]
    if rising and all(rising):
        raise ArgumentError(
            "the values rise with the input level, as output levels do. Give insertion gains, and "
            "say Gain in a heading if these are"
        )


def _recognised(entry: Entry) -> Entry:
    """`entry`, marked as an output level if the value itself is in dB SPL."""
    own = value(entry.cell.text)
    headings = entry.column.headings
    is_headed = "spl" in entry.column.tags and not entry.column.tags & {"gain", "input"}
    if (own and "spl" in own.tags) or (is_headed and not any(one.numbers for one in headings)):
        cell = entry.column.name if is_headed else entry.cell
        output = Label(cell, frozenset({"output"}), (), ())
        return entry._replace(tags=entry.tags | output.tags, labels=(*entry.labels, output))
    return entry


def _check_labels(found: list[Entry], notes: Notes) -> None:
    """Refuse a strange label that tells some gains from others. Note one that they all share."""
    strange = [{one.cell.text: one.cell for one in e.labels if one.unknown} for e in found]
    common = set.intersection(*map(set, strange))
    for doubts in strange:
        for text, cell in doubts.items():
            if text not in common:
                raise cell.error("is not a level, or has words that are not understood")
            notes.add("assumed gains under labels that were not understood", cell)


def _level(entry: Entry) -> Label:
    """The label that gives the input level of `entry`."""
    for labels in (entry.labels, entry.titles[::-1]):
        numbered = [one for one in labels if one.numbers and not one.tags & KEYS - {"ear"}]
        if not numbered:
            continue
        level = numbered[0]
        if labels is entry.labels and len({n for one in numbered for n in one.numbers}) > 1:
            raise numbered[-1].cell.error("leaves the input level in doubt; give one number")
        if len(level.numbers) > 1 or not RANGE_DB_SPL[0] <= level.numbers[0] <= RANGE_DB_SPL[1]:
            raise level.cell.error(f"is not a level from 0 to {RANGE_DB_SPL[1]:g} dB SPL")
        return level
    problem = "has no input level" if entry.name is entry.cell else "is not a level"
    raise entry.name.error(f"{problem}. Head each set of gains with its input level in dB SPL")


def _gain_db(entry: Entry) -> float:
    own = value(entry.cell.text)
    is_plain = own and not entry.tags & {"no response", "at most"}
    if not own or own.db is None or not is_plain or not RANGE_DB[0] <= own.db <= RANGE_DB[1]:
        raise entry.cell.error(f"is not a gain from {RANGE_DB[0]:g} to {RANGE_DB[1]:g} dB")
    return own.db
