"""An equaliser of bells, shelves and other second-order filters."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import GLIDE_S, Processor
from rtbank_designs.gains.curves import FREQUENCY_RANGE_HZ
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine import biquads
from rtbank_kernels.engine.biquads import KINDS, WORDS
from rtbank_kernels.native.controls import Controls
from rtbank_kernels.native.kernel import Kernel

MAX_FILTERS = 240

_UNUSED = -1  # as a kind. The kernel takes it for a bell, and it has no gain


class Filter(NamedTuple):
    """One biquad of the Audio EQ Cookbook. A shelf's frequency is where it has half its dB."""

    kind: str
    freq_hz: float
    gain_db: float = 0.0
    q: float = math.sqrt(0.5)

    @property
    def has_gain(self) -> bool:
        """Only bells and shelves use `gain_db`."""
        return self.kind in ("peak", "low_shelf", "high_shelf")


NUMBERS = declare(
    Parameter("freq_hz", "frequency", ..., "number", "Hz", *FREQUENCY_RANGE_HZ),
    Parameter("gain_db", "gain", ..., unit="dB", low=-120, high=60),
    Parameter("q", "Q", ..., low=0.01, high=1000),
)
"""Those of a `Filter`, in order."""


def checked_filter(name: str, given: Any) -> Filter:
    """`given` as a `Filter`, or `ArgumentError`."""
    if not isinstance(given, list | tuple) or not 2 <= len(given) <= len(Filter._fields):
        raise checks.refuse(name, given, "(kind, Hz, dB, Q), like ('peak', 1000, -6, 1.4)")
    kind, *numbers = Filter(*given)
    pairs = zip(NUMBERS.values(), numbers, strict=True)
    numbers = [p.checked(number, f"the {p.help} of {name}") for p, number in pairs]
    return Filter(checks.choice(f"the kind of {name}", kind, KINDS), *numbers)


def _checked_filters(name: str, filters: Any) -> tuple[Filter, ...]:
    if not isinstance(filters, list | tuple) or len(filters) > MAX_FILTERS:
        raise checks.refuse(name, filters, f"a list of up to {MAX_FILTERS} (kind, Hz, dB, Q)")
    return tuple(checked_filter(f"filter {n}", given) for n, given in enumerate(filters, 1))


_FILTERS = Parameter(
    "filters", "The kind, Hz, dB and Q of each.", ..., "any", live=True, check=_checked_filters
)
PREAMP = Parameter(
    "preamp_db", "A gain at all frequencies.", 0.0, unit="dB", low=-120, high=60, live=True
)


class ParametricEqualizer(Processor):
    """Biquads in series, the same for every channel. It adds no delay of its own.

    Each filter is (kind, Hz, dB, Q). The kinds are "peak", "low_shelf", "high_shelf", "low_pass",
    "high_pass", "band_pass", "notch" and "all_pass". Their numbers are also parameters, such as
    "filter_1_gain_db", "filter_1_freq_hz" and "filter_1_q". A change glides for 20 ms.
    """

    PARAMETERS = declare(_FILTERS, PREAMP)

    def __init__(
        self,
        filters: Sequence[Sequence[Any]],
        preamp_db: float = 0.0,
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        channels: int = 1,
    ) -> None:
        super().__init__(sample_rate, channels)
        first = _checked_filters("filters", filters)
        room = math.ceil(max(len(first), 1) / biquads.PASS_FILTERS) * biquads.PASS_FILTERS
        words = np.append(room * [_UNUSED, 1000.0, 0.0, 1.0], PREAMP.checked(preamp_db))
        self._controls = Controls(_filled(words, first), round(GLIDE_S * self.sample_rate))
        self._kernel = biquads.build(self._controls, self.sample_rate, self.channels)
        self._numbers = [
            p.replace(
                name=f"filter_{row + 1}_{p.name}",
                help=f"The {p.help} of filter {row + 1}.",
                default=float(self._rows[row, column]),
                live=True,
                element_of="filters",
            )
            for row in range(room)
            for column, p in enumerate(NUMBERS.values(), 1)
        ]

    @property
    def filters(self) -> tuple[Filter, ...]:
        """The filters that were set last."""
        rows = self._rows.tolist()
        return tuple(Filter(KINDS[int(kind)], *rest) for kind, *rest in rows if kind != _UNUSED)

    @property
    def preamp_db(self) -> float:
        """The gain at all frequencies."""
        return float(self._controls.words[-1])

    def set_filters(self, filters: Sequence[Sequence[Any]], preamp_db: float | None = None) -> None:
        """Glide to other filters, and with them to another preamp, from any thread.

        There is room for as many as it was made with, rounded up to a multiple of twelve.
        """
        given, room = _checked_filters("filters", filters), len(self._rows)
        if len(given) > room:
            raise ArgumentError(
                f"filters has {len(given)}, but this ParametricEqualizer has room for {room}. "
                "Make a new one"
            )
        with self._control:
            words = _filled(self._controls.words.copy(), given)
            if preamp_db is not None:
                words[-1] = PREAMP.checked(preamp_db)
            self._controls.set_all(words)

    def response(self, freqs_hz: ArrayLike) -> Complexes:
        """The complex response, shape (freqs,)."""
        warped = np.tan(np.pi * np.atleast_1d(np.asarray(freqs_hz, float)) / self.sample_rate)
        response = np.full(warped.shape, 10 ** (self.preamp_db / 20), complex)
        prototype = vars(biquads.prototype)["py_func"]
        for kind, freq_hz, gain_db, q in self.filters:
            g, k, m0, m1, m2 = prototype(KINDS.index(kind), freq_hz / self.sample_rate, gain_db, q)
            s = 1j * warped / g
            response *= m0 + (m1 * s + m2) / (s * s + k * s + 1)
        return response

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def _rows(self) -> Reals:
        return self._controls.words[:-1].reshape(-1, WORDS)

    @property
    def _declared(self) -> dict[str, Parameter]:
        return {**self.PARAMETERS, **{p.name: p for p, _ in self._in_use()}}

    @property
    def _words(self) -> dict[str, Reals]:
        words = self._controls.words
        return {"preamp_db": words[-1:], **{p.name: words[n : n + 1] for p, n in self._in_use()}}

    def _in_use(self) -> list[tuple[Parameter, int]]:
        """Each number that has an effect, and the index of its word."""
        return [
            (self._numbers[row * len(NUMBERS) + column], row * WORDS + column + 1)
            for row, one in enumerate(self.filters)
            for column, name in enumerate(NUMBERS)
            if name != "gain_db" or one.has_gain
        ]

    def _change(self, name: str, value: Any) -> None:
        self.set_filters(value)


def _filled(words: Reals, filters: Sequence[Filter]) -> Reals:
    """Rows that are not needed keep their frequency and Q, and only lose their gain."""
    rows = words[:-1].reshape(-1, WORDS)
    rows[:, 0], rows[:, 2] = _UNUSED, 0
    for row, (kind, *numbers) in zip(rows, filters, strict=False):
        row[:] = KINDS.index(kind), *numbers
    return words
