"""What the user has been told and has not yet dismissed."""

import itertools
import re
from collections.abc import Iterable

from rtbank.text import printable

_MAX_SHOWN = 50
_TOPIC_LENGTH = 24


class Notices:
    """`shown` has each one's text under its number, oldest first."""

    def __init__(self) -> None:
        self.shown: dict[int, str] = {}
        self._numbers = itertools.count(1)
        self._followed: dict[str, int] = {}

    def add(self, text: object) -> int:
        """Show this, unless it is shown already."""
        text = printable(text)
        same = (number for number, shown in self.shown.items() if shown == text)
        number = next(same, 0) or next(self._numbers)
        self.shown = dict([*(self.shown | {number: text}).items()][-_MAX_SHOWN:])
        return number

    def follow(self, warnings: Iterable[str], *, are_counts: bool) -> None:
        """Show each of a source's warnings once. With `are_counts`, a new count is no new one."""
        for text in warnings:
            topic = re.sub(r"[\d,.]|s\b", "", text)[:_TOPIC_LENGTH] if are_counts else text
            if topic not in self._followed:
                self._followed[topic] = self.add(text)
            elif are_counts and self._followed[topic] in self.shown:
                self.shown = self.shown | {self._followed[topic]: printable(text)}

    def follow_anew(self) -> None:
        """The source has changed."""
        self._followed = {}

    def dismiss(self, number: object) -> None:
        """Another tab may have done so already."""
        self.shown = {other: text for other, text in self.shown.items() if other != number}
