"""What one choice of settings makes of the source. Nothing in it changes once it is built.

input gain ─┬─ a solo, or the aid and the loss ─┬─ level guard ─ gain to the first volume ─ limiter
            └───────────── original ────────────┘
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.bank import Bank
from rtbank.engine.blocks import Gain, Limiter, Mix
from rtbank.engine.chain import Chain
from rtbank.engine.graph import Stack
from rtbank.engine.processor import Processor
from rtbank.hearing import staging
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.aid_chain import AidChain
from rtbank.sources.source import Source
from rtbank.studio.level_guard import LevelGuard
from rtbank.studio.settings import EARS, StudioSettings, points_of
from rtbank_designs.base import Design
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.dynamics.level_guard import WINDOW_S

START_DBFS = -35.0
"""A recording's mean level at the first volume. A microphone has unity gain."""
CEILING_DBFS = -1.0
HEADROOM_DB = 8.0
"""Over the original's loudest 50 ms. The manual's 10 dB leaves room for a crossfade."""
AID_HEADROOM_DB = 20.0
"""The same for the aid's own output, which is meant to be louder."""
HISTORY_S = 16.0
"""The most of the past that a new sound needs: an aid takes that long to learn a talker."""

_AIDED_WARM_UP_S, _WARM_UP_S = 4.0, 1.0  # for the guard and noise reduction; for filters
_MOST_OVER_MEAN_DB = 28.0  # -7 dBFS at the first volume, which leaves the limiter little to do
_LIVE_LOOKAHEAD_S = 0.003  # any more, and one's own voice comes back as an echo
_UNLIMITED_DB = 60.0  # under the loss's own limiter, which would distort what the guard can lower
_LEVEL_RANGE_DBFS = (-80.0, 60.0)  # a file that is all but silent is not raised any further


class Sound:
    """`processor` gives two ears, as they are heard at the first volume.

    `loudest_dbfs` is the source's loudest 50 ms in each ear, as far as it has been heard.
    """

    def __init__(
        self,
        source: Source,
        design: Design,
        settings: StudioSettings,
        loudest_dbfs: ArrayLike = -math.inf,
    ) -> None:
        rate, channels = source.sample_rate, source.channels
        self.hearing = AidChain(fitted_aid(source, settings), simulate_loss=True)
        """It runs only in the aid's view."""
        self.hearing.aid.set_bypass(not settings.with_aid)
        self.hearing.last.set_bypass(not settings.with_loss)
        self.hearing.set_volume_db(-_UNLIMITED_DB)
        self._gain_db = settings.input_gain_db * (settings.view == "aid" and not source.is_live)

        to_ears = np.eye(channels)[[0, min(1, channels - 1)]]
        heard: list[Processor] = [Mix(to_ears, rate)]
        if settings.view == "aid":
            heard = [self.hearing.processor, Gain(_UNLIMITED_DB, rate, len(EARS))]
        elif settings.solo is not None:
            bank = Bank(design, "float32", channels=channels)
            bank.merge(settings.groups)
            bank.solo([settings.solo])
            heard.insert(0, bank)
        known_dbfs = np.maximum(loudest_dbfs, _least_loudest_dbfs(source)) + self._gain_db
        self.guard = self._guard(source, settings, known_dbfs)
        twice = np.tile(np.eye(channels), (2, 1)) * 10 ** (self._gain_db / 20)
        both = Stack(Mix(to_ears, rate), Chain(*heard))
        level_dbfs = mean_level_dbfs(source)
        trim = Gain(0 if level_dbfs is None else START_DBFS - level_dbfs, rate, len(EARS))
        self.limiter = Limiter(CEILING_DBFS, rate, len(EARS))
        """Ahead of the crossfade, which would otherwise hide from it the peaks that it acts on."""
        self.processor = Chain(Mix(twice, rate), both, self.guard, trim, self.limiter)
        self.warm_up = self._warm_up(settings.with_aid)
        """What to run over the past, and for how long, to sound as if it had been on all along."""

    @property
    def loudest_dbfs(self) -> Reals:
        """For the next `Sound`."""
        return self.guard.loudest_dbfs - self._gain_db

    def _warm_up(self, with_aid: bool) -> dict[Processor, float]:
        aid, warm_up = self.hearing.aid, {}
        if with_aid and aid.levels == "speech" and not all(t.linear for t in aid.targets):
            alone: Processor = Chain(Gain(self._gain_db, aid.sample_rate, aid.channels), aid)
            warm_up[alone] = HISTORY_S - _AIDED_WARM_UP_S
        return warm_up | {self.processor: _AIDED_WARM_UP_S if with_aid else _WARM_UP_S}

    def _guard(self, source: Source, settings: StudioSettings, loudest_dbfs: Reals) -> LevelGuard:
        headroom_db, most_dbfs = HEADROOM_DB, math.inf
        if settings.with_aid and not settings.with_loss:
            headroom_db = AID_HEADROOM_DB - min(self._gain_db, 0)  # soft input is meant to gain
            most_dbfs = (mean_level_dbfs(source) or 0) + _MOST_OVER_MEAN_DB
        guard = partial(LevelGuard, source.sample_rate, headroom_db, loudest_dbfs)
        if not source.is_live:
            return guard(most_dbfs=most_dbfs)
        # A howl raises the original too, so levels cannot show it. The gain has to be kept down.
        loss = self.hearing.loss if settings.with_loss else None
        cut_db = -staging.safe_volume_db(self.hearing.aid, loss) if settings.with_aid else 0
        return guard(least_cut_db=cut_db, lookahead_s=_LIVE_LOOKAHEAD_S)


def made_from(settings: StudioSettings) -> tuple[Any, ...]:
    """The settings that a `Sound` is built from, to compare."""
    fitting = points_of(settings.audiogram), settings.prescription, settings.features
    if settings.view == "aid":
        return *fitting, settings.with_aid, settings.with_loss, settings.input_gain_db
    return *fitting, None if settings.solo is None else settings.groups[settings.solo]


def fitted_aid(source: Source, settings: StudioSettings) -> HearingAid:
    """A new aid for both ears, as `rtbank aid` would make it."""
    return HearingAid(
        settings.audiogram,
        settings.prescription,
        source.sample_rate,
        assumed_full_scale_db_spl(source),
        CEILING_DBFS,
        channels=source.channels,
        ears="both",
        **settings.features,
    )


def assumed_full_scale_db_spl(source: Source) -> float:
    """What the aid takes an RMS of 1 for. Uncalibrated, a mean level is that of conversation."""
    if source.full_scale_db_spl is not None:
        return source.full_scale_db_spl
    level_dbfs = mean_level_dbfs(source)
    if level_dbfs is None:
        return staging.LIVE_FULL_SCALE_DB_SPL
    return staging.SPEECH_DB_SPL - level_dbfs


def mean_level_dbfs(source: Source) -> float | None:
    """The level that a recording is taken to have."""
    if source.level_dbfs is None:
        return None
    return float(np.clip(source.level_dbfs, *_LEVEL_RANGE_DBFS))


def _least_loudest_dbfs(source: Source) -> float:
    """The loudest part of a recording, which may be still to come, has at least its mean level."""
    if source.level_dbfs is None:
        return -math.inf
    return source.level_dbfs + 10 * math.log10(min((source.duration_s or 1) / WINDOW_S, 1))
