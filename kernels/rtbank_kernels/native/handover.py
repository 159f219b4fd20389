"""Wait-free ways between a controlling thread and the audio thread.

Settings go in through a `Mailbox`. Readings come out through a `Snapshot`, audio through a `Ring`.
"""

import copy
import ctypes
import functools
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic

from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import compiled, inline
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.machine import exchange, load_acquire
from rtbank_kernels.native.memory import Array

_Settings = TypeVar("_Settings")

_OFFERED, _CURRENT, _PREVIOUS = range(3)
_FADE_LEFT, _STARTED = range(2)
_MIDDLE, _WRITING, _READING = range(3)
_FRESH = 4
_WRITTEN, _READ, _DROPPED = range(3)


def _swap(words: Samples, index: int, value: int, write: int) -> int:
    return exchange(words, index, value) if write else load_acquire(words, index)


@functools.cache
def _native_swap() -> Any:
    word = types.int64
    address = compiled(_swap, word(types.CPointer(word), word, word, word)).address
    # PYFUNCTYPE keeps the GIL: beside a busy thread, getting it back would take milliseconds.
    return ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *[ctypes.c_int64] * 3)(address)


def _atomic(words: Array, index: int, value: int | None = None) -> int:
    """From Python: read a word with acquire order, or exchange it for `value`."""
    return int(_native_swap()(words.ctypes.data, index, value or 0, value is not None))


class _Slots(NamedTuple):
    addresses: Array
    fade: Array
    fade_frames: int
    example: Any
    """Tells numba the settings' type. Never read."""


class Mailbox(packing.Native, Generic[_Settings]):
    """Hands immutable settings to a kernel, whole or not at all.

    Settings are a named tuple whose members keep their types, though not their sizes. In the
    kernel, `receive` takes the latest, `current` and `previous` read them, and `fade_share` gives
    the share of `current` for a frame. Posts that arrive during a fade wait for its end; only the
    last is taken. One thread at a time may post.
    """

    def __init__(self, settings: _Settings, fade_frames: int = 0) -> None:
        first = packing.Packed(settings)
        # The kernel reads at most the last two that it took, so older ones can be let go.
        self._taken = deque([first], maxlen=2)
        self._offered: packing.Packed | None = None
        addresses = memory.constant([0, first.address, first.address], np.int64)
        self._slots = _Slots(addresses, memory.state(2, np.int64), fade_frames, settings)

    @property
    def latest(self) -> _Settings:
        """The settings posted last."""
        settings: _Settings = (self._offered or self._taken[-1]).value
        return settings

    def post(self, settings: _Settings) -> None:
        """Offer `settings` to the kernel."""
        packed = packing.Packed(settings)
        if packed.numba_type != self._taken[0].numba_type:
            raise TypeError(f"settings changed type to {packed.numba_type}")
        was_taken = _atomic(self._slots.addresses, _OFFERED, packed.address) == 0
        if was_taken and self._offered:
            self._taken.append(self._offered)
        self._offered = packed

    def lowered(self) -> _Slots:
        return self._slots

    def reset(self) -> None:
        packing.reset([self._slots.fade, *(packed.value for packed in self._held())])

    def _held(self) -> list[packing.Packed]:
        return [*self._taken, self._offered] if self._offered else [*self._taken]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Mailbox[_Settings]":
        twin = object.__new__(type(self))
        twin.__dict__ = copy.deepcopy(self.__dict__, memo)
        moved = {a.address: b.address for a, b in zip(self._held(), twin._held(), strict=True)}
        twin._slots.addresses[:] = [moved.get(address, 0) for address in self._slots.addresses]
        return twin


def _read_like(typing_context: Any, address: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], context.get_data_type(example).as_pointer())
        return context.unpack_value(builder, example, pointer)

    return example(types.int64, example), generate


_read: Callable[[int, Any], Any] = intrinsic(_read_like)


@inline
def receive(mailbox: Any) -> bool:
    """Take posted settings, unless a fade is under way. Call it once at the start of a block.

    Settings posted before the first block, or before a reset, apply at once.
    """
    started, mailbox.fade[_STARTED] = mailbox.fade[_STARTED], 1
    if mailbox.fade[_FADE_LEFT] > 0 or load_acquire(mailbox.addresses, _OFFERED) == 0:
        return False
    mailbox.addresses[_PREVIOUS] = mailbox.addresses[_CURRENT]
    mailbox.addresses[_CURRENT] = exchange(mailbox.addresses, _OFFERED, 0)
    mailbox.fade[_FADE_LEFT] = mailbox.fade_frames * started
    return True


