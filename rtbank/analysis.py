"""Measures a recording's band levels, in all and over time."""

import dataclasses
import math
import threading
from collections.abc import Iterable
from typing import Any, Literal, Self

import numpy as np

from rtbank.band_names import Ranges, band_labels, groups_for, plain_hz, require_mergeable
from rtbank.calibration import CalibrationLike, full_scale_db_spl
from rtbank.io.outputs import PathLike
from rtbank.io.processing import Progress, faults, reported
from rtbank.io.reader import AudioReader
from rtbank.levels import Intervals, Levels
from rtbank.loading import DEFAULT_PRESET, DesignLike, load, presets
from rtbank.meter import Meter, check_weightings
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DesignError

MIN_INTERVAL_S = 0.01
MAX_INTERVAL_S = 1e6
MAX_INTERVAL_VALUES = 20_000_000
"""The most levels of one kind, intervals times channels times bands, that a result may hold."""

_AUTO_INTERVALS = 800
_AUTO_INTERVAL_OF_A_PIPE_S = 0.1


@dataclasses.dataclass(frozen=True)
class Settings:
    """How to measure, whatever the audio's rate and channels. Make it with `checked`."""

    bank: DesignLike
    merge_hz: Ranges | None
    weighting: str
    time_weighting: str
    full_scale_db_spl: float | None
    interval_s: float | Literal["auto"] | None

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
    ) -> Self:
        """Refuse now what would fail for every file, and read saved designs and calibrations."""
        if not (isinstance(bank, str) and bank in presets()):
            bank = load(bank)
        if merge_hz is not None:
            require_mergeable(load(bank))
        if interval_s is not None and interval_s != "auto":
            interval_s = checks.number("interval_s", interval_s, MIN_INTERVAL_S, MAX_INTERVAL_S)
        weighting, time_weighting = check_weightings(weighting, time_weighting)
        offset_db = full_scale_db_spl(calibration)
        return cls(bank, merge_hz, weighting, time_weighting, offset_db, interval_s)

    def meter(self, sample_rate: int, channels: int) -> Meter:
        """A new meter with these settings."""
        design = load(self.bank, sample_rate)
        groups = groups_for(design, self.merge_hz)
        meter = Meter(
            design,
            self.weighting,
            self.time_weighting,
            channels=channels,
            full_scale_db_spl=self.full_scale_db_spl,
        )
        if groups:
            meter.merge(groups)
        return meter


class Meters(threading.local):
    """Lends each thread its last meter again. Building one holds the GIL for milliseconds."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._last: Meter | None = None

    def __reduce__(self) -> tuple[type, tuple[Settings]]:
        return Meters, (self.settings,)

    def fresh(self, sample_rate: int, channels: int) -> Meter:
        """A meter that has heard nothing. The one before it is no longer the caller's."""
        if self._last and (self._last.sample_rate, self._last.channels) == (sample_rate, channels):
            self._last.reset()
        else:
            self._last = self.settings.meter(sample_rate, channels)
        return self._last


def analyze_file(
    path: PathLike,
    bank: DesignLike = DEFAULT_PRESET,
    *,
    merge_hz: Ranges | None = None,
    weighting: str = "Z",
    time_weighting: str = "fast",
    calibration: CalibrationLike = None,
    interval_s: float | Literal["auto"] | None = None,
    progress: Progress | None = None,
) -> Levels:
    """Stream a recording through a `Meter`, at the recording's own rate.

    Parameters
    ----------
    path
        An audio file, or "-" for standard input.
    bank
        A preset's name, a design or a design's path.
    merge_hz
        (low, high) ranges in Hz. The bands centred in each become one band.
    weighting, time_weighting
        "A", "C" or "Z"; "fast" or "slow", which only the maximum depends on.
    calibration
        A `Calibration`, the path of a saved one, or the dB SPL of an RMS of 1.0.
    interval_s
        Also give the levels of each stretch this long. "auto" picks a length that suits a plot.
    progress
        Called after each block with the fraction done, or None if the length is unknown.
    """
    settings = Settings.checked(
        bank,
        merge_hz=merge_hz,
        weighting=weighting,
        time_weighting=time_weighting,
        calibration=calibration,
        interval_s=interval_s,
    )
    return measure_file(path, Meters(settings), progress)


