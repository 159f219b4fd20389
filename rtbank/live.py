"""A processor on an audio device. The audio thread runs native code only."""

import atexit
import threading
import time
from typing import Any, NamedTuple, Self

import numpy as np

from rtbank.io import devices
from rtbank.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import BusyError, DeviceError
from rtbank_kernels.engine import callback
from rtbank_kernels.native.handover import Ring

STALL_S = 2.0
"""A device that delivers nothing for this long has gone."""

_MAX_BLOCK_SIZE = 65_536
_MAX_CAPTURE_S = 600

_held: list["Live"] = []  # PortAudio has raw pointers into these, so they must not be collected


class Stats(NamedTuple):
    """Counts since the stream started. Loads are the callback's time as a share of its period."""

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


class Live:
    """Runs `processor` on a device, from `start` to `stop` or as a context manager.

    A processor that only listens opens an input; any other opens an input and an output. Its
    settings and readings can be used from any thread meanwhile.

    Parameters
    ----------
    processor
        It sets the sample rate and the channels.
    device
        None for the default, a number or part of a name; or a pair, (input, output).
    block_size
        Frames per callback; 0 lets the host choose.
    latency
        "low", "high" or seconds: how much the host buffers.
    capture_s
        Keep up to this much input for `read_input`.
    fade_in_s
        Raise the output from silence over this time.
    """

    def __init__(
        self,
        processor: Processor,
        device: devices.DeviceChoice = None,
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
        self._latency = (
            latency if latency in ("low", "high") else checks.number("latency", latency, 0, 10)
        )
        capture_s = checks.number("capture_s", capture_s, 0, _MAX_CAPTURE_S)
        fade_in_frames = round(checks.number("fade_in_s", fade_in_s, 0, 60) * processor.sample_rate)
        self._output_channels = processor.output_channels if processor.makes_audio else 0
        entry = processor.entry().kernel
        self.input_device, self.output_device = devices.choose(
            device, processor.channels, self._output_channels
        )
        self._capture = Ring(round(capture_s * processor.sample_rate), processor.channels)
        self._callback = callback.Callback(
            entry, processor.channels, self._output_channels, self._capture, fade_in_frames
        )
        self.latency_s = 0.0
        """What the host reports for input and output together, once started."""
        self._stream: Any = None
        self._clock_origin = time.perf_counter(), callback.read_ticks()
        self._progress = 0, 0.0

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        """Open the device and start the stream."""
        if self._stream is not None:
            raise BusyError("this stream is already running; stop it first")
        self.processor.claim()
        try:
            self._callback.reset()
            self._stream = self._open()
        except BaseException:
            self.processor.release()
            raise
        _held.append(self)
        self._progress = 0, time.monotonic()

    def stop(self) -> None:
        """Close the device. The processor keeps its state and readings."""
        stream, self._stream = self._stream, None
        if stream is None:
            return
        lost = not stream.active
        # Closing a device that has gone can block for minutes.
        closer = threading.Thread(target=stream.close, daemon=True)
        try:
            closer.start()
            closer.join(STALL_S)
        except RuntimeError:  # no new thread while the interpreter exits
            stream.close()
        if lost or closer.is_alive():
            # PortAudio 19.6 aborts the process if it shuts down after its JACK server has.
            atexit.unregister(devices.portaudio()._exit_handler)
        if not closer.is_alive():
            _held.remove(self)
        self.processor.release()

    def check(self) -> None:
        """Raise `DeviceError` if the stream has ended or stalled. Call it now and then."""
        if self._stream is None:
            raise DeviceError("the stream is not running; start it first")
        frames, now = int(self._callback.counts[callback.FRAMES]), time.monotonic()
        if frames != self._progress[0]:
            self._progress = frames, now
        patience_s = STALL_S + self.latency_s + self.block_size / self.processor.sample_rate
        if not self._stream.active or now - self._progress[1] > patience_s:
            raise DeviceError(
                f"{devices.describe(self.input_device, self.output_device)} has stopped "
                "delivering audio. Check that it is connected, then start again"
            )

    def read_input(self) -> Reals:
        """The input since the last call, float32 (frames, channels). It needs `capture_s`."""
        return self._capture.pop()

    @property
    def stats(self) -> Stats:
        """What has happened so far."""
        frames, xruns, clipped_samples, busy_ticks = self._callback.counts.tolist()
        began_s, began_ticks = self._clock_origin
        tick_s = (time.perf_counter() - began_s) / max(callback.read_ticks() - began_ticks, 1)
        callbacks = np.cumsum(self._callback.histogram)
        bins = np.searchsorted(callbacks, [0.999 * callbacks[-1], callbacks[-1]])
        slowest = (2 ** ((bins + 1) / callback.BINS_PER_OCTAVE) - 1) * (frames > 0)
        loads = np.r_[busy_ticks / max(frames, 1), slowest] * tick_s * self.processor.sample_rate
        load, load_999, peak_load = loads.tolist()
        return Stats(
            frames=frames,
            xruns=xruns,
            load=load,
            load_999=load_999,
            peak_load=peak_load,
            clipped_samples=clipped_samples,
            invalid_samples=self.processor.invalid_samples,
            dropped_capture_frames=self._capture.dropped_frames,
        )

    def _open(self) -> Any:
        sounddevice, rate = devices.portaudio(), self.processor.sample_rate
        source, sink = self.input_device, self.output_device
        device = (source.index, sink.index) if sink else source.index
        own_rate = devices.usable_sample_rate(
            device, self.processor.channels, self._output_channels, rate
        )
        if own_rate != rate:
            raise DeviceError(
                f"{devices.describe(source, sink)} refuses {rate} Hz and runs at {own_rate} Hz. "
                f"Make the processor for that rate, as in rtbank.load(name, sample_rate={own_rate})"
            )
        stream = None
        try:
            stream = sounddevice._StreamBase(
                "duplex" if sink else "input",
                samplerate=rate,
                blocksize=self.block_size,
                device=device,
                channels=(self.processor.channels, self._output_channels)
                if sink
                else self.processor.channels,
                dtype="float32",
                latency=self._latency,
                callback=self._callback.address,
                userdata=sounddevice._ffi.cast("void *", self._callback.user_data),
                wrap_callback=None,
            )
            stream.start()
        except BaseException as error:
            if stream is not None:
                stream.close()
            if not isinstance(error, sounddevice.PortAudioError):
                raise
            raise DeviceError(
                f"cannot open {devices.describe(source, sink)}: {error.args[0]}. Close other "
                "programs that use it, or choose another from `rtbank devices`"
            ) from error
        # For a JACK port with no latency of its own, PortAudio's unsigned sum wraps round to a day.
        self.latency_s = sum(
            t if t < 60 else self.block_size / rate for t in np.r_[stream.latency].tolist()
        )
        atexit.unregister(_stop_all)
        atexit.register(_stop_all)  # after sounddevice's own handler, so that it runs before it
        return stream


def _stop_all() -> None:
    for live in list(_held):
        live.stop()
