"""The hearing-aid chain: compression, expansion, noise reduction, output caps and a limiter."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from rtbank.effects.gain import GainEffect
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import checked_all, declare, keywords
from rtbank.hearing import prescriptions
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import NO_GAIN, EarProcessor, Ears, Fit, of_ear
from rtbank.hearing.fitting import EarGains
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.parameters import CEILING, FITTING, FULL_SCALE, PRESCRIPTION, AidSettings
from rtbank.hearing.prescriptions import PRESCRIPTIONS, InputSignal
from rtbank_designs.gains import compression, speech
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.hearing import compressor, talker
from rtbank_kernels.hearing.compressor import MAX_EXPANSION_DB

Prescription = str | GainTable | tuple[GainTable, GainTable]

NOISE_FLOOR_DB_SPL = 25.0

_UPDATE_LAG_HOPS = 1.0  # a level is a hop's mean, and the weights take a hop to arrive
_KEEP: Any = ...


class HearingAid(EarProcessor):
    """Amplifies each ear's third-octave bands as a prescription asks, then limits the peaks.

    `prescription` is a rule's name, a `GainTable`, or a pair of tables, (left, right). With tables,
    `audiogram` may be None. `sample_rate` is from 8 to 192 kHz, and `channels` 1, or 2 for left and
    right. An `effect` gets the levels in dB SPL and the prescribed gains, and may change those
    gains ahead of the maximum output and the limiter. `HearingAid.PARAMETERS` has the rest.
    """

    PARAMETERS = declare(*EarProcessor.PARAMETERS.values(), PRESCRIPTION, *FITTING.values())

    @keywords(FITTING)
    def __init__(
        self,
        audiogram: Audiogram | None,
        prescription: Prescription = PRESCRIPTION.default,
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        full_scale_db_spl: float = FULL_SCALE.default,
        ceiling_dbfs: float = CEILING.default,
        *,
        channels: int = 1,
        ears: Ears | None = None,
        effect: GainEffect | None = None,
        **fitting: Any,
    ) -> None:
        if isinstance(prescription, tuple):
            ears = ears or "both"
        table = prescription if isinstance(prescription, GainTable) else None
        scale = full_scale_db_spl, ceiling_dbfs
        super().__init__(audiogram, sample_rate, channels, ears, *scale, table=table, effect=effect)
        self.effect = effect
        defaults = {name: parameter.default for name, parameter in FITTING.items()}
        given = checked_all(FITTING, fitting) | {"audiogram": audiogram}
        self._build(self._fit(SimpleNamespace(**defaults | given, prescription=prescription)))

    @property
    def settings(self) -> AidSettings:
        """The fitting in force, as it was given. `parameters` has every setting."""
        return AidSettings._make(map(self._value, AidSettings._fields))

    @property
    def levels(self) -> InputSignal:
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

        `changes` are keywords of the constructor, from `attack_ms` on. The outputs keep their ears.
        """
        rules = {"audiogram": audiogram, "prescription": prescription}
        changes = checked_all(FITTING, changes) | {k: v for k, v in rules.items() if v is not _KEEP}
        with self._control:
            self._refit(self._fit(SimpleNamespace(**vars(self._fitted.settings) | changes)))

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

    def _value(self, name: str) -> Any:
        fitting = vars(self._fitted.settings)
        return fitting[name] if name in fitting else super()._value(name)

    def _fit(self, settings: SimpleNamespace) -> Fit:
        bands = self._bands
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

    def _prescribe(
        self, settings: SimpleNamespace, levels: InputSignal
    ) -> list[tuple[GainTable, float]]:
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


def _caps(given: float | Curve | None) -> Curve | None:
    return Curve(1000, given) if isinstance(given, float) else given
