"""Reads an audiogram from a table."""

from rtbank.hearing.readers import points
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.points import NO_RESPONSE, RANGE_DB_HL, RANGE_HZ, Ears, Point
from rtbank.hearing.readers.table import entries
from rtbank.hearing.readers.table.entries import Entry, Subject
from rtbank.hearing.readers.table.labels import value
from rtbank.hearing.readers.table.vocabulary import EARS
from rtbank.text import sheets
from rtbank.text.sheets import Cell
from rtbank_designs.support.errors import ArgumentError

_SUBJECT = Subject(
    "threshold",
    wanted=frozenset({"air", "unaided", "threshold", "hl"}),
    in_titles=frozenset({"bone", "field", "aided", "discomfort", "comfort", "spl", "other unit"}),
    range_hz=RANGE_HZ,
    with_levels=False,
)
_NHANES_NO_RESPONSE, _NHANES_MISSING = 666, 888


def read(text: str, listener: str | None, notes: Notes) -> Ears:
    """The unaided air-conduction thresholds in the table `text`."""
    found = _of_listener(entries.read(text, _SUBJECT, notes), listener, notes)
    found = entries.wanted(found, _SUBJECT, notes, "Give air-conduction thresholds in dB HL")
    found = _best_understood(_with_ears(found, notes), notes)
    per_ear = any(entry.ear in ("left", "right") for entry in found)
    sourced = [
        (entry, Point(ear, entry.freq_hz, level, "masked" in entry.tags, "repeat" in entry.tags))
        for entry in found
        if (level := _level(entry, notes)) is not None
        for ear in entries.ears_of(entry, per_ear)
    ]
    if not sourced:
        raise found[0].cell.error("says that nothing was measured, as all other values do")
    try:
        return points.by_ear((point for _, point in sourced), notes)
    except points.ConflictError as conflict:
        raise _conflict(*(sourced[index][0] for index in conflict.indices)) from None


def _of_listener(found: list[Entry], listener: str | None, notes: Notes) -> list[Entry]:
    """The entries of one person. An id that is written once holds for the rows below it."""
    names: dict[str, list[Entry]] = {}
    name = next((entry.listener for entry in found if entry.listener), "")
    for entry in found:
        name = entry.listener or name
        names.setdefault(name.removesuffix(".0"), []).append(entry)
    if not name:
        points.refuse_listener(listener)
    if listener is None and _number_the_rows(names):
        notes.add("took the ids as the numbers of the rows, and all rows as one person's")
        return found
    return names[points.chosen_listener(names, listener)]


def _number_the_rows(names: dict[str, list[Entry]]) -> bool:
    """Whether the ids count up from 0 or 1, and no two of them have the same point."""
    counts_up = any(list(names) == [str(n + start) for n in range(len(names))] for start in (0, 1))
    own = [{(entry.ear, entry.freq_hz) for entry in found} for found in names.values()]
    return counts_up and len(own) > 1 and sum(map(len, own)) == len(set().union(*own))


def _with_ears(found: list[Entry], notes: Notes) -> list[Entry]:
    """Once an ear is named, values that name none are either beside the point or a mistake."""
    named = [entry for entry in found if entry.ear]
    has_both = {entry.ear for entry in named} >= {"left", "right"}
    start = min((entry.column.index for entry in named), default=0)
    for entry in found:
        if entry.ear or not (named or "no ear" in entry.tags):
            continue
        cell = entry.source(frozenset({"no ear"})) if "no ear" in entry.tags else entry.name
        leads = entry.column.index < start and not entry.tags & {"threshold", "hl", "air"}
        is_aside = (has_both or (leads and not entry.column.freq)) and "no ear" not in entry.tags
        if not is_aside and not (named and "summary" in entry.tags):
            raise cell.error("names no ear; write Left or Right, or remove those values")
        notes.add("skipped values that name no ear", cell)
    return named or found


def _doubts(entry: Entry) -> dict[str, Cell]:
    """The labels of `entry` that are not wholly understood."""
    labels = [one for one in entry.labels if one.unknown or one.numbers or "summary" in one.tags]
    return {one.cell.text: one.cell for one in labels}


def _best_understood(found: list[Entry], notes: Notes) -> list[Entry]:
    """Values with a strange label are thresholds only where nothing clearer is to be had."""
    if any(entry.column.headings for entry in found):
        found = _without(found, [e for e in found if not e.column.headings], notes)
    strange: set[str] = set()
    for ear in ("", *sorted(EARS)):
        doubts = [_doubts(entry) for entry in found if entry.ear == ear]
        common = set.intersection(*map(set, doubts)) if doubts else set()
        own = {text: cell for doubt in doubts for text, cell in doubt.items() if text not in common}
        if own and all(doubt.keys() - common for doubt in doubts):
            raise list(own.values())[-1].error(
                "is one of several labels that are not understood. Label the thresholds Left and "
                "Right, and remove other values"
            )
        strange |= own.keys()
    any_air = any("air" in entry.tags for entry in found)
    kept = []
    for entry in found:
        doubts_here = _doubts(entry)
        is_other = doubts_here.keys() & strange or (any_air and "air" not in entry.tags)
        for cell in doubts_here.values():
            verb = "skipped values" if is_other else "assumed air-conduction thresholds"
            notes.add(f"{verb} under labels that were not understood", cell)
        if not (is_other and doubts_here):
            kept.append(entry)
    return kept or found


def _without(found: list[Entry], unheaded: list[Entry], notes: Notes) -> list[Entry]:
    """`found`, less a column without a heading among columns with one: it numbers the rows."""
    lines = {entry.cell.line for entry in found if entry.column.headings}
    for entry in unheaded:
        if entry.cell.line in lines:
            notes.add("skipped columns", entry.column.name)
    return [entry for entry in found if entry.column.headings or entry.cell.line not in lines]


def _level(entry: Entry, notes: Notes) -> float | None:
    own = value(entry.cell.text)
    if own is None and not sheets.is_missing(entry.cell.text):
        raise entry.cell.error("is not a threshold. Give dB HL, NR for no response, or nothing")
    level = own.db if own else None
    if "nhanes" in entry.tags and level == _NHANES_MISSING:
        notes.add("skipped thresholds that could not be obtained", entry.column.name)
        return None
    is_coded = "nhanes" in entry.tags and level == _NHANES_NO_RESPONSE
    if level is None or is_coded or "no response" in entry.tags:
        return NO_RESPONSE
    if not RANGE_DB_HL[0] <= level <= RANGE_DB_HL[1]:
        raise entry.cell.error(
            f"is not a threshold from {RANGE_DB_HL[0]:g} to {RANGE_DB_HL[1]:g} dB HL"
        )
    if "at most" in entry.tags:
        notes.add("took upper bounds as thresholds", entry.cell)
    return level


def _conflict(first: Entry, second: Entry) -> ArgumentError:
    in_columns = first.cell.line == second.cell.line
    if not second.ear and (in_columns or second.column.freq):
        return second.name.error(
            f"is in one of several {'columns' if in_columns else 'rows'} that name no ear. Label "
            "them Left and Right"
        )
    if in_columns:
        problem = f"is a second set of thresholds for the {second.ear} ear; keep one"
        return second.column.name.error(problem)
    return second.cell.error(f"is a second threshold at {second.freq_hz:g} Hz; keep one")
