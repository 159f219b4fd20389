"""`rtbank live` without a screen: a line of JSON or CSV for each update."""

import json
import math
from functools import partial
from typing import Any

import numpy as np

from rtbank.cli import run_device
from rtbank.cli.reports import rounded, write_csv
from rtbank.engine.band_names import band_labels, plain_hz
from rtbank.metering.limits import Limits
from rtbank.metering.meter import Meter
from rtbank.sources.source import Source

_LONGEST_WAIT_S = 0.1  # between checks of the device and of Ctrl-C
_STANDING = "margin_db", "sustainable_db"


def log_levels(
    source: Source,
    meter: Meter,
    output_format: str,
    interval_s: float,
    duration_s: float,
    limits: Limits,
    settings: dict[str, Any],
) -> None:
    """Print the levels every `interval_s` and at the end."""
    write = partial(_write_json, settings) if output_format == "json" else _write_csv
    if output_format == "csv":
        labels = band_labels(meter.design, meter.groups, plain_hz)
        columns = "time_s", "channel", "unit", "weighting", "xruns", "total"
        watched = (f"{limit.metric.name}_{name}" for limit in limits.each for name in _STANDING)
        write_csv(
            [[*columns, *(f"{label} Hz" for label in labels), "gap_s", *meter.metrics, *watched]]
        )
    written_s, updates = 0.0, 1

    def update(at_s: float, least_new_s: float) -> None:
        nonlocal written_s
        source.update(at_s)
        if source.time_s > written_s + least_new_s:
            written_s = source.time_s
            write(source, meter, limits)

    period_s = interval_s / math.ceil(interval_s / _LONGEST_WAIT_S)
    for elapsed_s in run_device.ticks(source, period_s, duration_s):
        now_s = min(elapsed_s, duration_s)
        # After a hold-up a replay gives every update that it owes; a device has only its latest.
        while updates * interval_s <= now_s + 1e-9:
            update(updates * interval_s, interval_s / 4)
            updates += 1
        source.update(now_s)
        if source.ended:
            break
    update(0, 0 if source.ended or not written_s else interval_s / 4)


def _write_json(settings: dict[str, Any], source: Source, meter: Meter, limits: Limits) -> None:
    stats = source.stats
    record = {
        "time_s": rounded(source.time_s),
        "sample_rate": meter.sample_rate,
        "unit": meter.unit,
        "weighting": meter.weighting,
        "time_weighting": meter.time_weighting,
        "labels": band_labels(meter.design, meter.groups, plain_hz),
        "centers_hz": rounded(meter.centers_hz),
        **{name: rounded(levels_db) for name, levels_db in meter.readings()._asdict().items()},
        "xruns": stats.xruns,
        "clipped_samples": stats.clipped_samples,
        "recoveries": stats.recoveries,
        "gap_s": rounded(stats.gap_s),
        "metrics": rounded(meter.metrics),
        "limits": [
            {"metric": name, **rounded(own._asdict()), "passed": (own.margin_db < 0).tolist()}
            for name, own in limits.standings()
        ],
        "full_scale_db_spl": meter.full_scale_db_spl,
        "settings": settings,
    }
    print(json.dumps(record), flush=True)


def _write_csv(source: Source, meter: Meter, limits: Limits) -> None:
    stats, time_s = source.stats, rounded(source.time_s)
    now, metrics = meter.readings(), meter.metrics.values()
    gaps_s = [stats.gap_s] * meter.channels
    watched = (getattr(own, name) for _, own in limits.standings() for name in _STANDING)
    rows = rounded(np.column_stack([now.total_level_db, now.levels_db, gaps_s, *metrics, *watched]))
    settings = meter.unit, meter.weighting, stats.xruns
    write_csv([time_s, channel, *settings, *row] for channel, row in enumerate(rows, 1))
