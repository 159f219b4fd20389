"""A user's function from band levels to band gains."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.effects.base import OPTIONS, Effect
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import FULL_SCALE, declare
from rtbank.engine.processor import Processor
from rtbank.engine.shaping import build_dynamic_eq
from rtbank_designs.gains import compression
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.dynamics.dynamic_eq import hop_frames
from rtbank_kernels.effects import gains
from rtbank_kernels.native.kernel import Kernel

_SAMPLE_RATES = 8_000, 192_000
_STAGES = 2


class GainEffect(Effect):
    """Lets `function` set third-octave gains from the bands' levels. It adds no delay of its own.

    Parameters
    ----------
    function
        `function(levels_db, gains_db, state, params)` writes `gains_db`, from -100 to 60. Both
        are (channels, bands). It is compiled now, and called every `hop_s`.
    sample_rate
        In Hz, from 8 to 192 kHz.
    state
        What the function keeps between calls, as it starts: an array, a tuple of arrays, or a dict
        of arrays and numbers.
    params
        Numbers and arrays by name, which the function reads as `params.name`.
    channels
        Channels of input.
    full_scale_db_spl
        The level of a signal whose RMS is 1. With it `levels_db` is in dB SPL, and not in dBFS.
    check_bounds
        False is faster, but lets an index out of range corrupt memory.
    output_channels
        Keep only this many channels, the first. The function still gets them all.
    seed
        Of the function's random numbers. By default it follows from any NumPy generator that the
        function uses, or is 0.
    pool_bytes
        Room for the function's temporary arrays. By default 2 MB, and more with a large state.
    """

    PARAMETERS = declare(FULL_SCALE, *OPTIONS.values())
    _signals = ("levels_db", "gains_db")
    _shapes = "levels_db and gains_db are (channels, bands)"

    def __init__(
        self,
        function: Callable[..., Any],
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        *,
        state: Any = None,
        params: Mapping[str, Any] | None = None,
        channels: int = 1,
        full_scale_db_spl: float | None = None,
        check_bounds: bool = True,
        output_channels: int | None = None,
        seed: int | None = None,
        pool_bytes: int | None = None,
    ) -> None:
        self.centers_hz = self.centers_hz_at(sample_rate)
        """The centre of each band."""
        super().__init__(
            sample_rate,
            channels,
            full_scale_db_spl=full_scale_db_spl,
            check_bounds=check_bounds,
            output_channels=output_channels,
            seed=seed,
            pool_bytes=pool_bytes,
        )
        self.hop_s = self.hop_s_at(sample_rate)
        """The time from one call of the function to the next."""
        self.full_scale_db_spl = FULL_SCALE.checked(full_scale_db_spl)
        bind = functools.partial(self._bind, function, state, params, self.channels / self.hop_s)
        shape = self.channels, self.band_count
        rule = gains.build_rule(bind, shape, self.full_scale_db_spl or 0.0, self._invalid_values)
        self._kernel = self._finished(_shaper(rule, self.sample_rate, self.channels), self.channels)
        self._adjuster = gains.adjusting(rule)

    def adjuster(self) -> Kernel:
        """For a hearing aid: the function as a step in its gain rule."""
        return self._adjuster

    def muting(self, kernel: Kernel) -> Kernel:
        """For a hearing aid: its `kernel`, but silent once the function has failed."""
        return self._finished(kernel, self.channels)

    @property
    def band_count(self) -> int:
        """The number of bands."""
        return len(self.centers_hz)

    @staticmethod
    def centers_hz_at(sample_rate: int = DEFAULT_SAMPLE_RATE) -> Reals:
        """`centers_hz` of an effect at this rate, to size its state and params by."""
        rate = checks.integer("sample_rate", sample_rate, *_SAMPLE_RATES)
        return compression.detectors(rate).centers_hz.copy()

    @staticmethod
    def hop_s_at(sample_rate: int = DEFAULT_SAMPLE_RATE) -> float:
        """`hop_s` of an effect at this rate, to work out its time constants from."""
        rate = checks.integer("sample_rate", sample_rate, *_SAMPLE_RATES)
        return hop_frames(rate) / rate

    @staticmethod
    def levels_of(x: ArrayLike, sample_rate: int = DEFAULT_SAMPLE_RATE) -> Reals:
        """The `levels_db` that a new effect gets for the sound `x`, in dBFS, to train a model on.

        The shape is (calls, channels, bands). The first call comes before any sound.
        """
        return _Listener(x, sample_rate).levels_db


class _Listener(Processor):
    def __init__(self, x: ArrayLike, sample_rate: int) -> None:
        band_count = len(GainEffect.centers_hz_at(sample_rate))
        super().__init__(sample_rate, np.shape(x)[1] if np.ndim(x) == 2 else 1)
        calls = -(-len(self._check_audio(x)) // hop_frames(self.sample_rate))
        self.levels_db = np.empty((calls, self.channels, band_count))
        self._kernel = _shaper(gains.build_log(self.levels_db), self.sample_rate, self.channels)
        self.process(x)

    def stream_kernel(self) -> Kernel:
        return self._kernel


def _shaper(rule: Kernel, sample_rate: int, channels: int) -> Kernel:
    bands = compression.detectors(sample_rate)
    flat = compression.fitting(bands, lambda freqs_hz, _: np.zeros(len(freqs_hz)), _STAGES)
    return build_dynamic_eq(bands, channels, channels, rule, [flat]).kernel
