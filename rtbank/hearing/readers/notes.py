"""Collects what a reader skipped or assumed."""

import reprlib

from rtbank.text.sheets import Cell

MAX_NOTES = 20
_MAX_EXAMPLES = 6


class Notes:
    """Sentences in the order in which they came, each once, with the cells that they are about."""

    def __init__(self) -> None:
        self._cells: dict[str, dict[str, int]] = {}

    def add(self, sentence: str, cell: Cell | None = None) -> None:
        """Note `sentence`. A `cell` is quoted after it."""
        lines = self._cells.setdefault(sentence, {})
        if cell is not None:
            lines.setdefault(cell.text, cell.line)

    def sentences(self) -> tuple[str, ...]:
        """The notes, cut short if there are very many."""
        notes = [sentence + _quoted(lines) for sentence, lines in self._cells.items()]
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [f"and {len(notes) - MAX_NOTES} more notes"]
        return tuple(notes)


def _quoted(lines: dict[str, int]) -> str:
    quotes = [f"{reprlib.repr(text)} (line {line})" for text, line in lines.items()]
    if len(quotes) > _MAX_EXAMPLES:
        quotes[_MAX_EXAMPLES:] = [f"and {len(quotes) - _MAX_EXAMPLES} more"]
    return ": " + ", ".join(quotes) if quotes else ""
