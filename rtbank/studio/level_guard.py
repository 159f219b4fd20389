"""The stage that watches what is played, and turns it down if it is much over the original."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.processor import Processor
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.dynamics import level_guard
from rtbank_kernels.dynamics.level_guard import EARS, GIVEN, PLAYED, WINDOW_S
from rtbank_kernels.native import memory
from rtbank_kernels.native.kernel import Kernel

_SILENT_DBFS = -300.0
_LAG_WINDOWS = 5
_TINY = 1e-30


class LevelGuard(Processor):
    """Takes the original's two ears and then the processed sound's, and plays the latter.

    In each ear, it holds every 50 ms to `headroom_db` over the original's loudest so far, which
    starts at `loudest_dbfs`, and to `most_dbfs`. It always takes off `least_cut_db`. But except on
    the flanks of a peak, it turns nothing down below the original.

    With a `lookahead_s` under 50 ms, briefer peaks are turned down too.
    """

    def __init__(
        self,
        sample_rate: int,
        headroom_db: float,
        loudest_dbfs: ArrayLike = _SILENT_DBFS,
        *,
        most_dbfs: float = math.inf,
        least_cut_db: float = 0.0,
        lookahead_s: float = WINDOW_S,
    ) -> None:
        super().__init__(sample_rate, 2 * EARS)
        levels_dbfs = np.maximum(np.broadcast_to(loudest_dbfs, EARS), _SILENT_DBFS)
        self._loudest = memory.constant(np.tile(10 ** (levels_dbfs[:, None] / 10), _LAG_WINDOWS))
        self._kernel, self._snapshot, self._delay_samples = level_guard.build(
            sample_rate, headroom_db, most_dbfs, least_cut_db, lookahead_s, self._loudest
        )

    @property
    def output_channels(self) -> int:
        return EARS

    @property
    def delay_samples(self) -> int:
        return self._delay_samples

    @property
    def loudest_dbfs(self) -> Reals:
        """The original's loudest 50 ms in each ear, for a guard that takes over.

        It leaves out the last 0.2 s. Knowing those early, that guard would let more through.
        """
        return np.asarray(10 * np.log10(self._loudest[:, -1]))

    @property
    def turned_down_db(self) -> float:
        """The level that the last half second has lost, in the ear that has lost more."""
        with self._control:
            energies = self._snapshot.read().sum(axis=-1) + _TINY
        return max(float(10 * np.log10(np.max(energies[GIVEN] / energies[PLAYED]))), 0.0)

    def stream_kernel(self) -> Kernel:
        return self._kernel
