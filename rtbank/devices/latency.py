"""Measures the time from a device's output back to its input, with a quiet chirp."""

import time
from dataclasses import dataclass

import numpy as np

from rtbank.devices.host import DeviceChoice
from rtbank.devices.live import Live
from rtbank.devices.routing import Route
from rtbank.engine.blocks import Gain
from rtbank.engine.chain import Series
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DeviceError
from rtbank_kernels.hearing.feedback import probe
from rtbank_kernels.native.handover import Mailbox

LEVEL_DBFS = -30.0
LEVEL_RANGE_DBFS = (-90, 0)
LONGEST_S = 1.0
"""The longest round trip that is found."""

_CHIRP_S = 0.3
_CHIRP_HZ = (200.0, 10_000.0)
_RINGING_S = 0.25  # how long a path is followed after its peak
_EARLY_S = 0.05  # and before it
_PEAK_OVER_NOISE = 10.0  # noise alone reaches four or five times its median
_EDGE_OVER_NOISE = 5.0
_ONSET, _END = 0.1, 0.03  # of the peak
_AGREEMENT_S = 0.001
_MAX_CHIRPS = 6
_POLL_S = 0.02


class NoEchoError(DeviceError):
    """The chirp did not come back, or not after the same time twice."""


@dataclass(frozen=True)
class RoundTrip:
    """What came back. Times are from the processor's output to its input."""

    samples: int
    """To the strongest arrival."""
    sample_rate: int
    first_samples: int
    """To the first arrival that is within 20 dB of that."""
    ringing_ms: float
    """From the first arrival until the response stays 30 dB under its peak, or in the noise."""
    gain_db: float
    """The mean over the chirp's frequencies."""

    @property
    def ms(self) -> float:
        """`samples` in milliseconds."""
        return 1000 * self.samples / self.sample_rate

    def agrees(self, other: "RoundTrip") -> bool:
        """Whether the strongest or the first arrival is within 1 ms. Either can hop to another."""
        apart = abs(self.samples - other.samples), abs(self.first_samples - other.first_samples)
        return min(apart) <= _AGREEMENT_S * self.sample_rate


class Probe(Series):
    """Measures a round trip on the stream that `processor` is to run on.

    It must be that very stream, because each opening of a device may buffer differently. The probe
    is silent until `resume`, and again from each `measure`. Without a processor it is mono.
    """

    def __init__(
        self, processor: Processor | None = None, sample_rate: int = DEFAULT_SAMPLE_RATE
    ) -> None:
        processor = processor or Gain(-np.inf, sample_rate)
        super().__init__(processor.sample_rate, processor.channels, [processor])
        self._tasks = Mailbox(probe.task(np.zeros(0), 0, self.channels))
        self._kernel = probe.build(processor.stream_kernel(), self.output_channels, self._tasks)

    @property
    def ceiling_dbfs(self) -> None:
        """The chirp does not pass through the processor's limiter."""

    def resume(self) -> None:
        """Let the processor run."""
        with self._control:
            self._tasks.post(probe.task(np.zeros(0), 0, self.channels, passing=True))

    def measure(self, live: Live, level_dbfs: float = LEVEL_DBFS) -> RoundTrip:
        """Play chirps on `live`, which runs this probe, until two in a row agree."""
        signal = chirp(self.sample_rate, level_dbfs)
        before: RoundTrip | None = None
        misses = 0
        for _ in range(_MAX_CHIRPS):
            wait_s = before.ms / 1000 if before else LONGEST_S
            recoveries = live.stats.recoveries
            heard = self._play(live, signal, wait_s + _RINGING_S)
            found = find_round_trip(signal, heard, self.sample_rate)
            if live.stats.recoveries != recoveries:
                found = None
            elif found and before and found.agrees(before):
                return found
            elif not found and not before and (misses := misses + 1) == 2:
                route = Route(live.input_device, live.output_device)
                raise NoEchoError(
                    f"nothing came back through {route} within "
                    f"{LONGEST_S:g} s. Turn the volume up, and hold the loudspeaker or earpiece "
                    "to the microphone, or connect the output to the input"
                )
            before = found
        raise NoEchoError(
            f"the round trip was different for each of {_MAX_CHIRPS} chirps. Turn the volume up, "
            "keep the room quiet, and use larger blocks if there are dropouts"
        )

    def _play(self, live: Live, signal: Reals, wait_s: float) -> Reals:
        task = probe.task(signal, len(signal) + round(wait_s * self.sample_rate), self.channels)
        with self._control:
            self._tasks.post(task)
        blocks: list[Reals] = []
        while sum(map(len, blocks)) < task.frames:
            time.sleep(_POLL_S)
            live.check()
            blocks.append(task.recording.pop())
        return np.concatenate(blocks)


