"""The studio's processors in series, and how they change without a click or a jump in level.

source ─ meter ─ the `Sound` in force ─ volume ─ limiter
"""

import math

import numpy as np

from rtbank.engine.bank import Bank
from rtbank.engine.blocks import Gain, Limiter
from rtbank.engine.chain import Chain
from rtbank.engine.processor import GLIDE_S
from rtbank.hearing.aid_chain import AidChain
from rtbank.metering.meter import Meter
from rtbank.sources.source import Source
from rtbank.studio.crossfade import Crossfade
from rtbank.studio.settings import EARS, START_VOLUME_DB, StudioSettings
from rtbank.studio.sound import CEILING_DBFS, HISTORY_S, Sound, made_from
from rtbank_designs.base import Design

RISE_DB_PER_S = 30.0

_FADE_IN_DB = 24.0


class Patch:
    """The processors for one source and one bank. Make it, `start` it, then `apply` changes."""

    def __init__(self, source: Source, design: Design, settings: StudioSettings) -> None:
        self.source, self.settings, self._design = source, settings, design
        rate, channels = source.sample_rate, source.channels
        self._sound = Sound(source, design, settings)
        self._crossfade = Crossfade(self._sound.processor, HISTORY_S)
        self._volume = Gain(-math.inf, rate, len(EARS))
        self._limiter = Limiter(CEILING_DBFS, rate, len(EARS))
        self._chain = Chain(self._crossfade, self._volume, self._limiter)
        self._volume_db = self._lowered_s = -math.inf
        # Compile all that a change may need, while another patch may still run.
        solo = Bank(design, "float32", channels=channels)
        solo.solo([0])
        for stage in self._chain, self.hearing.processor, solo:
            stage.process(np.zeros((0, channels)))

    @property
    def hearing(self) -> AidChain:
        """The aid and the loss in force. A change replaces them."""
        return self._sound.hearing

    @property
    def turned_down_db(self) -> float:
        """How much of the last half second's level the guard has taken off."""
        return self._sound.guard.turned_down_db

    @property
    def limited_samples(self) -> int:
        """It rises while a limiter is at work."""
        return self._limiter.limited_samples + self._sound.limiter.limited_samples

    def start(self, *meters: Meter) -> None:
        """Run on the source. If the sound is on, it fades in."""
        self._set_volume_db(-math.inf)
        self.source.start(*meters, player=self._chain)

    def stop(self) -> None:
        """Fade out, and let go of the source."""
        self._set_volume_db(-math.inf)
        self._finish_lowering()
        self.source.stop()

    def apply(self, settings: StudioSettings) -> None:
        """Change anything but the bank."""
        before, sound = self.settings, self._sound
        if made_from(settings) != made_from(before):
            sound = Sound(self.source, self._design, settings, sound.loudest_dbfs)
        self.settings = settings
        self.follow_volume(0)
        if sound is not self._sound:
            self._finish_lowering()  # halfway, a louder sound would get more than its volume
            self._crossfade.replace(sound.processor, sound.warm_up)
            self._sound = sound
        if not settings.sound:
            self._finish_lowering()

    def follow_volume(self, elapsed_s: float) -> None:
        """Go towards the volume that is set: down at once, and up slowly."""
        wanted_db = self.settings.volume_db if self.settings.sound else -math.inf
        from_db = self._volume_db
        if from_db == -math.inf:  # a slow fade would swallow the start of a file
            from_db = START_VOLUME_DB if self.source.duration_s else wanted_db - _FADE_IN_DB
        if wanted_db != self._volume_db:
            self._set_volume_db(min(wanted_db, from_db + RISE_DB_PER_S * elapsed_s))

    def _set_volume_db(self, volume_db: float) -> None:
        self._volume.set("gain_db", volume_db - START_VOLUME_DB)
        if volume_db < self._volume_db:
            self._lowered_s = self._crossfade.time_s
        self._volume_db = volume_db

    def _finish_lowering(self) -> None:
        if self._crossfade.time_s < self._lowered_s + 2 * GLIDE_S:
            for _ in range(2):  # a glide that is under way ends first
                self.source.advance(GLIDE_S)
            self._lowered_s = -math.inf
