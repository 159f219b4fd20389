"""The gain rule of a multi-band compressor, for a `DynamicEq`. For each ear and band, in dB:

    heard = the louder ear's, if they are linked
    level += share · (heard - level), with one share for a rise and one for a fall
    gain = table(level - speech offset) + talker's trim - expansion(level) - noise reduction
    gain = what an effect makes of that, if there is one
    gain = min(gain, what keeps the output under its cap)

Noise reduction works beside the compressor. Ahead of it, the compressor would undo part of it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbank_kernels.dynamics.arithmetic import limit_slope
from rtbank_kernels.dynamics.dynamic_eq import POWER_SCALE, POWERS
from rtbank_kernels.hearing import cap, noise, talker
from rtbank_kernels.native import memory
from rtbank_kernels.native.compiler import inline
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples, call, pointer_to
from rtbank_kernels.native.memory import Array
from rtbank_kernels.native.products import copy

LEVELS, GAINS = range(2)
MAX_EXPANSION_DB = 15.0

_SPEECH_DB_PER_BAND = 1.0  # more would fill the gaps between a voice's harmonics


class State(NamedTuple):
    """What carries over from one rule to the next."""

    readings: Array
    """The `LEVELS` in dB SPL and the `GAINS` in dB, each (ears, bands)."""
    caps: Array
    talker: talker.State
    noise: noise.State


class Ear(NamedTuple):
    """One ear's settings. The last axis of each array is the band."""

    gains_db: Array
    """At each level from 0 dB SPL, in steps of 1 dB."""
    reference_db: Array
    time_constants_s: Array
    """Of a rising and of a falling level."""
    floor_db_spl: float = 0.0
    offsets_db: Array | None = None
    """What the detectors read for average speech, less its level. None looks up their own."""
    caps_db_spl: Array | None = None


class _Arguments(NamedTuple):
    full_scale_db_spl: float
    shares: Array
    tables_db: Array
    references_db: Array
    linear: bool
    floors_db_spl: Array
    linked: bool
    offsets_db: Array
    talker: talker.Talker
    reducer: noise.Reducer
    adjusters: list[Kernel]
    caps: cap.Caps
    readings: Array


def new_state(ears: int, bands: int) -> State:
    """The state before any sound."""
    size = ears, bands
    parts = cap.new_state(*size), talker.new_state(*size), noise.new_state(*size)
    return State(memory.state((2, *size)), *parts)


def build(
    ears: list[Ear],
    linked: bool,
    reducer: noise.Reducer,
    speech_power: float,
    full_scale_db_spl: float,
    hop_s: float,
    state: State,
    adjusters: Sequence[Kernel] = (),
) -> Kernel:
    """The rule. Offsets and caps are given for all ears or for none.

    `speech_power` is the sum of the bands' mean squared envelopes for speech with an RMS of 1.
    `adjusters` are called like rules, with levels in dB SPL, and may change the gains.
    """
    gains_db, references_db, constants_s, floors, offsets, caps = zip(*ears, strict=True)
    offsets_db, caps_db_spl = (np.array([[]] if x[0] is None else x) for x in (offsets, caps))
    tables_db = np.pad(gains_db, [(0, 0), (0, 1), (0, 0)], "edge").swapaxes(1, 2)
    unit_db_spl = full_scale_db_spl - 10 * math.log10(POWER_SCALE)
    speech_db_spl = unit_db_spl - 10 * math.log10(speech_power)
    arguments = _Arguments(
        full_scale_db_spl=full_scale_db_spl,
        shares=memory.constant(-np.expm1(-hop_s / np.array(constants_s))),
        tables_db=memory.constant(tables_db),
        references_db=memory.constant(references_db),
        linear=not np.ptp(tables_db, axis=2).any(),
        floors_db_spl=memory.constant(floors),
        linked=linked and len(ears) == 2,
        offsets_db=memory.constant(offsets_db),
        talker=talker.plan(tables_db, np.array(references_db), speech_db_spl, hop_s, state.talker),
        reducer=reducer,
        adjusters=list(adjusters),
        caps=cap.plan(caps_db_spl, np.array(references_db), unit_db_spl, hop_s, state.caps),
        readings=state.readings,
    )
    return Kernel(_compress, arguments)


