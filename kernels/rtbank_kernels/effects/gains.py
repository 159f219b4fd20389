"""A user's function as the rule of a `DynamicEq`."""

from collections.abc import Callable
from typing import NamedTuple

from rtbank_kernels.dynamics.dynamic_eq import LEVELS_DBFS
from rtbank_kernels.effects.function import FAILED, UserFunction, silence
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
    return Kernel(_choose, _Rule(function, levels_db, gains_db, offset_db, invalid_values))


def _choose(at: Pointer[_Rule], heard: Samples, gains_db: Samples, channels: int) -> int:
    rule = at[0]
    size = rule.gains_db.size
    levels_db, asked_db = pointer_to(rule.levels_db, 0), pointer_to(rule.gains_db, 0)
    for index in range(size):
        levels_db[index] = heard[LEVELS_DBFS * size + index] + rule.offset_db
    if call(rule.function, levels_db, asked_db, channels) == FAILED:
        return channels
    for index in range(size):
        if not asked_db[index] <= _INVALID_DB:  # the band keeps its gain
            asked_db[index] = gains_db[index]
            rule.invalid_values[0] += 1
        gains_db[index] = asked_db[index] = min(max(asked_db[index], MIN_GAIN_DB), MAX_GAIN_DB)
    return channels


class _Muted(NamedTuple):
    dynamic_eq: Kernel
    function: UserFunction
    channels: int


def build(dynamic_eq: Kernel, function: UserFunction, channels: int) -> Kernel:
    """`dynamic_eq`, but silent once `function` has failed."""
    return Kernel(_run, _Muted(dynamic_eq, function, channels))


def _run(at: Pointer[_Muted], source: Samples, sink: Samples, frames: int) -> int:
    effect = at[0]
    call(effect.dynamic_eq, source, sink, frames)
    if call(effect.function, source, sink, 0) == FAILED:
        silence(sink, frames * effect.channels)
    return frames
