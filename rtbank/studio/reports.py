"""What pages are told, as plain values: the choices once, the state on a change, and readings."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.band_names import band_labels
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.sources.signals import SIGNALS
from rtbank.studio.session import FILE, MICROPHONE, TABLE, Session
from rtbank.studio.settings import EARS, LIMITS
from rtbank.text import printable
from rtbank_designs.gains.speech import NORMAL_DB_SPL

Report = dict[str, Any]

_TARGET_HZ = 125 * 2 ** (np.arange(-3, 43) / 6)
_TARGET_LEVELS_DB_SPL = (50, 65, 80)


def facts(session: Session) -> tuple[Any, ...]:
    """What `state` is made from. It is quick to compare."""
    measured = session.measurement.run, session.patch.source.is_lost
    own = session.audiograms, session.table, session.recording, session.notices.shown
    return session.patch, session.settings, session.listener, *measured, *own


def state(session: Session) -> Report:
    """All that a page shows and that does not move with the sound."""
    patch, settings, history = session.patch, session.settings, session.audiograms
    source, meter, aid = patch.source, session.measurement.meter, patch.hearing.aid
    sources = {key: name for key, (name, _) in SIGNALS.items()}
    sources |= {FILE: session.recording.name} if session.recording else {}
    sources[MICROPHONE] = "Microphone"  # last, so that arrow keys need not pass its question
    rules = {name: name for name in PRESCRIPTIONS}
    rules |= {TABLE: session.table[0]} if session.table else {}
    keys = {
        "audiogram": history.shelf.chosen,
        "source": session.source_key,
        "prescription": settings.prescription if isinstance(settings.prescription, str) else TABLE,
    }
    return {
        "type": "state",
        "run": session.measurement.run,
        "settings": {name: it for name, it in settings._asdict().items() if name != "groups"}
        | keys,
        "choices": {
            "source": list(sources.items()),
            "bank": [(bank, printable(Path(bank).name)) for bank in session.banks],
            "prescription": list(rules.items()),
            "audiogram": [(key, entry.name) for key, entry in history.shelf.entries.items()],
        },
        "can_undo": bool(history.past),
        "can_redo": bool(history.future),
        "limits": LIMITS,
        "source": {
            "name": printable(source.name),
            "sample_rate": source.sample_rate,
            "channels": source.channels,
            "duration_s": source.duration_s,
            "is_live": source.is_live,
            "is_lost": source.is_lost,
        },
        "listener": session.listener,
        "notes": list(session.notices.shown.values()),
        "note_numbers": list(session.notices.shown),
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
                "points": list(history.shelf.entry.ears[ear].items()),
                "targets": _targets(table),
            }
            for ear, table in zip(EARS, aid.targets, strict=True)
        },
        "target_hz": _rounded(_TARGET_HZ),
        "aid_centers_hz": _rounded(aid.centers_hz),
        "turned_down_db": round(patch.turned_down_db),  # for older clients; readings follow it
    }


def reading(session: Session, time_s: float) -> Report:
    """The levels now, in the bands of the state that is sent before it."""
    patch, measurement, aid = session.patch, session.measurement, session.patch.hearing.aid
    now, whole = measurement.read(time_s)
    heard_db_hl = aid.input_levels_db_spl - NORMAL_DB_SPL.at(aid.centers_hz)
    return {
        "type": "reading",
        "time_s": round(time_s, 3),
        "sound_s": round(now.sound_s, 3),
        "position_s": patch.source.position_s,
        "fresh": now.fresh,
        "shows_whole": measurement.shows_whole,
        "levels_db": _rounded(now.levels_db),
        "peaks_db": _rounded(now.peaks_db),
        "total_db": _rounded(now.total_db),
        "leq_db": _rounded(whole.leq_db),
        "max_db": _rounded(whole.max_db),
        "measured_s": round(whole.measured_s, 6),
        "missing_s": round(measurement.missing_s, 1),
        "metrics": {name: _rounded(level_db) for name, level_db in whole.metrics.items()},
        "clipped_samples": whole.clipped_samples,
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
