"""Integer arithmetic in NumPy. `workbench/c_files.py` has the same operations in C.

Signals and coefficients are words. Products are added in sums of twice the length or more. A state
is such a sum, and its word is its upper bits. The lower bits stay in it, so cutting them off adds
no bias and loses no small signal. Every other sum is rounded to the nearest word.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import DesignError

MIN_BITS = 2
MAX_BITS = 32
SAMPLE_BITS = 32
"""Input and output are in words of this length, whatever is used between them."""

Words = NDArray[Any]
"""int64, or float64 where nothing is rounded."""


class ShortWordError(DesignError):
    """Words are too short even to hold a design."""


def too_short(bits: int, cause: str) -> str:
    """The message for words that should not be used."""
    remedy = "Use more bits" if bits < MAX_BITS else "Use wider bands or a lower sample rate"
    return f"words of {bits} bits are too short to run this bank in integers: {cause}. {remedy}"


@dataclass(frozen=True)
class Arithmetic:
    """A word length. Without rounding, the same recursion is the reference for its own errors."""

    bits: int
    rounds_coefficients: bool = True
    rounds_signals: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "bits", checks.integer("bits", self.bits, MIN_BITS, MAX_BITS))

    @property
    def sum_bits(self) -> int:
        """The length of a sum of products."""
        return 32 if self.bits <= 16 else 64

    @cached_property
    def limit(self) -> int:
        """The largest word. The smallest is `~limit`."""
        return (1 << (self.bits - 1)) - 1

    @property
    def dtype(self) -> Any:
        """What holds words and sums here."""
        return np.int64 if self.rounds_signals else np.float64

    def shift_for(self, *sums: Reals, onto_state: bool = False) -> int:
        """The most fraction bits with which no words at all can overflow a sum of products.

        The last axis of each array holds the coefficients of one sum.
        """
        # The C takes half of the sum's length from above the shift, and tests the bits over a word.
        for shift in range(min(self.sum_bits // 2, self.sum_bits - self.bits - 1), 0, -1):
            sizes = [np.abs(np.rint(np.ldexp(terms, shift))) for terms in sums]
            total = int(max(size.sum(axis=-1).max() for size in sizes)) + (onto_state << shift)
            reach = total * (self.limit + 1) + (2 << shift)  # rounding or mirroring adds a little
            if max(size.max() for size in sizes) <= self.limit and reach < 2 ** (self.sum_bits - 1):
                return shift
        raise ShortWordError(too_short(self.bits, "they cannot hold its coefficients"))

    def check_headroom(self, headroom_bits: int) -> None:
        """Raise if nothing of a word would be left for the input."""
        if headroom_bits > self.bits - 2:
            raise ShortWordError(too_short(self.bits, f"it needs {headroom_bits} for headroom"))

    def coefficients(self, values: Reals, shift: int) -> Words:
        """The words that stand for `values`, with `shift` fraction bits."""
        scaled = np.ldexp(values, shift)
        return np.array(np.rint(scaled) if self.rounds_coefficients else scaled, self.dtype)

    def input_words(self, samples: Integers, headroom_bits: int) -> Words:
        """Q31 samples as words, with that many bits above full scale."""
        return self.narrowed(samples, SAMPLE_BITS - self.bits + headroom_bits)

    def cutting(self, shift: ArrayLike, shape: tuple[int, ...]) -> Callable[[Words, Words], None]:
        """A function of (sums, words): it saturates the sums, and gives their upper bits."""
        # Whole arrays, made once: NumPy is slower with scalars, and this runs for every sample.
        shifts = np.full(shape, shift, np.int64)
        steps, lows = np.ldexp(1.0, -shifts), ~self.limit << shifts
        highs = ~lows

        def scale(sums: Words, words: Words) -> None:
            np.multiply(sums, steps, words)

        def cut(sums: Words, words: Words) -> None:
            np.minimum(sums, highs, out=sums)
            np.maximum(sums, lows, out=sums)
            np.right_shift(sums, shifts, words)

        return cut if self.rounds_signals else scale

    def half(self, shift: int) -> int:
        """What a sum starts from, so that cutting it gives the nearest word."""
        return 1 << shift >> 1 if self.rounds_signals else 0

    def mirror_offsets(self, signs: Integers, shift: int) -> Words:
        """What to add to states after multiplying by `signs`, so that their words change sign."""
        return np.array((signs < 0) * self.rounds_signals * ((1 << shift) - 1), self.dtype)

    def narrowed(self, sums: Words, shift: int) -> Words:
        """The nearest words to sums that have `shift` more fraction bits. Halves round up."""
        if not self.rounds_signals:
            return sums / (1 << shift)
        return np.asarray(np.clip((sums + self.half(shift)) >> shift, ~self.limit, self.limit))

    def narrowed_one(self, total: Any, shift: int) -> Any:
        """`narrowed` for one Python number."""
        if not self.rounds_signals:
            return total / (1 << shift)
        return max(~self.limit, min((total + self.half(shift)) >> shift, self.limit))
