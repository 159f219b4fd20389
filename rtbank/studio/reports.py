"""What pages are told, as plain values: the choices once, the state on a change, and readings."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.band_names import band_labels
from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.metering.traces import per_design_band
from rtbank.sources.signals import SIGNALS
from rtbank.studio.patch import Patch
from rtbank.studio.session import Session
from rtbank.studio.settings import EARS, LIMITS, points_of
from rtbank.text import printable
from rtbank_designs.gains.speech import NORMAL_DB_SPL

Report = dict[str, Any]

_TARGET_HZ = 125 * 2 ** (np.arange(-3, 43) / 6)
_TARGET_LEVELS_DB_SPL = (50, 65, 80)
_standard = functools.cache(Audiogram.standard)


def facts(session: Session) -> tuple[Any, ...]:
    """What `state` is made from. It is quick to compare."""
    source = session.patch.source
    own = session.own_audiogram, session.recording, session.notice, session.listener
    points = points_of(session.settings.audiogram)
    return session.patch, session.settings, points, source.warnings, *own


def state(session: Session) -> Report:
    """All that a page shows and that does not move with the sound."""
    patch, settings, own = session.patch, session.settings, session.own_audiogram
    source, meter, aid = patch.source, patch.meter, patch.hearing.aid
    sources = {key: name for key, (name, _) in SIGNALS.items()} | {"microphone": "Microphone"}
    audiograms = {"own": own[1]} if own else {}
    audiograms |= {name: _standard(name) for name in STANDARDS}
    points = points_of(settings.audiogram)
    chosen = next((key for key, it in audiograms.items() if points_of(it) == points), "")
    notes = own[1].notes if own and chosen == "own" else ()
    return {
        "type": "state",
        "settings": {
            name: value
            for name, value in settings._asdict().items()
            if name not in ("audiogram", "groups")
        }
        | {"audiogram": chosen, "source": session.source_key},
        "choices": {
            "source": [*sources.items(), *[("file", r.name) for r in [session.recording] if r]],
            "bank": [(bank, printable(Path(bank).name)) for bank in session.banks],
            "prescription": [(name, name) for name in PRESCRIPTIONS],
            "audiogram": [(key, own[0] if own and key == "own" else key) for key in audiograms],
        },
        "limits": LIMITS,
        "source": {
            "name": printable(source.name),
            "sample_rate": source.sample_rate,
            "channels": source.channels,
            "duration_s": source.duration_s,
            "is_live": source.is_live,
        },
        "listener": session.listener,
        "notes": [printable(note) for note in (session.notice, *source.warnings, *notes) if note],
        "unit": meter.unit,
        "full_scale_db": source.full_scale_db_spl or 0,
        "centers_hz": meter.design.centers_hz.tolist(),
        "bands": [
            {"first": group[0], "last": group[-1], "label": label, "edges_hz": edges_hz}
            for group, label, edges_hz in zip(
                meter.groups,
                band_labels(meter.design, meter.groups),
                meter.edges_hz.tolist(),
                strict=True,
            )
        ],
        "ears": {
            ear: {
                "points": list(points[ear].items()),
                "targets": _targets(table),
            }
            for ear, table in zip(EARS, aid.targets, strict=True)
        },
        "target_hz": _rounded(_TARGET_HZ),
        "aid_centers_hz": _rounded(aid.centers_hz),
    }


def reading(patch: Patch, time_s: float) -> Report:
    """The levels now. Those of bands are for each of the bank's own, merged or not."""
    meter, channel, aid = patch.meter, patch.settings.channel, patch.hearing.aid
    tally = meter.tally()

    def spread(levels_db: Any) -> Any:
        return per_design_band(levels_db[channel, :-1], meter.groups, meter.design.band_count)

    levels_db = tally.levels_db
    patch.traces.add(spread(levels_db), time_s)
    heard_db_hl = aid.input_levels_db_spl - NORMAL_DB_SPL.at(aid.centers_hz)
    return {
        "type": "reading",
        "time_s": round(time_s, 3),
        "position_s": patch.source.position_s,
        "levels_db": _rounded(patch.traces.levels_db),
        "peaks_db": _rounded(patch.traces.peaks_db),
        "leq_db": _rounded(spread(tally.leq_db)),
        "total_db": _rounded(levels_db[channel, -1]),
        "measured_s": round(int(tally.frames) / meter.sample_rate, 1),
        "metrics": {name: _rounded(levels[channel]) for name, levels in tally.metrics.items()},
        "clipped_samples": int(tally.clipped_samples[channel]),
        "limited_samples": patch.limited_samples,
        "turned_down_db": round(patch.turned_down_db),
        "ears": {
            ear: {
                "input_db_hl": _rounded(levels),
                "aided_db_hl": _rounded(levels + gains),
                "gains_db": _rounded(gains),
            }
            for ear, levels, gains in zip(EARS, heard_db_hl, aid.gains_db, strict=True)
        },
    }


def _targets(table: GainTable) -> list[Report]:
    return [
        {
            "level_db_spl": None if table.linear else level,
            "gains_db": _rounded(table.gains_db(_TARGET_HZ, level)),
        }
        for level in _TARGET_LEVELS_DB_SPL[: 1 if table.linear else None]
    ]


def _rounded(values: ArrayLike) -> Any:
    """To a tenth. JSON has no NaN, so a level that is not known yet is None."""
    array = np.asarray(values, float).round(1)
    return np.where(np.isfinite(array), array, np.array(None)).tolist()
