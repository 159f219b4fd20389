"""The one studio that all pages share: its source, its settings, and the changes to them."""

from collections.abc import Callable
from typing import Any

from rtbank.engine.band_names import require_mergeable
from rtbank.engine.loading import DEFAULT_PRESET, load_for
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS, levels_for
from rtbank.sources.microphone import Microphone
from rtbank.sources.replay import Replay
from rtbank.sources.signals import SIGNALS, SignalSource
from rtbank.sources.source import Source
from rtbank.studio import bands
from rtbank.studio import settings as controls
from rtbank.studio.audiograms import History, Shelf
from rtbank.studio.measurement import Measurement
from rtbank.studio.notices import Notices
from rtbank.studio.patch import Patch
from rtbank.studio.recording import Recording
from rtbank.studio.settings import START_VOLUME_DB, StudioSettings
from rtbank.text import printable
from rtbank_designs.groups import check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, Error

FIRST_SIGNAL, FILE, MICROPHONE = "music", "file", "microphone"
TABLE = "table"
"""The key of the user's gain table among the prescriptions."""


class Session:
    """For one thread, unless a method says otherwise. One that raises has changed nothing."""

    patch: Patch
    measurement: Measurement

    def __init__(
        self,
        banks: list[str],
        audiograms: Shelf,
        microphone: Callable[[], Microphone],
        calibration: Any = None,
    ) -> None:
        self.banks, self.audiograms = banks, History(audiograms)
        self.calibration, self._microphone = calibration, microphone
        self.recording: Recording | None = None
        self.table: tuple[str, GainTable] | None = None
        self.source_key = FIRST_SIGNAL
        self.listener: int | None = None
        """The page that turned the sound on. It plays that of a file or a signal itself."""
        self.notices = Notices()
        self.deliver: Callable[[Reals], None] = lambda block: None
        self._source: Source | None = None

    @property
    def settings(self) -> StudioSettings:
        """Those in force."""
        return self.patch.settings

    def start(self, bank: str, source_key: str) -> None:
        """Begin, silent. A microphone that cannot be opened gives way to a signal."""
        settings = StudioSettings(self.audiograms.shelf.entry.audiogram, bank=bank)
        try:
            self._repatch(self._source_for(source_key), settings)
        except Error as error:
            if source_key != MICROPHONE:
                raise
            self.notices.add(error)
            self.start(bank, FIRST_SIGNAL)
        else:
            self.source_key = source_key

    def close(self) -> None:
        """Let go of the device and of any file."""
        if self._source:
            self._source.stop()
        if self.recording:
            self.recording.close()

    def keep_running(self, elapsed_s: float) -> None:
        """Call it many times a second. A source that has failed for good gives way to a signal."""
        self.patch.follow_volume(elapsed_s)
        source = self.patch.source
        try:
            source.check()
        except Error as error:
            self.notices.add(error)
            self._turn_off()
            self.choose_source(FIRST_SIGNAL)
            if self.recording and source is self.recording:
                self.recording.close()
                self.recording = None
            return
        if source.is_lost and self.settings.sound:
            self._turn_off()
        self.notices.follow(source.warnings, are_counts=source.is_live)

    def handle(self, page: int, message: dict[str, Any]) -> None:
        """Do what a page asks."""
        now, history, point = self.settings, self.audiograms, "ears freq_hz level_db_hl"
        requests: dict[str, tuple[Callable[..., None], str]] = {
            "set": (self._set, "changes"),
            "source": (self.choose_source, "name"),
            "sound": (lambda *given: self._sound(page, *given), "on headphones"),
            "seek": (self._seek, "position_s"),
            "merge": (lambda *ends: self._apply(bands.merged(now, *ends)), "first last"),
            "split": (lambda band: self._apply(bands.split(now, band)), "band"),
            "solo": (lambda band: self._apply(bands.soloed(now, band)), "band"),
            "restart": (self.measurement.restart, ""),
            "dismiss": (self.notices.dismiss, "notice"),
            "audiogram": (lambda key: self._fit(history.then(history.shelf.choosing(key))), "name"),
            "new audiogram": (lambda: self._fit(history.then(history.shelf.beginning())), ""),
            "point": (lambda *given: self._set_point(page, *given), f"{point} gesture"),
            "threshold": (lambda *given: self._move_threshold(page, *given), point),
            "undo": (lambda: self._fit(history.undone()), ""),
            "redo": (lambda: self._fit(history.redone()), ""),
        }
        action, names = requests[checks.choice("type", message.get("type", ""), requests)]
        if set(message) != {"type", *(fields := names.split())}:
            raise ArgumentError(f"{message['type']} takes {', '.join(fields) or 'no fields'}")
        action(*(message[field] for field in fields))

    def leave(self, page: int, notice: str = "") -> None:
        """A page has gone, and any sound that it turned on ends."""
        if page == self.listener:
            self._turn_off()
            if notice:
                self.notices.add(notice)

    def mute(self) -> bool:
        """From any thread, however busy the studio is: silence the microphone, if it is in use."""
        if isinstance(source := self._source, Microphone):
            source.mute()
        return isinstance(source, Microphone)

    def hold_back(self, page: int, duration_s: float) -> None:
        """From any thread: the listener has this much more sound in hand than it needs."""
        if page == self.listener and isinstance(source := self._source, Replay):
            source.hold_back(duration_s)

    def choose_source(self, name: Any) -> None:
        """A signal, `MICROPHONE` or `FILE`."""
        keys = [*SIGNALS, MICROPHONE, *[FILE] * bool(self.recording)]
        if checks.choice("the source", name, keys) != self.source_key:
            self._switch(name, self._source_for(name))

    def take_recording(self, recording: Recording) -> None:
        """In place of the last file."""
        self._switch(FILE, recording)
        if self.recording:
            self.recording.close()
        self.recording = recording

    def take_audiogram(self, name: str, audiogram: Audiogram) -> None:
        """Add the user's own to the menu, and show it."""
        history = self.audiograms
        self._fit(history.then(history.shelf.opening(name, audiogram)), view="aid")
        self.tell_of(name, audiogram)

    def take_table(self, name: str, table: GainTable) -> None:
        """Use the user's own gains, at the levels that `rtbank aid` takes them for."""
        levels = levels_for(table, None)
        self._apply(self.settings._replace(prescription=table, levels=levels, view="aid"))
        self.table = printable(name), table
        self.tell_of(name, table)

    def tell_of(self, name: str, read: Audiogram | GainTable) -> None:
        """Show what was skipped or assumed in a file."""
        for note in read.notes:
            self.notices.add(f"{name}: {note}")

    def _source_for(self, key: str) -> Source:
        if key in SIGNALS:
            return SignalSource(*SIGNALS[key])
        return self.recording if key == FILE and self.recording else self._microphone()

    def _switch(self, key: str, source: Source) -> None:
        settings = self.settings._replace(channel=0)
        if source.is_live or self.patch.source.is_live:  # the sound moves to another output
            volume_db = min(settings.volume_db, START_VOLUME_DB)
            settings = settings._replace(sound=False, volume_db=volume_db)
        refusal = None
        try:
            load_for(settings.bank, source.sample_rate)
        except Error as error:
            settings, refusal = settings._replace(bank=DEFAULT_PRESET, groups=()), error
        self._repatch(source, settings)
        self.source_key, self.listener = key, self.listener if settings.sound else None
        self.notices.follow_anew()
        if refusal:
            self.notices.add(refusal)

    def _repatch(self, source: Source, settings: StudioSettings) -> None:
        design, note = load_for(settings.bank, source.sample_rate)
        require_mergeable(design)
        if sum(map(len, settings.groups)) != design.band_count:
            settings = settings._replace(groups=check_groups(None, design.band_count), solo=None)
        patch, measurement = Patch(source, design, settings), Measurement(source, design, settings)
        before = self._source
        if before:
            self.patch.stop()
        self._source = source
        if isinstance(source, Replay):
            source.sink = self.deliver
        if isinstance(source, Recording):
            source.paused = not settings.sound
        try:
            patch.start(measurement.meter)
        except Error:
            self._source = before
            if before:
                self.patch.start(self.measurement.meter)
            raise
        self.patch, self.measurement = patch, measurement
        measurement.begin()
        if note:
            self.notices.add(note)

    def _apply(self, settings: StudioSettings) -> None:
        """A file runs while the sound is on."""
        self.patch.apply(settings)
        if isinstance(source := self.patch.source, Recording):
            source.paused = not settings.sound
        self.measurement.apply(settings)

    def _set(self, changes: object) -> None:
        source = self.patch.source
        rules: dict[str, Any] = {name: name for name in PRESCRIPTIONS}
        rules |= {TABLE: self.table[1]} if self.table else {}
        settings = controls.changed(self.settings, changes, self.banks, rules, source.channels)
        if settings.bank == self.settings.bank:
            self._apply(settings)
        else:
            self._repatch(source, settings._replace(groups=()))

    def _sound(self, page: int, on: object, headphones: object) -> None:
        on, headphones = controls.flag("on", on), controls.flag("headphones", headphones)
        if not on:
            self._turn_off()
            return
        if isinstance(source := self.patch.source, Microphone):
            if not headphones:
                raise ArgumentError(
                    "through loudspeakers the microphone would howl. Use headphones"
                )
            source.unmute()
        self._apply(self.settings._replace(sound=True))
        self.listener = page

    def _turn_off(self) -> None:
        self.mute()
        self._apply(self.settings._replace(sound=False))
        self.listener = None

    def _seek(self, position_s: object) -> None:
        if not isinstance(source := self.patch.source, Recording):
            raise ArgumentError("only a file has places to go to")
        end_s = source.duration_s or 0
        self.measurement.seek(source, checks.number("position_s", position_s, 0, end_s))

    def _fit(self, history: History, **changes: Any) -> None:
        self._apply(self.settings._replace(audiogram=history.shelf.entry.audiogram, **changes))
        self.audiograms = history

    def _set_point(self, page: int, ears: Any, freq_hz: Any, level: Any, gesture: Any) -> None:
        shelf = self.audiograms.shelf.setting(ears, freq_hz, level)
        self._fit(self.audiograms.then(shelf, None if gesture is None else (page, gesture)))

    def _move_threshold(self, page: int, ears: Any, freq_hz: Any, level_db_hl: Any) -> None:
        """Unlike `_set_point`, this adds and removes none."""
        checks.choice("ears", ears, controls.EAR_CHOICES)
        points = self.audiograms.shelf.entry.ears
        checks.choice("freq_hz", freq_hz, sorted({freq for ear in ears for freq in points[ear]}))
        if level_db_hl is None:
            raise checks.refuse("level_db_hl", level_db_hl, 'a number or "NR"')
        tested = [ear for ear in ears if freq_hz in points[ear]]
        self._set_point(page, tested, freq_hz, level_db_hl, None)
