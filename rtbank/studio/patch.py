"""The studio's processors in series, and how they change without a click or a jump in level.

source ─ meter ─ solo, input gain ─ aid ─ loss, limiter ─ volume, limiter
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rtbank.engine.bank import Bank
from rtbank.engine.blocks import Gain, Limiter
from rtbank.engine.chain import Chain
from rtbank.engine.graph import Parallel
from rtbank.engine.processor import GLIDE_S
from rtbank.hearing import staging
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.aid_chain import AidChain
from rtbank.metering.meter import Meter
from rtbank.metering.traces import Traces
from rtbank.sources.source import Source
from rtbank.studio.settings import EARS, START_VOLUME_DB, Points, StudioSettings, points_of
from rtbank_designs.base import Design
from rtbank_designs.gains.speech import SPECTRUM_DB

METRICS = ("LAeq", "LCeq", "LZeq", "LAFmax", "LCpeak", "LAF10", "LAF50", "LAF90")
CEILING_DBFS = -1.0
OUTPUT_FULL_SCALE_DB_SPL = 100.0
"""At the first volume, so that a recording starts at -35 dBFS. A microphone has unity gain."""
LOUDEST_SPEECH_DB_SPL = 85.0
"""An aid that would make conversation louder than this is turned down, on a recording."""
RISE_DB_PER_S = 30.0

_LEVEL_RANGE_DBFS = (-80.0, 60.0)  # a file that is all but silent is not raised any further
_FADE_IN_DB = 24.0
_SMALL_STEP_DB = 10.0


class Patch:
    """The processors for one source and one bank. Make it, `start` it, then `apply` changes."""

    def __init__(self, source: Source, design: Design, settings: StudioSettings) -> None:
        self.source, self.settings = source, settings
        rate, channels, calibration = source.sample_rate, source.channels, source.full_scale_db_spl
        self.meter = Meter(
            design, channels=channels, full_scale_db_spl=calibration, metrics=METRICS
        )
        self._scale_db_spl = _assumed_full_scale_db_spl(source)
        self.traces = Traces(design.band_count)
        self._monitor = Bank(design, "float32", channels=channels)
        self._monitor.solo([])
        self._whole, self._solo = Gain(0, rate, channels), Gain(0, rate, channels)
        # Only one of these is heard, so the whole sound need not wait for the bank.
        choice = Parallel(self._whole, Chain(self._monitor, self._solo), align=False)
        fitting, scale = (
            (settings.audiogram, settings.prescription),
            (self._scale_db_spl, CEILING_DBFS),
        )
        aid = HearingAid(
            *fitting, rate, *scale, channels=channels, ears="both", **settings.features
        )
        self.hearing = AidChain(aid, simulate_loss=True)
        self._volume = Gain(-math.inf, rate, len(EARS))
        limiter = Limiter(CEILING_DBFS, rate, len(EARS))
        self._chain = Chain(choice, self.hearing.processor, self._volume, limiter)
        self._volume_db = -math.inf
        self.turned_down_db = 0.0
        """How far the aid's output is lowered to keep it safe."""
        self._route(settings)
        for stage in self.meter, self._chain:  # compiles, while another patch may still run
            stage.process(np.zeros((0, channels)))

    def start(self) -> None:
        """Run on the source. If the sound is on, it fades in."""
        self._set_volume_db(-math.inf)
        self.source.start(self.meter, player=self._chain)

    def stop(self) -> None:
        """Fade out, and let go of the source."""
        self._fade_out()
        self.source.stop()

    def apply(self, settings: StudioSettings) -> None:
        """Change anything but the bank."""
        before = self.settings
        if _is_jump(before, settings) and self._volume_db > -math.inf:
            with self._silenced(max(settings.input_gain_db - before.input_gain_db, 0)):
                self._change(before, settings)
        else:
            self._change(before, settings)
        self.settings = settings
        self.follow_volume(0)
        if before.sound and not settings.sound:
            self._fade_out()

    def follow_volume(self, elapsed_s: float) -> None:
        """Go towards the volume that is set: down at once, and up slowly."""
        wanted_db = self.settings.volume_db if self.settings.sound else -math.inf
        from_db = self._volume_db if self._volume_db > -math.inf else wanted_db - _FADE_IN_DB
        if wanted_db != self._volume_db:
            self._set_volume_db(min(wanted_db, from_db + RISE_DB_PER_S * elapsed_s))

    def restart(self) -> None:
        """Start the metrics and the held peaks again."""
        self.meter.restart()
        self.traces.drop_peaks()

    def _change(self, before: StudioSettings, settings: StudioSettings) -> None:
        fittings = [
            (points_of(s.audiogram), s.prescription, s.features) for s in (before, settings)
        ]
        if fittings[0] != fittings[1]:
            self.hearing.refit(settings.audiogram, settings.prescription, **settings.features)
        self._route(settings)
        meanings = [(s.groups, s.weighting, s.channel) for s in (before, settings)]
        if meanings[0] != meanings[1]:
            self.traces.drop_peaks()

    def _route(self, settings: StudioSettings) -> None:
        hearing, source = self.hearing, self.source
        self.turned_down_db = self._excess_gain_db(settings) if settings.with_aid else 0.0
        trim_db = 0 if source.is_live else self._scale_db_spl - OUTPUT_FULL_SCALE_DB_SPL
        hearing.set_volume_db(trim_db - self.turned_down_db)
        hearing.aid.set_bypass(not settings.with_aid)
        hearing.last.set_bypass(not settings.with_loss)

        self.meter.set_weighting(settings.weighting, settings.time_weighting)
        if settings.groups != self.meter.groups:
            self.meter.merge(settings.groups)
            self._monitor.merge(settings.groups)
        solo = settings.solo if settings.view == "analyser" else None
        self._monitor.solo([] if solo is None else [solo])
        has_gain = settings.view == "aid" and not source.is_live
        heard, muted = (self._whole, self._solo) if solo is None else (self._solo, self._whole)
        muted.set("gain_db", -math.inf)
        heard.set("gain_db", settings.input_gain_db * has_gain)

    def _excess_gain_db(self, settings: StudioSettings) -> float:
        aid, loss = self.hearing.aid, self.hearing.last
        if self.source.is_live:  # one frequency with too much gain is enough for a howl
            return -staging.safe_volume_db(aid, self.hearing.loss if settings.with_loss else None)
        freqs_hz = aid.centers_hz
        speech_db_spl = staging.SPEECH_DB_SPL + SPECTRUM_DB.at(freqs_hz)[None]
        heard_db_spl = speech_db_spl + aid.greatest_gains_db(freqs_hz, speech_db_spl)
        if settings.with_loss:
            for ear, levels_db_spl in enumerate(heard_db_spl):
                levels_db_spl += loss.greatest_gains_db(freqs_hz, levels_db_spl)[ear]
        loudest_db_spl = 10 * np.log10(np.sum(10 ** (heard_db_spl / 10), axis=-1).max())
        return max(math.ceil(loudest_db_spl - LOUDEST_SPEECH_DB_SPL), 0)

    @contextmanager
    def _silenced(self, lower_by_db: float) -> Iterator[None]:
        """Two stages that glide in opposite ways are, halfway, far louder than at either end."""
        volume_db = self._volume_db
        self._fade_out()
        yield
        self.source.advance(GLIDE_S)
        self._set_volume_db(volume_db - lower_by_db)

    def _fade_out(self) -> None:
        self._set_volume_db(-math.inf)
        for _ in range(2):  # a glide that is under way ends first
            self.source.advance(GLIDE_S)

    def _set_volume_db(self, volume_db: float) -> None:
        self._volume_db = volume_db
        self._volume.set("gain_db", volume_db - START_VOLUME_DB)


def _assumed_full_scale_db_spl(source: Source) -> float:
    """What the aid takes an RMS of 1 for. Uncalibrated, a mean level is that of conversation."""
    if source.full_scale_db_spl is not None:
        return source.full_scale_db_spl
    if source.level_dbfs is None:
        return staging.LIVE_FULL_SCALE_DB_SPL
    return staging.SPEECH_DB_SPL - float(np.clip(source.level_dbfs, *_LEVEL_RANGE_DBFS))


def _is_jump(before: StudioSettings, after: StudioSettings) -> bool:
    paths = [(s.with_aid, s.with_loss, s.prescription, s.input_gain_db) for s in (before, after)]
    old, new = points_of(before.audiogram), points_of(after.audiogram)
    return paths[0] != paths[1] or not all(_is_near(old[ear], new[ear]) for ear in EARS)


def _is_near(old: Points, new: Points) -> bool:
    return list(old) == list(new) and all(
        a == b or ("NR" not in (a, b) and abs(a - b) <= _SMALL_STEP_DB)
        for a, b in zip(old.values(), new.values(), strict=True)
    )
