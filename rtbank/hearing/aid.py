"""The hearing-aid chain: wide dynamic range compression, expansion, volume and a limiter."""

import numpy as np

from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import EarProcessor, Ears
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.loading import DEFAULT_SAMPLE_RATE
from rtbank_designs.gains import compression
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.hearing import shaper

Prescription = str | GainTable | tuple[GainTable, GainTable]

ATTACK_RANGE_MS = (3, 1_000)
RELEASE_RANGE_MS = (10, 10_000)
NOISE_FLOOR_RANGE_DB_SPL = (0, 55)
NOISE_FLOOR_DB_SPL = 25.0
MAX_EXPANSION_DB = 15.0
ROLL_OFF_HZ = (20.0, 79.0)

_UPDATE_LAG_HOPS = 1.0  # a level is a hop's mean, and the weights take a hop to arrive


class HearingAid(EarProcessor):
    """Amplifies each ear's third-octave bands as a prescription asks, then limits the peaks.

    Parameters
    ----------
    audiogram
        The listener. It may be None if `prescription` is a table.
    prescription
        "nal-r", "nal-rp", "camfit" or "fig6"; a `GainTable`; or a pair of tables, (left, right).
    sample_rate
        From 8 to 192 kHz.
    full_scale_db_spl
        The level of a signal with an RMS of 1, in and out.
    ceiling_dbfs
        The largest output sample, from -60 to 0.
    channels
        1, or 2 for left and right.
    ears
        The ears that one channel feeds: "left", "right" or "both". By default they are those that
        the audiogram or the tables name, and there is one output if they name none.
    attack_ms, release_ms
        In the sense of ANSI S3.22: how long the output takes to come within 3 dB of its final
        level after a step from 55 to 90 dB SPL, and within 4 dB after the step back.
    noise_floor_db_spl
        Under this band level the gain falls by 1 dB for each dB, by at most 15 dB. By default it
        is 25 for compressive prescriptions, and 0, which is off, for linear ones.
    """

    def __init__(
        self,
        audiogram: Audiogram | None,
        prescription: Prescription = "nal-r",
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        full_scale_db_spl: float = 120.0,
        ceiling_dbfs: float = -1.0,
        *,
        channels: int = 1,
        ears: Ears | None = None,
        attack_ms: float = 5.0,
        release_ms: float = 100.0,
        noise_floor_db_spl: float | None = None,
    ) -> None:
        if isinstance(prescription, tuple):
            ears = ears or "both"
        super().__init__(audiogram, sample_rate, channels, ears, full_scale_db_spl, ceiling_dbfs)
        attack_s = checks.number("attack_ms", attack_ms, *ATTACK_RANGE_MS) / 1000
        release_s = checks.number("release_ms", release_ms, *RELEASE_RANGE_MS) / 1000
        if noise_floor_db_spl is not None:
            checks.number("noise_floor_db_spl", noise_floor_db_spl, *NOISE_FLOOR_RANGE_DB_SPL)
        self.targets = self._prescribe(prescription)
        lag_s = _UPDATE_LAG_HOPS * shaper.hop_frames(self.sample_rate) / self.sample_rate
        bands = self._bands
        fittings = [compression.fitting(bands, _rule(t, noise_floor_db_spl)) for t in self.targets]
        self._build(
            [
                (ear, compression.ansi_time_constants_s(bands, ear, attack_s, release_s, lag_s))
                for ear in fittings
            ]
        )

    def _prescribe(self, prescription: Prescription) -> tuple[GainTable, ...]:
        match prescription:
            case str() if prescription.lower() in PRESCRIPTIONS:
                return self._targets_by(PRESCRIPTIONS[prescription.lower()])
            case GainTable():
                return (prescription,) * len(self.ears)
            case tuple((GainTable() as left, GainTable() as right)):
                return tuple(right if ear == "right" else left for ear in self.ears)
        names = ", ".join(map(repr, PRESCRIPTIONS))
        raise checks.refuse("prescription", prescription, f"{names}, a GainTable or a pair of them")


def _rule(table: GainTable, floor_db_spl: float | None) -> compression.GainRule:
    """The table, less the expansion, and with no gain left for rumble or a DC offset."""
    floor = (0 if table.linear else NOISE_FLOOR_DB_SPL) if floor_db_spl is None else floor_db_spl
    bass_db = max(table.gains_db(ROLL_OFF_HZ, level).max() for level in table.levels_db_spl)
    roll_off = Curve(ROLL_OFF_HZ, [max(bass_db, 0), 0])

    def gains_db(freqs_hz: Reals, level_db_spl: float) -> Reals:
        expansion_db = float(np.clip(floor - level_db_spl, 0, MAX_EXPANSION_DB))
        return table.gains_db(freqs_hz, level_db_spl) - roll_off.at(freqs_hz) - expansion_db

    return gains_db
