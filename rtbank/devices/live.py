"""A processor on an audio device. The audio thread runs native code only."""

import threading
import time
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from rtbank.devices import host, listing, stream
from rtbank.devices.host import Device
from rtbank.devices.supervisor import STALL_S as STALL_S
from rtbank.devices.supervisor import Gap, Supervisor
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, BusyError, DeviceError, EffectError
from rtbank_kernels.engine import callback
from rtbank_kernels.engine.overload import OVERLOAD_DB, Overload
from rtbank_kernels.native.handover import Ring

SILENCE_S = 2.0
"""Input that is exactly zero for this long from the start is no microphone's."""

_MAX_BLOCK_SIZE = 65_536
_MAX_CAPTURE_S = 600
_ONE_EAR = {("left",): [0, -1], ("right",): [-1, 0]}


class _Counts(NamedTuple):
    frames: int
    xruns: int
    """Blocks before which the device lost input or ran out of output. Raise `block_size`."""
    load: float
    """The mean."""
    load_999: float
    """The 99.9th percentile, rounded up by at most 5 %."""
    peak_load: float
    clipped_samples: int
    """Input samples at or past full scale."""
    invalid_samples: int
    dropped_capture_frames: int
    """Frames lost because `read_input` was called too seldom."""


class Stats(_Counts):
    """Counts since the stream started. Loads are the callback's time as a share of its period."""

    recoveries: int = 0
    """Times that the stream was reopened: after a failed start, a failure or a backlog."""
    gap_s: float = 0.0
    """The input lost to those, in all."""