def measure_file(path: PathLike, meters: Meters, progress: Progress | None = None) -> Levels:
    """`analyze_file` with settings that are already checked."""
    settings = meters.settings
    with AudioReader(path) as reader:
        try:
            meter = meters.fresh(reader.sample_rate, reader.channels)
            interval_s = _interval_s(settings, reader, meter)
        except (ArgumentError, DesignError) as error:
            raise type(error)(f"{reader.name}: {error}") from error
        levels = measure(reader.path, reported(reader, progress), meter, settings, interval_s)
    return dataclasses.replace(levels, warnings=faults(reader, meter.invalid_samples))


def measure(
    name: str, blocks: Iterable[Reals], meter: Meter, settings: Settings, interval_s: float | None
) -> Levels:
    """Run `(frames, channels)` blocks through a fresh meter."""
    step_frames = (interval_s or 0) * meter.sample_rate
    ends, rows, frames = [0], [], 0
    for block in blocks:
        while len(block):
            # Each end is rounded from the start of the file, so that intervals do not drift.
            end = round(len(ends) * step_frames) if interval_s else math.inf
            piece, block = np.split(block, [int(min(end - frames, len(block)))])
            meter.process(piece)
            frames += len(piece)
            if frames == end:
                rows.append(_interval_levels(meter))
                meter.restart()
                ends.append(frames)
                _require_room(len(rows), meter)
    if frames > ends[-1]:
        rows.append(_interval_levels(meter))
        ends.append(frames)

    leq_db, max_db = np.stack(rows, axis=1)
    shares = np.diff(ends) / frames
    whole_leq_db = 10 * np.log10(np.einsum("i,icb->cb", shares, 10 ** (leq_db / 10)))
    whole_max_db = max_db.max(axis=0)
    times_s = np.array(ends) / meter.sample_rate
    over_time = leq_db[..., :-1], max_db[..., :-1], leq_db[..., -1], max_db[..., -1]
    return Levels(
        file=name,
        sample_rate=meter.sample_rate,
        frames=frames,
        unit=meter.unit,
        weighting=settings.weighting,
        time_weighting=settings.time_weighting,
        labels=band_labels(meter.design, meter.groups, plain_hz),
        centers_hz=meter.centers_hz,
        edges_hz=meter.edges_hz,
        leq_db=whole_leq_db[:, :-1],
        max_db=whole_max_db[:, :-1],
        total_leq_db=whole_leq_db[:, -1],
        total_max_db=whole_max_db[:, -1],
        intervals=Intervals(times_s[:-1], times_s[1:], *over_time) if interval_s else None,
    )


def _interval_levels(meter: Meter) -> Any:
    """Leq and maximum since the restart, shape (2, channels, bands + 1) with the total last."""
    now = meter.readings()
    pairs = (now.leq_db, now.total_leq_db), (now.max_db, now.total_max_db)
    return np.array([np.column_stack(pair) for pair in pairs], np.float64)


def _interval_s(settings: Settings, reader: AudioReader, meter: Meter) -> float | None:
    duration_s = (reader.frames or 0) / reader.sample_rate
    if settings.interval_s != "auto":
        _require_room(duration_s / (settings.interval_s or math.inf), meter)
        return settings.interval_s
    if not duration_s:
        return _AUTO_INTERVAL_OF_A_PIPE_S
    return max(duration_s / _AUTO_INTERVALS, 2 * MIN_INTERVAL_S)


def _require_room(interval_count: float, meter: Meter) -> None:
    if interval_count * meter.channels * meter.band_count > MAX_INTERVAL_VALUES:
        raise ArgumentError(
            f"intervals this short give more than {MAX_INTERVAL_VALUES:,} levels. "
            "Choose a longer interval, or fewer bands"
        )
