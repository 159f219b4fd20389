"""Analysis into bands at their own rates, and synthesis from them."""

import threading
from collections.abc import Iterable
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.engine.loading import DesignLike, load
from rtbank.engine.parameters import declare
from rtbank.engine.processor import (
    BAND_GAINS,
    DESIGN,
    DTYPE,
    Processor,
    band_gains_db,
    check_dtype,
    kernel_module,
)
from rtbank_designs.base import SubbandDesign
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Integers, Reals, Weights
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_kernels.engine import subbands
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.engine.schedule import Schedule
from rtbank_kernels.native import handover, memory
from rtbank_kernels.native.kernel import Kernel

MAX_LEAD_S = 60
"""How far one band may be ahead of another in `synthesize`."""

_MAX_LAYOUTS = 64


class _Layout(NamedTuple):
    """How one block's bands share one array."""

    size: int
    offsets_bytes: Integers
    spans: list[slice]


class Subbands(Processor):
    """A filter bank with a synthesis side.

    `analyze`, `synthesize` and `process` each carry their own state from call to call.
    """

    PARAMETERS = declare(DESIGN, DTYPE, BAND_GAINS)

    def __init__(self, design: DesignLike, dtype: DTypeLike = "float64", *, channels: int = 1):
        loaded = load(design)
        if not isinstance(loaded, SubbandDesign):
            raise DesignError(
                f"this {loaded.family} design has no synthesis side, which Subbands needs. "
                "Run it with rtbank.Bank, or choose a subband design such as 'cosine-16'"
            )
        super().__init__(loaded.sample_rate, channels)
        self.design = loaded
        self.dtype = check_dtype(dtype)
        schedule = self._schedule = Schedule.of(loaded)
        complex_dtype = np.result_type(self.dtype, np.complex64)
        self._band_dtypes = [complex_dtype if c else self.dtype for c in loaded.complex_bands]

        self._has_complex_bands = any(loaded.complex_bands)
        self._analysis_routes = subbands.build_routes(schedule, self.channels)
        self._layouts: dict[tuple[int, int], _Layout] = {}
        dealer = subbands.build_dealer(self._analyses(), schedule, self._analysis_routes)
        self._analysis = self._make_entry(dealer, 0)

        self._synthesis_routes = subbands.build_routes(schedule, self.channels)
        collector = subbands.build_collector(
            self._syntheses(), schedule, self._synthesis_routes, self._invalid_samples
        )
        self._synthesis = Entry(collector, 0, self.channels, self._invalid_samples)
        self._waiting: dict[Any, Weights] = {}
        self._waiting_samples = memory.state(loaded.band_count, np.int64)  # so `reset` drops them
        self._max_waiting = np.array([int(MAX_LEAD_S * rate) for rate in loaded.band_rates])

        unity = subbands.Gains.of(np.ones(loaded.band_count), schedule, self.dtype)
        self._gains = handover.Mailbox(unity, self._fade_frames, np.zeros(loaded.band_count))
        self._through = subbands.build_through(
            self._analyses(), self._syntheses(), schedule, self._gains
        )

    @property
    def centers_hz(self) -> Reals:
        """The centre of each band."""
        return self.design.centers_hz

    @property
    def band_count(self) -> int:
        """The number of bands."""
        return len(self._band_dtypes)

    @property
    def band_rates(self) -> tuple[Fraction, ...]:
        """Each band's sample rate in Hz."""
        return self.design.band_rates

    @property
    def delay_samples(self) -> int:
        return self.design.delay_samples if self.design.has_fixed_delay else 0

    @property
    def gains_db(self) -> Reals:
        """The gain that `process` gives each band."""
        return np.array(self._gains.note)

    def stream_kernel(self) -> Kernel:
        return self._through

    def set_gains_db(self, gains_db: ArrayLike) -> None:
        """Set the gain in dB that `process` gives each band; `-inf` mutes. The change is faded."""
        gains_db = band_gains_db(gains_db, self.band_count)
        gains = subbands.Gains.of(10 ** (gains_db / 20), self._schedule, self.dtype)
        with self._control:
            self._gains.post(gains, gains_db)

    def analyze(self, x: ArrayLike) -> list[Weights]:
        """Split `(frames,)` or `(frames, channels)` into one array a band, each at its own rate.

        Any number of frames will do; a band that has no sample due gives an empty array. A sine
        in a band's passband keeps its amplitude.
        """
        samples = self._check_audio(x)
        routes = self._analysis_routes
        with (claim := threading.Lock()):
            self.claim(claim)
            layout = self._layout(int(routes.phase[0]), len(samples))
            values = np.empty(layout.size, self.dtype)
            np.add(layout.offsets_bytes, values.ctypes.data, out=routes.addresses)
            self._analysis.run(samples, None)
        parts: list[Any] = [values[span] for span in layout.spans]
        if self._has_complex_bands:
            parts = [part.view(kind) for part, kind in zip(parts, self._band_dtypes, strict=True)]
        return parts if samples.ndim == 1 else [part.reshape(-1, self.channels) for part in parts]

    def synthesize(self, parts: Iterable[ArrayLike]) -> Reals:
        """Join one array a band, shaped as `analyze` gives them, into audio.

        The result has every frame that the samples so far determine, which can be up to
        `design.period - 1` more than were analysed. The parts may have any lengths: samples that
        are ahead of another band's wait for the next call, up to `MAX_LEAD_S` seconds of them.
        """
        given, flat = self._check_parts(parts)
        with (claim := threading.Lock()):
            self.claim(claim)
            for band in np.flatnonzero(self._waiting_samples):
                given[band] = np.concatenate([self._waiting[band], given[band]])
            output = self._synthesize(given)
        return output[:, 0] if flat else output

    def _change(self, name: str, value: Any) -> None:
        self.set_gains_db(value)

    def _synthesize(self, parts: list[Weights]) -> Reals:
        schedule, routes = self._schedule, self._synthesis_routes
        phase = int(routes.phase[0])
        done = self._values_before(phase)
        available = done + schedule.widths * [len(part) for part in parts]
        end = schedule.frame_of(schedule.first_missing(available))
        left = (available - self._values_before(end)) // schedule.widths
        if np.any(left > self._max_waiting):
            raise ArgumentError(
                f"parts[{np.argmax(left > self._max_waiting)}] is more than {MAX_LEAD_S} s ahead "
                "of another band, so nothing was taken. Give every band its samples; to leave a "
                "band out, pass zeros"
            )
        output = np.empty((end - phase, self.channels))
        output[-1:] = np.nan  # until the kernel has run
        waiting = {band: parts[band][-left[band] :].copy() for band in np.flatnonzero(left)}
        routes.addresses[:] = [part.ctypes.data for part in parts]
        routes.addresses[:] -= done * self.channels * self.dtype.itemsize
        try:
            self._synthesis.run(output[:, :0], output)  # the source gives only the number of frames
            self._waiting, self._waiting_samples[:] = waiting, left
        except KeyboardInterrupt:
            if not np.isnan(output[-1:]).any():  # or the bands would be out of step from now on
                self._waiting, self._waiting_samples[:] = waiting, left
            raise
        return output

    def _layout(self, phase: int, frames: int) -> _Layout:
        """Remembered, because working it out takes longer than analysing a short block."""
        if (phase, frames) not in self._layouts:
            if len(self._layouts) == _MAX_LAYOUTS:
                self._layouts.clear()
            done = self._values_before(phase)
            sizes = (self._values_before(phase + frames) - done) * self.channels
            ends = sizes.cumsum()
            spans = list(map(slice, (ends - sizes).tolist(), ends.tolist()))
            offsets_bytes = (ends - sizes - done * self.channels) * self.dtype.itemsize
            self._layouts[phase, frames] = _Layout(int(ends[-1]), offsets_bytes, spans)
        return self._layouts[phase, frames]

    def _values_before(self, frame: int) -> Integers:
        return self._schedule.band_values_before(self._schedule.values_before(frame))

    def _analyses(self) -> list[Kernel]:
        build = kernel_module(self.design).build_analysis
        return [build(self.design, self.dtype) for _ in range(self.channels)]

    def _syntheses(self) -> list[Kernel]:
        build = kernel_module(self.design).build_synthesis
        return [build(self.design, self.dtype) for _ in range(self.channels)]

    def _check_parts(self, parts: Iterable[ArrayLike]) -> tuple[list[Weights], bool]:
        """The parts as contiguous (samples, channels), and whether they came flat."""
        wanted = f"a list of {self.band_count} arrays, one for each band, as analyze returns"
        try:
            arrays = [np.asarray(part) for part in islice(parts, self.band_count + 1)]
        except (TypeError, ValueError):
            raise checks.refuse("parts", parts, wanted) from None
        if len(arrays) != self.band_count:
            count = "too many" if len(arrays) > self.band_count else len(arrays)
            raise ArgumentError(f"parts has {count} entries; it must be {wanted}")
        flat = self.channels == 1 and all(array.ndim == 1 for array in arrays)
        return [self._check_part(band, array) for band, array in enumerate(arrays)], flat

    def _check_part(self, band: int, part: Weights) -> Weights:
        dtype = self._band_dtypes[band]
        if part.dtype.kind not in ("f", dtype.kind):
            kind = "complex or real" if dtype.kind == "c" else "real"
            raise ArgumentError(f"parts[{band}] has dtype {part.dtype}; it must hold {kind} floats")
        if part.shape[1:] != (self.channels,) and (part.ndim != 1 or self.channels != 1):
            expected = f"{'(samples,) or ' * (self.channels == 1)}(samples, {self.channels})"
            raise ArgumentError(
                f"parts[{band}] has shape {part.shape}, but with channels={self.channels} it must "
                f"be {expected}"
            )
        if part.dtype != dtype:
            with np.errstate(over="ignore"):  # the kernel counts what overflows as invalid
                part = part.astype(dtype)
        return np.ascontiguousarray(part).reshape(-1, self.channels)
