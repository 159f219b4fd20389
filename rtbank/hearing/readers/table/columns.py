"""Decides what each column of a block is for: values, or something that describes them."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from rtbank.hearing.readers.table.axes import Frequency
from rtbank.hearing.readers.table.labels import Label, Tags, label, tags_of, truth, value
from rtbank.hearing.readers.table.layout import MISTYPED, Block
from rtbank.hearing.readers.table.vocabulary import EARS, FLAGS, KEYS, TESTS, UNITS
from rtbank.text import sheets
from rtbank.text.sheets import Cell

_QUANTITIES = UNITS | {"db", "threshold", "level", "gain"}


class Role(Enum):
    VALUES = auto()
    FREQUENCY = auto()
    LEVEL = auto()
    LABEL = auto()
    FLAG = auto()
    REMARK = auto()
    LISTENER = auto()
    UNUSED = auto()


@dataclass
class Column:
    """One column of a block, with its headings from the top down."""

    index: int
    headings: list[Label]
    freq: Frequency | None
    cells: list[Cell]
    role: Role = Role.UNUSED

    @cached_property
    def tags(self) -> Tags:
        return tags_of(self.headings)

    @cached_property
    def filled(self) -> list[Cell]:
        """The cells that hold anything."""
        return [cell for cell in self.cells if not sheets.is_missing(cell.text)]

    @cached_property
    def labels(self) -> list[Label]:
        return [label(cell) for cell in self.filled]

    @cached_property
    def number_count(self) -> int:
        values = (value(cell.text) for cell in self.filled)
        return sum(one is not None and one.db is not None for one in values)

    @property
    def name(self) -> Cell:
        """The cell to quote in a message."""
        return self.headings[-1].cell if self.headings else (self.filled or self.cells)[0]


def of(block: Block, with_levels: bool) -> list[Column]:
    """The columns that hold anything. `with_levels` looks for a column of input levels."""
    columns = _headed(block)
    for column in columns:
        column.role = _role(column, block)
    if with_levels:
        _find_levels(columns, block.across)
    others = [column for column in columns if column.role != Role.FREQUENCY and column.filled]
    if len(others) == 1 and others[0].number_count and not block.across:
        others[0].role = Role.VALUES
    if block.across and others and others[0].role == Role.UNUSED:
        names_rows = not others[0].tags & KEYS and not others[0].number_count
        others[0].role = Role.LABEL if names_rows else Role.UNUSED
    _check_headings(columns, block.across)
    return [column for column in columns if column.filled or column.headings]


def _headed(block: Block) -> list[Column]:
    """The columns. A heading above another runs on to the right, as a merged cell does."""
    cells = sheets.transposed([row.cells for row in block.rows])
    columns = [Column(index, [], None, own) for index, own in enumerate(cells)]
    for row in block.headings:
        said: Label | None = None
        freq: Frequency | None = None
        for column, cell in zip(columns, row.cells, strict=True):
            if cell.text:
                freq = row.freqs.get(column.index)
                said = freq.label if freq else label(cell)
            elif row is block.headings[-1] or not said or _stays_in_its_column(said):
                continue
            column.headings.append(said)
            column.freq = freq or column.freq
    return columns


def _stays_in_its_column(heading: Label) -> bool:
    return bool(heading.tags & (KEYS | {"frequency"})) and not heading.ear


def _role(column: Column, block: Block) -> Role:
    tags = column.tags
    if column.index in block.rows[0].freqs:
        return Role.FREQUENCY
    if _holds_flags(column):
        return Role.FLAG
    if column.freq if block.across else _holds_values(column):
        return Role.VALUES
    if "remark" in tags and not (block.across and column.index == 0):
        return Role.REMARK
    if "ear" in tags and not (column.number_count and tags & EARS):
        return Role.LABEL
    words = [one for one in column.labels if not (tags & KEYS and one.numbers)]
    telling = [one for one in words if one.tags & (EARS | TESTS | UNITS)]
    mostly_tells = column.cells[0].text and 2 * len(telling) > len(words)
    if mostly_tells or any(not one.unknown for one in telling):
        return Role.LABEL
    if "type" in tags:
        return Role.LABEL
    if tags_of(words) & {"no response", "masked"}:
        return Role.REMARK
    return Role.LISTENER if "listener" in tags else Role.UNUSED


def _holds_flags(column: Column) -> bool:
    """Yes and no, under a heading that asks. Under "response", any words must be an answer."""
    others = [cell for cell in column.filled if truth(cell.text) is None]
    if not column.tags & FLAGS or not others:
        return bool(column.tags & FLAGS)
    has_numbers = any(sheets.decibels(cell.text) is not None for cell in others)
    return bool(column.tags & {"response", "no response"}) and not has_numbers


def _holds_values(column: Column) -> bool:
    tags, numbers = column.tags, column.number_count
    if tags & KEYS - {"ear"} and not (numbers and tags & (EARS | _QUANTITIES)):
        return False
    if tags & (EARS - {"both"}) and not tags & FLAGS:
        return True
    if tags & _QUANTITIES and any(value(cell.text) for cell in column.filled):
        return True
    describes = tags & {"ear", "no response"} and not tags & EARS  # "Nr." numbers the rows
    return not describes and 2 * numbers >= len(column.filled) > 0


def _find_levels(columns: list[Column], across: bool) -> None:
    """Of the columns with numbers that could be input levels, take the best headed."""

    def is_named(column: Column) -> bool:
        return bool(column.tags & {"input", "level", "spl"})

    def could_be(column: Column) -> bool:
        if column.role == Role.VALUES:
            is_gain = column.tags & TESTS or any(one.numbers for one in column.headings)
            return not across and is_named(column) and not is_gain
        if column.role not in (Role.LABEL, Role.UNUSED):
            return False
        highest = max((number for one in column.labels for number in one.numbers), default=-1)
        is_other = column.tags & (KEYS - {"ear", "type"} | {"compression", "summary"})
        if is_named(column) or ("db" in column.tags and not is_other):
            return highest >= 0
        return highest >= 20 and not is_other

    def likelihood(column: Column) -> tuple[bool, ...]:
        return "input" in column.tags, is_named(column), "db" in column.tags, bool(column.headings)

    candidates = [column for column in columns if could_be(column)]
    best = max(map(likelihood, candidates), default=())
    for column in candidates:
        if likelihood(column) == best:
            column.role = Role.LEVEL


def _check_headings(columns: list[Column], across: bool) -> None:
    """Refuse numbers that have slipped out from under their headings, and mistyped frequencies."""
    headed = [c.index for c in columns if c.role == Role.VALUES and c.headings]
    for column in columns:
        if not headed or not column.number_count:
            continue
        is_late = column.index > headed[0] or (across and column.index > 0)
        if not column.headings and is_late and column.role in (Role.VALUES, Role.UNUSED):
            raise column.name.error(
                f"has no {'frequency' if across else 'heading'}. With decimal commas, divide cells "
                "by semicolons"
            )
        if across and column.headings and not column.freq and _was_frequency(column.headings[-1]):
            raise column.name.error("is not a frequency")


def _was_frequency(heading: Label) -> bool:
    """Whether a heading is like `25O`, `about 250`, `#REF!` or `NaN`."""
    text = heading.cell.text
    if "summary" in heading.tags or text == "#":
        return False
    is_worded = not heading.tags and len(heading.unknown) == 1 and max([0, *heading.numbers]) > 120
    return bool(MISTYPED.match(text)) or sheets.is_missing(text) or is_worded
