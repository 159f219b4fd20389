"""How to measure, whatever the audio's rate and channels; and the meters that follow from it."""

import dataclasses
import functools
import os
import threading
from collections.abc import Iterable, Iterator
from typing import Literal, Self

from rtbank.engine.band_names import Ranges, groups_for, require_mergeable
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike, load, load_for, preset_name
from rtbank.io.reader import AudioReader
from rtbank.metering.calibration import Calibration, CalibrationLike, as_calibration
from rtbank.metering.correction import Microphones, check_microphones
from rtbank.metering.meter import Meter, check_interval, check_weightings
from rtbank.metering.metrics import Metric, check_metrics, check_percentiles
from rtbank.metering.microphone import Microphone
from rtbank_designs.base import Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

EMBEDDED = "embedded"
"""As a calibration: the figure that a sound level meter wrote into the recording."""

MAX_THREADS = 256

_MAX_TIME_S = 1e9
_SAME_DB = 0.05


@dataclasses.dataclass(frozen=True)
class Settings:
    """How to measure, whatever the audio's rate and channels. Make it with `checked`."""

    bank: DesignLike
    merge_hz: Ranges | None
    weighting: str
    time_weighting: str
    full_scale_db_spl: float | None
    interval_s: float | Literal["auto"] | None
    channels_db_spl: tuple[float, ...] | None = None
    is_embedded: bool = False
    metrics: tuple[Metric, ...] = ()
    percentiles: tuple[float, ...] = ()
    microphones: tuple[Microphone, ...] = ()
    start_s: float | None = None
    end_s: float | None = None
    redesign: bool = False
    """Whether a saved design is made again for audio at another rate, or that is an error."""

    @classmethod
    def checked(
        cls,
        bank: DesignLike = DEFAULT_PRESET,
        *,
        merge_hz: Ranges | None = None,
        weighting: str = "Z",
        time_weighting: str = "fast",
        calibration: CalibrationLike = None,
        interval_s: float | Literal["auto"] | None = None,
        metrics: Iterable[str] | str | None = None,
        percentiles: Iterable[float] | None = None,
        microphone: Microphones = None,
        start_s: float | None = None,
        end_s: float | None = None,
        redesign: bool = False,
    ) -> Self:
        """Refuse now what would fail for every file, and read saved designs and calibrations."""
        if not preset_name(bank):
            bank = load(bank)
        if merge_hz is not None:
            require_mergeable(load(bank))
            merge_hz = list(merge_hz) if isinstance(merge_hz, Iterator) else merge_hz
        is_embedded = isinstance(calibration, str) and calibration.strip().lower() == EMBEDDED
        given = None if is_embedded else as_calibration(calibration)
        if start_s is not None:
            start_s = checks.number("start_s", start_s, 0, _MAX_TIME_S)
        if end_s is not None:
            end_s = checks.number("end_s", end_s, 0, _MAX_TIME_S)
            if end_s <= (start_s or 0):
                raise ArgumentError(f"the end, {end_s:g} s, must come after the start")
        return cls(
            bank,
            merge_hz,
            *check_weightings(weighting, time_weighting),
            full_scale_db_spl=given.full_scale_db_spl if given else None,
            interval_s="auto" if interval_s == "auto" else check_interval(interval_s),
            channels_db_spl=given.channels_db_spl if given else None,
            is_embedded=is_embedded,
            metrics=check_metrics(metrics),
            percentiles=check_percentiles(percentiles),
            microphones=check_microphones(microphone),
            start_s=start_s,
            end_s=end_s,
            redesign=redesign,
        )

    def meter(self, sample_rate: int, channels: int) -> Meter:
        """A new meter with these settings, but for the intervals."""
        design, _ = self._design(sample_rate)
        groups = groups_for(design, self.merge_hz)
        meter = Meter(
            design,
            self.weighting,
            self.time_weighting,
            channels=channels,
            full_scale_db_spl=self._full_scale(channels),
            metrics=[metric.name for metric in self.metrics],
            percentiles=self.percentiles,
            microphone=self.microphones,
        )
        if groups:
            meter.merge(groups)
        return meter

    def for_recording(self, reader: AudioReader) -> tuple[Self, list[str]]:
        """With the recording's own calibration, if that is asked for; and notes for the user."""
        own, notes = reader.full_scale_db_spl, self.notes(reader.sample_rate)
        if self.is_embedded:
            if own is None:
                raise ArgumentError(
                    "it has no calibration of its own, as a sound level meter writes into a "
                    "Broadcast WAV. Give a number, or a file from `rtbank calibrate`"
                )
            return dataclasses.replace(self, full_scale_db_spl=own), notes
        given = self.full_scale_db_spl
        if own is not None and (given is None or abs(given - own) > _SAME_DB):
            notes.append(
                f"it has an embedded calibration, {own:g} dB SPL at full scale, that was not used. "
                "To use it, give --calibration embedded"
            )
        return self, notes

    def notes(self, sample_rate: int) -> list[str]:
        """What had to be changed or passed over, to measure at this rate."""
        own = (warning for microphone in self.microphones for warning in microphone.warnings)
        return [note for note in dict.fromkeys([self._design(sample_rate)[1], *own]) if note]

    def _design(self, sample_rate: int) -> tuple[Design, str | None]:
        if self.redesign and isinstance(self.bank, Design):
            return _design_again(self.bank, sample_rate)
        return load(self.bank, sample_rate), None

    def _full_scale(self, channels: int) -> float | list[float] | None:
        if self.full_scale_db_spl is None:
            return None
        calibration = Calibration(self.full_scale_db_spl, channels_db_spl=self.channels_db_spl)
        return list(calibration.for_channels(channels))


_design_again = functools.lru_cache(maxsize=8)(load_for)


class Meters(threading.local):
    """Lends each thread its last meter again. Building one holds the GIL for milliseconds.

    `threads` is how many may share one long file: by default, one for each core.
    """

    def __init__(self, settings: Settings, threads: int | None = None) -> None:
        self.settings = settings
        self.threads = checks.integer("threads", threads, 1, MAX_THREADS) if threads else None
        self._last: Meter | None = None

    def __reduce__(self) -> tuple[type, tuple[Settings, int | None]]:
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
