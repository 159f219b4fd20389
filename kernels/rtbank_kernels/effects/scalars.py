"""NumPy functions that users apply to one number, for which numba would need an array."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload


def _clip(a: Any, a_min: Any, a_max: Any, out: Any = None) -> Any:
    if isinstance(a, types.Number):
        return lambda a, a_min, a_max, out=None: np.minimum(np.maximum(a, a_min), a_max)
    return lambda a, a_min, a_max, out=None: np.clip(a, a_min, a_max, out)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    def of_number(x: Any, xp: Any, fp: Any) -> Any:
        if len(xp) != len(fp):
            raise ValueError("fp and xp are not of the same length")
        if x <= xp[0]:
            return float(fp[0])
        low, high = 0, len(xp) - 1
        if x >= xp[high]:
            return float(fp[high])
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if xp[middle] <= x else (low, middle)
        return fp[low] + (x - xp[low]) / (xp[high] - xp[low]) * (fp[high] - fp[low])

    return of_number if isinstance(x, types.Number) else lambda x, xp, fp: np.interp(x, xp, fp)


STAND_INS = {np.clip: _clip, np.interp: _interp}
"""Each is its own overload, which leaves NumPy's as they are for other users of numba."""

for _stand_in in STAND_INS.values():
    overload(_stand_in, strict=False)(_stand_in)
