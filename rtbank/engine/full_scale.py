"""Shares a calibration among the parts of a graph, channel by channel."""

import warnings
from typing import NamedTuple

import numpy as np

from rtbank.engine.parameters import Assumed
from rtbank.engine.processor import Processor


class _Scale(NamedTuple):
    db_spl: float
    source: Processor
    gain_db: float = 0.0
    """Since the source. Turning down for headroom leaves the sound on another scale."""
    is_ahead: bool = False
    """Whether the source is still to come."""


_Scales = list[_Scale | None]


def share(graph: Processor) -> None:
    """Give the nearest calibration upstream, or else the first, to each part that has none."""
    if any(first := _first(graph)):
        conflicts: list[str] = []
        _follow(graph, [s and s._replace(is_ahead=True) for s in first], conflicts)
        for conflict in conflicts:
            warnings.warn(conflict, stacklevel=3)


def _first(part: Processor) -> _Scales:
    """For each input channel, the first calibration that was given on its way."""
    scales: _Scales = [None] * part.channels
    if not part.parts and not isinstance(part.full_scale_db_spl, Assumed | None):
        each = np.broadcast_to(part.full_scale_db_spl, part.channels)
        return [_Scale(float(db_spl), part) for db_spl in each]
    routes = part._routes or [(range(part.channels), range(0))] * len(part.parts)
    for inner, (inputs, _) in zip(part.parts, routes, strict=True):
        for channel, scale in zip(inputs, _resized(_first(inner), len(inputs)), strict=True):
            scales[channel] = scales[channel] or scale
    return scales


def _follow(part: Processor, scales: _Scales, conflicts: list[str]) -> _Scales:
    """Hand `scales` to `part`, and return those of its output."""
    if part._routes:
        leaving: _Scales = [None] * part.output_channels
        for inner, (inputs, outputs) in zip(part.parts, part._routes, strict=True):
            followed = _follow(inner, scales[inputs.start : inputs.stop], conflicts)
            for channel, scale in zip(outputs, followed, strict=False):
                leaving[channel] = leaving[channel] or scale
        return leaving if part.makes_audio else scales
    if part.parts:
        for inner in part.parts:
            scales = _follow(inner, scales, conflicts)
        return scales
    own = _first(part)
    before, given = _mean(scales), _mean(own)
    gain_db = sum(part._value(name) for name in ("volume_db", "gain_db") if name in part.PARAMETERS)
    if before and not given:
        assumed = _Scale(part.full_scale_db_spl or 0.0, part, gain_db)
        if not (before.is_ahead and _explains(assumed, before)):
            part._assume_full_scale(before.db_spl)
    elif before and given and before.source is not part and not _explains(before, given):
        conflicts.append(
            f"the {type(before.source).__name__} takes full scale as {before.db_spl:g} dB SPL, and "
            f"the {type(part).__name__} after it as {given.db_spl:g}. Give both the same "
            "full_scale_db_spl"
        )
    leaving = [s and s._replace(gain_db=s.gain_db + gain_db) for s in (own if given else scales)]
    return _resized(leaving, part.output_channels)


def _explains(earlier: _Scale, later: _Scale) -> bool:
    return any(abs(earlier.db_spl - db - later.db_spl) <= 0.01 for db in (0, earlier.gain_db))


def _mean(scales: _Scales) -> _Scale | None:
    known = [scale for scale in scales if scale]
    return known[0]._replace(db_spl=float(np.mean([s.db_spl for s in known]))) if known else None


def _resized(scales: _Scales, channels: int) -> _Scales:
    return scales if len(scales) == channels else [_mean(scales)] * channels
