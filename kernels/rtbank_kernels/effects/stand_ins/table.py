"""Which of NumPy's functions and methods have a version of ours.

Each is an overload of a function of our own, which leaves NumPy's as they are for other users of
numba. It is called with all its arguments, in order.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload
from numba.np.numpy_support import as_dtype

from rtbank_kernels.effects.stand_ins.operands import dtype_of

FUNCTIONS: dict[Any, Any] = {}
METHODS: dict[str, Any] = {}


def by_type(*theirs: Any, method: str = "", **options: Any) -> Callable[[Any], Any]:
    """For a function that gets its arguments' types, and returns the function to compile."""
    return lambda ours: _entered(ours, _in_order(ours), theirs, method, **options)


def plain(*theirs: Any, method: str = "", **options: Any) -> Callable[[Any], Any]:
    """For a function that is compiled as it stands."""
    return lambda ours: _entered(ours, lambda *_: ours, theirs, method, **options)


def _entered(
    ours: Any, choose: Any, theirs: Any, methods: str, prefer_literal: bool = False, **options: Any
) -> Any:
    def positional(*kinds: Any) -> Any:
        chosen = choose(*kinds)
        return chosen and _in_order(chosen)

    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    overload(ours, options, strict=False, prefer_literal=prefer_literal)(positional)
    FUNCTIONS.update(dict.fromkeys(theirs, ours))
    METHODS.update(dict.fromkeys(methods.split(), ours))
    return ours


def _in_order(function: Any) -> Any:
    """`function` with no defaults, and with its keyword-only arguments as positional ones."""
    code = function.__code__
    code = code.replace(co_argcount=code.co_argcount + code.co_kwonlyargcount, co_kwonlyargcount=0)
    return FunctionType(code, function.__globals__, function.__name__, None, function.__closure__)


def absent(kind: Any) -> bool:
    """Whether this is the type of None."""
    return isinstance(kind, types.NoneType)


def common_dtype(*kinds: Any) -> Any:
    """The scalar class that holds the elements of all these arrays and numbers."""
    return np.result_type(*(as_dtype(dtype_of(kind)) for kind in kinds)).type
