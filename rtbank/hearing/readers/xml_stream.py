"""Picks elements out of XML of any length, in bounded memory, expanding no entities.

Such files are full of personal data, so no message here or in the readers quotes from them.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from rtbank.hearing.readers.notes import Notes
from rtbank.text import sheets
from rtbank_designs.support.errors import ArgumentError

MAX_HELD_CHARACTERS = 2_000_000
MAX_DEPTH = 100
MAX_NAMES_CHARACTERS = 200_000

_NO_DATE = datetime.min.replace(tzinfo=UTC)


def refuse_declarations(*_: object) -> None:
    raise ArgumentError("this XML declares entities or a document type, which are never expanded")


def check_held(characters: int) -> None:
    if characters > MAX_HELD_CHARACTERS:
        raise ArgumentError("this XML has a tag, a comment or a test that is too long to be real")


def elements(pieces: Iterable[str], whole: set[str], opening: set[str]) -> Iterator[Element]:
    """The elements named in `whole`, and the opening tags of those in `opening`, less prefixes."""
    picker = _Picker(whole, opening)
    parser = expat.ParserCreate("utf-8")
    parser.StartDoctypeDeclHandler = refuse_declarations
    parser.StartElementHandler = picker.start
    parser.EndElementHandler = picker.end
    parser.CharacterDataHandler = picker.text
    try:
        for piece in pieces:
            picker.held += len(piece)
            parser.Parse(piece)
            check_held(picker.held)
            yield from picker.take()
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise ArgumentError(f"this XML is damaged: {expat.ErrorString(error.code)}") from None
    yield from picker.take()


class _Picker:
    def __init__(self, whole: set[str], opening: set[str]) -> None:
        self.held = 0
        """The characters read since the parser last held nothing that it needed."""
        self._whole, self._opening = whole, opening
        self._found: list[Element] = []
        self._tree: TreeBuilder | None = None
        self._depth = self._tree_depth = self._names_length = 0
        self._names: set[str] = set()

    def take(self) -> list[Element]:
        found, self._found = self._found, []
        return found

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        new = {name, *attributes} - self._names  # the parser keeps every name that it has seen
        self._names |= new
        self._names_length += sum(map(len, new))
        if self._depth > MAX_DEPTH or self._names_length > MAX_NAMES_CHARACTERS:
            raise ArgumentError("this XML is too deeply nested, or too varied, to be an export")
        name = name.rpartition(":")[2]
        if self._tree is None and name in self._whole:
            self._tree, self._tree_depth = TreeBuilder(), self._depth
        if self._tree is not None:
            self._tree.start(name, attributes)
            return
        self.held = 0
        if name in self._opening:
            self._found.append(Element(name, attributes))

    def end(self, name: str) -> None:
        if self._tree is not None:
            element = self._tree.end(name.rpartition(":")[2])
            if self._depth == self._tree_depth:
                self._found.append(element)
                self._tree, self.held = None, 0
        self._depth -= 1

    def text(self, text: str) -> None:
        if self._tree is None:
            self.held = 0
        else:
            self._tree.data(text)


def number(text: str | None, name: str) -> float | None:
    """The number in the element or attribute `name`, or None if it is absent or empty."""
    text = (text or "").strip()
    found = sheets.decibels(text[:100])
    if text and found is None:
        raise ArgumentError(f"a {name} is not a number")
    return found


class Newest:
    """Keeps the latest of the tests that it is offered. Of equal dates, the last one wins."""

    def __init__(self) -> None:
        self._test: Element | None = None
        self._date, self._count, self._all_dated = _NO_DATE, 0, True

    def offer(self, test: Element, date_text: str | None) -> None:
        date = _moment(date_text or "")
        self._count += 1
        self._all_dated &= date != _NO_DATE
        if date >= self._date:
            self._test, self._date = test, date

    def chosen(self, notes: Notes, if_none: str) -> Element:
        """The test, with a note if there were others."""
        if self._test is None:
            raise ArgumentError(if_none)
        if self._count > 1:
            doubt = "" if self._all_dated else ", going by their order where they have no date"
            notes.add(f"used the newest of {self._count} audiograms{doubt}")
        return self._test


def _moment(text: str) -> datetime:
    try:
        found = datetime.fromisoformat(text.strip().replace(" +", "+").replace(" -", "-"))
        return (found if found.tzinfo else found.replace(tzinfo=UTC)).astimezone(UTC)
    except (ValueError, OverflowError):
        return _NO_DATE
