"""What the aid and the loss simulation share: a compressor, volume and a limiter for each ear."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from rtbank.effects.gain import GainEffect
from rtbank.engine.parameters import Assumed, declare
from rtbank.engine.processor import GLIDE_S, Processor
from rtbank.engine.shaping import build_dynamic_eq
from rtbank.hearing.audiogram import Audiogram, Thresholds
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.parameters import AUDIOGRAM, BYPASS, CEILING, EARS, FULL_SCALE, VOLUME
from rtbank_designs.gains import compression, speech
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.dynamics import dynamic_eq, ears, limiter
from rtbank_kernels.hearing import compressor, noise
from rtbank_kernels.native import memory
from rtbank_kernels.native.controls import Controls
from rtbank_kernels.native.kernel import Kernel

Ears = Literal["left", "right", "both"]

SAMPLE_RATES = (8_000, 192_000)
NO_GAIN = GainTable({65: {1000: 0}})

_LOUDEST_DB_SPL = 150
_SPEECH_RANGE_DB_SPL = (50, 80)


class Fit(NamedTuple):
    """All that a refit changes. The sequences have an item for each output."""

    audiogram: Audiogram | None
    gains: Sequence[compression.GainRule]
    fittings: Sequence[compression.Fitting]
    ears: list[compressor.Ear]
    linked: bool = False
    noise_reduction_db: float = 0.0
    targets: tuple[GainTable, ...] = ()
    settings: Any = None


class EarProcessor(Processor):
    """Level-dependent gain in third-octave bands. Each output channel is an ear."""

    PARAMETERS = declare(AUDIOGRAM, FULL_SCALE, CEILING, EARS, VOLUME, BYPASS)

    def __init__(
        self,
        audiogram: Audiogram | None,
        sample_rate: int,
        channels: int,
        ears: Ears | None,
        full_scale_db_spl: float,
        ceiling_dbfs: float,
        table: GainTable | None = None,
        effect: GainEffect | None = None,
    ) -> None:
        rate = checks.integer("sample_rate", sample_rate, *SAMPLE_RATES)
        if not isinstance(effect, GainEffect | None):
            raise checks.refuse("effect", effect, "a GainEffect. Put other processors in a Chain")
        self._effects = [effect] if effect else []
        super().__init__(rate, checks.integer("channels", channels, 1, 2), self._effects)
        self.ears = _output_ears([_checked(audiogram), table], self.channels, ears)
        """The ear of each output channel: "left", "right", or "either"."""
        self._given_ears = ears
        wanted = rate, len(self.ears), len(self.ears)
        if effect and (effect.sample_rate, effect.channels, effect.output_channels) != wanted:
            raise ArgumentError(
                "the effect needs the aid's sample rate, and a channel in and out for each ear. "
                f"Make it as GainEffect(function, {rate}, channels={len(self.ears)})"
            )
        self._full_scale_db_spl: float = FULL_SCALE.checked(full_scale_db_spl)
        self._ceiling_dbfs: float = CEILING.checked(ceiling_dbfs)
        self._bands = compression.detectors(self.sample_rate)
        self._limited_samples = memory.state(1, np.int64)
        self._hop_s = dynamic_eq.hop_frames(rate) / rate
        self._state = compressor.new_state(len(self.ears), len(self._bands.centers_hz))

    def _thresholds(self, audiogram: Audiogram | None) -> list[Thresholds | None]:
        """Each output's thresholds."""
        if audiogram is None:
            raise ArgumentError("audiogram is None; only a GainTable can do without one")
        _checked(audiogram)
        return [of_ear(audiogram, ear) for ear in self.ears]

    def _rule(self, fit: Fit) -> Kernel:
        bands, hop_s, state = self._bands, self._hop_s, self._state
        scale_db_spl, (soft, loud) = self.full_scale_db_spl, _SPEECH_RANGE_DB_SPL
        slopes = np.array([e.gains_db[soft] - e.gains_db[loud] for e in fit.ears]) / (loud - soft)
        reducer = noise.plan(fit.noise_reduction_db, slopes, bands.centers_hz, hop_s, state.noise)
        power = float(speech.band_powers(self.sample_rate).sum())
        adjusters = [effect.adjuster() for effect in self._effects]
        return compressor.build(
            fit.ears, fit.linked, reducer, power, scale_db_spl, hop_s, state, adjusters
        )

    def _refit(self, fit: Fit) -> None:
        _checked(fit.audiogram)
        self._dynamic_eq.post(self._rule(fit), fit.fittings, note=fit)

    @property
    def _fitted(self) -> Fit:
        fit: Fit = self._dynamic_eq.note
        return fit

    def _build(self, fit: Fit) -> None:
        rate, channels = self.sample_rate, (self.channels, len(self.ears))
        self._dynamic_eq = build_dynamic_eq(
            self._bands, *channels, self._rule(fit), fit.fittings, note=fit
        )
        ceiling = limiter.storable(self.ceiling_dbfs)
        last = limiter.build(ceiling, rate, self._limited_samples, len(self.ears))
        self._largest_input = memory.constant([_largest_input(self.full_scale_db_spl)])
        self._controls = Controls([VOLUME.default, BYPASS.default], round(GLIDE_S * rate))
        shaped = self._dynamic_eq.kernel
        for effect in self._effects:
            shaped = effect.muting(shaped)
        self._kernel, self._snapshot = ears.build(
            shaped, last, channels, self._controls, self._state.readings, self._largest_input
        )

    @abstractmethod
    def refit(self, audiogram: Any) -> None:
        """Glide to another fitting, from any thread."""

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def audiogram(self) -> Audiogram | None:
        """The listener."""
        return self._fitted.audiogram

    @property
    def targets(self) -> tuple[GainTable, ...]:
        """The gains that each output channel aims for."""
        return self._fitted.targets

    def greatest_gains_db(self, freqs_hz: Reals, levels_db_spl: Reals) -> Reals:
        """The most that steady sound, or average speech, gets at these band levels.

        `levels_db_spl` is a column, or has a column for each frequency. The result's shape is
        (ears, levels, freqs).
        """
        return np.array([gains(freqs_hz, levels_db_spl) for gains in self._fitted.gains])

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
        return float(self._words["volume_db"][0])

    @property
    def bypass(self) -> bool:
        """See `set_bypass`."""
        return bool(self._words["bypass"][0])

    def set_volume_db(self, volume_db: float) -> None:
        """Glide to a gain of -200 to 120 dB between the bands and the limiter, from any thread."""
        self.set("volume_db", volume_db)

    def set_bypass(self, bypass: bool) -> None:
        """Glide to or from the plain input, from any thread. Volume and limiter still apply."""
        self.set("bypass", bypass)

    @property
    def _words(self) -> dict[str, Reals]:
        return dict(zip(ears.CONTROLS, self._controls.words[:, None], strict=True))

    def _value(self, name: str) -> Any:
        return self._given_ears if name == "ears" else super()._value(name)

    def _change(self, name: str, value: Any) -> None:
        self.refit(**{name: value})

    def _assume_full_scale(self, full_scale_db_spl: float) -> None:
        with self._control:
            self._full_scale_db_spl = Assumed(FULL_SCALE.checked(full_scale_db_spl))
            self._largest_input[0] = _largest_input(self._full_scale_db_spl)
            self._refit(self._fitted)

    def _readings(self, kind: int) -> Reals:
        with self._control:
            return np.asarray(self._snapshot.read()[kind])


