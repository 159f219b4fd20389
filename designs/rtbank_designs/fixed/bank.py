"""What a family defines to run in integers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtbank_designs.fixed.arithmetic import Arithmetic, Words
from rtbank_designs.support import progress
from rtbank_designs.support.arrays import Integers, Reals

_PIECE_FRAMES = 2048


class Table(NamedTuple):
    """A constant array in C."""

    declaration: str
    """Such as `word weights[BANDS][WIDTH]`."""
    rows: Words


class Program(NamedTuple):
    """A family's part of the C files. `workbench/c_files.py` lists the names that it can use."""

    state: dict[str, tuple[str, int]]
    """The arrays of the state, which start at zero: "word" or "wide", and a length, by name."""
    constants: dict[str, int]
    types: str
    tables: list[Table]
    step: str
    """The statements that turn the word `x` into one frame of `bands`, and advance `state`."""


class FixedBank(ABC):
    """A design, scaled and rounded for one `Arithmetic`. `run` and `program` agree bit for bit."""

    arithmetic: Arithmetic
    band_count: int
    input_headroom_bits: int
    output_headroom_bits: int
    """A band's word spans 2 to this power, times full scale."""

    @property
    @abstractmethod
    def stable(self) -> bool:
        """Whether the recursion is stable with the coefficients that it has."""

    @abstractmethod
    def program(self) -> Program:
        """The recursion in C."""

    @abstractmethod
    def run(self, pieces: Iterator[Words]) -> Iterator[Words]:
        """From rest, turn pieces of input words into band words, shape (frames, bands).

        The pieces that come out may be cut elsewhere.
        """

    def split(self, samples: Integers) -> Reals:
        """The bands of Q31 `samples` in units of full scale, shape (frames, bands)."""
        words = self.arithmetic.input_words(samples, self.input_headroom_bits)
        step = 2.0 ** (self.output_headroom_bits + 1 - self.arithmetic.bits)
        pieces = (words[at : at + _PIECE_FRAMES] for at in range(0, len(words), _PIECE_FRAMES))
        bands, done = np.empty((len(words), self.band_count)), 0
        for piece in self.run(pieces):
            bands[done : done + len(piece)] = step * piece
            done += len(piece)
            progress.report("Simulating", done / max(len(words), 1))
        return bands
