"""Random numbers in both of NumPy's styles. All come from the effect's own generator."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from rtbank_kernels.effects.stand_ins.arrays import array, array_of, operand
from rtbank_kernels.effects.stand_ins.elements import given_or
from rtbank_kernels.effects.stand_ins.loops import copy_into, each_element
from rtbank_kernels.effects.stand_ins.shapes import sizes_of
from rtbank_kernels.effects.stand_ins.table import FUNCTIONS, absent, by_type, plain

METHODS: dict[str, Any] = {}
"""Those of a `Generator` or a `RandomState`, without their first argument."""


def _named(names: str) -> Callable[[Any], Any]:
    def register(ours: Any) -> Any:
        for name in names.split():
            METHODS[name] = ours
            FUNCTIONS[getattr(np.random, name, ours)] = ours
        return ours

    return register


@by_type()
def _drawn(draw: Any, first: Any, second: Any, size: Any) -> Any:
    """`draw(first, second)` for each element of `size`, or else of the two."""
    if absent(size) or size == types.Tuple(()):
        return lambda draw, first, second, size: each_element(
            draw, (operand(first), operand(second)), ()
        )

    def drawn(draw: Any, first: Any, second: Any, size: Any) -> Any:
        firsts = np.empty(sizes_of(size), array_of(first).dtype)
        copy_into(firsts, operand(first))
        return each_element(draw, (firsts, operand(second)), ())

    return drawn


_normal = plain()(lambda loc, scale: loc + scale * np.random.standard_normal())
_uniform = plain()(lambda low, high: low + (high - low) * np.random.random())
_laplace = plain()(lambda loc, scale: np.random.laplace(1.0 * loc, 1.0 * scale))
_exponential = plain()(lambda scale, _: scale * np.random.standard_exponential())
_rayleigh = plain()(lambda scale, _: scale * np.sqrt(2 * np.random.standard_exponential()))
_binomial = plain()(lambda n, p: np.random.binomial(n, p))
_integer = plain()(lambda low, high: np.random.randint(low, high))

for _names, _ours in {
    "normal": lambda loc=0.0, scale=1.0, size=None: _drawn(_normal, loc, scale, size),
    "standard_normal": lambda size=None: _drawn(_normal, 0.0, 1.0, size),
    "randn": lambda *size: _drawn(_normal, 0.0, 1.0, size),
    "uniform": lambda low=0.0, high=1.0, size=None: _drawn(_uniform, low, high, size),
    "random random_sample": lambda size=None: _drawn(_uniform, 0.0, 1.0, size),
    "rand": lambda *size: _drawn(_uniform, 0.0, 1.0, size),
    "laplace": lambda loc=0.0, scale=1.0, size=None: _drawn(_laplace, loc, scale, size),
    "exponential": lambda scale=1.0, size=None: _drawn(_exponential, scale, 0, size),
    "rayleigh": lambda scale=1.0, size=None: _drawn(_rayleigh, scale, 0, size),
    "binomial": lambda n, p, size=None: _drawn(_binomial, n, p, size),
}.items():
    _named(_names)(plain()(_ours))


@_named("randint integers")
@by_type()
def _integers(low: Any, high: Any = None, size: Any = None) -> Any:
    if absent(high):
        return lambda low, high, size: _drawn(_integer, 0, low, size)
    return lambda low, high, size: _drawn(_integer, low, high, size)


@by_type()
def _population(a: Any) -> Any:
    return (lambda a: np.arange(a)) if isinstance(a, types.Integer) else lambda a: array_of(a)


_pick = plain()(lambda index, values: values[index])


@_named("choice")
@plain()
def _choice(a: Any, size: Any = None) -> Any:
    values = _population(a)
    return each_element(_pick, (_drawn(_integer, 0, len(values), size),), (values,))


@_named("shuffle")
@plain()
def _shuffle(x: Any) -> None:
    np.random.shuffle(x)


@_named("permutation")
@plain()
def _permutation(x: Any) -> Any:
    result = array(_population(x), None, None)
    np.random.shuffle(result)
    return result


@plain(np.random.default_rng, np.random.RandomState)
def _generator(seed: Any = None) -> int:
    """As in Python, one that is made with a seed in each call gives the same numbers in each."""
    if given_or(seed, -1) >= 0:
        np.random.seed(given_or(seed, 0))
    return 0
