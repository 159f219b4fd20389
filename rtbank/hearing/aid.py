"""The hearing-aid chain: compression, expansion, noise reduction, output caps and a limiter."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.hearing import prescriptions
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import NO_GAIN, EarProcessor, Ears, Fit, of_ear
from rtbank.hearing.fitting import ROLL_OFF_HZ, EarGains
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS, Levels
from rtbank_designs.gains import compression, speech
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.hearing import compressor, talker
from rtbank_kernels.hearing.compressor import MAX_EXPANSION_DB

__all__ = [
    "ATTACK_RANGE_MS",
    "MAX_EXPANSION_DB",
    "MAX_OUTPUT_RANGE_DB_SPL",
    "NOISE_FLOOR_DB_SPL",
    "NOISE_FLOOR_RANGE_DB_SPL",
    "NOISE_REDUCTION_RANGE_DB",
    "RELEASE_RANGE_MS",
    "ROLL_OFF_HZ",
    "HearingAid",
    "MaxOutput",
    "Prescription",
    "Settings",
]

Prescription = str | GainTable | tuple[GainTable, GainTable]
MaxOutput = float | Mapping[float, float] | None

ATTACK_RANGE_MS = (3, 1_000)
RELEASE_RANGE_MS = (10, 10_000)
NOISE_FLOOR_RANGE_DB_SPL = (0, 55)
NOISE_FLOOR_DB_SPL = 25.0
MAX_OUTPUT_RANGE_DB_SPL = (60, 140)
NOISE_REDUCTION_RANGE_DB = (0, 24)

_UPDATE_LAG_HOPS = 1.0  # a level is a hop's mean, and the weights take a hop to arrive
_KEEP: Any = ...


class Settings(NamedTuple):
    """The arguments of a `HearingAid` that `refit` can change."""

    audiogram: Audiogram | None
    prescription: Prescription
    attack_ms: float
    release_ms: float
    noise_floor_db_spl: float | None
    levels: Levels | None
    max_output_db_spl: MaxOutput
    linked: bool
    noise_reduction_db: float


class HearingAid(EarProcessor):
    """Amplifies each ear's third-octave bands as a prescription asks, then limits the peaks.

    Parameters
    ----------
    audiogram
        The listener. It may be None if `prescription` is a table.
    prescription
        "nal-r", "nal-rp", "camfit", "fig6" or "camfit-compressive"; a `GainTable`; or a pair of
        tables, (left, right).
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
    levels
        What the prescription's input levels are: those of a steady "tone", or the overall level
        of "speech". The default is "tone", but "speech" for "camfit-compressive".
    max_output_db_spl
        The most that a band may put out before the volume, from 60 to 140. It is one level, or a
        mapping of Hz to levels.
    linked
        Whether both ears follow the louder one, which keeps the level difference between them.
    noise_reduction_db
        How far bands that hold only steady noise are turned down, from 0, which is off, to 24.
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
        levels: Levels | None = None,
        max_output_db_spl: MaxOutput = None,
        linked: bool = False,
        noise_reduction_db: float = 0.0,
    ) -> None:
        if isinstance(prescription, tuple):
            ears = ears or "both"
        table = prescription if isinstance(prescription, GainTable) else None
        scale = full_scale_db_spl, ceiling_dbfs
        super().__init__(audiogram, sample_rate, channels, ears, *scale, table=table)
        settings = Settings(
            audiogram,
            prescription,
            attack_ms,
            release_ms,
            noise_floor_db_spl,
            levels,
            max_output_db_spl,
            linked,
            noise_reduction_db,
        )
        self._build(self._fit(settings))

    @property
    def settings(self) -> Settings:
        """The arguments in force, as they were given."""
        settings: Settings = self._fitted.settings
        return settings

    @property
    def levels(self) -> Levels:
        """What the input levels of `targets` are: those of a "tone" or of "speech"."""
        settings = self.settings
        return prescriptions.levels_for(settings.prescription, settings.levels)

    @property
    def max_output_db_spl(self) -> Curve | None:
        """The cap on each band's output: a mapping of Hz to dB SPL whose `at` interpolates."""
        return _caps(self.settings.max_output_db_spl)

    def refit(
        self,
        audiogram: Audiogram | None = _KEEP,
        prescription: Prescription = _KEEP,
        **changes: Any,
    ) -> None:
        """Glide to a new fitting in 20 ms, from any thread. What is left out stays as it is.

        `changes` may be `attack_ms`, `release_ms`, `noise_floor_db_spl`, `levels`,
        `max_output_db_spl`, `linked` and `noise_reduction_db`. The outputs keep their ears.
        """
        for name in changes:
            checks.choice("a keyword of refit", name, Settings._fields)
        changes |= {"audiogram": audiogram, "prescription": prescription}
        given = {name: value for name, value in changes.items() if value is not _KEEP}
        with self._control:
            self._refit(self._fit(self.settings._replace(**given)))

    def greatest_gains_db(self, freqs_hz: Reals, levels_db_spl: Reals) -> Reals:
        fit, gains_db = self._fitted, []
        for gains, ear in zip(fit.gains, fit.ears, strict=True):
            expansion_db = np.clip(ear.floor_db_spl - levels_db_spl, 0, MAX_EXPANSION_DB)
            if ear.offsets_db is None:
                gains_db.append(gains(freqs_hz, levels_db_spl) - expansion_db)
                continue
            lifts = talker.centre_lifts_db(ear.gains_db.T).max(axis=1, initial=0)
            shifts_db, lifts_db = (
                Curve(self.centers_hz, x).at(freqs_hz) for x in (ear.offsets_db, lifts)
            )
            gains_db.append(gains(freqs_hz, levels_db_spl - shifts_db) + lifts_db - expansion_db)
        return np.array(gains_db)

    def _fit(self, settings: Settings) -> Fit:
        settings, bands = _checked(settings), self._bands
        levels = prescriptions.levels_for(settings.prescription, settings.levels)
        times_s = settings.attack_ms / 1000, settings.release_ms / 1000
        caps = _caps(settings.max_output_db_spl)
        caps_db_spl = caps.at(bands.centers_hz) if caps else None
        targets, tops_hz = zip(*self._prescribe(settings, levels), strict=True)
        for_speech = levels == "speech" and not all(table.linear for table in targets)
        gains = [EarGains(*ear, for_speech) for ear in zip(targets, tops_hz, strict=True)]
        fittings, ears = [compression.fitting(bands, g, top_hz=g.corner_hz) for g in gains], []
        for table, fitting in zip(targets, fittings, strict=True):
            lag_s = _UPDATE_LAG_HOPS * self._hop_s
            constants_s = compression.ansi_time_constants_s(bands, fitting, *times_s, lag_s)
            floor_db_spl = settings.noise_floor_db_spl
            if floor_db_spl is None:
                floor_db_spl = 0.0 if table.linear else NOISE_FLOOR_DB_SPL
            offsets_db = speech.offsets_db(bands, constants_s) if for_speech else None
            gains_db = fitting.gains_db, fitting.reference_db
            ears.append(
                compressor.Ear(*gains_db, constants_s, floor_db_spl, offsets_db, caps_db_spl)
            )
        features = settings.linked, settings.noise_reduction_db
        return Fit(settings.audiogram, gains, fittings, ears, *features, targets, settings)

    def _prescribe(self, settings: Settings, levels: Levels) -> list[tuple[GainTable, float]]:
        """Each output's targets, and the highest frequency that they are meant for."""
        match settings.prescription:
            case str(name) if name.lower() in PRESCRIPTIONS:
                return [
                    prescriptions.prescribe(name.lower(), ear, levels) or (NO_GAIN, math.inf)
                    for ear in self._thresholds(settings.audiogram)
                ]
            case GainTable() as table:
                pair = table, table
            case tuple((GainTable() as left, GainTable() as right)):
                pair = left, right
            case other:
                names = ", ".join(map(repr, PRESCRIPTIONS))
                raise checks.refuse(
                    "prescription", other, f"{names}, a GainTable or a pair of them"
                )
        joined = pair[0] if pair[0] is pair[1] else GainTable.for_ears(pair[0].left, pair[1].right)
        tables = [of_ear(joined, ear) or NO_GAIN for ear in self.ears]
        # A table of one frequency is a flat gain.
        return [(t, t.freqs_hz[-1] if len(t.freqs_hz) > 1 else math.inf) for t in tables]


def _checked(settings: Settings) -> Settings:
    """`settings` if they are valid, with a copy of a mapping that the caller might change."""
    checks.number("attack_ms", settings.attack_ms, *ATTACK_RANGE_MS)
    checks.number("release_ms", settings.release_ms, *RELEASE_RANGE_MS)
    if settings.noise_floor_db_spl is not None:
        checks.number("noise_floor_db_spl", settings.noise_floor_db_spl, *NOISE_FLOOR_RANGE_DB_SPL)
    checks.choice("levels", settings.levels, (None, "tone", "speech"))
    checks.choice("linked", settings.linked, (False, True))
    checks.number("noise_reduction_db", settings.noise_reduction_db, *NOISE_REDUCTION_RANGE_DB)
    caps = _caps(given := settings.max_output_db_spl)
    return settings._replace(max_output_db_spl=caps if isinstance(given, Mapping) else given)


def _caps(given: MaxOutput) -> Curve | None:
    name, limits = "max_output_db_spl", MAX_OUTPUT_RANGE_DB_SPL
    if isinstance(given, Mapping):
        return Curve.checked(name, given, limits)
    return None if given is None else Curve(1000, checks.number(name, given, *limits))
