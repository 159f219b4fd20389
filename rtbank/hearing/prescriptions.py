"""Published rules that turn one ear's thresholds into insertion gains.

Thresholds and constants are interpolated first and the rule is applied after, so a point that lies
on an audiogram's line changes nothing.
"""

from collections.abc import Callable

import numpy as np

from rtbank.hearing.gain_table import GainTable
from rtbank_designs.gains.curves import Curve, fine_grid_hz
from rtbank_designs.support.arrays import Reals

CONVERSATION_DB_SPL = 65.0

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


PRESCRIPTIONS: dict[str, Callable[[Curve], GainTable]] = {
    "nal-r": nal_r,
    "nal-rp": nal_rp,
    "camfit": camfit,
    "fig6": fig6,
}


def _three_frequency_sum(thresholds: Curve) -> float:
    return float(thresholds.at([500, 1000, 2000]).sum())


def _linear(thresholds: Curve, slope: float, constants: Curve, overall_db: float) -> GainTable:
    freqs = fine_grid_hz(thresholds, constants)
    gains = overall_db + slope * thresholds.at(freqs) + constants.at(freqs)
    return GainTable({CONVERSATION_DB_SPL: _floored(freqs, gains)})


def _floored(freqs_hz: list[float], gains_db: Reals) -> Curve:
    return Curve(freqs_hz, np.maximum(gains_db, 0))
