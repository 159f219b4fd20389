"""A sound level meter: band levels, broadband metrics, and their log over intervals."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.engine.bands import GROUPS, BandProcessor, GroupsLike
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike
from rtbank.engine.parameters import declare
from rtbank.engine.processor import DESIGN, DTYPE
from rtbank.metering import parameters as declared
from rtbank.metering.correction import Microphones, check_microphones, correctors
from rtbank.metering.counting import Choice, Counter, Counts
from rtbank.metering.filters import Filters
from rtbank.metering.levels import Intervals
from rtbank.metering.metrics import check_metrics, check_percentiles
from rtbank.metering.readings import Readable
from rtbank.metering.readings import Readings as Readings
from rtbank.metering.sums import FLOOR_DBFS as FLOOR_DBFS
from rtbank.metering.sums import LevelSums, Quantities
from rtbank_designs.groups import Groups, check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine.meter import feed, run
from rtbank_kernels.engine.meter.sums import AGE, INTERVAL, START, WHOLE
from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel

_SINGLE = np.dtype(np.float32)


class _Note(NamedTuple):
    """A meter's settings, which change together or not at all."""

    groups: Groups
    weighting: str
    choice: Choice
    counts: Counts


class Meter(Readable, BandProcessor):
    """Measures each band's level. It only listens: in a `Chain` the audio passes on.

    In float32 low bands run at lower rates, where the design allows. Sums over time are float64
    either way. Levels are in dBFS without `full_scale_db_spl`, which may be one for each channel.
    Each metric has its own weightings. `microphone` is a correction file or a `Microphone`.
    """

    PARAMETERS = declare(
        *(DESIGN.replace(default=DEFAULT_PRESET), DTYPE.replace(default="float32"), GROUPS),
        *(declared.WEIGHTING, declared.TIME_WEIGHTING, declared.CHANNELS_FULL_SCALE),
        *(declared.METRICS, declared.PERCENTILES, declared.MICROPHONE, declared.INTERVAL),
    )

    def __init__(
        self,
        design: DesignLike = DEFAULT_PRESET,
        weighting: str = declared.WEIGHTING.default,
        time_weighting: str = declared.TIME_WEIGHTING.default,
        *,
        channels: int = 1,
        dtype: DTypeLike = "float32",
        full_scale_db_spl: float | Sequence[float] | Reals | None = None,
        metrics: Iterable[str] | str | None = None,
        percentiles: Iterable[float] | None = None,
        microphone: Microphones = None,
        interval_s: float | None = None,
    ) -> None:
        super().__init__(design, dtype, channels)
        self.full_scale_db_spl = declared.CHANNELS_FULL_SCALE.checked(full_scale_db_spl)
        if np.size(cast(Any, full_scale_db_spl)) not in (1, self.channels):
            allowed = f"one level, or {self.channels}: one a channel"
            raise checks.refuse("full_scale_db_spl", full_scale_db_spl, allowed)
        weighting, time_weighting = check_weightings(weighting, time_weighting)
        quantities = Quantities(check_metrics(metrics), check_percentiles(percentiles))
        interval_s = declared.INTERVAL.checked(interval_s)
        self._microphones = check_microphones(microphone)
        position = memory.state(1, np.int64)
        self._filters = Filters(self.design, self.dtype, self.channels, position)
        own = correctors(self._microphones, self.sample_rate, self.channels, self.dtype)
        self._input = feed.build_input(self.channels, position, self.dtype)
        chunk = 1 << self._filters.chunk_shift
        self._counter = Counter(quantities, self.sample_rate, self._input, chunk)
        groups = check_groups(None, self.design.band_count)
        bands = self._filters.bands(groups, self._filters.weightings(weighting))
        choice = Choice(*bands, time_weighting, self._counter.history(), interval_s)
        note = _Note(groups, weighting, choice, self._counter.start(choice, None))
        self._mailbox = Mailbox(note.counts.measurement, note=note)
        kernel = run.build(self._input, own, self._mailbox)
        self._double_entry, self._single_entry = (
            feed.Feed(kernel, self._input, self._invalid_samples, source)
            for source in (np.float64, np.float32)
        )
        self._entry = self._double_entry
        self._has_queued = bool(interval_s)  # at any time; it spares other meters a look-up

    @property
    def makes_audio(self) -> bool:
        return False

    @property
    def groups(self) -> Groups:
        return self._note.groups

    @property
    def weighting(self) -> str:
        """The frequency weighting in use."""
        return self._note.weighting

    @property
    def time_weighting(self) -> str:
        """The time weighting in use."""
        return self._choice.time_weighting

    @property
    def unit(self) -> str:
        """The unit of all levels: "dBFS" or "dB SPL"."""
        return "dBFS" if self.full_scale_db_spl is None else "dB SPL"

    @property
    def band_rates(self) -> Reals:
        """The rate in Hz at which each of the design's bands is metered."""
        tiers = self._filters.tiers
        return np.array([self.sample_rate / 2**tier.halvings for tier in tiers for _ in tier.bands])

    def read_intervals(self, *, unfinished: bool = False) -> Intervals:
        """The intervals that have ended since the last call, with times from the last restart.

        Live, call it at least every few seconds: while the queue is full, an interval runs on.
        `unfinished` adds the one that is still open, which suits a stream that has stopped.
        """
        return Intervals.joined([rows.intervals() for rows in self.interval_sums(unfinished)])

    def process(self, x: ArrayLike) -> None:  # type: ignore[override]
        """Measure `(frames,)` or `(frames, channels)`."""
        if getattr(x, "dtype", None) is _SINGLE:
            entry, samples = self._single_entry, self._check_audio(x, _SINGLE)
        else:
            entry, samples = self._double_entry, self._check_audio(x)
        if not self._has_queued:
            self._run(entry, samples, None)
            return
        step = self._note.counts.queue_frames
        for start in range(0, len(samples) or 1, step):
            self._run(entry, samples[start : start + step], None)
            with self._control:
                self._note.counts.rows.shelve()

    def merge(self, groups: GroupsLike) -> None:
        """As `Bank.merge`. A band that was there before keeps its readings; a new one starts.

        Intervals start again.
        """
        checked = check_groups(groups, self.design.band_count)
        with self._control:
            bands, columns = self._filters.bands(checked, self._choice.bands.weightings)
            before = {group: band for band, group in enumerate(self.groups)}
            sums = self.sums().of_bands([before.get(group) for group in checked])
            self._choose(sums, checked, bands=bands, band_columns=columns)

    def set_weighting(
        self, weighting: str | None = None, time_weighting: str | None = None
    ) -> None:
        """Change either weighting of the bands. If that is a change, it is also a `restart`."""
        with self._control:
            weighting, time_weighting = check_weightings(
                self.weighting if weighting is None else weighting,
                self.time_weighting if time_weighting is None else time_weighting,
            )
            bands = self._choice.bands
            if weighting != self.weighting:
                bands = bands._replace(weightings=self._filters.weightings(weighting))
            elif time_weighting == self.time_weighting:
                return
            self._restart(weighting=weighting, bands=bands, time_weighting=time_weighting)

    def restart(self, elapsed_frames: int = 0, *, settled: bool = True) -> None:
        """Start Leq, maxima, metrics and intervals again. Filters and current levels go on.

        Takts are counted from `elapsed_frames` ago. Unless the levels have `settled`, minima and
        percentiles wait for that again.
        """
        with self._control:
            sums = self.sums().restarted()
            sums.values[:, [AGE, START]] *= settled
            self._choose(sums, history=self._counter.history(elapsed_frames))

    def set_interval(self, interval_s: float | None, first_interval: int = 0) -> None:
        """`restart` with intervals this long. Their ends are rounded as after so many others."""
        first_interval = checks.integer("first_interval", first_interval, 0, 1 << 40)
        interval_s = declared.INTERVAL.checked(interval_s)
        phase = round(first_interval * (interval_s or 0) * self.sample_rate)
        with self._control:
            self._restart(interval_s=interval_s, interval_phase=phase)

    def new_span(self, interval_s: float | None = None, elapsed_frames: int = 0) -> None:
        """Start the sums again, so that spans can be joined. Rolling levels and takts go on.

        Intervals end as if the first had begun `elapsed_frames` ago.
        """
        interval_s = declared.INTERVAL.checked(interval_s)
        with self._control:
            sums = self.sums().restarted(with_windows=False)
            self._choose(sums, interval_s=interval_s, interval_phase=elapsed_frames)

    def sustainable_db(self, name: str, limit_db: float) -> Reals:
        """The steady level that can be held from now on without a rolling level passing a limit.

        Its shape is (channels,). It is NaN while even silence would pass the limit.
        """
        metric, *_ = check_metrics([name])
        if metric not in self._counter.quantities.metrics or not metric.is_rolling:
            raise checks.refuse("name", name, "one of this meter's rolling levels")
        offsets_db = self._offsets_db[:, None]
        powers = self._counter.recent_powers(self._choice.history, metric)
        staying = np.pad(np.cumsum(powers[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
        room = staying.shape[1] * 10 ** ((limit_db - offsets_db) / 10) - staying
        most = np.min(room / np.arange(1, room.shape[1] + 1), axis=1)
        return np.asarray(10 * np.log10(np.where(most > 0, most, np.nan)) + self._offsets_db)

    def set_input(self, offsets: ArrayLike, clip_level: float) -> None:
        """Take a DC offset from each channel until the next reset, and say where samples clip."""
        self._input.offsets[:], self._input.clip_level[0] = offsets, clip_level

    def sums(self, span: int = WHOLE) -> LevelSums:
        with self._control:
            counts = self._note.counts
            return self._sums_of(counts.measurement.snapshot.read()[span], counts.histograms[span])

    def interval_sums(self, unfinished: bool = False) -> list[LevelSums]:
        """The same for what `read_intervals` gives, in runs that may be empty."""
        with self._control:
            if not self._choice.interval_s:
                raise ArgumentError("this Meter keeps no intervals. Make it with interval_s=")
            counts = self._note.counts
            rows, shape = counts.rows.pop(), counts.measurement.sums.shape[1:]
            values, exceeded = np.split(rows, [math.prod(shape)], axis=1)
            percents = len(self._counter.quantities.percents)
            exceeded = exceeded.reshape(len(rows), *counts.histograms[WHOLE].shape[:2], percents)
            runs = [self._sums_of(values.reshape(-1, *shape), None, exceeded)]
            if unfinished and (last := self.sums(INTERVAL)).frames:
                runs.append(last.closed())
            return runs

    tally, interval_tallies = sums, interval_sums  # their names in 0.2.0

    def stream_kernel(self) -> Kernel:
        return self.entry().kernel

    def _value(self, name: str) -> Any:
        quantities = self._counter.quantities
        lists = {
            "metrics": tuple(metric.name for metric in quantities.metrics),
            "percentiles": quantities.percentiles,
            "microphone": self._microphones,
            "interval_s": self._choice.interval_s,
        }
        return (lists[name] or None) if name in lists else super()._value(name)

    def _change(self, name: str, value: Any) -> None:
        setters: Any = {"groups": self.merge, "interval_s": self.set_interval}
        setters.get(name, self.set_weighting)(**{name: value})

    @property
    def _note(self) -> _Note:
        note: _Note = self._mailbox.note
        return note

    @property
    def _choice(self) -> Choice:
        return self._note.choice

    @property
    def _offsets_db(self) -> Reals:
        return np.add(np.zeros(self.channels), self.full_scale_db_spl or 0)

    def _sums_of(
        self, values: Reals, histograms: Integers | None, exceeded_dbfs: Reals | None = None
    ) -> LevelSums:
        own = values[..., self._note.counts.columns], histograms, self._counter.quantities
        return LevelSums(*own, self.sample_rate, self._offsets_db, exceeded_dbfs)

    def _restart(self, **changes: Any) -> None:
        self._choose(self.sums().restarted(), history=self._counter.history(), **changes)

    def _choose(
        self, before: LevelSums, groups: Groups | None = None, weighting: str = "", **changes: Any
    ) -> None:
        choice = self._choice._replace(**{"interval_phase": 0, **changes})
        self._has_queued |= bool(choice.interval_s)
        counts = self._counter.start(choice, before)
        note = _Note(groups or self.groups, weighting or self.weighting, choice, counts)
        self._mailbox.post(counts.measurement, note)


def check_weightings(weighting: str, time_weighting: str) -> tuple[str, str]:
    """Both names, given in any case, as the meter spells them."""
    return declared.WEIGHTING.checked(weighting), declared.TIME_WEIGHTING.checked(time_weighting)
