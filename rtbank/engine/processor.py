"""What all processors share: the array conventions, state, and running a kernel."""

import copy
import importlib
import io
import os
import pickle
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, Self, TypeVar

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.engine.cache import cache_folder
from rtbank.engine.parameters import Parameter
from rtbank.engine.part import Part
from rtbank_designs.base import Design
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals, Weights
from rtbank_designs.support.errors import ArgumentError, BusyError, Error
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.native import compiler, memory, packing, vector
from rtbank_kernels.native.kernel import Kernel
from rtbank_kernels.native.locks import ControlLock

MAX_CHANNELS = 1024
FADE_S = 0.005
"""How long an audible change of settings takes."""
GLIDE_S = 0.02
"""The same for a gain or a curve. It is a period of 50 Hz, so that bass does not thump."""

compiler.cache_root = cache_folder("kernels")

_Result = TypeVar("_Result")
_DOUBLE = np.dtype(np.float64)
_PRECISIONS = "float64", "float32"
_claiming = ControlLock()


def kernel_module(design: Design) -> ModuleType:
    """The module that builds this design's kernels."""
    return importlib.import_module(f"rtbank_kernels.families.{design.family}")


def check_dtype(dtype: DTypeLike, name: str = "dtype") -> np.dtype[Any]:
    """`dtype` as float64 or float32."""
    try:
        given = np.dtype(dtype).name
    except TypeError:
        given = str(dtype)
    return np.dtype(checks.choice(name, given, _PRECISIONS))


DESIGN = Parameter("design", "A design, a preset's name or the path of a saved design.", ..., "any")
DTYPE = Parameter(
    "dtype",
    "The precision of the filters.",
    "float64",
    "choice",
    choices=_PRECISIONS,
    check=lambda name, dtype: check_dtype(dtype, name),
)
BAND_GAINS = Parameter(
    "gains_db", "One for each band. Minus infinity mutes.", (), "numbers", "dB", high=120, live=True
)


def band_gains_db(gains_db: ArrayLike, band_count: int) -> Reals:
    """`gains_db`, if it has one valid gain for each band."""
    gains: Reals = BAND_GAINS.checked(gains_db)
    if len(gains) != band_count:
        raise ArgumentError(
            f"gains_db has {len(gains)} values; give one for each of {band_count} bands"
        )
    return gains


