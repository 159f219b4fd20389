"""Plays a sweep on a device, and records the room's response on the same stream."""

from typing import NamedTuple

import numpy as np

from rtbank.analysis.room.sweep import deconvolve
from rtbank.devices.latency import LONGEST_S, Probe
from rtbank.devices.live import Live
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, DeviceError

_ATTEMPTS = 3


class Recorded(NamedTuple):
    """An impulse response, shape (frames, 1), as a gain from the output to the input."""

    response: Reals
    warnings: tuple[str, ...]


class SweepPlayer(Probe):
    """Silent, except while `record` runs."""

    def record(self, live: Live, sweep: Reals) -> Recorded:
        """Play `sweep` on `live`, which runs this player. A dropout has it played again."""
        for _ in range(_ATTEMPTS):
            before = live.stats
            heard, after = self._play(live, sweep, LONGEST_S).astype(np.float64), live.stats
            if is_whole := (before.xruns, before.recoveries) == (after.xruns, after.recoveries):
                break
        try:
            response = deconvolve(heard, self.sample_rate, sweep, self.sample_rate)
        except ArgumentError as error:
            raise DeviceError(f"the recording is of no use: {error}") from error
        faults = {
            "each sweep had a dropout, which spoils the response. Use larger blocks": not is_whole,
            "the microphone clipped. Lower its gain or the level": after.clipped_samples
            > before.clipped_samples,
        }
        return Recorded(response.samples, tuple(fault for fault in faults if faults[fault]))
