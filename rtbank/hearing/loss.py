"""Lets a listener with normal hearing hear roughly what one with a cochlear loss does."""

import numpy as np

from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import EarProcessor, Ears
from rtbank.hearing.gain_table import GainTable
from rtbank.loading import DEFAULT_SAMPLE_RATE
from rtbank_designs.gains import compression
from rtbank_designs.gains.curves import Curve, fine_grid_hz

CATCH_UP_DB_SPL = 100.0
"""From here up, a sound is as loud to the impaired ear as to a normal one."""

_MIN_RANGE_DB = 30.0  # what a profound loss keeps between its threshold and catching up
_TIME_CONSTANT_S = 0.005
_STAGES = 2  # gains swing by up to 100 dB, which is too far for one fit
# The normal threshold in a free field, from ISO 226:2003.
_NORMAL_DB_SPL = Curve(
    [80, 125, 250, 500, 1000, 2000, 4000, 6300, 8000, 12_500],
    [31.5, 22.1, 11.4, 4.4, 2.4, -1.3, -5.4, 6.0, 12.6, 12.3],
)


class HearingLoss(EarProcessor):
    """Simulates raised thresholds and loudness recruitment, in third-octave bands.

    A tone at the listener's threshold comes out at the normal threshold. Above that its level
    grows faster than normal, until it is unchanged at 100 dB SPL.

    The parameters are those of `HearingAid`. Put this after one, in a `Chain`, to hear it aided.
    """

    def __init__(
        self,
        audiogram: Audiogram,
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        full_scale_db_spl: float = 120.0,
        ceiling_dbfs: float = -1.0,
        *,
        channels: int = 1,
        ears: Ears | None = None,
    ) -> None:
        super().__init__(audiogram, sample_rate, channels, ears, full_scale_db_spl, ceiling_dbfs)
        self.targets = self._targets_by(_recruitment)
        constants_s = np.full((2, len(self.centers_hz)), _TIME_CONSTANT_S)
        fittings = [compression.fitting(self._bands, t.gains_db, _STAGES) for t in self.targets]
        self._build([(fitting, constants_s) for fitting in fittings])


def _recruitment(thresholds: Curve) -> GainTable:
    freqs = fine_grid_hz(thresholds, _NORMAL_DB_SPL, per_octave=6)
    loss_db = np.maximum(thresholds.at(freqs), 0)
    threshold_db_spl = _NORMAL_DB_SPL.at(freqs) + loss_db
    catch_up_db_spl = np.maximum(CATCH_UP_DB_SPL, threshold_db_spl + _MIN_RANGE_DB)
    levels = np.arange(compression.MAX_LEVEL_DB_SPL + 1.0)
    shares = (catch_up_db_spl - levels[:, None]) / (catch_up_db_spl - threshold_db_spl)
    gains_db = -loss_db * np.clip(shares, 0, 1)
    return GainTable(
        {level: Curve(freqs, row) for level, row in zip(levels, gains_db, strict=True)}
    )
