"""Gives each channel a minimum-phase response whose band gains a rule sets from the band levels.

    every hop, about 0.7 ms:
        levels = detectors(the last hop's taps), for all channels
        rule(levels, gains)
        weights = minimum_phase(gains)
    every frame:
        y = weights · taps(x), with the weights gliding to their new values over the hop

A rule is a `Kernel`, called as `rule(arguments, heard, gains_db, channels)` on float64:

- `heard` is (2, channels, bands). `heard[LEVELS_DBFS]` is what a tone in the band would measure,
  from `FLOOR_DBFS` up. `heard[POWERS]` is in proportion to the band's power without its neighbours.
- `gains_db` is (channels, bands). It keeps its values between hops, and they must be finite.

Hops keep their phase between calls.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtbank_kernels.dynamics import weights
from rtbank_kernels.dynamics.arithmetic import decibels, multiply_row, widened
from rtbank_kernels.engine import mixer
from rtbank_kernels.engine.mixer import TILE, Mix
from rtbank_kernels.native import memory, packing
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.handover import (
    Mailbox,
    advance_fade,
    current,
    fade_share,
    fading,
    receive,
)
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, Taps, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import copy, panels
from rtbank_kernels.native.vector import fma, lanes, load, padded, splat, store

LEVELS_DBFS, POWERS = range(2)
FLOOR_DBFS = -300.0
POWER_SCALE = TILE
"""`heard[POWERS]` over the mean squared envelope."""

_FLOOR = 10 ** (FLOOR_DBFS / 10)
_ENVELOPE_RATE_HZ = 12_000
_FADE_S = 0.02
_PHASE, _STARTED = range(2)
_OLD, _NEW, _STEP = range(3)


class Detectors(Protocol):
    """What the kernel reads of the level detectors."""

    @property
    def windows(self) -> Array: ...
    @property
    def spread(self) -> Array: ...


class _EveryFewRows(packing.Native):
    """Each hop of taps as `TILE` longer rows and two spares. A plain view would not copy."""

    def __init__(self, rows: Array) -> None:
        self._rows = rows

    def lowered(self) -> Array:
        return self._rows.reshape(len(self._rows), TILE + 2, -1)

    def reset(self) -> None:
        """It holds no state."""


class _Detectors(NamedTuple):
    rows: Any
    envelopes: Mix
    powers: Array
    spread: Array
    mean_squares: Array
    heard: Array


class _Settings(NamedTuple):
    rule: Kernel
    plan: weights.Plan


class _Arguments(NamedTuple):
    banks: list[Kernel]
    """Each channel's stages in turn."""
    rows: Array
    """For each of those, the hop's taps from row 1 on."""
    stages: int
    input_channels: int
    output: Array
    detectors: _Detectors
    settings: Mailbox[_Settings]
    gains_db: Array
    weights: Array
    """For each channel: at the hop's start, at its end, and the step that new settings made."""
    counts: Array


def hop_frames(sample_rate: int) -> int:
    """How often the rule is called."""
    return TILE * max(round(sample_rate / _ENVELOPE_RATE_HZ), 1)


