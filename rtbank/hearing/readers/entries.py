"""Turns a table in any layout into entries: each value, with all that is said about it."""

from collections.abc import Iterator
from typing import NamedTuple

from rtbank.hearing import sheets
from rtbank.hearing.readers import columns, layout
from rtbank.hearing.readers.axes import Frequency
from rtbank.hearing.readers.columns import Column, Role
from rtbank.hearing.readers.labels import Label, Tags, label, tags_of, truth, value
from rtbank.hearing.readers.layout import Block
from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.vocabulary import DESCRIPTIONS, EARS, FLAGS, KEYS, TESTS, UNITS
from rtbank.hearing.sheets import Cell
from rtbank_designs.support.errors import ArgumentError

MAX_LABEL_COLUMNS = 50

# Within each of these, what is said nearer to a value overrules what is said further from it.
_ALTERNATIVES = (EARS, UNITS, {"air", "bone", "field"}, {"aided", "unaided"}, {"gain", "output"})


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
    last = None
    for block in layout.blocks(text, subject.with_levels):
        titles = _titles_in_force(titles, block, subject, notes)
        if block.rows:
            entries += _entries(block, titles, subject, notes)
        freqs = (freq for row in block.headings + block.rows for freq in row.freqs.values())
        last = last or next(filter(None, freqs), None)
    if not entries:
        problem = f"has no {subject.noun} beside it, nor has any other frequency"
        problem = "; ".join([problem, *notes.sentences()[-1:]])
        raise last.label.cell.error(problem) if last else ArgumentError("the file holds no table")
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
        tags = title.tags & (EARS - {"both"} | UNITS | TESTS - {"masking"} | {"masked"})
        if title.unknown:
            tags &= EARS | subject.wanted | subject.in_titles
        if tags & subject.wanted & {"air", "gain"} and "both" not in tags:
            tags -= {"bone", "output"}  # "Air and bone conduction" tells nothing apart
        if title.tags & {"summary", "untested"} - subject.wanted and (title.numbers or earlier):
            tags = frozenset()
        is_level = subject.with_levels and title.tags & {"input", "db"} and not title.unknown
        numbers = title.numbers if is_level else ()
        if not block.rows or not (tags or numbers) or "untested" in tags:
            if title.tags or title.numbers or title.unknown:
                notes.add("skipped text", title.cell)
            continue
        if title.unknown:
            notes.add("understood only in part", title.cell)
        titles.append(title._replace(tags=tags, numbers=numbers))
    said = tags_of(titles)
    ended = frozenset().union(*(group for group in (EARS, UNITS, TESTS) if said & group))
    has_level = any(title.numbers for title in titles)
    held = [
        t._replace(tags=t.tags - ended, numbers=() if has_level else t.numbers) for t in earlier
    ]
    distinct = {(title.tags, title.numbers): title for title in held + titles}
    return [title for title in distinct.values() if title.tags or title.numbers][-20:]


def _entries(block: Block, titles: list[Label], subject: Subject, notes: Notes) -> Iterator[Entry]:
    every = columns.of(block, subject.with_levels)
    values = [column for column in every if column.role == Role.VALUES]
    describing = [column for column in every if column.role not in (Role.VALUES, Role.UNUSED)]
    if len(describing) > MAX_LABEL_COLUMNS:
        raise describing[-1].name.error(f"follows {MAX_LABEL_COLUMNS} other columns of labels")
    for column in every:
        if column.role == Role.UNUSED and column.filled:
            notes.add("skipped columns", column.name)
        elif column.role != Role.VALUES and any(one.unknown for one in column.headings):
            notes.add("did not understand", column.name)
    said = {column.index: _row_labels(column, notes) for column in describing}
    owners = [_describing(column, describing, values[0].index) for column in values]
    _check_use(describing, owners, said)
    corners = _corners(every, values, owners)
    for index, row in enumerate(block.rows):
        for column, own, corner in zip(values, owners, corners, strict=True):
            cell = row.cells[column.index]
            labels = [*column.headings, *(one for c in own if (one := said[c.index][index]))]
            by_role = {c.role: c.index for c in own}
            flagged = column.filled and "no response" in tags_of(labels[len(column.headings) :])
            if sheets.is_missing(cell.text) and not (flagged and not block.across):
                continue
            if block.across and truth(cell.text) is not None:
                _refuse_flags_in_a_row(row.cells, labels[len(column.headings) :], values)
            axis = by_role.get(Role.FREQUENCY, column.index)
            freq = _checked(column.freq or row.freqs.get(axis), row.cells[axis], cell, subject)
            labels += [freq.label] if not block.across else []
            listener = row.cells[by_role[Role.LISTENER]].text if Role.LISTENER in by_role else ""
            outer = (*titles, *corner)
            tags = _resolved(cell, labels, outer)
            yield Entry(cell, freq.hz, tuple(labels), outer, column, listener, tags)