def measure_round_trip(
    device: DeviceChoice = None,
    block_size: int = 128,
    *,
    latency: str | float = "low",
    sample_rate: int = DEFAULT_SAMPLE_RATE,
    level_dbfs: float = LEVEL_DBFS,
) -> RoundTrip:
    """Open a device as `Live` does, and measure it. Raise `DeviceError` if nothing comes back."""
    checks.number("level_dbfs", level_dbfs, *LEVEL_RANGE_DBFS)
    prober = Probe(None, sample_rate)
    with Live(prober, device, block_size, latency=latency) as live:
        return prober.measure(live, level_dbfs)


def chirp(sample_rate: int, level_dbfs: float = LEVEL_DBFS) -> Reals:
    """A linear sweep under a sine window, which keeps its correlation's side lobes low."""
    level_dbfs = checks.number("level_dbfs", level_dbfs, *LEVEL_RANGE_DBFS)
    high_hz = min(_CHIRP_HZ[1], 0.45 * sample_rate)
    low_hz = min(_CHIRP_HZ[0], high_hz / 10)
    done = np.arange(round(_CHIRP_S * sample_rate)) / (_CHIRP_S * sample_rate)
    cycles = _CHIRP_S * done * (low_hz + (high_hz - low_hz) * done / 2)
    return np.asarray(10 ** (level_dbfs / 20) * np.sin(np.pi * done) * np.sin(2 * np.pi * cycles))


def find_round_trip(played: Reals, heard: Reals, sample_rate: int) -> RoundTrip | None:
    """The echo of `played` in the channel of `heard` that has most of it, or None."""
    size = 1 << (len(heard) + len(played)).bit_length()
    spectrum = np.fft.rfft(played, size)
    inputs = np.fft.rfft(np.asarray(heard, np.float64).reshape(len(heard), -1).T, size)
    # With no negative frequencies, the correlation's magnitude is its envelope.
    responses = np.fft.ifft(inputs * spectrum.conj(), size)
    lags = len(heard) - len(played) + 1
    response = responses[np.abs(responses[:, :lags]).max(axis=1).argmax()]
    envelope = np.abs(response)
    peak, around = int(envelope[:lags].argmax()), len(played) // 2
    # The filter spreads a knock over the chirp's length, so the noise is taken from that near.
    noise = np.median(envelope.take(np.arange(peak - around, peak + around), mode="wrap"))
    if not envelope[peak] > _PEAK_OVER_NOISE * noise:
        return None
    start = max(peak - round(_EARLY_S * sample_rate), 0)
    span = envelope[start : peak + round(_RINGING_S * sample_rate)]
    first, last = (
        int(np.flatnonzero(span >= max(share * envelope[peak], _EDGE_OVER_NOISE * noise))[edge])
        for share, edge in ((_ONSET, 0), (_END, -1))
    )
    arrivals = slice(start + first, start + last + 1)
    own = np.sum(np.abs(spectrum) ** 4) / size
    return RoundTrip(
        samples=arrivals.start + int(np.abs(response[arrivals].real).argmax()),
        sample_rate=sample_rate,
        first_samples=arrivals.start,
        ringing_ms=1000 * (last - first) / sample_rate,
        gain_db=float(10 * np.log10(np.sum(envelope[arrivals] ** 2) / own)),
    )
