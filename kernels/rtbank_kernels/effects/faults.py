"""What can go wrong with a user's function, and where in it."""

import ctypes
import pickle
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import TypingError

from rtbank_kernels.native.memory import Array

MAX_VALUES = 12
"""The most numbers that a failure records."""

FIRST_SITE = 2
"""The status code of a function's first `Site`. Numba's own codes are all lower."""

SPOILT = 1
"""The code for a state that has stopped being a number. The first value is the array's index."""

ENDLESS = "this loop did not end. Check its condition"

CODE, EXCEPTION, VALUES = range(3)
"""The words of a failure's record. The code is written last, and is 0 while all is well."""

_CONSTANT = str, int, float


class Place(NamedTuple):
    """A line of the user's code."""

    file: str
    line: int
    function: str


class RefusalError(TypingError):
    """A line would compile, but must not run on the audio thread."""


class CompileError(Exception):
    """A function cannot be compiled. `places` lead from it to the helper that is at fault."""

    def __init__(self, cause: Exception, places: list[Place]) -> None:
        super().__init__(cause, places)
        self.cause, self.places = cause, places


class Site(NamedTuple):
    """An instruction that can fail."""

    place: Place
    template: str
    """Describes its operands, with a `{}` for each number that is recorded."""
    replaces_message: bool = False


class Failure(NamedTuple):
    """An exception that a function raised as it ran."""

    place: Place
    kind: str
    message: str


def failure(sites: Sequence[Site], record: Array) -> Failure:
    """Read the record of an exception. `sites` are in the order of their status codes."""
    site = sites[record[CODE] - FIRST_SITE]
    kind, arguments, _ = _Pickled.from_address(int(record[EXCEPTION])).load()
    values = [f"{value:.12g}" for value in record[VALUES:].view(np.float64)]
    # Numba leaves no text where it would have put a message together while running.
    told = () if site.replaces_message else (a for a in arguments or () if isinstance(a, _CONSTANT))
    parts = filter(None, [*map(str, told), site.template.format(*values)])
    return Failure(site.place, (kind or RuntimeError).__name__, ": ".join(parts))


class _Pickled(ctypes.Structure):
    """How compiled code holds an exception's class and constant arguments."""

    _fields_ = (("data", ctypes.c_void_p), ("size", ctypes.c_int32))

    def load(self) -> Any:
        return pickle.loads(ctypes.string_at(self.data, self.size))
