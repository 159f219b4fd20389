"""Turns a table in any layout into entries: each value, with all that is said about it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.table import columns, context, layout
from rtbank.hearing.readers.table.axes import Frequency
from rtbank.hearing.readers.table.columns import Column, Role
from rtbank.hearing.readers.table.labels import Label, Tags, tags_of, truth, value
from rtbank.hearing.readers.table.layout import Block
from rtbank.hearing.readers.table.vocabulary import (
    ALTERNATIVES,
    DESCRIPTIONS,
    EARS,
    FLAGS,
    TESTS,
    UNITS,
)
from rtbank.text import sheets
from rtbank.text.sheets import Cell
from rtbank_designs.support.errors import ArgumentError

_MAX_TITLES = 20


class Subject(NamedTuple):
    """What a table is expected to hold."""

    noun: str
    wanted: Tags
    """The tests and units that such values may be labelled with."""
    in_titles: Tags
    """The others that count even in a title with words that are not understood."""
    range_hz: tuple[float, float]
    with_levels: bool


class Entry(NamedTuple):
    """A cell of values. `labels` are its column's and its row's; `titles` lie further out."""

    cell: Cell
    freq_hz: float
    labels: tuple[Label, ...]
    titles: tuple[Label, ...]
    column: Column
    listener: str
    tags: Tags

    @property
    def ear(self) -> str:
        """One of "left", "right" and "both", or ""."""
        return min(self.tags & EARS, default="")

    @property
    def name(self) -> Cell:
        """The heading or label, other than its frequency, that a message should quote."""
        worded = (one.cell for one in self.labels[::-1] if sheets.hertz(one.cell.text) is None)
        return next(worded, self.cell)

    def source(self, tags: Tags) -> Cell:
        """The nearest cell that says one of `tags`."""
        said = (*self.labels[::-1], *self.titles[::-1])
        return next((one.cell for one in said if one.tags & tags), self.cell)


def read(text: str, subject: Subject, notes: Notes) -> list[Entry]:
    """Every value in the table `text`, whether or not it is of the wanted kind."""
    entries: list[Entry] = []
    titles: list[Label] = []
    first = None
    for block in layout.blocks(text, subject.with_levels):
        titles = _titles_in_force(titles, block, subject, notes)
        if block.rows:
            entries += _entries(block, titles, subject, notes)
        freqs = (freq for row in block.headings + block.rows for freq in row.freqs.values())
        first = first or next(filter(None, freqs), None)
    if not entries:
        problem = f"has no {subject.noun} beside it, nor has any other frequency"
        problem = "; ".join([problem, *notes.sentences()[-1:]])
        raise first.label.cell.error(problem) if first else ArgumentError("the file holds no table")
    return entries


def wanted(entries: list[Entry], subject: Subject, notes: Notes, advice: str) -> list[Entry]:
    """The entries of the wanted kind. The others are noted, or refused if there is nothing else."""
    kept = []
    refusal = None
    for entry in entries:
        if others := entry.tags & DESCRIPTIONS.keys() - subject.wanted:
            other = next(tag for tag in DESCRIPTIONS if tag in others)
            cell = entry.source(frozenset({other}))
            notes.add(f"skipped {DESCRIPTIONS[other]}", cell)
            refusal = refusal or cell.error(f"gives {DESCRIPTIONS[other]}. {advice}")
        else:
            kept.append(entry)
    if refusal and not kept:
        raise refusal
    return kept


def ears_of(entry: Entry, per_ear: bool) -> tuple[str, ...]:
    """The ears that a value is for, or "" in a table that does not tell them apart."""
    if not per_ear:
        return ("",)
    return ("left", "right") if entry.ear == "both" else (entry.ear,)


def _titles_in_force(
    earlier: list[Label], block: Block, subject: Subject, notes: Notes
) -> list[Label]:
    """The block's titles, after what still holds of earlier ones."""
    titles = []
    for title in block.titles:
        meant = _as_title(title, subject)
        if block.rows and (meant.tags or meant.numbers):
            titles.append(meant)
            if title.unknown:
                notes.add("understood only in part", title.cell)
        elif title.tags or title.numbers or title.unknown:
            notes.add("skipped text", title.cell)
    said = tags_of(titles)
    ended = frozenset().union(*(group for group in (EARS, UNITS, TESTS) if said & group))
    has_level = any(title.numbers for title in titles)
    held = [
        t._replace(tags=t.tags - ended, numbers=() if has_level else t.numbers) for t in earlier
    ]
    distinct = {(title.tags, title.numbers): title for title in held + titles}
    return [title for title in distinct.values() if title.tags or title.numbers][-_MAX_TITLES:]