@inline
def _link(pair: Samples, bands: int) -> None:
    for band in range(bands):
        pair[band] = pair[bands + band] = max(pair[band], pair[bands + band])


@inline
def _follow(levels: Samples, heard: Samples, shares: Samples, bands: int, top_db: float) -> None:
    """Only the table ends at `top_db`. The cap must see all of a level."""
    for band in range(bands):
        step_db = min(heard[band], top_db) - levels[band]
        rise, fall = shares[band], shares[bands + band]
        levels[band] += step_db * (fall if step_db < 0 else rise)


@inline
def _look_up(tables_db: Array, ear: int, levels: Samples, gains_db: Samples) -> None:
    _, bands, rows = tables_db.shape
    for band in range(bands):
        row = int(levels[band])
        pair = pointer_to(tables_db, (ear * bands + band) * rows + row)
        gains_db[band] = pair[0] + (levels[band] - row) * (pair[1] - pair[0])


@inline
def _speech_gains(
    at: Pointer[_Arguments], ear: int, levels: Samples, powers: Samples, gains_db: Samples
) -> None:
    rule = at[0]
    _, bands, rows = rule.tables_db.shape
    overall = gains_db  # each level is read before its gain replaces it
    least_db_spl = talker.least_level_db_spl(rule.talker, ear)
    for band in range(bands):
        overall[band] = min(max(levels[band] - rule.offsets_db[ear, band], least_db_spl), rows - 2)
    limit_slope(overall, bands, _SPEECH_DB_PER_BAND)
    _look_up(rule.tables_db, ear, overall, gains_db)
    talker.trim(rule.talker, ear, powers, gains_db)


def _compress(at: Pointer[_Arguments], source: Samples, sink: Samples, ears: int) -> int:
    rule = at[0]
    _, bands, rows = rule.tables_db.shape
    top_db_spl, plane = rows - 2.0, ears * bands
    if rule.linked:
        _link(source, bands)
        _link(pointer_to(source, POWERS * plane), bands)
    for index in range(plane):
        source[index] = max(source[index] + rule.full_scale_db_spl, 0.0)
    for ear in range(ears):
        heard, gains_db = pointer_to(source, ear * bands), pointer_to(sink, ear * bands)
        powers, levels = pointer_to(heard, POWERS * plane), pointer_to(rule.readings, ear * bands)
        _follow(levels, heard, pointer_to(rule.shares, 2 * ear * bands), bands, top_db_spl)
        if rule.offsets_db.size:
            _speech_gains(at, ear, levels, powers, gains_db)
        elif rule.linear:
            copy(pointer_to(rule.references_db, ear * bands), gains_db, bands)
        else:
            _look_up(rule.tables_db, ear, levels, gains_db)
        floor_db_spl = rule.floors_db_spl[ear]
        for band in range(bands):
            gains_db[band] -= min(max(floor_db_spl - levels[band], 0.0), MAX_EXPANSION_DB)
        noise.reduce(rule.reducer, ear, powers, gains_db)
    for adjuster in range(len(rule.adjusters)):
        call(rule.adjusters[adjuster], source, sink, ears)
    for ear in range(ears if rule.caps.levels_db_spl.size else 0):
        heard, gains_db = pointer_to(source, ear * bands), pointer_to(sink, ear * bands)
        cap.apply(rule.caps, ear, heard, pointer_to(heard, POWERS * plane), gains_db)
    published = pointer_to(rule.readings, GAINS * plane)
    for index in range(plane):
        published[index] = sink[index]
    return ears
