"""Finds what the other columns of a block say about each column of values."""

from typing import NamedTuple

from rtbank.hearing.readers.notes import Notes
from rtbank.hearing.readers.table.columns import Column, Role
from rtbank.hearing.readers.table.labels import Label, Tags, label, tags_of, truth
from rtbank.hearing.readers.table.vocabulary import ALTERNATIVES, EARS, FLAGS, KEYS, TESTS, UNITS
from rtbank.text import sheets

MAX_LABEL_COLUMNS = 50


class Context(NamedTuple):
    """A column of values, and what is said about it from the side."""

    column: Column
    corner: list[Label]
    labels: list[list[Label | None]]
    """For each column that describes it, a label for each row."""
    by_role: dict[Role, Column]


def of(every: list[Column], notes: Notes) -> list[Context]:
    """The context of each column of values among `every` column of a block."""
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
    return [
        Context(column, corner, [said[c.index] for c in own], {c.role: c for c in own})
        for column, own, corner in zip(values, owners, _corners(every, values, owners), strict=True)
    ]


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
        if group[-1].index < first_value and group[0].role != Role.FREQUENCY:  # not side by side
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
    ear_in_row = any(c.role == Role.LABEL and tags_of(c.labels) & EARS for c in describing)
    for column in describing if owners else ():
        users = [own for own in owners if any(other is column for other in own)]
        if column.role == Role.FREQUENCY and not users:
            raise column.name.error("is a second set of frequencies, with no values of its own")
        for one in said[column.index] if len(users) > 1 and column.role != Role.LABEL else ():
            if one and "no response" in one.tags and not ear_in_row:
                raise one.cell.error("could be meant for several values. Write NR in their place")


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
    choices = [group for group in ALTERNATIVES if len(heading.tags & group) > 1]
    return (heading.tags & (EARS | UNITS | TESTS)).difference({"both", "masking"}, *choices)
