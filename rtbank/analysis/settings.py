"""How to measure, whatever the audio's rate and channels; and the meters that follow from it."""

import copy
import functools
import os
import re
import threading
import zoneinfo
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from types import SimpleNamespace
from typing import Any, Self

from rtbank.analysis import edges
from rtbank.analysis.periods import check_hours
from rtbank.engine.band_names import groups_for, require_mergeable
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike, load, load_for, preset_name
from rtbank.engine.parameters import Parameter, checked_all, declare
from rtbank.io.reader import AudioReader
from rtbank.io.segments import Take
from rtbank.metering import parameters as declared
from rtbank.metering.calibration import Calibration, as_calibration
from rtbank.metering.meter import Meter
from rtbank.metering.metrics import Metric, check_metrics
from rtbank.metering.microphone import Microphone
from rtbank_designs.base import Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

EMBEDDED = "embedded"
"""As a calibration: the figure that a sound level meter wrote into the recording."""

MAX_THREADS = 256

_SAME_DB = 0.05


def _check_calibration(name: str, given: Any) -> Calibration | str | None:
    is_embedded = isinstance(given, str) and given.strip().lower() == EMBEDDED
    return EMBEDDED if is_embedded else as_calibration(given)


def _check_interval(name: str, given: Any) -> Any:
    return given if given == "auto" else declared.INTERVAL.checked(given, name)


def _check_time(name: str, given: Any) -> datetime:
    """ISO 8601, perhaps with a zone's name in brackets, as in RFC 9557."""
    if isinstance(given, str) and (match := re.fullmatch(r"([^[]+)(?:\[(.+)\])?", given.strip())):
        with suppress(ValueError, OverflowError, OSError, zoneinfo.ZoneInfoNotFoundError):
            time = datetime.fromisoformat(match[1].strip().upper())
            if zone := match[2] and zoneinfo.ZoneInfo(match[2]):
                time = time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)
            given = time
    if not isinstance(given, datetime) or not 1900 < given.year < 3000:
        like = "2026-03-28T22:00, perhaps with +01:00 or [Europe/Berlin] after it"
        raise checks.refuse(name, given, f"a date and time such as {like}")
    return given


def plain(value: Any) -> Any:
    """A setting as JSON holds it, in a form that gives the same again."""
    match value:
        case os.PathLike():
            return os.fspath(value)
        case Metric():
            return value.name
        case Calibration():
            return plain(value.channels_db_spl or value.full_scale_db_spl)
        case Microphone():
            return dict(value.curve)
        case datetime(tzinfo=zoneinfo.ZoneInfo(key=zone)):
            return f"{value.isoformat()}[{zone}]"
        case datetime():
            return value.isoformat()
        case list() | tuple():
            return [*map(plain, value)]
    return value.tolist() if hasattr(value, "tolist") else value


_FOR_METER = declare(
    *(declared.WEIGHTING, declared.TIME_WEIGHTING),
    *(declared.METRICS, declared.PERCENTILES, declared.MICROPHONE),
)
PARAMETERS = _FOR_METER | declare(
    Parameter("merge_hz", "Merge the bands in each range: 0-500,500-2k,2k-8k.", kind="any"),
    Parameter(
        "calibration",
        "Give dB SPL: the level of an RMS of 1.0 or a saved calibration, or one of those a "
        "channel; or embedded, for the figure that a sound level meter wrote into the recording.",
        check=_check_calibration,
    ),
    declared.INTERVAL.replace(check=_check_interval),
    Parameter("start_s", "Measure an excerpt from here.", unit="s", low=0, high=1e9),
    Parameter("end_s", "Measure an excerpt up to here.", unit="s", low=0, high=1e9),
    Parameter(
        "edges",
        "Whether the ends cut through a running sound, or it starts from rest and rings out.",
        edges.AUTO,
        "choice",
        choices=edges.CHOICES,
    ),
    Parameter("join", "The files are one recording.", False, "flag"),
    Parameter("align", "Intervals end on the clock.", False, "flag"),
    Parameter(
        "start_time",
        "The clock time of the first sample, in ISO 8601.",
        kind="any",
        check=_check_time,
    ),
    Parameter(
        "periods",
        "Give Lday, Levening, Lnight and Lden. The periods begin at these hours: 7,19,23.",
        kind="numbers",
        check=check_hours,
    ),
)


