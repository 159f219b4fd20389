"""Sets CPython up for numba's compiler, which makes many objects and recurses deeply."""

import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

_OBJECTS_PER_COLLECTION = 100_000  # by default the collector would take a fifth of the time
_STACK_WORDS = 2**16

_Result = TypeVar("_Result")


def with_room(compile_it: Callable[..., _Result], *arguments: Any) -> _Result:
    """`compile_it(*arguments)`, with few garbage collections and its frames in one allocation."""
    thresholds = gc.get_threshold()
    try:
        gc.set_threshold(thresholds[0] and _OBJECTS_PER_COLLECTION, *thresholds[1:])
        return compile_it(*arguments)
    finally:
        gc.set_threshold(*thresholds)


# CPython keeps frames in chunks of 16 kB, and maps and unmaps one each time that calls cross a
# chunk's end: 100,000 times for a meter. A frame this large gets a chunk with as much again spare.
with_room.__code__ = with_room.__code__.replace(co_stacksize=_STACK_WORDS)


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """What a signal's handler raises inside comes out, even if a callback from LLVM swallows it."""
    raised: list[BaseException] = []

    def handle(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    is_main, usual_hook = threading.current_thread() is threading.main_thread(), sys.unraisablehook
    names = (name for name in ("SIGINT", "SIGTERM", "SIGHUP") if is_main and hasattr(signal, name))
    given = {
        number: signal.getsignal(number) for number in (getattr(signal, name) for name in names)
    }
    handlers = {number: handler for number, handler in given.items() if callable(handler)}
    with ExitStack() as undo:
        for number, handler in handlers.items():
            undo.callback(signal.signal, number, handler)
            signal.signal(number, handle)
        if handlers:
            undo.callback(setattr, sys, "unraisablehook", usual_hook)
            sys.unraisablehook = lambda lost: lost.exc_value in raised or usual_hook(lost)
        try:
            yield
        except Exception:
            if not raised:
                raise
    if raised:
        raise raised[0]