@inline
def current(mailbox: Mailbox[_Settings]) -> _Settings:
    """The settings in force."""
    slots: Any = mailbox
    return _read(slots.addresses[_CURRENT], slots.example)  # type: ignore[no-any-return]


@inline
def previous(mailbox: Mailbox[_Settings]) -> _Settings:
    """The settings that are fading out."""
    slots: Any = mailbox
    return _read(slots.addresses[_PREVIOUS], slots.example)  # type: ignore[no-any-return]


@inline
def fading(mailbox: Any) -> bool:
    """Whether `previous` still has a share."""
    return bool(mailbox.fade[_FADE_LEFT] > 0)


@inline
def fade_share(mailbox: Any, frame: int) -> float:
    """The share of `current`, 0 to 1, in this block's `frame`. It rises without corners."""
    done = 1.0 - max(mailbox.fade[_FADE_LEFT] - frame - 1, 0) / max(mailbox.fade_frames, 1)
    return float(done * done * (3.0 - 2.0 * done))


@inline
def advance_fade(mailbox: Any, frames: int) -> None:
    """Call it once at the end of a block."""
    mailbox.fade[_FADE_LEFT] = max(mailbox.fade[_FADE_LEFT] - frames, 0)


class _Copies(NamedTuple):
    copies: Array
    roles: Array


class Snapshot(packing.Native):
    """A triple buffer: a kernel calls `publish`, and one reader sees whole, latest values."""

    def __init__(self, initial: Array) -> None:
        copies = memory.state((3, *initial.shape))
        copies[:] = initial
        self._buffers = _Copies(copies, memory.constant([0, 1, 2], np.int64))

    def read(self) -> Array:
        """A copy of the values published last."""
        copies, roles = self._buffers
        if roles[_MIDDLE] & _FRESH:
            roles[_READING] = _atomic(roles, _MIDDLE, int(roles[_READING])) & ~_FRESH
        return np.array(copies[roles[_READING]])

    def lowered(self) -> _Copies:
        return self._buffers

    def reset(self) -> None:
        packing.reset(self._buffers)


@inline
def publish(snapshot: Any, values: Array) -> None:
    """Copy `values`, which have the snapshot's shape, to where its reader finds them."""
    writing = snapshot.roles[_WRITING]
    source, sink = pointer_to(values, 0), pointer_to(snapshot.copies, writing * values.size)
    for index in range(values.size):
        sink[index] = source[index]
    snapshot.roles[_WRITING] = exchange(snapshot.roles, _MIDDLE, writing | _FRESH) & ~_FRESH


class _Frames(NamedTuple):
    samples: Array
    counts: Array


class Ring(packing.Native):
    """A bounded queue of float32 frames: a kernel calls `push`, and one reader calls `pop`."""

    def __init__(self, frames: int, channels: int) -> None:
        samples = memory.scratch((frames, channels), np.float32)
        self._frames = _Frames(samples, memory.state(3, np.int64))

    @property
    def dropped_frames(self) -> int:
        """Frames that did not fit because the reader was late."""
        return int(self._frames.counts[_DROPPED])

    def pop(self) -> Array:
        """All frames that are waiting, shape (frames, channels)."""
        samples, counts = self._frames
        written = _atomic(counts, _WRITTEN)
        waiting: Array = np.asarray(samples)[
            np.arange(counts[_READ], written) % max(len(samples), 1)
        ]
        _atomic(counts, _READ, written)
        return waiting

    def lowered(self) -> _Frames:
        return self._frames

    def reset(self) -> None:
        packing.reset(self._frames)


@inline
def push(ring: Any, source: Samples, frames: int) -> None:
    """Append interleaved frames, or count them as dropped if they do not all fit."""
    capacity, channels = ring.samples.shape
    written = ring.counts[_WRITTEN]
    if capacity == 0:
        return
    if written + frames - load_acquire(ring.counts, _READ) > capacity:
        ring.counts[_DROPPED] += frames
        return
    row = written % capacity
    for frame in range(frames):
        for channel in range(channels):
            ring.samples[row, channel] = source[frame * channels + channel]
        row = 0 if row + 1 == capacity else row + 1
    exchange(ring.counts, _WRITTEN, written + frames)