class Processor(Part["Processor"], ABC):
    """Coefficients, state and a compiled kernel. Arrays, files and devices all run that kernel.

    One thread at a time may run a processor. Its settings and readings are for any thread.
    """

    full_scale_db_spl: Any = None
    """The level of input with an RMS of 1, or one for each channel; None without a calibration."""
    _routes: Sequence[tuple[range, range]] = ()
    """The input and output channels of each part, if the parts run side by side."""
    runs_user_code = False
    _claim: "threading.Lock"

    def __init__(self, sample_rate: int, channels: int, stages: Sequence["Processor"] = ()) -> None:
        """`stages` become its `parts`."""
        if numba.config.DISABLE_JIT:
            raise Error("NUMBA_DISABLE_JIT is set, but rtbank's kernels must be compiled. Unset it")
        self.sample_rate = checks.sample_rate(sample_rate)
        self.channels = checks.integer("channels", channels, 1, MAX_CHANNELS)
        self._invalid_samples = memory.state(1, np.int64)
        self._entry: Entry | None = None
        super().__init__(stages)
        self._make_locks()

    @abstractmethod
    def stream_kernel(self) -> Kernel:
        """The kernel that `Chain` and `Live` run, the same one on every call.

        It turns interleaved float64 frames of `channels` into as many of `output_channels`, in
        another buffer, and returns their number. Without `makes_audio` it writes nothing.
        """

    @property
    def output_channels(self) -> int:
        """Channels of audio that come out."""
        return self.channels

    @property
    def output_ears(self) -> tuple[str, ...]:
        """The ear that each output channel is for: "left", "right" or "either"."""
        return ("either",) * self.output_channels

    @property
    def makes_audio(self) -> bool:
        """False for a processor that only listens."""
        return True

    @property
    def delay_samples(self) -> int:
        """The delay common to all frequencies, which file output compensates."""
        return 0

    @property
    def ceiling_dbfs(self) -> float | None:
        """No output sample is larger than this. None if no limiter comes last."""
        return None

    @property
    def invalid_samples(self) -> int:
        """Input samples taken as zero since the last reset: NaN, infinite, or past 1e12."""
        return int(self._invalid_samples[0])

    def process(self, x: ArrayLike) -> Reals:
        """Process `(frames,)` or `(frames, channels)`. State carries over between calls."""
        samples = self._check_audio(x)
        flat = samples.ndim == 1 and self.output_channels == 1
        output = np.empty(len(samples) if flat else (len(samples), self.output_channels))
        self._run(self.entry(), samples, output)
        self.check()
        return output

    def check(self) -> None:
        """Raise `EffectError` if a user's function in this processor has failed since the reset."""
        for member in self._members():
            member._raise_failure()

    def reset(self) -> None:
        """Forget all past input. Settings stay."""
        with (claim := threading.Lock()):
            self.claim(claim)
            try:
                self._forget()
            except KeyboardInterrupt:
                self._forget()  # half a state is no state that the kernel could have reached
                raise

    def copy(self) -> Self:
        """An independent processor with the same settings and state."""
        with (claim := threading.Lock()):
            self.claim(claim)
            return copy.deepcopy(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings as a set-up file, for `rtbank.load_setup` and `rtbank run`."""
        # The file format knows every kind of processor, so it lies above them all.
        importlib.import_module("rtbank.setups.saving").save_setup(self, path)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        target: str = "portable",
        name: str | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
    ) -> Any:
        """Write a C library (.so or .a, with a header) or an LV2 bundle (.lv2), and describe it.

        `target` is "portable", "native" (this CPU) or "aarch64-linux". `name` replaces the file's
        in identifiers. `ranges` narrows controls, as in `{"gain_db": (-24, 12)}`.
        """
        exporting = importlib.import_module("rtbank.export.exporting")
        return exporting.export(self, path, target, name, ranges)

    def entry(self) -> Entry:
        """`stream_kernel`, ready for blocks of any length and content."""
        if self._entry is None:
            self._entry = self._make_entry(self.stream_kernel(), self.output_channels)
        return self._entry

    def claim(self, while_held: "threading.Lock | None" = None) -> None:
        """Take the sole right to run this processor, until `release`.

        Given a lock that the caller holds, the right lasts as long as that is held. A `with`
        statement frees a lock wherever Ctrl-C falls, which no `finally` can promise.
        """
        if while_held is None:
            while_held = threading.Lock()
            while_held.acquire()
        with _claiming:
            self._take_claim(while_held)

    def release(self) -> None:
        """Undo `claim`."""
        self._claim.release()

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        held = memo.setdefault(id(_unchanged), set())  # by the copy of a processor around this one
        members = [member for member in self._members() if member not in held]
        held.update(members)
        try:
            state = _unchanged(members, lambda: copy.deepcopy(self.__getstate__(), memo))
        finally:
            held.difference_update(members)
        twin.__setstate__(state)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        _StatePickler(file).dump(self.copy())
        return _unpickle, (_memory_layout(), file.getvalue())

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_claim", "_control")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_locks()

    def _assume_full_scale(self, full_scale_db_spl: float) -> None:
        """Take a chain's calibration in place of one that was only `Assumed`."""

    def _raise_failure(self) -> None:
        """For a processor whose kernel can fail. It is called from any thread."""

    def _take_claim(self, lock: "threading.Lock") -> None:
        """Apart from its `with`, which from Python 3.12 Ctrl-C can skip as this loop turns."""
        for member in self._inner:
            if member._claim.locked():
                raise _busy(member)
        if self._claim.locked():
            raise _busy(self)
        for member in self._inner:
            member._claim = lock
        self._claim = lock

    def _make_locks(self) -> None:
        self._claim = threading.Lock()
        self._control = ControlLock()

    def _members(self) -> tuple["Processor", ...]:
        return (*self._inner, self)

    @property
    def _fade_frames(self) -> int:
        return round(FADE_S * self.sample_rate)

    def _forget(self) -> None:
        members = self._members()
        _unchanged(members, lambda: packing.reset([list(vars(m).values()) for m in members]))

    def _make_entry(self, kernel: Kernel, sink_width: int) -> Entry:
        return Entry(kernel, self.channels, sink_width, self._invalid_samples)

    def _run(self, entry: Entry, samples: Reals, output: Weights | None) -> int:
        with (claim := threading.Lock()):
            with _claiming:  # as `claim` does: on short blocks each call from here counts
                self._take_claim(claim)
            return entry.run(samples, output)

    def _check_audio(self, x: ArrayLike, dtype: np.dtype[Any] = _DOUBLE) -> Reals:
        """`x` as C-contiguous `dtype`, in the shape it came in."""
        if type(x) is np.ndarray and x.dtype is dtype and x.flags.c_contiguous:  # the usual case
            rank = x.ndim
            if (rank == 1 and self.channels == 1) or (rank == 2 and x.shape[1] == self.channels):
                return x
        try:
            samples = np.asarray(x)
        except ValueError:
            raise checks.refuse("x", x, "an array of (frames,) or (frames, channels)") from None
        if samples.dtype.kind != "f":
            raise ArgumentError(
                f"x has dtype {samples.dtype}; audio must be real floats with full scale 1.0. "
                "Divide integers by their full scale, such as x / 32768 for int16"
            )
        shape = samples.shape
        if shape[1:] != (self.channels,) and (len(shape) != 1 or self.channels != 1):
            expected = (
                "(frames,) or (frames, 1)" if self.channels == 1 else f"(frames, {self.channels})"
            )
            raise ArgumentError(
                f"x has shape {shape}, but with channels={self.channels} it must be {expected}. "
                "Put frames first (x.T), or pass the right channels= to the constructor"
            )
        return np.ascontiguousarray(samples, dtype=dtype)


def _busy(processor: Processor) -> BusyError:
    return BusyError(
        f"this {type(processor).__name__} is being run by a live stream or another thread. "
        "Stop that first, or give each its own processor"
    )


def _unchanged(processors: Sequence[Processor], action: Callable[[], _Result]) -> _Result:
    """Run `action` while no other thread can change these processors' settings."""
    if not processors:
        return action()
    # Four to a call, or the largest graph would pass Python's limit on recursion.
    first, second, third, fourth = ([p._control for p in processors[:4]] * 4)[:4]
    with first, second, third, fourth:
        return _unchanged(processors[4:], action)


class _StatePickler(pickle.Pickler):
    """Pickles a processor and its stages together, so that they go on sharing their state."""

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, Processor):
            return NotImplemented
        return object.__new__, (type(value),), value.__getstate__()


def _memory_layout() -> str:
    release = importlib.import_module("rtbank").__version__
    return f"rtbank {release} with {vector.VECTOR_BYTES}-byte vectors"


def _unpickle(layout: str, state: bytes) -> Any:
    if layout != _memory_layout():
        raise ArgumentError(
            f"this processor was pickled by {layout}, and this is {_memory_layout()}. "
            "Pickle its design and settings instead, and make the processor here"
        )
    return pickle.loads(state)
