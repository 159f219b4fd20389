"""Rehearsals of what the commands compile, so that a first start can use every core."""

from collections.abc import Callable
from typing import Any

import numpy as np

import rtbank


def meter(settings: Any = None) -> None:
    """With these `AnalysisSettings`, or with none."""
    own = settings.meter(rtbank.load(settings.bank).sample_rate, 1) if settings else rtbank.Meter()
    if settings and settings.interval_s:
        own.set_interval(1)
    own.restart()
    own.process(np.zeros(0, np.float32 if settings else np.float64))


def _aid() -> None:
    rtbank.HearingAid(rtbank.Audiogram.standard("N3")).process(np.zeros(0))


def _studio() -> None:
    from rtbank.engine.loading import DEFAULT_PRESET
    from rtbank.sources.signals import SIGNALS, SignalSource
    from rtbank.studio.measurement import Measurement
    from rtbank.studio.patch import Patch
    from rtbank.studio.settings import StudioSettings
    from rtbank_designs.groups import check_groups

    design = rtbank.load(DEFAULT_PRESET)
    groups = check_groups(None, design.band_count)
    settings = StudioSettings(rtbank.Audiogram.standard("N3"), groups=groups)
    for part in Patch, Measurement:
        part(SignalSource(*SIGNALS["tone"]), design, settings)


REHEARSALS: dict[str, Callable[[], None]] = {
    **dict.fromkeys(["analyze", "demo", "live"], meter),
    "aid": _aid,
    "studio": _studio,
}
