"""The one studio that all pages share: its source, its settings, and the changes to them."""

from collections.abc import Callable
from typing import Any

from rtbank.engine.band_names import require_mergeable
from rtbank.engine.loading import DEFAULT_PRESET, load_for
from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.ears import SAMPLE_RATES
from rtbank.metering.selection import Selection
from rtbank.sources.file import LoopSource
from rtbank.sources.replay import Replay
from rtbank.sources.signals import SIGNALS, SignalSource
from rtbank.sources.source import Source
from rtbank.studio import settings as controls
from rtbank.studio.patch import Patch
from rtbank.studio.settings import START_VOLUME_DB, StudioSettings
from rtbank.text import printable
from rtbank_designs.groups import Groups, check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, Error, FileError

FIRST_SIGNAL = "music"


class Session:
    """For one thread, unless a method says otherwise. One that raises has changed nothing."""

    patch: Patch

    def __init__(self, banks: list[str], microphone: Callable[[], Source]) -> None:
        self.banks, self._microphone = banks, microphone
        self.recording: LoopSource | None = None
        self.own_audiogram: tuple[str, Audiogram] | None = None
        self.source_key = FIRST_SIGNAL
        self.listener: int | None = None
        """The page that turned the sound on. It plays that of a file or a signal itself."""
        self.notice = ""
        """What happened to the source or the bank without being asked for."""
        self.deliver: Callable[[Reals], None] = lambda block: None
        self._source: Source | None = None

    @property
    def settings(self) -> StudioSettings:
        """Those in force."""
        return self.patch.settings

    def open(self, path: str, name: str) -> LoopSource:
        """A file as a source. This reads it through, and may be called from any thread."""
        recording = LoopSource(path, printable(name))
        if not SAMPLE_RATES[0] <= (rate := recording.sample_rate) <= SAMPLE_RATES[1]:
            raise FileError(f"{recording.name} is at {rate} Hz; resample it to 8 to 192 kHz")
        return recording

    def start(self, settings: StudioSettings) -> None:
        """Begin with the recording, if there is one."""
        self.source_key = "file" if self.recording else FIRST_SIGNAL
        self._repatch(self._source_for(self.source_key), settings)

    def close(self) -> None:
        """Let go of the device and of any file."""
        if self._source:
            self._source.stop()
        if self.recording:
            self.recording.close()

    def keep_running(self, elapsed_s: float) -> None:
        """Call it many times a second. A source that has failed gives way to a signal."""
        self.patch.follow_volume(elapsed_s)
        try:
            self.patch.source.check()
        except Error as error:
            if self.patch.source is self.recording:
                self.recording.close()
                self.recording = None
            self.patch.apply(self.settings._replace(sound=False))
            self.choose_source(FIRST_SIGNAL)
            self.notice = printable(error)

    def handle(self, page: int, message: dict[str, Any]) -> None:
        """Do what a page asks."""
        requests: dict[str, tuple[Callable[..., None], tuple[str, ...]]] = {
            "set": (self._set, ("changes",)),
            "source": (self.choose_source, ("name",)),
            "sound": (lambda *given: self._sound(page, *given), ("on", "headphones")),
            "merge": (self._merge, ("first", "last")),
            "split": (self._split, ("band",)),
            "solo": (self._solo, ("band",)),
            "restart": (self.patch.restart, ()),
            "audiogram": (self._choose_audiogram, ("name",)),
            "threshold": (self._move_threshold, ("ears", "freq_hz", "level_db_hl")),
        }
        action, fields = requests[checks.choice("type", message.get("type", ""), requests)]
        if set(message) != {"type", *fields}:
            raise ArgumentError(f"{message['type']} takes {', '.join(fields) or 'no fields'}")
        action(*(message[field] for field in fields))

    def leave(self, page: int) -> None:
        """A page has closed, and any sound that it turned on ends."""
        if page == self.listener:
            self._sound(page, False, False)

    def hold_back(self, page: int, duration_s: float) -> None:
        """From any thread: the listener has this much more sound in hand than it needs."""
        if page == self.listener and isinstance(source := self._source, Replay):
            source.hold_back(duration_s)

    def choose_source(self, name: Any) -> None:
        """A signal, "microphone" or "file"."""
        keys = [*SIGNALS, "microphone", *["file"] * bool(self.recording)]
        if checks.choice("the source", name, keys) != self.source_key:
            self._switch(name, self._source_for(name))

    def play(self, recording: LoopSource) -> None:
        """Take this in place of the last file."""
        self._switch("file", recording)
        if self.recording:
            self.recording.close()
        self.recording = recording

    def fit(self, name: str, audiogram: Audiogram) -> None:
        """Take the user's own audiogram, and show it."""
        self.patch.apply(self.settings._replace(audiogram=audiogram, view="aid"))
        self.own_audiogram = printable(name), audiogram

    def _source_for(self, key: str) -> Source:
        if key in SIGNALS:
            return SignalSource(*SIGNALS[key])
        return self.recording if key == "file" and self.recording else self._microphone()

    def _switch(self, key: str, source: Source) -> None:
        settings = self.settings._replace(channel=0)
        if source.is_live or self.patch.source.is_live:  # the sound moves to another output
            volume_db = min(settings.volume_db, START_VOLUME_DB)
            settings = settings._replace(sound=False, volume_db=volume_db)
        notice = ""
        try:
            load_for(settings.bank, source.sample_rate)
        except Error as error:
            settings, notice = settings._replace(bank=DEFAULT_PRESET, groups=()), printable(error)
        self._repatch(source, settings)
        self.source_key, self.notice = key, notice or self.notice
        self.listener = self.listener if settings.sound else None

    def _repatch(self, source: Source, settings: StudioSettings) -> None:
        design, note = load_for(settings.bank, source.sample_rate)
        require_mergeable(design)
        if sum(map(len, settings.groups)) != design.band_count:
            settings = settings._replace(groups=check_groups(None, design.band_count), solo=None)
        patch = Patch(source, design, settings)
        before = self.patch if self._source else None
        if before:
            before.stop()
        self._source = source
        if isinstance(source, Replay):
            source.sink = self.deliver
        try:
            patch.start()
        except Error:
            if before:
                self._source = before.source
                before.start()
            raise
        self.patch, self.notice = patch, printable(note or "")

    def _set(self, changes: object) -> None:
        source = self.patch.source
        settings = controls.changed(self.settings, changes, self.banks, source.channels)
        if settings.bank == self.settings.bank:
            self.patch.apply(settings)
        else:
            self._repatch(source, settings._replace(groups=()))

    def _sound(self, page: int, on: object, headphones: object) -> None:
        on, headphones = controls.flag("on", on), controls.flag("headphones", headphones)
        if on and self.patch.source.is_live and not headphones:
            raise ArgumentError("through loudspeakers the microphone would howl. Use headphones")
        self.patch.apply(self.settings._replace(sound=on))
        self.listener = page if on else None

    def _merge(self, first: object, last: object) -> None:
        """From one output band to another."""
        groups, band_count = self.settings.groups, self.patch.meter.design.band_count
        low = self._band("first", first)
        high = checks.integer("last", last, low, len(groups) - 1)
        merged = Selection(groups, low, band_count).spanning(groups[low][0], groups[high][-1])
        self._regroup(merged.groups)

    def _split(self, band: object) -> None:
        """One output band into the bank's own, or with None all of them."""
        groups = self.settings.groups
        chosen = groups if band is None else [groups[self._band("band", band)]]
        freed = [(member,) for group in chosen for member in group]
        self._regroup(tuple(sorted([*freed, *(group for group in groups if group not in chosen)])))

    def _regroup(self, groups: Groups) -> None:
        """A solo goes on in the band that now holds it, and ends if its band is split."""
        solo = self.settings.solo
        if solo is not None:
            heard = set(self.settings.groups[solo])
            solo = next((band for band, group in enumerate(groups) if heard <= set(group)), None)
        self.patch.apply(self.settings._replace(groups=groups, solo=solo))

    def _solo(self, band: object) -> None:
        solo = None if band is None else self._band("band", band)
        self.patch.apply(self.settings._replace(solo=solo))

    def _band(self, name: str, band: object) -> int:
        return checks.integer(name, band, 0, len(self.settings.groups) - 1)

    def _choose_audiogram(self, name: Any) -> None:
        own = self.own_audiogram
        checks.choice("the audiogram", name, [*STANDARDS, *["own"] * bool(own)])
        audiogram = own[1] if own and name == "own" else Audiogram.standard(name)
        self.patch.apply(self.settings._replace(audiogram=audiogram))

    def _move_threshold(self, ears: object, freq_hz: object, level_db_hl: object) -> None:
        audiogram = controls.with_threshold(self.settings.audiogram, ears, freq_hz, level_db_hl)
        self.patch.apply(self.settings._replace(audiogram=audiogram))
