"""Every band at the input rate: split, merge, and sum back to audio."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.bands import BandProcessor, GroupsLike
from rtbank.loading import DEFAULT_PRESET, DesignLike
from rtbank.processor import kernel_module, linear_gains
from rtbank_designs.base import BankDesign
from rtbank_designs.groups import check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals, Weights
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_kernels.engine import bank, mixer
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel, Taps


class Bank(BandProcessor):
    """A running filter bank. `split` and `process` advance the same state.

    Parameters
    ----------
    design
        A design, a preset's name (at 48 kHz) or the path of a saved design.
    dtype
        "float64" or "float32": the precision of the kernel and of what it returns.
    channels
        Channels of input.
    analytic
        Make `split` return complex bands, whose real parts are the usual ones.
    """

    design: BankDesign

    def __init__(
        self,
        design: DesignLike = DEFAULT_PRESET,
        dtype: DTypeLike = "float64",
        *,
        channels: int = 1,
        analytic: bool = False,
    ) -> None:
        super().__init__(design, dtype, channels)
        if not isinstance(self.design, BankDesign):
            raise DesignError(
                f"a Bank cannot run a {self.design.family} design, whose bands need a synthesis "
                "side. Use rtbank.Subbands(design) or rtbank.Meter(design)"
            )
        self._weights = self.design.band_weights()
        self.analytic = bool(analytic)
        if self.analytic and not np.iscomplexobj(self._weights):
            raise DesignError(
                f"a {self.design.family} design has no analytic outputs. "
                "Use a resonator or cascaded one, such as 'third-octave' or 'uniform-250hz'"
            )
        build_taps = kernel_module(self.design).build_taps
        self._taps: list[Taps] = [
            build_taps(self.design, self.dtype, self.analytic) for _ in range(self.channels)
        ]
        self._feeder = bank.build_feeder(self._taps)
        self._gains: Reals = np.ones(self.band_count)
        self._solo: list[int] | None = None
        self._splitter: tuple[Entry, int] | None = None
        self._mixes = Mailbox(self._audible_mix(), self._fade_frames)
        self._summer = Kernel(bank.sum_bands, bank.Summing(self._feeder, self._mixes))

    @property
    def delay_samples(self) -> int:
        return self.design.delay_samples if self.design.has_fixed_delay else 0

    @property
    def gains_db(self) -> Reals:
        """The gain of each output band."""
        with np.errstate(divide="ignore"):
            return 20 * np.log10(self._gains)

    def split(self, x: ArrayLike, *, out: Weights | None = None) -> Weights:
        """The output bands, without their gains: (frames, bands) or (frames, channels, bands).

        `out`, an array of that shape, is filled and returned. Reusing one for long blocks saves
        the time that the system takes to clear fresh memory.
        """
        samples = self._check_audio(x)
        entry, columns = self._splitter or self._make_splitter()
        if self.analytic:
            shape, dtype = (*samples.shape, columns // 2), np.result_type(self.dtype, np.complex64)
        else:
            shape, dtype = (*samples.shape, columns), self.dtype
        bands = np.empty(shape, dtype) if out is None else _check_out(out, shape, dtype, samples)
        self._run(entry, samples, bands)
        return bands

    def process(self, x: ArrayLike) -> Reals:
        """The output bands, scaled by their gains and summed. The design must sum flat."""
        return super().process(x).astype(self.dtype, copy=False)

    def merge(self, groups: GroupsLike) -> None:
        """From now on, each group of the design's adjacent bands is one output band.

        Groups may overlap or leave bands out; None restores the design's bands. The filter state
        is kept. A group that was there before keeps its gain, and a new one starts at 0 dB.
        """
        groups = check_groups(groups, self.design.band_count)
        weights = self.design.band_weights(groups)
        with self._control:
            if groups == self._groups:
                return
            gains = dict(zip(self._groups, self._gains, strict=True))
            self._gains = np.array([gains.get(group, 1.0) for group in groups])
            if self._solo is not None:
                soloed = {self._groups[band] for band in self._solo}
                self._solo = sorted(groups.index(group) for group in soloed if group in groups)
            self._groups, self._weights, self._splitter = groups, weights, None
            self._mixes.post(self._audible_mix())

    def set_gains_db(self, gains_db: ArrayLike) -> None:
        """Set one gain for each output band, up to 120 dB; minus infinity mutes."""
        with self._control:
            self._gains = linear_gains(gains_db, self.band_count)
            self._mixes.post(self._audible_mix())

    def solo(self, bands: Iterable[int] | None) -> None:
        """Let `process` return these output bands alone: [] is silence, None all of them.

        One band, or none, can be heard on any design. A merge that removes a band ends its solo.
        """
        with self._control:
            if bands is not None:
                if not isinstance(bands, Iterable):
                    raise checks.refuse("bands", bands, "a list of output bands, or None")
                bands = sorted({checks.integer("a band", b, 0, self.band_count - 1) for b in bands})
            if bands is None or len(bands) > 1:
                self._require_flat_sum()
            self._solo = bands
            self._mixes.post(self._audible_mix())

    def stream_kernel(self) -> Kernel:
        if self._solo is None:
            self._require_flat_sum()
        return self._summer

    def _require_flat_sum(self) -> None:
        if not self.design.sums_flat:
            raise DesignError(
                f"the bands of {self.design} do not sum flat, so their sum would colour the "
                "sound. Use 'uniform-250hz' or 'masking-octave', or rtbank.Equalizer"
            )

    def _audible_mix(self) -> mixer.Mix:
        heard = slice(None) if self._solo is None else self._solo
        weights = self._weights.real[:, heard] @ self._gains[heard]
        return mixer.plan(self._taps[0], weights[:, None], len(self._feeder.samples))

    def _make_splitter(self) -> tuple[Entry, int]:
        with self._control:
            parts = [self._weights.real, self._weights.imag][: 1 + self.analytic]
            weights = np.stack(parts, axis=2).reshape(len(self._weights), -1)
            mix = mixer.plan(self._taps[0], weights, len(self._feeder.samples))
            stride = self.channels * mix.band_count
            feeder = bank.fused(self._feeder, self._taps, weights, stride)
            kernel = Kernel(bank.split, bank.Splitting(feeder, mix), sink=self.dtype)
            self._splitter = self._make_entry(kernel, stride), mix.band_count
            return self._splitter


def _check_out(out: Weights, shape: tuple[int, ...], dtype: np.dtype[Any], x: Reals) -> Weights:
    fits = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (shape, dtype)
    if not (fits and out.flags.carray) or np.may_share_memory(out, x):
        raise ArgumentError(
            f"out must be a writable, C-contiguous {dtype} array of shape {shape}, apart from x"
        )
    return out
