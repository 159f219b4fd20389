"""What the analyser shows of one source in one bank: the levels now, and those of the whole."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from rtbank.analysis.parts import Measured
from rtbank.analysis.results import Results
from rtbank.metering.levels import Levels
from rtbank.metering.meter import Meter
from rtbank.metering.sums import LevelSums
from rtbank.metering.traces import Traces, per_design_band
from rtbank.sources.source import Source
from rtbank.studio.recording import Recording
from rtbank.studio.settings import StudioSettings
from rtbank_designs.base import Design
from rtbank_designs.standards.weighting import TIME_CONSTANTS_S
from rtbank_designs.support.arrays import Reals

METRICS = ("LAeq", "LCeq", "LZeq", "LAFmax", "LCpeak", "LAF10", "LAF50", "LAF90")

_LEAST_AGE_S = 0.05  # a cycle of 20 Hz
_runs = itertools.count(1)


class Now(NamedTuple):
    """One channel at one moment. Bands are the bank's own, merged or not, and NaN is unknown."""

    sound_s: float
    """The moment, on a clock that stands still while a file is paused."""
    fresh: bool
    """Whether any sound has been measured since the last reading."""
    levels_db: Reals
    peaks_db: Reals
    total_db: float


class Whole(NamedTuple):
    """The same for all of a file, or for the time since the restart."""

    measured_s: float
    leq_db: Reals
    max_db: Reals
    total_leq_db: float
    metrics: dict[str, float]
    clipped_samples: int