@overload
def of_ear(pair: Audiogram, ear: str) -> Thresholds | None: ...
@overload
def of_ear(pair: GainTable, ear: str) -> GainTable | None: ...
def of_ear(pair: Audiogram | GainTable, ear: str) -> Thresholds | GainTable | None:
    """The thresholds or the gains for an output."""
    if ear == "either" and pair.left != pair.right:
        raise ArgumentError(
            "the two ears differ, but this processor has one output for either ear. "
            'Make it with ears="both", "left" or "right"'
        )
    return pair.right if ear == "right" else pair.left


def _largest_input(full_scale_db_spl: float) -> float:
    """After a larger sample the bank would ring for seconds, too low for any band to hear it."""
    return max(1.0, float(np.sqrt(2) * 10 ** ((_LOUDEST_DB_SPL - full_scale_db_spl) / 20)))


def _checked(audiogram: Audiogram | None) -> Audiogram | None:
    if not isinstance(audiogram, Audiogram | None):
        raise checks.refuse("audiogram", audiogram, "an Audiogram, like Audiogram.standard('N3')")
    return audiogram


def _output_ears(
    pairs: Sequence[Audiogram | GainTable | None], channels: int, ears: Ears | None
) -> tuple[str, ...]:
    (EARS.replace(choices=("both",)) if channels == 2 else EARS).checked(ears)
    if channels == 2 or ears == "both":
        return "left", "right"
    if ears:
        return (ears,)
    named = [pair for pair in pairs if pair and pair.per_ear]
    given = tuple(ear for ear in ("left", "right") if any(of_ear(pair, ear) for pair in named))
    return given or ("either",)