def _as_title(title: Label, subject: Subject) -> Label:
    """What a line above a table says about the values in it."""
    if "untested" in title.tags or ("summary" in title.tags and title.numbers):
        return title._replace(tags=frozenset(), numbers=())
    tags = title.tags & (EARS - {"both"} | UNITS | TESTS - {"masking"} | {"masked"})
    if title.unknown:
        tags &= EARS | subject.wanted | subject.in_titles
    if tags & subject.wanted & {"air", "gain"}:
        tags -= {"bone", "output"}  # "Air and bone conduction" leaves it to the headings
    if tags & EARS:
        tags -= {"threshold"}  # "Left ear thresholds" does not end a section on bone conduction
    is_headed = title.tags & {"input", "db"} or re.fullmatch(r"[Gg] ?\d+", title.cell.text)
    is_level = subject.with_levels and is_headed and not title.unknown
    return title._replace(tags=tags, numbers=title.numbers if is_level else ())


def _entries(block: Block, titles: list[Label], subject: Subject, notes: Notes) -> Iterator[Entry]:
    contexts = context.of(columns.of(block, subject.with_levels), notes)
    for index, row in enumerate(block.rows):
        texts = [row.cells[one.column.index].text for one in contexts]
        is_yes_or_no = block.across and all(not text or truth(text) is not None for text in texts)
        for column, corner, beside, by_role in contexts:
            cell = row.cells[column.index]
            in_row = [one for labels in beside if (one := labels[index])]
            is_flagged = not block.across and column.filled and "no response" in tags_of(in_row)
            if sheets.is_missing(cell.text) and not is_flagged:
                continue
            if is_yes_or_no:
                _refuse_row_of_flags(in_row, cell.line)
            axis = by_role.get(Role.FREQUENCY, column).index
            freq = _checked(column.freq or row.freqs.get(axis), row.cells[axis], cell, subject)
            labels = (*column.headings, *in_row, *([] if block.across else [freq.label]))
            listener = by_role[Role.LISTENER].cells[index].text if Role.LISTENER in by_role else ""
            outer = (*titles, *corner)
            tags = _resolved(cell, labels, outer)
            yield Entry(cell, freq.hz, labels, outer, column, listener, tags)


def _refuse_row_of_flags(labels: list[Label], line: int) -> None:
    for one in labels:
        if one.tags & FLAGS - {"bone", "aided"} and one.cell.line == line:
            raise one.cell.error("is a row of flags. Write NR or masked beside the values")


def _checked(freq: Frequency | None, own: Cell, cell: Cell, subject: Subject) -> Frequency:
    low, high = subject.range_hz
    if freq and low <= freq.hz <= high:
        return freq
    if not freq and not own.text:
        raise cell.error("has no frequency")
    raise (freq.label.cell if freq else own).error(
        f"is not a frequency from {low:g} to {high:g} Hz"
    )


def _resolved(cell: Cell, labels: tuple[Label, ...], titles: tuple[Label, ...]) -> Tags:
    """All that holds for one value."""
    own = value(cell.text)
    tags = tags_of(labels) | (own.tags if own else set())
    if tags >= {"left", "right"}:
        raise cell.error("is labelled with both the left and the right ear")
    if tags & {"left", "right"}:
        tags -= {"both"}
    for title in reversed(titles):
        tags |= title.tags.difference(*(group for group in ALTERNATIVES if tags & group))
    return tags