def _row_labels(column: Column, notes: Notes) -> list[Label | None]:
    """What each cell of a describing column says about the values in its row."""
    said: list[Label | None] = []
    for cell in column.cells:
        one = None if sheets.is_missing(cell.text) else label(cell)
        if column.role in (Role.LABEL, Role.LEVEL):
            above = said[-1] if said and said[0] and not cell.text else None
            if above and not above.tags & {"no response", "masked"}:  # a merged cell
                one = above
            if one and "ear" in column.tags and not one.ear:
                one = one._replace(tags=one.tags | {"no ear"})
        elif column.role == Role.FLAG and one:
            one = Label(column.name, _flagged(column.tags, one), (), ())
        elif column.role == Role.REMARK and cell.text:
            one = label(cell)
            heeded = {"no response"} if one.unknown else (TESTS | FLAGS) - {"masking"}
            if one.unknown or one.numbers or one.tags - heeded:
                notes.add("skipped text", cell)
            one = Label(cell, one.tags & heeded, (), ())
        else:
            one = None
        said.append(one)
    return said


def _flagged(heading: Tags, flag: Label) -> Tags:
    is_set = truth(flag.cell.text)
    if is_set is None:
        if flag.unknown or flag.numbers or flag.tags - {"response", "no response", "untested"}:
            raise flag.cell.error("does not say whether the tone was heard; write yes or no")
        return flag.tags
    if "response" in heading:
        return frozenset(() if is_set else {"no response"})
    meant = {"masked" if tag == "masking" else tag for tag in heading & FLAGS}
    return frozenset(meant if is_set else ())


def _describing(column: Column, describing: list[Column], first_value: int) -> list[Column]:
    """The columns that describe `column`. Of several alike, that is the one on its own side."""
    alike: dict[object, list[Column]] = {}
    for other in describing:
        is_foreign = other.freq and column.freq and other.freq.hz != column.freq.hz
        ears = (other.tags & EARS - {"both"}, column.tags & EARS)
        if is_foreign or (all(ears) and ears[0] != ears[1] and other.role != Role.LABEL):
            continue
        is_single = other.role in (Role.FREQUENCY, Role.LISTENER) or not other.headings
        kind = (other.role, "" if is_single else other.name.text)
        alike.setdefault(kind, []).append(other)
    chosen = []
    for group in alike.values():
        if group[-1].index < first_value and group[0].role != Role.FREQUENCY:
            chosen += group[::-1]
            continue
        before = [other for other in group if other.index < column.index]
        after = group[len(before) :]
        leads = group[0].index < first_value
        chosen.append(before[-1] if before and (leads or not after) else after[0])
    return chosen


def _check_use(
    describing: list[Column], owners: list[list[Column]], said: dict[int, list[Label | None]]
) -> None:
    """Refuse frequencies that belong to no values, and one "no response" for both ears."""
    for column in describing if owners else ():
        users = [own for own in owners if any(other is column for other in own)]
        if column.role == Role.FREQUENCY and not users:
            raise column.name.error("is a second set of frequencies, with no values of its own")
        for one in said[column.index] if len(users) > 1 and column.role != Role.LABEL else ():
            if one and "no response" in one.tags and not _one_ear(describing):
                raise one.cell.error("could be meant for several values. Write NR in their place")


def _one_ear(describing: list[Column]) -> bool:
    """Whether each row is about one ear."""
    return any(c.role == Role.LABEL and tags_of(c.labels) & EARS for c in describing)


def _corners(
    every: list[Column], values: list[Column], owners: list[list[Column]]
) -> list[list[Label]]:
    """For each column of values, what a corner says of it, as in `Right ear,250,500`."""
    leading: dict[int, list[Label]] = {}
    corner: list[Label] = []
    for column in every:
        names_ear = column.tags & EARS and not column.tags & (TESTS | KEYS - {"ear"} | {"summary"})
        is_free = column.role not in (Role.VALUES, Role.FLAG, Role.REMARK)
        if is_free and (column is every[0] or (names_ear and not column.number_count)):
            corner = column.headings
        leading[column.index] = corner
    corners = []
    for column, own in zip(values, owners, strict=True):
        near = [one for c in own if c.role in (Role.FREQUENCY, Role.LEVEL) for one in c.headings]
        said = (leading[column.index] if column.freq else []) + near
        corners.append([one._replace(tags=_about_values(one), numbers=()) for one in said])
    return corners


def _about_values(heading: Label) -> Tags:
    """What a corner says about the values. "Air/bone" and "L/R" only name what is below them."""
    if heading.cell.text == "L":  # as likely the symbol for a level
        return frozenset()
    choices = [group for group in _ALTERNATIVES if len(heading.tags & group) > 1]
    return (heading.tags & (EARS | UNITS | TESTS)).difference({"both", "masking"}, *choices)


def _refuse_flags_in_a_row(cells: list[Cell], labels: list[Label], values: list[Column]) -> None:
    for one in labels:
        if one.tags & FLAGS - {"bone", "aided"} and one.cell.line == cells[0].line:
            texts = (cells[column.index].text for column in values)
            if all(not text or truth(text) is not None for text in texts):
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


def _resolved(cell: Cell, labels: list[Label], titles: tuple[Label, ...]) -> Tags:
    """All that holds for one value."""
    own = value(cell.text)
    tags = tags_of(labels) | (own.tags if own else set())
    if tags >= {"left", "right"}:
        raise cell.error("is labelled with both the left and the right ear")
    if tags & {"left", "right"}:
        tags -= {"both"}
    for title in reversed(titles):
        tags |= title.tags.difference(*(group for group in _ALTERNATIVES if tags & group))
    return tags
