"""What a live `eq` or `aid` gives its screen: a display, and what the keys do."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from rich.text import Text


class Key(NamedTuple):
    """What some keys do. `keys` are Textual's names, divided by commas."""

    keys: str
    label: str
    action: Callable[[], None]


class Controls(Protocol):
    """A command's side of a live session."""

    def keys(self) -> Sequence[Key]: ...

    def screen(self) -> "Text":
        """The display, at most 80 columns by 21 lines."""

    def report(self) -> str:
        """The same as one line, for output that is not a terminal."""
