"""Cancels the sound that comes back from a processor's output to its input."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtbank.engine.chain import Series
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.hearing.feedback import guard, loop, paths, shifter, spectra
from rtbank_kernels.native.handover import Mailbox

SHIFT_HZ = 10.0
"""Every frequency comes out this much higher, which is how feedback is told from a tone."""
MAX_ROUND_TRIP_S = 2
MAX_TAPS = 1 << 20
"""Of all paths together."""

_ROUND_TRIP = Parameter(
    "round_trip_samples",
    "The least time from the output back to the input. `measure_round_trip` finds a device's.",
    256,
    "integer",
    "samples",
    low=1,
    live=True,
)
_LENGTH = Parameter(
    "length_ms",
    "How long the path rings after the round trip. A longer one is slower to learn.",
    5.0,
    unit="ms",
    low=0.01,
    high=1000,
    live=True,
)
_LOWEST_SHIFTED_HZ = 150.0
_HIGHEST_SHIFTED = 0.45  # of the sample rate


class _Path(NamedTuple):
    round_trip_samples: int
    length_ms: float


class FeedbackCanceller(Series):
    """Runs `processor` on its input, less the feedback from its output. It stops a howl.

    It learns the path from every output to every input while it runs. All its work is done before
    `processor`, so a limiter there stays last. Every frequency comes out 10 Hz higher.
    """

    PARAMETERS = declare(_ROUND_TRIP, _LENGTH)

    def __init__(
        self,
        processor: Processor,
        round_trip_samples: int = _ROUND_TRIP.default,
        length_ms: float = _LENGTH.default,
    ) -> None:
        if not isinstance(processor, Processor) or not processor.makes_audio:
            wanted = "an rtbank processor that makes audio, such as a HearingAid"
            raise checks.refuse("processor", processor, wanted)
        super().__init__(processor.sample_rate, processor.channels, [processor])
        self.processor = processor
        first, path = self._plan(round_trip_samples, length_ms, 0.0)
        self._loops = Mailbox(first, note=path)
        turn = 2 * math.pi * SHIFT_HZ / self.sample_rate
        shift = shifter.build(quadrature_poles(self.sample_rate), turn, self.channels)
        self._kernel = loop.build(processor.stream_kernel(), shift, self._loops)

    @property
    def round_trip_samples(self) -> int:
        """See `set_path`."""
        return int(self._loops.note.round_trip_samples)

    @property
    def length_ms(self) -> float:
        """See `set_path`."""
        return float(self._loops.note.length_ms)

    @property
    def path(self) -> Reals:
        """The feedback learnt, from the round trip on, shape (samples, inputs, outputs)."""
        return np.array(self._loops.latest.paths.taps.transpose(2, 0, 1), np.float64)

    @property
    def howls(self) -> int:
        """How many the guard has stopped, since `reset` or `set_path`."""
        return int(self._loops.latest.guard.state[guard.HOWLS])

    @property
    def guard_db(self) -> float:
        """The guard's gain: 0, or less while it recovers from a howl or holds one off."""
        return 0.0 - float(self._loops.latest.guard.state[guard.CUT_DB])

    def set_path(self, round_trip_samples: int, length_ms: float, fade_in_s: float = 0.0) -> None:
        """Start learning afresh with another round trip and length, from any thread.

        With `fade_in_s`, the gain starts 30 dB down, and takes at least that long to come up.
        """
        planned, path = self._plan(round_trip_samples, length_ms, fade_in_s)
        with self._control:
            self._loops.post(planned, path)

    @property
    def _declared(self) -> dict[str, Parameter]:
        return declare(_ROUND_TRIP.replace(high=MAX_ROUND_TRIP_S * self.sample_rate), _LENGTH)

    def _change(self, name: str, value: Any) -> None:
        self.set_path(**self._loops.note._asdict() | {name: value})

    def _plan(self, round_trip: int, length_ms: float, fade_in_s: float) -> tuple[loop.Loop, _Path]:
        rate, inputs, outputs = self.sample_rate, self.channels, self.output_channels
        round_trip = self._declared[_ROUND_TRIP.name].checked(round_trip)
        length_ms = _LENGTH.checked(length_ms)
        fade_in_s = checks.number("fade_in_s", fade_in_s, 0, 60)
        hop, delay = paths.hop_frames(rate), self.delay_samples
        partitions = math.ceil(length_ms / 1000 * rate / hop)
        if (taps := inputs * outputs * partitions * hop) > MAX_TAPS:
            raise ArgumentError(
                f"{inputs} inputs by {outputs} outputs by {length_ms:g} ms make {taps:,} taps, and "
                f"the limit is {MAX_TAPS:,}. Use fewer channels or a shorter length_ms"
            )
        shape = inputs, outputs, partitions, hop
        learner = paths.plan(spectra.plan(shape, round_trip, delay, SHIFT_HZ, hop / rate), rate)
        ceilings_dbfs = [member.ceiling_dbfs or 0.0 for member in self._inner]
        times_s = (round_trip + delay) / rate, partitions * hop / rate, hop / rate
        watcher = guard.plan(10 ** (min(ceilings_dbfs) / 20), *times_s, fade_in_s)
        return loop.plan(learner, watcher), _Path(round_trip, length_ms)


def quadrature_poles(sample_rate: int) -> Reals:
    """Those of the equiripple 90-degree network, taken through the bilinear transform."""
    from scipy import special

    lowest = min(_LOWEST_SHIFTED_HZ / sample_rate, _HIGHEST_SHIFTED / 20)
    low, high = np.tan(np.pi * np.array([lowest, _HIGHEST_SHIFTED]))
    parameter = 1 - (low / high) ** 2
    places = (np.arange(shifter.SECTIONS) + 0.5) / shifter.SECTIONS
    sn, cn, *_ = special.ellipj(places * special.ellipk(parameter), parameter)
    corners = low * sn / cn
    return np.asarray((1 - corners) / (1 + corners))
