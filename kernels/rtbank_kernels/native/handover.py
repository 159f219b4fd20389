"""Wait-free ways between a controlling thread and the audio thread.

Settings go in through a `Mailbox`. Readings come out through a `Snapshot`, audio through a `Ring`.

Ctrl-C can stop Python between any two lines, but not inside a native call. So each step that a
controlling thread takes is one native call, which also does all the bookkeeping that goes with it.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import compiled, inline, inline_plain
from rtbank_kernels.native.kernel import Samples, pointer_to
from rtbank_kernels.native.machine import exchange, load_acquire
from rtbank_kernels.native.memory import Array

_Settings = TypeVar("_Settings")

# The kernel's side of a mailbox, then the poster's record of what the kernel may be reading.
_OFFERED, _CURRENT, _PREVIOUS, _LATEST, _TAKEN, _TAKEN_BEFORE = range(6)
_FADE_LEFT, _STARTED = range(2)
_MIDDLE, _WRITING, _READING = range(3)
_FRESH = 4
_WRITTEN, _READ, _DROPPED = range(3)


@functools.cache
def _native(step: Callable[[Samples, int], int]) -> Any:
    address = compiled(step, types.int64(types.CPointer(types.int64), types.int64)).address
    # PYFUNCTYPE keeps the GIL: beside a busy thread, getting it back would take milliseconds.
    return ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)(address)


def _take(step: Callable[[Samples, int], int], words: Array, value: int = 0) -> int:
    """From Python: run `step` natively on `words`."""
    return int(_native(step)(words.ctypes.data, value))


def _offer(addresses: Samples, address: int) -> int:
    was_taken = exchange(addresses, _OFFERED, address) == 0
    if was_taken:  # the kernel reads at most the last two that it took
        addresses[_TAKEN_BEFORE], addresses[_TAKEN] = addresses[_TAKEN], addresses[_LATEST]
    addresses[_LATEST] = address
    return 0


def _turn_to_latest(roles: Samples, unused: int) -> int:
    if load_acquire(roles, _MIDDLE) & _FRESH:
        roles[_READING] = exchange(roles, _MIDDLE, roles[_READING]) & ~_FRESH
    return 0


def _free_until(counts: Samples, frame: int) -> int:
    exchange(counts, _READ, frame)
    return load_acquire(counts, _WRITTEN)


class _Post(NamedTuple):
    packed: packing.Packed
    note: Any


class _Slots(NamedTuple):
    addresses: Array
    fade: Array
    fade_frames: int
    example: packing.NullPointer | None = None
    """Tells numba the settings' type."""


class Mailbox(packing.Native, Generic[_Settings]):
    """Hands immutable settings to a kernel, whole or not at all.

    Settings are a named tuple whose members keep their types, though not their sizes. In the
    kernel, `receive` takes the latest, `current` and `previous` read them, and `fade_share` gives
    the share of `current` for a frame. Posts that arrive during a fade wait for its end; only the
    last is taken. One thread at a time may post.

    A `note` is what the settings were made from, such as gains in dB. A processor that reads its
    settings back from there cannot disagree with its kernel, however a setter ended.
    """

    def __init__(self, settings: _Settings, fade_frames: int = 0, note: Any = None) -> None:
        first = packing.Packed(settings)
        self._type = first.numba_type
        self._posts = {first.address: _Post(first, note)}
        addresses = memory.constant([0, *[first.address] * 5], np.int64)
        self._slots = _Slots(addresses, memory.state(2, np.int64), fade_frames)

    @property
    def latest(self) -> _Settings:
        """The settings posted last."""
        settings: _Settings = self._latest_post().packed.value
        return settings

    @property
    def note(self) -> Any:
        """The note posted with them."""
        return self._latest_post().note

    def post(self, settings: _Settings, note: Any = None) -> None:
        """Offer `settings` to the kernel."""
        packed, addresses = packing.Packed(settings), self._slots.addresses
        if packed.numba_type != self._type:
            raise TypeError(f"settings changed type to {packed.numba_type}")
        self._posts[packed.address] = _Post(packed, note)  # held before the kernel can see it
        _take(_offer, addresses, packed.address)
        self._posts = {address: self._posts[address] for address in addresses[_LATEST:].tolist()}

    def lowered(self) -> _Slots:
        return self._slots._replace(example=packing.NullPointer(self._type))

    def reset(self) -> None:
        packing.reset([self._slots.fade, *(post.packed.value for post in self._posts.values())])

    def links(self) -> list[packing.Link]:
        """As they would be if the latest settings were the only ones."""
        addresses, latest = self._slots.addresses, self._latest_post().packed
        return [
            packing.Link(addresses, role, None if role == _OFFERED else latest)
            for role in range(len(addresses))
        ]

    @property
    def packed(self) -> packing.Packed:
        """The settings posted last, as the kernel reads them."""
        return self._latest_post().packed

    def _latest_post(self) -> _Post:
        post = None
        while post is None:  # only if another thread posts between the two look-ups
            post = self._posts.get(self._slots.addresses.item(_LATEST))
        return post

    def __getstate__(self) -> tuple[_Slots, dict[int, _Post]]:
        return self._slots, self._posts

    def __setstate__(self, state: tuple[_Slots, dict[int, _Post]]) -> None:
        self._slots, by_old_address = state
        self._posts = {post.packed.address: post for post in by_old_address.values()}
        addresses = self._slots.addresses
        addresses[:] = [old and by_old_address[old].packed.address for old in addresses.tolist()]
        self._type = self._latest_post().packed.numba_type


