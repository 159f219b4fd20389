"""A user's function on the band signals."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.effects.base import OPTIONS, Effect
from rtbank.engine.bank import ANALYTIC, Bank
from rtbank.engine.loading import DesignLike, load
from rtbank.engine.parameters import declare
from rtbank.engine.processor import DESIGN, DTYPE, check_dtype, kernel_module
from rtbank_designs.base import BankDesign, SubbandDesign
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError
from rtbank_kernels.effects import bands
from rtbank_kernels.engine.schedule import Schedule
from rtbank_kernels.native.kernel import Kernel


class BandEffect(Effect):
    """Splits audio into bands, lets `function` change them, and joins them again.

    Parameters
    ----------
    function
        `function(bands, state, params)` changes `bands`, (frames, channels, bands), in place. It
        is compiled now, and called with anything from 1 to 256 frames.
    design
        A design, a preset's name or a path. Its bands must sum flat, or be subbands of one rate.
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
        Channels of input and of output.
    analytic
        Give the function complex bands, and sum their real parts.
    check_bounds
        False is faster, but lets an index out of range corrupt memory.
    seed
        Of the function's random numbers. By default it follows from any NumPy generator that the
        function uses, or is 0.
    pool_bytes
        Room for the function's temporary arrays. By default 2 MB, and more with a large state.
    """

    PARAMETERS = declare(
        DESIGN.replace(default="masking-octave"), DTYPE, ANALYTIC, *OPTIONS.values()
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
        return self.design.delay_samples if self.design.has_fixed_delay else 0

    def process(self, x: ArrayLike) -> Reals:
        """The sound of the changed bands. Raises `EffectError` if the function has failed."""
        return super().process(x).astype(self.dtype, copy=False)

    def _summed(self, design: BankDesign, bind: bands.Bind, analytic: bool) -> Kernel:
        if not design.sums_flat:
            raise DesignError(
                f"the bands of {design} do not sum flat, so an effect on them would colour the "
                "sound. Use 'masking-octave' or 'uniform-250hz', or rtbank.GainEffect for third "
                "octaves. To analyse these bands live, use Live.blocks and Bank.split"
            )
        bank = Bank(design, self.dtype, channels=self.channels, analytic=analytic)
        dtype = np.result_type(self.dtype, np.complex64) if analytic else self.dtype
        shape = self.channels, design.band_count
        return bands.build_summed(
            bank.split_kernel(),
            bind,
            shape,
            dtype,
            self._invalid_values,
        )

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
        analyses, syntheses = (
            [build(design, self.dtype) for _ in range(self.channels)]
            for build in (family.build_analysis, family.build_synthesis)
        )
        return bands.build_synthesised(analyses, syntheses, schedule, bind, self._invalid_values)
