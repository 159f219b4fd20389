"""How a designer says that a usable result is not all that was asked for."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOTICEABLE_SHARE = 0.01


class DesignWarning(UserWarning):
    """A design is usable, but misses something that was asked for or that its help promises."""


_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)


def report(message: str, stacklevel: int = 1) -> None:
    """Say what was missed and what to change: to `collect` if it is in use, or as a warning.

    Name arguments as `name=value` or by a name with an underscore, and `rtbank design` shows them
    as options.
    """
    messages = _collector.get()
    if messages is None:
        warnings.warn(message, DesignWarning, stacklevel + 1)
    elif message not in messages:
        messages.append(message)


def moved(name: str, asked_hz: float, taken_hz: float, rule: str) -> None:
    """Report a frequency that had to move by more than 1 %, to the nearest that keeps `rule`."""
    if abs(taken_hz - asked_hz) > _NOTICEABLE_SHARE * asked_hz:
        report(f"{name}={asked_hz:g} became {taken_hz:g} Hz, the nearest that {rule}")


@contextmanager
def collect() -> Iterator[list[str]]:
    """Gather what this thread reports inside the block, in place of warning of it."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)
