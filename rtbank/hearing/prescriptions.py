"""Published rules that turn one ear's thresholds into insertion gains.

Thresholds and constants are interpolated first and the rule is applied after, so a point that lies
on an audiogram's line changes nothing.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from rtbank.hearing.audiogram import Thresholds
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.readers.gains import RANGE_DB
from rtbank_designs.gains.curves import Curve, fine_grid_hz
from rtbank_designs.gains.speech import NORMAL_DB_SPL, SPECTRUM_DB
from rtbank_designs.support.arrays import Reals

InputSignal = Literal["tone", "speech"]

CONVERSATION_DB_SPL = 65.0

_TOP_HZ = 8_000  # no rule here is meant for higher frequencies
_CAMFIT_BOTTOM_HZ = 125
_SPEECH_MINIMA_DB, _LEAST_OUTPUT_RANGE_DB = 38.0, 13.0
_NAL_R_DB = Curve([250, 500, 1000, 1500, 2000, 3000, 4000, 6000], [-17, -8, 1, 1, -1, -2, -2, -2])
_CAMFIT_DB = Curve(
    [125, 250, 500, 750, 1000, 1500, 2000, 3000, 4000, 5000], [-11, -10, -8, -6, 0, -1, 1, -1, 0, 1]
)
_PROFOUND_DB_HL = (95, 100, 105, 110, 115, 120)
_PROFOUND_DB = {
    250: (4, 6, 8, 11, 13, 15),
    500: (3, 4, 5, 7, 8, 9),
    1000: (0, 0, 0, 0, 0, 0),
    1500: (-1, -2, -3, -3, -4, -5),
    2000: (-2, -3, -5, -6, -8, -9),
}


def nal_r(thresholds: Curve) -> GainTable:
    """Byrne and Dillon (1986)."""
    return _linear(thresholds, 0.31, _NAL_R_DB, 0.05 * _three_frequency_sum(thresholds))


def nal_rp(thresholds: Curve) -> GainTable:
    """NAL-R with the corrections for severe and profound loss of Byrne, Parkinson and Newall."""
    total = _three_frequency_sum(thresholds)
    overall_db = 0.05 * total if total <= 180 else 9 + 0.116 * (total - 180)
    at_2k = thresholds.at(2000)
    corrections = [np.interp(at_2k, _PROFOUND_DB_HL, row, left=0) for row in _PROFOUND_DB.values()]
    freqs = list(_NAL_R_DB)
    constants = _NAL_R_DB.at(freqs) + Curve(list(_PROFOUND_DB), corrections).at(freqs)
    return _linear(thresholds, 0.31, Curve(freqs, constants), overall_db)


def camfit(thresholds: Curve) -> GainTable:
    """The linear Cambridge formula of Moore and Glasberg (1998)."""
    return _linear(thresholds, 0.48, _CAMFIT_DB, 0.0)


def fig6(thresholds: Curve) -> GainTable:
    """Killion and Fikret-Pasa (1993): gains for soft, conversational and loud sounds."""
    freqs = fine_grid_hz(thresholds)
    loss = thresholds.at(freqs)
    gains = {
        40.0: np.where(loss <= 60, loss - 20, 0.5 * loss + 10),
        65.0: np.where(loss <= 60, 0.6 * (loss - 20), 0.8 * loss - 23),
        95.0: 0.1 * np.maximum(loss - 40, 0) ** 1.4,
    }
    return GainTable({level: _floored(freqs, row) for level, row in gains.items()})


def camfit_compressive(thresholds: Curve, levels: InputSignal = "speech") -> GainTable:
    """The Cambridge rule for compression of Moore, Alcántara, Stone and Glasberg (1999).

    The minima of soft speech reach the threshold, and conversation gets the gain of `camfit`,
    with ratios from 1 to 2.92. For "tone", the table's levels are those in the third octave.
    """
    grid_hz = fine_grid_hz(thresholds, _CAMFIT_DB, Curve(_TOP_HZ, 0), per_octave=6)
    freqs = [freq for freq in grid_hz if _CAMFIT_BOTTOM_HZ <= freq <= _TOP_HZ]
    loss, band_db = thresholds.at(freqs), SPECTRUM_DB.at(freqs)
    soft_db_spl = CONVERSATION_DB_SPL - _SPEECH_MINIMA_DB
    soft_db = loss + NORMAL_DB_SPL.at(freqs) - (soft_db_spl + band_db)
    if max(thresholds.values()) <= 0:  # the rule would make inaudible minima audible
        soft_db = np.zeros(len(freqs))
    output_range_db = _SPEECH_MINIMA_DB + camfit(thresholds).gains_db(freqs) - soft_db
    slopes = 1 - np.clip(output_range_db, _LEAST_OUTPUT_RANGE_DB, None) / _SPEECH_MINIMA_DB
    slopes = np.maximum(slopes, 0)
    knee_db_spl = soft_db_spl + band_db * (levels == "tone")
    knots = [*range(0, 125, 5)] if levels == "tone" else [soft_db_spl, *range(30, 125, 5)]
    rows = (soft_db - slopes * np.maximum(level - knee_db_spl, 0) for level in knots)
    return GainTable({level: _floored(freqs, row) for level, row in zip(knots, rows, strict=True)})


PRESCRIPTIONS: dict[str, Callable[[Curve], GainTable]] = {
    "nal-r": nal_r,
    "nal-rp": nal_rp,
    "camfit": camfit,
    "fig6": fig6,
    "camfit-compressive": camfit_compressive,
}


def levels_for(prescription: object, levels: InputSignal | None) -> InputSignal:
    """`levels`, or by default the kind that the prescription is defined for."""
    is_for_speech = isinstance(prescription, str) and prescription.lower() == "camfit-compressive"
    return levels or ("speech" if is_for_speech else "tone")


def prescribe(
    name: str, ear: Thresholds | None, levels: InputSignal
) -> tuple[GainTable, float] | None:
    """A rule's gains and the highest frequency that they are for. None if the ear heard nothing.

    No response means no usable hearing, so such points do not enter the rule.
    """
    if ear is None or (heard := ear.responded) is None:
        return None
    rule = PRESCRIPTIONS[name]
    table = camfit_compressive(heard, levels) if rule is camfit_compressive else rule(heard)
    if ear.no_response_hz:
        table = _held_where_unheard(table, ear, np.array(list(heard)))
    return table, min(max(heard), _TOP_HZ)


def _held_where_unheard(table: GainTable, ear: Thresholds, heard_hz: Reals) -> GainTable:
    """Up to each point with no response, no more gain than at the last one with a response."""
    freqs, tested_hz = np.union1d(table.freqs_hz, list(ear)), list(ear)
    unheard = np.isin(tested_hz, ear.no_response_hz)
    following = np.minimum(np.searchsorted(tested_hz, freqs), len(tested_hz) - 1)
    shares = np.maximum(unheard[following], Curve(tested_hz, unheard).at(freqs))
    last_hz = heard_hz[np.maximum(np.searchsorted(heard_hz, freqs, "right") - 1, 0)]

    def held(level: float) -> Curve:
        gains_db, most_db = table.gains_db(freqs, level), table.gains_db(last_hz, level)
        return Curve(freqs, gains_db - shares * np.maximum(gains_db - most_db, 0))

    return GainTable({level: held(level) for level in table.levels_db_spl})


def _three_frequency_sum(thresholds: Curve) -> float:
    return float(thresholds.at([500, 1000, 2000]).sum())


def _linear(thresholds: Curve, slope: float, constants: Curve, overall_db: float) -> GainTable:
    freqs = fine_grid_hz(thresholds, constants)
    gains = overall_db + slope * thresholds.at(freqs) + constants.at(freqs)
    return GainTable({CONVERSATION_DB_SPL: _floored(freqs, gains)})


def _floored(freqs_hz: list[float], gains_db: Reals) -> Curve:
    return Curve(freqs_hz, np.clip(gains_db, 0, RANGE_DB[1]))
