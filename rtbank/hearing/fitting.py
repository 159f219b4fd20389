"""From a table of targets to the gain that an ear is given, at any frequency and level."""

import numpy as np

from rtbank.hearing.gain_table import GainTable
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Reals

ROLL_OFF_HZ = (20.0, 79.0)
TREBLE_HZ = 7_100.0
"""The top of the third octave at 6.3 kHz, up to which clinics verify an aid."""

# The treble falls as an eighth-order shelf. The bank follows that with no loss of accuracy below.
_SHELF_CORNER, _SHELF_ORDER, _MAX_SHELF_DB = 1.15, 8, 30.0
# Speech swings about its level, so the slopes at a table's ends must go on.
_SWING_DB, _PEAKS_DB = 6.0, 10.0


class EarGains:
    """A table, with no gain left for rumble, a DC offset, or frequencies well above `top_hz`."""

    def __init__(self, table: GainTable, top_hz: float, for_speech: bool) -> None:
        self._levels_db_spl = np.array(table.levels_db_spl)
        self._freqs_hz = np.array(table.freqs_hz)
        self._rows_db = np.array([table.gains_db(self._freqs_hz, x) for x in table.levels_db_spl])
        if for_speech and not table.linear:
            self._allow_for_swing()
        top_hz, levels = max(top_hz, TREBLE_HZ), self._levels_db_spl[:, None]
        bass_db = self._table_db(np.array(ROLL_OFF_HZ), levels).max()
        treble_db = self._table_db(np.array([top_hz]), levels).max()
        self._roll_off = Curve(ROLL_OFF_HZ, [max(float(bass_db), 0), 0])
        self.corner_hz = _SHELF_CORNER * top_hz
        self._shelf = 10 ** (-np.clip(treble_db, 0, _MAX_SHELF_DB) / 10)

    def __call__(self, freqs_hz: Reals, levels_db_spl: Reals | float) -> Reals:
        """The gains in dB. The two arguments broadcast."""
        past = (freqs_hz / self.corner_hz) ** (2 * _SHELF_ORDER)
        lost_db = self._roll_off.at(freqs_hz) + 10 * np.log10((1 + past) / (1 + self._shelf * past))
        return np.asarray(self._table_db(freqs_hz, levels_db_spl) - lost_db)

    def _allow_for_swing(self) -> None:
        knots, rows_db = self._levels_db_spl, self._rows_db
        slopes = np.clip(np.diff(rows_db, axis=0) / np.diff(knots)[:, None], -1, 0)
        ends = knots[0] - _SWING_DB, knots[-1] + _PEAKS_DB
        ends_db = rows_db[0] - _SWING_DB * slopes[0], rows_db[-1] + _PEAKS_DB * slopes[-1]
        self._levels_db_spl = np.r_[ends[0], knots, ends[1]]
        self._rows_db = np.vstack([ends_db[0], rows_db, ends_db[1]])

    def _table_db(self, freqs_hz: Reals, levels_db_spl: Reals | float) -> Reals:
        low, high, up = _between(self._levels_db_spl, levels_db_spl)
        logs = np.log(np.maximum(freqs_hz, self._freqs_hz[0]))
        left, right, along = _between(np.log(self._freqs_hz), logs)
        below, above = (
            self._rows_db[row, left]
            + along * (self._rows_db[row, right] - self._rows_db[row, left])
            for row in (low, high)
        )
        return np.asarray(below + up * (above - below))


def _between(knots: Reals, values: Reals | float) -> tuple[np.ndarray, np.ndarray, Reals]:
    """The indices of the knots on either side of each value, and how far it is between them."""
    places = np.asarray(np.interp(values, knots, np.arange(len(knots))))
    return np.floor(places).astype(int), np.ceil(places).astype(int), places % 1
