"""A minimum-phase equaliser that follows any curve."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import GLIDE_S, Processor
from rtbank_designs.gains import shaping
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Complexes, Reals
from rtbank_kernels.engine import bank, mixer
from rtbank_kernels.families import resonator
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel

CURVE = Parameter(
    "gains_db",
    "Hz to dB, for all channels: straight lines over log frequency, with the ends held.",
    ...,
    "curve",
    "dB",
    low=-120,
    high=60,
    live=True,
)


class _Fit(NamedTuple):
    curve: Curve
    weights: Reals


class Equalizer(Processor):
    """Shapes the spectrum with sixth-octave resonators. It adds no delay of its own."""

    PARAMETERS = declare(CURVE)

    def __init__(
        self,
        gains_db: Mapping[float, float],
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        *,
        channels: int = 1,
    ) -> None:
        super().__init__(sample_rate, channels)
        self._bank = shaping.geometric_bank(self.sample_rate, per_octave=6, lowest_hz=4.0)
        self._taps = [
            resonator.build_taps(self._bank, np.dtype(np.float64), analytic=True)
            for _ in range(self.channels)
        ]
        self._deinterleaver = bank.build_deinterleaver(self._taps)
        mix, fit = self._fit(gains_db)
        self._mixes = Mailbox(mix, round(GLIDE_S * self.sample_rate), fit)
        self._kernel = Kernel(bank.sum_bands, bank.Summing(self._deinterleaver, self._mixes))

    @property
    def gains_db(self) -> Curve:
        """The curve asked for: a mapping of Hz to dB, whose `at(freqs_hz)` interpolates."""
        fit: _Fit = self._mixes.note
        return fit.curve

    def set_gains_db(self, gains_db: Mapping[float, float]) -> None:
        """Glide to another curve, from any thread."""
        mix, fit = self._fit(gains_db)
        with self._control:
            self._mixes.post(mix, fit)

    def response(self, freqs_hz: ArrayLike) -> Complexes:
        """The complex response that is achieved, shape (freqs,)."""
        return shaping.response(self._bank, self._mixes.note.weights, freqs_hz)

    def stream_kernel(self) -> Kernel:
        return self._kernel

    def _change(self, name: str, value: Any) -> None:
        self.set_gains_db(value)

    def _fit(self, gains_db: Mapping[float, float]) -> tuple[mixer.Mix, _Fit]:
        curve = CURVE.checked(gains_db)
        weights = shaping.fit(self._bank, curve.at)
        mix = mixer.plan(
            self._taps[0], np.expand_dims(weights, 1), len(self._deinterleaver.samples)
        )
        return mix, _Fit(curve, weights)