def _read_like(typing_context: Any, address: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = builder.inttoptr(args[0], args[1].type)
        return context.unpack_value(builder, example.dtype, pointer)

    return example.dtype(types.int64, example), generate


_read: Callable[[int, Any], Any] = intrinsic(_read_like)


@inline_plain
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
def offer(mailbox: Any, address: int) -> None:
    """From the audio thread, where no Python posts: offer the `Packed` settings at `address`."""
    mailbox.addresses[_OFFERED] = address


@inline_plain
def current(mailbox: Mailbox[_Settings]) -> _Settings:
    """The settings in force."""
    slots: Any = mailbox
    return _read(slots.addresses[_CURRENT], slots.example)  # type: ignore[no-any-return]


@inline_plain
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
        _take(_turn_to_latest, roles)
        return np.array(copies[roles[_READING]])

    def lowered(self) -> _Copies:
        return self._buffers

    def reset(self) -> None:
        packing.reset(self._buffers)


@inline_plain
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
    """A bounded queue of frames: a kernel calls `push`, and one reader calls `pop`."""

    def __init__(self, frames: int, channels: int, dtype: DTypeLike = np.float32) -> None:
        samples = memory.scratch((frames, channels), dtype)
        self._frames = _Frames(samples, memory.state(3, np.int64))

    @property
    def dropped_frames(self) -> int:
        """Frames that did not fit because the reader was late."""
        return int(self._frames.counts[_DROPPED])

    @property
    def waiting_frames(self) -> int:
        """Frames that `pop` would return."""
        return int(self._frames.counts[_WRITTEN] - self._frames.counts[_READ])

    def pop(self) -> Array:
        """All frames that are waiting, shape (frames, channels)."""
        samples, counts = self._frames
        written = _take(_free_until, counts, int(counts[_READ]))
        waiting: Array = np.asarray(samples)[
            np.arange(counts[_READ], written) % max(len(samples), 1)
        ]
        _take(_free_until, counts, written)
        return waiting

    def lowered(self) -> _Frames:
        return self._frames

    def reset(self) -> None:
        packing.reset(self._frames)


@inline
def push(ring: Any, source: Samples, frames: int) -> bool:
    """Append interleaved frames; or if they do not all fit, count them as dropped and say False."""
    capacity, channels = ring.samples.shape
    written = ring.counts[_WRITTEN]
    if capacity == 0:
        return False
    if written + frames - load_acquire(ring.counts, _READ) > capacity:
        ring.counts[_DROPPED] += frames
        return False
    row = written % capacity
    for frame in range(frames):
        for channel in range(channels):
            ring.samples[row, channel] = source[frame * channels + channel]
        row = 0 if row + 1 == capacity else row + 1
    exchange(ring.counts, _WRITTEN, written + frames)
    return True
