"""Lets a listener with normal hearing hear roughly what one with a cochlear loss does."""

import functools

import numpy as np

from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import NO_GAIN, EarProcessor, Ears, Fit
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.parameters import CEILING, FULL_SCALE
from rtbank_designs.gains import compression
from rtbank_designs.gains.curves import Curve, fine_grid_hz
from rtbank_designs.gains.speech import NORMAL_DB_SPL
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.hearing import compressor

CATCH_UP_DB_SPL = 100.0
"""From here up, a sound is as loud to the impaired ear as to a normal one."""

_MIN_RANGE_DB = 30.0  # what a profound loss keeps between its threshold and catching up
_TIME_CONSTANT_S = 0.005
_STAGES = 2  # gains swing by up to 100 dB, which is too far for one fit
_NORMAL_HZ = (80, 125, 250, 500, 1000, 2000, 4000, 6300, 8000, 12_500)
_NORMAL_DB_SPL = Curve(_NORMAL_HZ, NORMAL_DB_SPL.at(_NORMAL_HZ))
_NO_LOSS = Curve(1000, 0)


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
        full_scale_db_spl: float = FULL_SCALE.default,
        ceiling_dbfs: float = CEILING.default,
        *,
        channels: int = 1,
        ears: Ears | None = None,
    ) -> None:
        super().__init__(audiogram, sample_rate, channels, ears, full_scale_db_spl, ceiling_dbfs)
        self._build(self._fit(audiogram))

    @property
    def targets(self) -> tuple[GainTable, ...]:
        # Made when asked for: they would take most of a refit's time.
        return tuple(_table(ear) if ear else NO_GAIN for ear in self._thresholds(self.audiogram))

    def refit(self, audiogram: Audiogram) -> None:
        """Glide to another loss in 20 ms, from any thread. The outputs keep their ears."""
        with self._control:
            self._refit(self._fit(audiogram))

    def _fit(self, audiogram: Audiogram) -> Fit:
        gains = [functools.partial(_gains_db, e or _NO_LOSS) for e in self._thresholds(audiogram)]
        fittings = [compression.fitting(self._bands, ear, _STAGES) for ear in gains]
        constants_s = np.full((2, len(self.centers_hz)), _TIME_CONSTANT_S)
        ears = [compressor.Ear(f.gains_db, f.reference_db, constants_s) for f in fittings]
        return Fit(audiogram, gains, fittings, ears)


def _gains_db(thresholds: Curve, freqs_hz: Reals, levels_db_spl: Reals | float) -> Reals:
    loss_db = np.maximum(thresholds.at(freqs_hz), 0)
    threshold_db_spl = _NORMAL_DB_SPL.at(freqs_hz) + loss_db
    catch_up_db_spl = np.maximum(CATCH_UP_DB_SPL, threshold_db_spl + _MIN_RANGE_DB)
    shares = (catch_up_db_spl - levels_db_spl) / (catch_up_db_spl - threshold_db_spl)
    return np.asarray(-loss_db * np.clip(shares, 0, 1))


def _table(thresholds: Curve) -> GainTable:
    freqs = np.array(fine_grid_hz(thresholds, _NORMAL_DB_SPL, per_octave=6))
    levels = range(compression.MAX_LEVEL_DB_SPL + 1)
    return GainTable({level: Curve(freqs, _gains_db(thresholds, freqs, level)) for level in levels})