class AnalysisSettings(SimpleNamespace):
    """How to measure, whatever the audio's rate and channels: `bank`, and each of `PARAMETERS`."""

    @classmethod
    def checked(
        cls, bank: DesignLike = DEFAULT_PRESET, *, redesign: bool = False, **given: Any
    ) -> Self:
        """Refuse now what would fail for every file, and read saved designs and calibrations.

        With `redesign`, a saved design is made again for audio at another rate.
        """
        values = {name: p.default for name, p in PARAMETERS.items()} | given
        values = {k: list(v) if isinstance(v, Iterator) else v for k, v in values.items()}
        design = bank if preset_name(bank) else load(bank)
        self = cls(bank=design, redesign=redesign, **checked_all(PARAMETERS, values))
        if self.periods:
            self.metrics = check_metrics([*(self.metrics or ()), "LAeq"])
        # Files are named as they were given, and all else as it was understood.
        files = {
            "bank": bank,
            "calibration": values["calibration"],
            "microphone": values["microphone"],
        }
        understood = {name: getattr(self, name) for name in ("bank", *PARAMETERS)}
        self.given = {name: plain(value) for name, value in (understood | files).items()}
        if self.merge_hz is not None:
            require_mergeable(load(design))
        if self.end_s is not None and self.end_s <= (self.start_s or 0):
            raise ArgumentError(f"the end, {self.end_s:g} s, must come after the start")
        self.is_embedded = self.calibration == EMBEDDED
        return self

    def meter(self, sample_rate: int, channels: int) -> Meter:
        """A new meter with these settings, but for the intervals."""
        design, _ = self._design(sample_rate)
        groups = groups_for(design, self.merge_hz)
        own = {name: getattr(self, name) for name in _FOR_METER}
        meter = Meter(design, channels=channels, **own)
        meter.full_scale_db_spl = self.full_scale(channels)
        if groups:
            meter.merge(groups)
        return meter

    def for_recording(self, reader: AudioReader | Take, *later: Take) -> tuple[Self, list[str]]:
        """With the recording's own calibration, if that is asked for; and notes for the user."""
        own, notes = reader.full_scale_db_spl, self.notes(reader.sample_rate)
        for other in later:
            if other.full_scale_db_spl != own:
                change = f"the embedded calibration changes at {other.name}"
                if self.is_embedded:
                    raise ArgumentError(f"{change}. Join the files of each range apart")
                notes.append(f"{change}, so the recorder's gain may have")
                break
        if self.is_embedded:
            if own is None:
                raise ArgumentError(
                    "it has no calibration of its own, as a sound level meter writes into a "
                    "Broadcast WAV. Give a number, or a file from `rtbank calibrate`"
                )
            calibrated = copy.copy(self)
            calibrated.calibration = Calibration(own)
            return calibrated, notes
        given = self.calibration and self.calibration.full_scale_db_spl
        if own is not None and (given is None or abs(given - own) > _SAME_DB):
            notes.append(
                f"it has an embedded calibration, {own:g} dB SPL at full scale, that was not used. "
                "To use it, give --calibration embedded"
            )
        return self, notes

    def notes(self, sample_rate: int) -> list[str]:
        """What had to be changed or passed over, to measure at this rate."""
        own = (warning for one in self.microphone or () for warning in one.warnings)
        return [note for note in dict.fromkeys([self._design(sample_rate)[1], *own]) if note]

    def full_scale(self, channels: int) -> Any:
        """The calibration as a meter takes it."""
        if not isinstance(self.calibration, Calibration):
            return None
        return declared.CHANNELS_FULL_SCALE.checked(self.calibration.for_channels(channels))

    def _design(self, sample_rate: int) -> tuple[Design, str | None]:
        if self.redesign and isinstance(self.bank, Design):
            return _design_again(self.bank, sample_rate)
        return load(self.bank, sample_rate), None


_design_again = functools.lru_cache(maxsize=8)(load_for)


class Meters(threading.local):
    """Lends each thread its last meter again. Building one holds the GIL for milliseconds.

    `threads` is how many may share one long file: by default, one for each core.
    """

    def __init__(self, settings: AnalysisSettings, threads: int | None = None) -> None:
        self.settings = settings
        self.threads = checks.integer("threads", threads, 1, MAX_THREADS) if threads else None
        self._last: Meter | None = None

    def __reduce__(self) -> tuple[type, tuple[AnalysisSettings, int | None]]:
        return Meters, (self.settings, self.threads)

    def fresh(self, sample_rate: int, channels: int) -> Meter:
        """A meter that has heard nothing. The one before it is no longer the caller's."""
        if self._last and (self._last.sample_rate, self._last.channels) == (sample_rate, channels):
            self._last.reset()
        else:
            self._last = self.settings.meter(sample_rate, channels)
        return self._last


def core_count() -> int:
    """The cores that this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1
