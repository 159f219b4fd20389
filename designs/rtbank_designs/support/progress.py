"""Lets long design work say how far it is, without a callback in every signature."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, float], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(stage: str, fraction: float) -> None:
    """Tell the current watcher, if any, that `fraction` (0 to 1) of `stage` is done."""
    if watcher := _watcher.get():
        watcher(stage, fraction)


@contextmanager
def watch(watcher: Watcher) -> Iterator[None]:
    """Call `watcher(stage, fraction)` as designers inside the block make progress."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
