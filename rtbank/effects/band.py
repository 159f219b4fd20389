"""A user's function on the band signals."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.effects.base import OPTIONS, Effect
from rtbank.effects.joining import join
from rtbank.engine.bank import ANALYTIC, Bank
from rtbank.engine.loading import DesignLike, load
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import DESIGN, DTYPE, check_dtype, kernel_module
from rtbank_designs.base import BankDesign, SubbandDesign
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError
from rtbank_kernels.effects import bands
from rtbank_kernels.engine.schedule import Schedule
from rtbank_kernels.native.kernel import Kernel

DELAY = Parameter(
    "delay_samples", "The delay that the function adds.", 0, "integer", "samples", 0, 2**24
)


class BandEffect(Effect):
    """Splits audio into bands, lets `function` change them, and joins them again.

    Parameters
    ----------
    function
        `function(bands, state, params)` changes `bands`, (frames, channels, bands), in place. It
        is compiled now, and called with anything from 1 to 256 frames.
    design
        A design, a preset's name or a path. Any bank will do, or subbands of one rate.
    dtype
        "float64" or "float32": the precision of the bank and of `bands`.
    state
        What the function keeps between calls, as it starts: an array, a tuple of arrays, or a dict
        of arrays and numbers.
    params
        Numbers and arrays by name, which the function reads as `params.name`.
    sample_rate
        For a preset; 48 kHz unless given.
    channels
        Channels of input.
    analytic
        Give the function complex bands, and sum their real parts.
    check_bounds
        False is faster, but lets an index out of range corrupt memory.
    output_channels
        Keep only this many channels, the first. The function still gets them all.
    delay_samples
        The delay that the function adds to the bank's, such as its look-ahead.
    seed
        Of the function's random numbers. By default it follows from any NumPy generator that the
        function uses, or is 0.
    pool_bytes
        Room for the function's temporary arrays. By default 2 MB, and more with a large state.
    """

    PARAMETERS = declare(
        DESIGN.replace(default="masking-octave"), DTYPE, ANALYTIC, DELAY, *OPTIONS.values()
    )
    _signals = ("bands",)
    _shapes = "bands is (frames, channels, bands)"

    def __init__(
        self,
        function: Callable[..., Any],
        design: DesignLike = "masking-octave",
        dtype: DTypeLike = "float64",
        *,
        state: Any = None,
        params: Mapping[str, Any] | None = None,
        sample_rate: int | None = None,
        channels: int = 1,
        analytic: bool = False,
        check_bounds: bool = True,
        output_channels: int | None = None,
        delay_samples: int = 0,
        seed: int | None = None,
        pool_bytes: int | None = None,
    ) -> None:
        self.design, self.dtype = load(design, sample_rate), check_dtype(dtype)
        self.analytic = bool(analytic)
        super().__init__(
            self.design.sample_rate,
            channels,
            design=self.design,
            dtype=self.dtype,
            analytic=self.analytic,
            check_bounds=check_bounds,
            output_channels=output_channels,
            delay_samples=delay_samples,
            seed=seed,
            pool_bytes=pool_bytes,
        )
        self.band_rate = float(self.sample_rate)
        """Frames of `bands` in a second."""
        if isinstance(self.design, SubbandDesign):
            self.band_rate /= self.design.period
        bind = functools.partial(self._bind, function, state, params, self.band_rate)
        if isinstance(self.design, SubbandDesign):
            self._kernel = self._synthesised(self.design, bind, analytic)
        elif isinstance(self.design, BankDesign):
            self._kernel = self._summed(self.design, bind, analytic)

    @property
    def centers_hz(self) -> Reals:
        """The centre of each band."""
        return self.design.centers_hz

    @property
    def band_count(self) -> int:
        """The number of bands."""
        return self.design.band_count

    @property
    def delay_samples(self) -> int:
        of_bank = self.design.delay_samples if self.design.has_fixed_delay else 0
        return int(of_bank + self._arguments["delay_samples"])

    def process(self, x: ArrayLike) -> Reals:
        """The sound of the changed bands. Raises `EffectError` if the function has failed."""
        return super().process(x).astype(self.dtype, copy=False)

    def _summed(self, design: BankDesign, bind: bands.Bind, analytic: bool) -> Kernel:
        bank = Bank(design, self.dtype, channels=self.channels, analytic=analytic)
        weights, factors = join(design)
        factors = factors.astype(
            np.result_type(self.dtype, np.complex64) if analytic else self.dtype
        )
        split = bank.split_kernel(weights)
        summed = bands.build_summed(split, bind, self.channels, factors, self._invalid_values)
        return self._finished(summed, self.channels)

    def _synthesised(self, design: SubbandDesign, bind: bands.Bind, analytic: bool) -> Kernel:
        schedule, family = Schedule.of(design), kernel_module(design)
        if not bands.share_frames(schedule):
            raise DesignError(
                f"the bands of {design} run at different rates, so they do not fit one array. "
                "Use 'cosine-16' or 'critical-16', or rtbank.Subbands outside the audio thread"
            )
        if analytic and not any(design.complex_bands):
            raise DesignError(
                f"a {design.family} design has no analytic outputs. "
                "Use 'uniform-250hz', or 'critical-16', whose bands are complex"
            )
        analyses = [family.build_analysis(design, self.dtype) for _ in range(self.channels)]
        syntheses = [
            family.build_synthesis(design, self.dtype) for _ in range(self.output_channels)
        ]
        joined = bands.build_synthesised(analyses, syntheses, schedule, bind, self._invalid_values)
        return self._finished(joined, self.output_channels)