class Live:
    """Runs `processor` on a device, from `start` to `stop` or as a context manager.

    A processor that only listens opens an input; any other opens an input and an output. Its
    settings and readings can be used from any thread meanwhile. A stream that dies or falls behind
    is reopened, which `stats` counts and `gaps` locates.

    Parameters
    ----------
    processor
        It sets the sample rate and the channels.
    device
        None for the default, a number or part of a name; or a pair, (input, output).
    block_size
        Frames per callback; 0 lets the host choose. On ALSA, a stream that plays is buffered for
        blocks of this size, and is called with as many frames as the host has.
    latency
        "low", "high" or seconds: how much the host buffers.
    capture_s
        Keep up to this much input for `read_input` and `blocks`.
    fade_in_s
        Raise the output from silence over this time.
    """

    def __init__(
        self,
        processor: Processor,
        device: host.DeviceChoice = None,
        block_size: int = 128,
        *,
        latency: str | float = "low",
        capture_s: float = 0.0,
        fade_in_s: float = 0.0,
    ) -> None:
        if not isinstance(processor, Processor):
            raise checks.refuse("processor", processor, "an rtbank processor, such as a Meter")
        self.processor = processor
        self.block_size = checks.integer("block_size", block_size, 0, _MAX_BLOCK_SIZE)
        if latency not in ("low", "high"):
            latency = checks.number("latency", latency, 0, 10)
        capture_s = checks.number("capture_s", capture_s, 0, _MAX_CAPTURE_S)
        fade_in_frames = round(checks.number("fade_in_s", fade_in_s, 0, 60) * processor.sample_rate)
        entry = processor.entry().kernel
        self._overload = None
        if processor.makes_audio and any(part.runs_user_code for part in processor._members()):
            self._overload = Overload(entry, processor.output_channels, processor.sample_rate)
            entry = self._overload.kernel
        outputs = list(range(processor.output_channels if processor.makes_audio else 0))
        self._device, self._routes = device, host.routes(device, processor.channels, len(outputs))
        self._listing = listing.count
        stereo = [r for r in self._routes if r.sink and r.sink.output_channels > 1]
        if self._routes[0] in stereo and processor.output_ears in _ONE_EAR:
            self._routes, outputs = stereo, _ONE_EAR[processor.output_ears]
        capture = Ring(round(capture_s * processor.sample_rate), processor.channels)
        self._callback = callback.Callback(
            entry, processor.channels, outputs, capture, fade_in_frames
        )
        self._request = stream.Request(
            self._callback, processor.sample_rate, self.block_size, latency, capture_s > 0
        )
        self._supervisor = Supervisor(self._routes, self._request)
        self._forget_input()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def input_device(self) -> Device:
        """The input. `start` may move to the same device on another host API."""
        return self._supervisor.route.source

    @property
    def output_device(self) -> Device | None:
        """The output, unless the processor only listens."""
        return self._supervisor.route.sink

    @property
    def latency_s(self) -> float:
        """The host's present delay, of input and output together, once started."""
        return self._supervisor.latency_s

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """Where input was lost to a recovery: `frame`, `duration_s` and `cause` of each."""
        return self._supervisor.gaps

    @property
    def silent(self) -> bool:
        """True if `SILENCE_S` or more has come, all exactly zero, as from a muted microphone."""
        frames, nonzero = self._callback.counts[[callback.FRAMES, callback.NONZERO_SAMPLES]]
        return bool(frames >= SILENCE_S * self.processor.sample_rate and not nonzero)

    def start(self) -> None:
        """Open the device, and return once audio flows. The counts and the capture start afresh."""
        if self._supervisor.running:
            raise BusyError("this stream is already running; stop it first")
        self.stop()  # which Ctrl-C may have left to finish by itself
        if listing.is_stale or self._listing != listing.count:  # the devices' numbers may differ
            self._routes = host.routes(self._device, *self._callback.channels)
            self._listing = listing.count
        try:
            self._supervisor = Supervisor(self._routes, self._request)
            self._supervisor.start(self._prepare)
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """Close the device. The processor keeps its state and readings."""
        self._supervisor.stop()

    def check(self, *, wait: bool = False) -> None:
        """Raise `DeviceError` if the device has gone, or what the processor has to report.

        Call it now and then. With `wait`, it returns only when the device has delivered more.
        """
        if not self._supervisor.running:
            raise DeviceError("the stream is not running; start it first")
        if wait:
            self._supervisor.wait_for_audio()
        self._raise_failure()

    def read_input(self, *, fill_gaps: bool = False) -> Reals:
        """The input since the last call, float32 (frames, channels). It needs `capture_s`.

        With `fill_gaps`, silence stands for what a recovery lost, so a recording keeps time.
        """
        self._collect()
        samples = self._take(len(self._unread))
        if fill_gaps:
            first = self._frames_read - len(samples)
            for frame, lost_s in sorted(self._supervisor.capture_gaps.copy().items(), reverse=True):
                if first <= frame < self._frames_read:
                    before, after = np.split(samples, [frame - first])
                    lost = round(min(lost_s, _MAX_CAPTURE_S) * self.processor.sample_rate)
                    samples = np.concatenate([np.pad(before, [(0, lost), (0, 0)]), after])
        return samples

    def blocks(self, frames: int) -> Iterator[Reals]:
        """The input in float32 blocks of (frames, channels), as it comes, until `stop`.

        It needs `capture_s`, which is how far the loop may fall behind before input is lost. It
        raises what `check` would.
        """
        rate = self.processor.sample_rate
        frames = checks.integer("frames", frames, 1, _MAX_CAPTURE_S * rate)
        if not self._request.keeps_input:
            raise ArgumentError("blocks needs a capture. Make the stream with Live(capture_s=1)")
        if not self.stats.frames:
            self.check()
        return self._blocks(frames)

    @property
    def stats(self) -> Stats:
        """What has happened so far."""
        counts, tick_s = self._callback.counts.tolist(), self._callback.tick_s
        frames = counts[callback.FRAMES]
        callbacks = np.cumsum(self._callback.histogram)
        bins = np.searchsorted(callbacks, [0.999 * callbacks[-1], callbacks[-1]])
        slowest = (2 ** ((bins + 1) / callback.BINS_PER_OCTAVE) - 1) * (frames > 0)
        ticks_per_frame = np.r_[counts[callback.BUSY_TICKS] / max(frames, 1), slowest]
        load, load_999, peak_load = (ticks_per_frame * tick_s * self.processor.sample_rate).tolist()
        stats = Stats(
            frames=frames,
            xruns=counts[callback.XRUNS] + self._supervisor.inferred_xruns,
            load=load,
            load_999=load_999,
            peak_load=peak_load,
            clipped_samples=counts[callback.CLIPPED_SAMPLES],
            invalid_samples=self.processor.invalid_samples,
            dropped_capture_frames=self._callback.capture.dropped_frames,
        )
        stats.recoveries = self._supervisor.recoveries
        stats.gap_s = float(sum(gap.duration_s for gap in self.gaps))
        return stats

    def _prepare(self, while_held: "threading.Lock") -> None:
        self.processor.claim(while_held)
        self._callback.reset()
        if self._overload:
            self._overload.reset()
        self._forget_input()
        rate = self.processor.sample_rate
        if (own_rate := stream.accepted_rate(self._routes, self._request)) != rate:
            raise DeviceError(
                f"{self._routes[0]} refuses {rate} Hz and runs at {own_rate} Hz. "
                f"Make the processor for that rate, as in rtbank.load(name, sample_rate={own_rate})"
            )

    def _check_processor(self) -> None:
        self.processor.check()
        if self._overload and self._overload.muted:
            raise EffectError(
                f"the output stayed more than {OVERLOAD_DB:g} dB past full scale, and is muted "
                "until the stream is started again. Full scale is 1.0: lower the effect's gain, "
                "or put a Limiter after it"
            )

    def _raise_failure(self) -> None:
        self._check_processor()
        if self._supervisor.failure:
            raise self._supervisor.failure.with_traceback(None)

    def _blocks(self, frames: int) -> Iterator[Reals]:
        while True:
            ended = self._supervisor.finished  # first, so that the last collection has it all
            if len(self._unread) < frames:
                self._collect()
            if (lacking := frames - len(self._unread)) <= 0:
                self._check_processor()
                yield self._take(frames)
            elif ended:
                self._raise_failure()
                return
            else:
                time.sleep(min(max(lacking / self.processor.sample_rate / 2, 0.001), 0.05))

    def _forget_input(self) -> None:
        self._unread: Reals = np.empty((0, self.processor.channels), np.float32)
        self._frames_read = 0

    def _collect(self) -> None:
        self._unread = np.concatenate([self._unread, self._callback.capture.pop()])

    def _take(self, frames: int) -> Reals:
        taken, self._unread = self._unread[:frames], self._unread[frames:]
        self._frames_read += frames
        return taken
