"""Every band at the input rate: split, merge, and sum back to audio."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rtbank.engine.bands import GROUPS, BandProcessor, GroupsLike
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike
from rtbank.engine.parameters import Parameter, declare
from rtbank.engine.processor import BAND_GAINS, DESIGN, DTYPE, band_gains_db, kernel_module
from rtbank_designs.base import BankDesign
from rtbank_designs.groups import Groups, check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals, Weights
from rtbank_designs.support.errors import ArgumentError, DesignError
from rtbank_kernels.engine import bank, mixer
from rtbank_kernels.engine.entry import Entry
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel, Taps

ANALYTIC = Parameter("analytic", "Complex bands, whose real parts are the usual.", False, "flag")


class _Choice(NamedTuple):
    """A bank's settings, which change together or not at all."""

    groups: Groups
    weights: Weights
    gains_db: Reals
    solo: list[int] | None


class _Splitter(NamedTuple):
    weights: Weights
    entry: Entry
    columns: int


class Bank(BandProcessor):
    """A running filter bank. `split` and `process` advance the same state.

    `design` is a design, a preset's name (at 48 kHz) or the path of a saved design.
    """

    PARAMETERS = declare(
        DESIGN.replace(default=DEFAULT_PRESET),
        DTYPE,
        ANALYTIC,
        GROUPS,
        BAND_GAINS,
        Parameter("solo", "The only output bands that are heard.", kind="any", live=True),
    )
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
        weights = self.design.band_weights()
        self.analytic = bool(analytic)
        if self.analytic and not np.iscomplexobj(weights):
            raise DesignError(
                f"a {self.design.family} design has no analytic outputs. "
                "Use a resonator or cascaded one, such as 'third-octave' or 'uniform-250hz'"
            )
        build_taps = kernel_module(self.design).build_taps
        self._taps: list[Taps] = [
            build_taps(self.design, self.dtype, self.analytic) for _ in range(self.channels)
        ]
        self._deinterleaver = bank.build_deinterleaver(self._taps)
        self._splitter: _Splitter | None = None
        groups = check_groups(None, self.design.band_count)
        choice = _Choice(groups, weights, np.zeros(len(groups)), None)
        self._mixes = Mailbox(self._audible_mix(choice), self._fade_frames, choice)
        self._summer = Kernel(bank.sum_bands, bank.Summing(self._deinterleaver, self._mixes))

    @property
    def groups(self) -> Groups:
        return self._choice.groups

    @property
    def delay_samples(self) -> int:
        return self.design.delay_samples if self.design.has_fixed_delay else 0

    @property
    def gains_db(self) -> Reals:
        """The gain of each output band."""
        return self._choice.gains_db.copy()

    def split(self, x: ArrayLike, *, out: Weights | None = None) -> Weights:
        """The output bands, without their gains: (frames, bands) or (frames, channels, bands).

        `out`, an array of that shape, is filled and returned. Reusing one for long blocks saves
        the time that the system takes to clear fresh memory.
        """
        samples = self._check_audio(x)
        splitter, weights = self._splitter, self._choice.weights
        if splitter is None or splitter.weights is not weights:
            splitter = self._splitter = self._make_splitter(weights)
        _, entry, columns = splitter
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
            before = self._choice
            if groups == before.groups:
                return
            kept = dict(zip(before.groups, before.gains_db, strict=True))
            gains, solo = np.array([kept.get(group, 0.0) for group in groups]), None
            if before.solo is not None:
                soloed = {before.groups[band] for band in before.solo}
                solo = sorted(groups.index(group) for group in soloed if group in groups)
            self._choose(_Choice(groups, weights, gains, solo))

    def set_gains_db(self, gains_db: ArrayLike) -> None:
        """Set one gain for each output band, up to 120 dB; minus infinity mutes."""
        with self._control:
            self._choose(self._choice._replace(gains_db=band_gains_db(gains_db, self.band_count)))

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
            self._choose(self._choice._replace(solo=bands))

    def stream_kernel(self) -> Kernel:
        if self._choice.solo is None:
            self._require_flat_sum()
        return self._summer

    def split_kernel(self, weights: Weights | None = None) -> Kernel:
        """A new kernel on this bank's state. It writes what `split` returns, complex as pairs.

        Given tap `weights`, it writes their bands instead.
        """
        return self._split_kernel(self._choice.weights if weights is None else weights)

    def _value(self, name: str) -> Any:
        return self._choice.solo if name == "solo" else super()._value(name)

    def _change(self, name: str, value: Any) -> None:
        setters: Any = {"groups": self.merge, "gains_db": self.set_gains_db, "solo": self.solo}
        setters[name](value)

    def _require_flat_sum(self) -> None:
        if not self.design.sums_flat:
            raise DesignError(
                f"the bands of {self.design} do not sum flat, so their sum would colour the "
                "sound. Use 'uniform-250hz' or 'masking-octave', or rtbank.Equalizer"
            )

    @property
    def _choice(self) -> _Choice:
        choice: _Choice = self._mixes.note
        return choice

    def _choose(self, choice: _Choice) -> None:
        self._mixes.post(self._audible_mix(choice), choice)

    def _audible_mix(self, choice: _Choice) -> mixer.Mix:
        heard = slice(None) if choice.solo is None else choice.solo
        weights = choice.weights.real[:, heard] @ 10 ** (choice.gains_db[heard] / 20)
        return mixer.plan(self._taps[0], weights[:, None], len(self._deinterleaver.samples))

    def _make_splitter(self, weights: Weights) -> _Splitter:
        kernel, columns = self._split_kernel(weights), weights.shape[1] * (1 + self.analytic)
        return _Splitter(weights, self._make_entry(kernel, self.channels * columns), columns)

    def _split_kernel(self, weights: Weights) -> Kernel:
        parts = [weights.real, weights.imag][: 1 + self.analytic]
        columns = np.stack(parts, axis=2).reshape(len(weights), -1)
        mix = mixer.plan(self._taps[0], columns, len(self._deinterleaver.samples))
        deinterleaver = bank.fused(
            self._deinterleaver, self._taps, columns, self.channels * mix.band_count
        )
        return Kernel(bank.split, bank.Splitting(deinterleaver, mix), sink=self.dtype)


def _check_out(out: Weights, shape: tuple[int, ...], dtype: np.dtype[Any], x: Reals) -> Weights:
    fits = isinstance(out, np.ndarray) and (out.shape, out.dtype) == (shape, dtype)
    if not (fits and out.flags.carray) or np.may_share_memory(out, x):
        raise ArgumentError(
            f"out must be a writable, C-contiguous {dtype} array of shape {shape}, apart from x"
        )
    return out