class Measurement:
    """Give `meter` to the source, then `begin`."""

    def __init__(self, source: Source, design: Design, settings: StudioSettings) -> None:
        self._source, self._settings = source, settings
        self._recording = source if isinstance(source, Recording) else None
        scale = self._recording.full_scales_db_spl if self._recording else source.full_scale_db_spl
        self.meter = Meter(
            *(design, settings.weighting, settings.time_weighting),
            channels=source.channels,
            full_scale_db_spl=scale,
            metrics=METRICS,
        )
        self.meter.merge(settings.groups)
        self.meter.process(np.zeros((0, source.channels)))  # compiles, while another may still run
        self._ages_s = np.full(design.band_count, np.inf)
        self._missing_before_s, self._metered_s = source.missing_s, 0.0
        self._break_off()

    @property
    def missing_s(self) -> float:
        """The sound that was lost since the restart."""
        return max(self._source.missing_s - self._missing_before_s, 0.0)

    def begin(self) -> None:
        """The source has started."""
        self._metered_s = self._source.metered_s
        if self._recording:
            self._recording.analyse(self.meter)

    def apply(self, settings: StudioSettings) -> None:
        """Change anything but the bank."""
        before, self._settings = self._settings, settings
        is_regrouped = settings.groups != before.groups
        weightings = settings.weighting, settings.time_weighting
        is_reweighted = weightings != (before.weighting, before.time_weighting)
        if is_regrouped:
            with self._source.steady:
                self.meter.merge(settings.groups)
                since_reading_s = max(self._source.metered_s - self._metered_s, 0)
            self._traces.drop_peaks()
            for group in set(settings.groups) - set(before.groups):
                self._ages_s[list(group)] = -since_reading_s
        if is_reweighted:
            self.meter.set_weighting(*weightings)
            self._missing_before_s = self._source.missing_s
        if is_reweighted or settings.channel != before.channel:
            self._break_off()
        if (recording := self._recording) and (is_regrouped or is_reweighted):
            recording.analyse(self.meter)
            if recording.paused:  # no sound is coming that would show the change
                self._lead_up_to(recording, recording.position_s or 0)

    def seek(self, recording: Recording, position_s: float) -> None:
        """Go to another place in the file."""
        self._lead_up_to(recording, position_s)
        self._break_off()

    def restart(self) -> None:
        """Start the metrics and the held peaks again. A file's metrics stay those of the whole."""
        self.meter.restart()
        self._traces.drop_peaks()
        self._missing_before_s = self._source.missing_s

    def levels(self) -> Levels:
        """Those of the whole, in every channel. It waits for a file's."""
        if self._recording:
            return self._recording.levels.result()
        results = Results(self.meter)
        results.add(Measured(np.zeros(self.meter.channels), [(0, self.meter.sums().copy())]))
        levels = results.levels(file=self._source.name)
        if not self.missing_s:
            return levels
        # As for joined files, the CSV then gives both the time that passed and the time measured.
        gap_s = levels.duration_s, levels.duration_s + self.missing_s
        return dataclasses.replace(levels, gaps_s=(gap_s,), settings={"join": True})

    def read(self, time_s: float) -> tuple[Now, Whole]:
        """Call it once for each reading. `time_s` is the time of day, from any origin."""
        source = self._source
        with source.steady:
            sums, metered_s = self.meter.sums(), source.metered_s
            sound_s = time_s if source.is_live else source.time_s
        step_s = 0.0 if source.is_lost else metered_s - self._metered_s
        self._metered_s = metered_s
        self._ages_s += max(step_s, 0)
        found_db = sums.levels_db[self._settings.channel] + (np.nan if source.is_lost else 0)
        levels_db = self._spread(found_db[:-1]) + self._shortfall_db()
        self._traces.add(np.nan_to_num(levels_db, nan=-np.inf), sound_s)
        now = Now(sound_s, step_s != 0, levels_db, self._traces.peaks_db, found_db[-1])
        whole = self._of_file(self._recording) if self._recording else self._since_restart(sums)
        if self.shows_whole:
            return Now(sound_s, False, whole.leq_db, whole.max_db, whole.total_leq_db), whole
        return now, whole

    @property
    def shows_whole(self) -> bool:
        """Whether the bars are of all of a file, as they are while it waits at its start."""
        return bool(self._recording and self._recording.paused and not self._recording.position_s)

    def _shortfall_db(self) -> Reals:
        """A band that a merge has just made rises from nothing, which the sound did not do."""
        ages_s = np.where(self._ages_s < _LEAST_AGE_S, np.nan, self._ages_s)
        shares = -np.expm1(-ages_s / TIME_CONSTANTS_S[self.meter.time_weighting])
        return np.asarray(-10 * np.log10(shares))

    def _since_restart(self, sums: LevelSums) -> Whole:
        channel = self._settings.channel
        leq_db, max_db = sums.leq_db[channel], sums.max_db[channel]
        return Whole(
            int(sums.frames) / self.meter.sample_rate,
            *(self._spread(leq_db[:-1]), self._spread(max_db[:-1]), leq_db[-1]),
            {name: db[channel] for name, db in sums.metrics.items()},
            int(sums.clipped_samples[channel]),
        )

    def _of_file(self, recording: Recording) -> Whole:
        future, channel = recording.levels, self._settings.channel
        if not future.done() or future.exception():
            unknown = np.full(self.meter.design.band_count, np.nan)
            return Whole(0.0, unknown, unknown, np.nan, dict.fromkeys(METRICS, np.nan), 0)
        levels = future.result()
        return Whole(
            levels.duration_s,
            *(self._spread(levels.leq_db[channel]), self._spread(levels.max_db[channel])),
            levels.total_leq_db[channel],
            {name: db[channel] for name, db in levels.metrics.items()},
            levels.channel_clipped_samples[channel],
        )

    def _spread(self, levels_db: Reals) -> Reals:
        return per_design_band(levels_db, self.meter.groups, self.meter.design.band_count)

    def _lead_up_to(self, recording: Recording, position_s: float) -> None:
        recording.seek(position_s)
        self._ages_s[:] = np.inf

    def _break_off(self) -> None:
        self.run = next(_runs)
        """Readings of one run follow on from each other, and mean the same."""
        self._traces = Traces(self.meter.design.band_count)
