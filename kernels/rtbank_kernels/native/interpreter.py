"""Sets CPython up for numba's compiler, which makes many objects and recurses deeply."""

import gc
from collections.abc import Callable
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
