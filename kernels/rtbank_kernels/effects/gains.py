"""A user's function as the rule of a `DynamicEq`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtbank_kernels.dynamics.dynamic_eq import LEVELS_DBFS
from rtbank_kernels.effects.function import FAILED, UserFunction
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array

MIN_GAIN_DB, MAX_GAIN_DB = -100.0, 60.0

_INVALID_DB = 1e12


class _Rule(NamedTuple):
    function: UserFunction
    levels_db: Array
    gains_db: Array
    offset_db: float
    adjusts: bool
    invalid_values: Array


def build_rule(
    bind: Callable[[Array, Array], UserFunction],
    shape: tuple[int, int],
    offset_db: float,
    invalid_values: Array,
) -> Kernel:
    """`bind(levels_db, gains_db)` makes the function's kernel. Levels are dBFS plus `offset_db`."""
    levels_db, gains_db = memory.scratch(shape), memory.state(shape)
    function = bind(levels_db, gains_db)
    return Kernel(_choose, _Rule(function, levels_db, gains_db, offset_db, False, invalid_values))


def adjusting(rule: Kernel) -> Kernel:
    """The same function, on the levels as another rule has them and on the gains that it chose."""
    return Kernel(_choose, rule.arguments._replace(offset_db=0.0, adjusts=True))


def _choose(at: Pointer[_Rule], heard: Samples, gains_db: Samples, channels: int) -> int:
    rule = at[0]
    size = rule.gains_db.size
    levels_db, asked_db = pointer_to(rule.levels_db, 0), pointer_to(rule.gains_db, 0)
    for index in range(size):
        levels_db[index] = heard[LEVELS_DBFS * size + index] + rule.offset_db
        if rule.adjusts:
            asked_db[index] = gains_db[index]
    if call(rule.function, levels_db, asked_db, channels) == FAILED:
        return channels
    for index in range(size):
        if not asked_db[index] <= _INVALID_DB:  # the band keeps its gain
            asked_db[index] = gains_db[index]
            rule.invalid_values[0] += 1
        base_db = gains_db[index] if rule.adjusts else 0.0
        asked_db[index] = min(max(asked_db[index], base_db + MIN_GAIN_DB), base_db + MAX_GAIN_DB)
        gains_db[index] = asked_db[index]
    return channels


class _Log(NamedTuple):
    rows_db: Array
    hops: Array


def build_log(rows_db: Array) -> Kernel:
    """A rule that changes nothing, and writes each hop's levels in dBFS to the next row."""
    return Kernel(_log, _Log(rows_db, memory.state(1, np.int64)))


def _log(at: Pointer[_Log], heard: Samples, gains_db: Samples, channels: int) -> int:
    rows_db, hops = at[0]
    size = channels * rows_db.shape[2]
    row = pointer_to(rows_db, min(hops[0], len(rows_db) - 1) * size)
    for index in range(size):
        row[index] = heard[LEVELS_DBFS * size + index]
    hops[0] += 1
    return channels
