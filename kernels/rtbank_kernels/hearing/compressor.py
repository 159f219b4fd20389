"""The gain rule of a multi-band compressor, for a `Shaper`.

level += share · (heard - level), in dB, with one share for a rise and one for a fall
gain = table(level)
"""

from typing import NamedTuple

import numpy as np

from rtbank_kernels.hearing.shaper import hop_frames
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel, Pointer, Samples
from rtbank_kernels.native.memory import Array

LEVELS, GAINS = range(2)


class _Arguments(NamedTuple):
    full_scale_db_spl: float
    shares: Array
    """How much of a rise, and of a fall, a level follows in one hop."""
    tables_db: Array
    readings: Array


def build(
    gains_db: Array,
    time_constants_s: Array,
    full_scale_db_spl: float,
    sample_rate: int,
    readings: Array,
) -> Kernel:
    """The rule for `gains_db`, (ears, levels from 0 dB SPL, bands). `readings` is its state."""
    shares = -np.expm1(-hop_frames(sample_rate) / sample_rate / time_constants_s)
    tables_db = np.concatenate([gains_db, gains_db[:, -1:]], axis=1).swapaxes(1, 2)
    constants = memory.constant(shares), memory.constant(tables_db)
    return Kernel(_compress, _Arguments(full_scale_db_spl, *constants, readings))


def _compress(at: Pointer[_Arguments], heard: Samples, gains_db: Samples, ears: int) -> int:
    full_scale_db_spl, shares, tables_db, readings = at[0]
    _, bands, rows = tables_db.shape
    for ear in range(ears):
        for band in range(bands):
            heard_db = min(max(heard[ear * bands + band] + full_scale_db_spl, 0.0), rows - 2)
            step_db = heard_db - readings[LEVELS, ear, band]
            level = readings[LEVELS, ear, band] + step_db * shares[ear, int(step_db < 0), band]
            row = int(level)
            below, above = tables_db[ear, band, row], tables_db[ear, band, row + 1]
            gain_db = gains_db[ear * bands + band] = below + (level - row) * (above - below)
            readings[LEVELS, ear, band], readings[GAINS, ear, band] = level, gain_db
    return ears
