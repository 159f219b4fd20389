"""Finds out whether compiled code can reach the allocator or the interpreter."""

import re
from collections.abc import Iterable
from typing import Any

ALLOCATES = "this would allocate memory, which the audio thread must not do"
NEEDS_PYTHON = "this needs the Python interpreter, which the audio thread never waits for"
IS_RANDOM = (
    "random numbers are seeded through the Python interpreter, which the audio thread never "
    "waits for. Put a table of noise in params, and an index into it in state"
)

_FORBIDDEN = {
    r"numba_\w*(random|rnd)": IS_RANDOM,
    r"NRT_(?!incref|decref|MemInfo_call_dtor)|(m|c|re)alloc$|numba_(list|dict|set)_": ALLOCATES,
    r"_?Py|numba_(gil|unpickle|do_raise|xx|ez|raw)": NEEDS_PYTHON,
}
_NAME = r'@"?([\w.$]+)'
_DEFINITION = re.compile(rf"^define [^@]*{_NAME}(.*?)^}}", re.MULTILINE | re.DOTALL)


class CallGraph:
    """What the functions in numba's code libraries call."""

    def __init__(self) -> None:
        self._libraries: set[Any] = set()
        self._callees: dict[str, set[str]] = {}

    def add(self, libraries: Iterable[Any]) -> None:
        """Learn the functions that these libraries define."""
        for library in set(libraries) - self._libraries:
            self._libraries.add(library)
            for name, body in _DEFINITION.findall(str(library._get_module_for_linking())):
                self._callees[name] = set(re.findall(_NAME, body))

    def objection(self, functions: Iterable[str]) -> str | None:
        """Why the audio thread must not call these functions, if it must not."""
        reached, waiting = set(), set(functions)
        while waiting:
            reached.add(name := waiting.pop())
            waiting |= self._callees.get(name, set()) - reached
        for pattern, reason in _FORBIDDEN.items():
            if any(re.match(pattern, name) for name in reached):
                return reason
        return None
