"""Rounds a design's multipliers to two's-complement fixed point."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.contract import Bits, Contract
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Integers, Reals, Weights
from rtbank_designs.support.errors import ArgumentError, DesignError, Error

MIN_BITS = 2
MAX_BITS = 48

_Design = TypeVar("_Design", bound=Contract)


class Format(NamedTuple):
    """A word of `bits`, sign included, whose integer stands for `integer / 2**fraction_bits`."""

    bits: int
    fraction_bits: int

    @classmethod
    def holding(cls, values: Reals, bits: int) -> "Format":
        """The format with the fewest integer bits, none if possible, whose range holds `values`."""
        top, bottom = values.max(initial=0.0), values.min(initial=0.0)
        integer_bits = max(0, math.frexp(top)[1], math.frexp(np.nextafter(-bottom, 0))[1])
        return cls(bits, bits - 1 - integer_bits)

    def integers(self, values: Reals) -> Integers:
        """The nearest words. A value that rounds up past the range stays at its top."""
        words = np.rint(np.ldexp(values, self.fraction_bits))
        return np.array(np.minimum(words, 2 ** (self.bits - 1) - 1), np.int64)

    def rounded(self, values: Reals) -> Reals:
        """The values that the nearest words stand for."""
        return np.ldexp(self.integers(values).astype(np.float64), -self.fraction_bits)


def as_reals(values: Weights) -> Reals:
    """Real values as they are; complex ones with a last axis of (real, imaginary)."""
    parts: NDArray[Any] = np.asarray(values)
    return np.stack([parts.real, parts.imag], axis=-1) if np.iscomplexobj(parts) else parts


def word_lengths(design: Contract, bits: Bits) -> dict[str, int]:
    """`bits`, checked, for each of the design's multiplier groups."""
    groups = design.multiplier_groups()
    if not isinstance(bits, Mapping):
        return dict.fromkeys(groups, checks.integer("bits", bits, MIN_BITS, MAX_BITS))
    for name in bits:
        checks.choice("a name in bits", name, groups)
    if missing := [name for name in groups if name not in bits]:
        raise ArgumentError(f"bits gives no word length for {', '.join(map(repr, missing))}")
    return {n: checks.integer(f"bits[{n!r}]", bits[n], MIN_BITS, MAX_BITS) for n in groups}


def quantize(design: _Design, bits: Bits) -> _Design:
    """`design` with its multipliers rounded. Each field of each group has one binary point."""
    lengths = word_lengths(design, bits)
    fields: dict[str, Any] = {}
    for group, masks in design.multiplier_groups().items():
        for name, mask in masks.items():
            values = fields.setdefault(name, np.array(getattr(design, name)))
            exact = as_reals(values[mask])
            rounded = Format.holding(exact, lengths[group]).rounded(exact)
            values[mask] = rounded @ [1, 1j] if np.iscomplexobj(values) else rounded
    shared = set(lengths.values())
    spec = {**design.spec, "bits": shared.pop() if len(shared) == 1 else lengths}
    try:
        return dataclasses.replace(design, spec=spec, unrounded=design, **fields)
    except Error as error:
        raise DesignError(f"rounding leaves no usable design: {error}. Keep more bits") from error
