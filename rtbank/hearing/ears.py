"""What the aid and the loss simulation share: a compressor, volume and a limiter for each ear."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from rtbank.equalizer import GLIDE_S
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.shaping import build_shaper
from rtbank.processor import MAX_GAIN_DB, Processor
from rtbank_designs.gains import compression
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.hearing import compressor, ears, limiter
from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel

Ears = Literal["left", "right", "both"]

SAMPLE_RATES = (8_000, 192_000)
CEILING_RANGE_DBFS = (-60, 0)
VOLUME_RANGE_DB = (-200.0, MAX_GAIN_DB)
NO_GAIN = GainTable({65: {1000: 0}})

_STEPS_16_BIT = 32_768


class EarProcessor(Processor):
    """Level-dependent gain in third-octave bands. Each output channel is an ear."""

    targets: tuple[GainTable, ...]
    """The gains that each output channel aims for."""

    def __init__(
        self,
        audiogram: Audiogram | None,
        sample_rate: int,
        channels: int,
        ears: Ears | None,
        full_scale_db_spl: float,
        ceiling_dbfs: float,
    ) -> None:
        rate = checks.integer("sample_rate", sample_rate, *SAMPLE_RATES)
        super().__init__(rate, checks.integer("channels", channels, 1, 2))
        if not isinstance(audiogram, Audiogram | None):
            raise checks.refuse(
                "audiogram", audiogram, "an Audiogram, like Audiogram.standard('N3')"
            )
        self.audiogram = audiogram
        self.ears = _output_ears(audiogram, self.channels, ears)
        """The ear of each output channel: "left", "right", or "either"."""
        self._full_scale_db_spl = checks.number("full_scale_db_spl", full_scale_db_spl, 0, 300)
        self._ceiling_dbfs = checks.number("ceiling_dbfs", ceiling_dbfs, *CEILING_RANGE_DBFS)
        self._bands = compression.detectors(self.sample_rate)
        self._limited_samples = memory.state(1, np.int64)

    def _targets_by(self, rule: Callable[[Curve], GainTable]) -> tuple[GainTable, ...]:
        """`rule` of each output's thresholds. An ear that has none gets no gain."""
        if self.audiogram is None:
            raise ArgumentError("audiogram is None; only a GainTable can do without one")
        curves = [self.audiogram.right if e == "right" else self.audiogram.left for e in self.ears]
        return tuple(rule(curve) if curve else NO_GAIN for curve in curves)

    def _build(self, fittings: Sequence[tuple[compression.Fitting, Reals]]) -> None:
        """Make the kernel from each ear's fitting and time constants."""
        rate, bands = self.sample_rate, self._bands
        readings = memory.state((2, len(fittings), len(bands.centers_hz)))
        gains_db = np.array([fitting.gains_db for fitting, _ in fittings])
        constants_s = np.array([constants for _, constants in fittings])
        rule = compressor.build(gains_db, constants_s, self.full_scale_db_spl, rate, readings)
        shaper = build_shaper(bands, self.channels, len(fittings), rule, [f for f, _ in fittings])
        # A 16-bit value, so that rounding to 16 bits or more cannot lift a peak past the ceiling.
        steps = min(math.floor(10 ** (self.ceiling_dbfs / 20) * _STEPS_16_BIT), _STEPS_16_BIT - 1)
        limiters = [
            limiter.build(steps / _STEPS_16_BIT, rate, self._limited_samples) for _ in fittings
        ]
        self._mix = Mailbox(ears.Mix(1.0, 0.0), round(GLIDE_S * rate), note=(0.0, False))
        self._kernel, self._snapshot = ears.build(
            shaper.kernel, limiters, self.channels, self._mix, readings
        )

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def output_channels(self) -> int:
        return len(self.ears)

    @property
    def output_ears(self) -> tuple[str, ...]:
        return self.ears

    @property
    def delay_samples(self) -> int:
        """The limiter's look-ahead, which is the delay common to all frequencies."""
        return limiter.delay_frames(self.sample_rate)

    @property
    def full_scale_db_spl(self) -> float:
        """The level of a signal with an RMS of 1."""
        return self._full_scale_db_spl

    @property
    def ceiling_dbfs(self) -> float:
        """No output sample is larger than this."""
        return self._ceiling_dbfs

    @property
    def centers_hz(self) -> Reals:
        """The centre of each band."""
        return self._bands.centers_hz.copy()

    @property
    def input_levels_db_spl(self) -> Reals:
        """The smoothed level that sets each band's gain, from 0 up, shape (ears, bands)."""
        return self._readings(compressor.LEVELS)

    @property
    def gains_db(self) -> Reals:
        """The gain that each band has now, before bypass and volume, shape (ears, bands)."""
        return self._readings(compressor.GAINS)

    @property
    def limited_samples(self) -> int:
        """Output samples that the limiter has turned down since the last reset."""
        return int(self._limited_samples[0])

    @property
    def volume_db(self) -> float:
        """See `set_volume_db`."""
        return float(self._mix.note[0])

    @property
    def bypass(self) -> bool:
        """See `set_bypass`."""
        return bool(self._mix.note[1])

    def set_volume_db(self, volume_db: float) -> None:
        """Glide to a gain of -200 to 120 dB between the bands and the limiter, from any thread."""
        with self._control:
            self._post(checks.number("volume_db", volume_db, *VOLUME_RANGE_DB), self.bypass)

    def set_bypass(self, bypass: bool) -> None:
        """Glide to or from the plain input, from any thread. Volume and limiter still apply."""
        with self._control:
            self._post(self.volume_db, bool(checks.choice("bypass", bypass, (False, True))))

    def _post(self, volume_db: float, bypass: bool) -> None:
        volume = 10 ** (volume_db / 20)
        mix = ears.Mix(0.0, volume) if bypass else ears.Mix(volume, 0.0)
        self._mix.post(mix, note=(volume_db, bypass))

    def _readings(self, kind: int) -> Reals:
        with self._control:
            return np.asarray(self._snapshot.read()[kind])


def _output_ears(audiogram: Audiogram | None, channels: int, ears: Ears | None) -> tuple[str, ...]:
    checks.choice(
        "ears", ears, (None, "both") if channels == 2 else (None, "left", "right", "both")
    )
    if channels == 2 or ears == "both":
        return "left", "right"
    if ears:
        return (ears,)
    if audiogram is None or not audiogram.per_ear:
        return ("either",)
    return tuple(ear for ear in ("left", "right") if getattr(audiogram, ear))