class DynamicEq:
    """The `kernel`, and the way to change its rule and fittings while it runs.

    There is a fitting for each of `channels`, or one for them all. With one `input_channels`,
    that feeds every channel.
    """

    def __init__(
        self,
        make_taps: Callable[[], Taps],
        detectors: Detectors,
        sample_rate: int,
        input_channels: int,
        channels: int,
        rule: Kernel,
        fittings: Sequence[weights.Fitting],
        note: Any = None,
    ) -> None:
        banks = [make_taps() for _ in range(channels * fittings[0].stages)]
        taps, hop, bands = banks[0], hop_frames(sample_rate), len(detectors.spread)
        self._layout = taps.columns, taps.width
        self._mailbox = Mailbox(self._settings(rule, fittings), round(_FADE_S * sample_rate), note)
        rows = memory.scratch((len(banks), hop + 2 * hop // TILE, taps.width))
        padded_bands = padded(bands, np.float64)
        windows = widened(detectors.windows, padded_bands)
        arguments = _Arguments(
            banks=[bank.kernel for bank in banks],
            rows=rows,
            stages=fittings[0].stages,
            input_channels=input_channels,
            output=memory.scratch(hop),
            detectors=_Detectors(
                rows=_EveryFewRows(rows),
                envelopes=mixer.plan(taps, np.hstack([windows.real, windows.imag]), TILE),
                powers=memory.scratch(padded_bands),
                spread=panels(detectors.spread / TILE, np.float64),
                mean_squares=memory.scratch(padded_bands),
                heard=memory.scratch((2, channels, bands)),
            ),
            settings=self._mailbox,
            gains_db=memory.state((channels, bands)),
            weights=memory.state((channels, 3, padded(taps.width, np.float32))),
            counts=memory.state(2, np.int64),
        )
        self.kernel = Kernel(_shape, arguments)

    @property
    def note(self) -> Any:
        """The note given with the latest rule."""
        return self._mailbox.note

    def post(self, rule: Kernel, fittings: Sequence[weights.Fitting], note: Any = None) -> None:
        """Glide to a new rule and fittings, which have as many stages as the first."""
        self._mailbox.post(self._settings(rule, fittings), note)

    def _settings(self, rule: Kernel, fittings: Sequence[weights.Fitting]) -> _Settings:
        return _Settings(rule, weights.plan(fittings, *self._layout))


@inline
def _measure(detectors: _Detectors, slot: int, channel: int) -> None:
    rows, envelopes, powers, spread, mean_squares, heard = detectors
    mixer.apply(envelopes, rows[slot], TILE)
    size, parts = len(powers), envelopes.bands
    for band in range(0, size, lanes(parts)):
        power = splat(parts, 0.0)
        for row in range(2 * TILE):
            part = load(parts, row * size + band)
            power = fma(part, part, power)
        store(powers, band, power)
    multiply_row(spread, powers, mean_squares)
    _, channels, bands = heard.shape
    levels, squares = pointer_to(heard, channel * bands), pointer_to(mean_squares, 0)
    for band in range(bands):
        levels[band] = decibels(max(squares[band], _FLOOR))
    copy(pointer_to(powers, 0), pointer_to(levels, POWERS * channels * bands), bands)


@inline
def _begin_hop(dynamic_eq: _Arguments) -> None:
    channels, hop, mailbox = len(dynamic_eq.gains_db), len(dynamic_eq.output), dynamic_eq.settings
    started, dynamic_eq.counts[_STARTED] = dynamic_eq.counts[_STARTED], 1
    received = receive(mailbox)
    rule, plan = current(mailbox)
    if not started:
        heard, plane = pointer_to(dynamic_eq.detectors.heard, 0), dynamic_eq.gains_db.size
        for index in range(plane):
            heard[LEVELS_DBFS * plane + index], heard[POWERS * plane + index] = FLOOR_DBFS, 0
    call(rule, dynamic_eq.detectors.heard, dynamic_eq.gains_db, channels)
    for channel in range(channels):
        own = dynamic_eq.weights[channel]
        old, new, step = own[_OLD], own[_NEW], own[_STEP]
        if received:  # the weights were moving anyway, and that is no part of the step
            for column in range(len(new)):
                step[column] = old[column] - new[column]
        for column in range(0, len(new), lanes(new)):
            store(old, column, load(new, column))
        weights.renew(plan, channel, dynamic_eq.gains_db[channel], new)
        if not started:
            for column in range(len(new)):
                old[column] = new[column]
        # Only the step is faded, so that the new rule follows the levels from its first hop.
        if fading(mailbox):
            share = 1 - fade_share(mailbox, hop - 1)
            for column in range(len(new)):
                if received:
                    step[column] += new[column] - old[column]
                new[column] -= share * step[column]
    advance_fade(mailbox, hop)


def _shape(at: Pointer[_Arguments], source: Samples, sink: Samples, frames: int) -> int:
    dynamic_eq = at[0]
    banks, rows, inputs, output = (
        dynamic_eq.banks,
        dynamic_eq.rows,
        dynamic_eq.input_channels,
        dynamic_eq.output,
    )
    channels, hop, width = len(dynamic_eq.gains_db), len(output), rows.shape[2]
    stages, phase, done = dynamic_eq.stages, dynamic_eq.counts[_PHASE], 0
    while done < frames:
        if phase == 0:
            _begin_hop(dynamic_eq)
        count, samples = min(hop - phase, frames - done), pointer_to(output, phase)
        for channel in range(channels):
            old, new = dynamic_eq.weights[channel, _OLD], dynamic_eq.weights[channel, _NEW]
            given = pointer_to(source, done * inputs + min(channel, inputs - 1))
            for frame in range(count):
                samples[frame] = given[frame * inputs]
            for bank in range(channel * stages, (channel + 1) * stages):
                slot = 0 if count == hop else bank  # whole hops share rows, which stay in the cache
                taps = pointer_to(rows, (slot * rows.shape[1] + 1) * width)
                call(banks[bank], samples, pointer_to(taps, phase * width), count)
                weights.sum_taps(old, new, taps, width, phase, phase + count, output)
                if phase + count == hop and bank == channel * stages:
                    _measure(dynamic_eq.detectors, slot, channel)
            made = pointer_to(sink, done * channels + channel)
            for frame in range(count):
                made[frame * channels] = samples[frame]
        phase, done = phase + count if phase + count < hop else 0, done + count
    dynamic_eq.counts[_PHASE] = phase
    return frames
