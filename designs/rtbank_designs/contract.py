"""What a family must define, for each of the two kinds of design that the engine can run.

Storage and the workbench read a design through this contract alone. `base` adds the methods that
call them.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtbank_designs.fields import conform, layouts
from rtbank_designs.fixed.arithmetic import Arithmetic
from rtbank_designs.fixed.bank import FixedBank
from rtbank_designs.groups import Groups, check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Integers, Reals, Weights
from rtbank_designs.support.errors import DesignError

Bits = int | Mapping[str, int]
"""A word length, sign included: one for all multipliers, or one for each multiplier group."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Contract(ABC):
    """An immutable coefficient set. A family adds its `stored` fields."""

    family: ClassVar[str]
    """Names the design module, the kernel module and the family in saved files."""

    sample_rate: int
    spec: Mapping[str, Any] = field(default_factory=dict)
    """The designer's name and arguments."""
    unrounded: Self | None = None
    """The design that `quantize` made this one from. It is not saved."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "sample_rate", checks.sample_rate(self.sample_rate))
        lengths: dict[str, int] = {}
        for name, layout in layouts(self).items():
            object.__setattr__(self, name, conform(name, getattr(self, name), layout, lengths))
        self._validate()

    def __repr__(self) -> str:
        return f"<{self.family} design: {self.band_count} bands at {self.sample_rate} Hz>"

    def __eq__(self, other: object) -> bool:
        return (
            type(other) is type(self)
            and other.sample_rate == self.sample_rate
            and all(np.array_equal(getattr(self, n), getattr(other, n)) for n in layouts(self))
        )

    def __hash__(self) -> int:
        return hash((self.family, self.sample_rate, self.band_count))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @abstractmethod
    def _validate(self) -> None:
        """Raise unless sizes, indices and ranges are safe for the kernel, which checks none."""

    @property
    @abstractmethod
    def centers_hz(self) -> Reals:
        """The centre of each band, lowest first."""

    @property
    @abstractmethod
    def edges_hz(self) -> Reals:
        """Nominal lower and upper edge of each band, shape (bands, 2)."""

    @property
    @abstractmethod
    def delay_samples(self) -> int:
        """End-to-end delay. Unless `has_fixed_delay`, the group delay near 1 kHz, rounded."""

    @property
    @abstractmethod
    def has_fixed_delay(self) -> bool:
        """Whether `delay_samples` holds at every frequency, so that it can be compensated."""

    @property
    @abstractmethod
    def multiplications(self) -> float:
        """Real multiplications per input sample that the structure needs for analysis."""

    @abstractmethod
    def response(self, freqs_hz: ArrayLike) -> Complexes:
        """The response of each real band output, shape (freqs, bands)."""

    @abstractmethod
    def poles(self) -> Complexes:
        """The poles in z, conjugates included. Those at the origin may be left out."""

    @cached_property
    def stable(self) -> bool:
        """Whether every pole is inside the unit circle, by more than its rounding error."""
        return bool(np.all(np.abs(self.poles()) < 1 - 1e-12))

    @property
    def band_count(self) -> int:
        """The number of bands."""
        return len(self.centers_hz)

    def require_stable(self) -> None:
        """Raise `DesignError` if the design is unstable."""
        if not self.stable:
            raise DesignError(
                f"this {self.family} design is unstable: it has a pole on or outside the unit "
                "circle. Design it again, or keep more bits of its coefficients"
            )

    def angles(self, freqs_hz: ArrayLike) -> Reals:
        """Frequencies in Hz as a flat array of radians per sample."""
        try:
            freqs = np.atleast_1d(np.asarray(freqs_hz, dtype=np.float64))
        except (TypeError, ValueError):
            freqs = np.array([np.nan])
        if freqs.ndim != 1 or not np.all(np.isfinite(freqs)):
            raise checks.refuse("freqs_hz", freqs_hz, "a flat list of finite numbers")
        return freqs / (self.sample_rate / 2) * np.pi

    def group_delay_samples(self, freqs_hz: ArrayLike) -> Reals:
        """The group delay of each band, shape (freqs, bands)."""
        freqs = np.asarray(freqs_hz, dtype=np.float64)
        step_hz = 1e-8 * self.sample_rate
        turn = self.response(freqs - step_hz) * np.conj(self.response(freqs + step_hz))
        delays: Reals = np.angle(turn) / self.angles(2 * step_hz)
        return delays

    @abstractmethod
    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        """Zeros, poles and gain of one band's filter, as `scipy.signal.freqz_zpk` takes them."""

    # What follows has a default that suits any bank. A family that knows better overrides it.

    def passbands_hz(self) -> list[tuple[float, float]]:
        """For each band, the range over which ripple is measured: halfway to either edge."""
        halfway = (self.edges_hz + self.centers_hz[:, None]) / 2
        return [(low, high) for low, high in halfway.tolist()]

    def stopbands_hz(self) -> list[list[tuple[float, float]]]:
        """For each band, the ranges that it rejects: all beyond its neighbours' centres."""
        centers, nyquist = self.centers_hz.tolist(), self.sample_rate / 2
        below = [[], *([(0.0, center)] for center in centers[:-1])]
        above = [*([(center, nyquist)] for center in centers[1:]), []]
        return [low + high for low, high in zip(below, above, strict=True)]

    def figures(self) -> dict[str, float]:
        """Figures that only this family has. Their names carry their units."""
        return {}

    def aliasing_power(self) -> float:
        """The power that resynthesis moves to other frequencies, from white noise of unit power."""
        return 0.0

    def filter_response(self, freqs_hz: ArrayLike) -> Complexes:
        """`response` without any resampling filter: what `band_zpk` and exported filters give."""
        return self.response(freqs_hz)

    def derived_constants(self) -> dict[str, ArrayLike]:
        """What a port of the structure needs beside the stored fields. They are never rounded."""
        return {}

    def fixed_bank(self, arithmetic: Arithmetic) -> FixedBank:
        """This design, which must be stable, in integer arithmetic."""
        raise DesignError(
            f"a {self.family} design cannot be run in integers; resonator and sections designs "
            "can. For its coefficients as integers, export a .h file"
        )

    def multiplier_groups(self) -> dict[str, dict[str, NDArray[np.bool_]]]:
        """The multipliers that share a word length, as masks of stored fields: each field alone."""
        return {
            name: {name: np.ones(np.shape(getattr(self, name)), bool)}
            for name, layout in layouts(self).items()
            if layout.multiplier and np.size(getattr(self, name))
        }


class BankContract(Contract):
    """A design whose bands all run at the input rate.

    Its kernel produces real signals called taps. Every band, merged or not, is a weighted sum of
    taps, so a merge changes weights and never touches the filter state.
    """

    @property
    @abstractmethod
    def sums_flat(self) -> bool:
        """Whether the sum of all bands has a flat magnitude response."""

    @abstractmethod
    def tap_response(self, angles: Reals) -> Complexes:
        """The response of each tap at radians per sample, shape (angles, taps)."""

    @abstractmethod
    def merged_weights(self, first: int, last: int) -> Weights:
        """The family's summation rule: tap weights for bands `first` to `last` as one band.

        The real part gives the real band. Complex weights give the analytic band; a family
        without analytic outputs returns real ones.
        """

    @property
    def has_fitted_merges(self) -> bool:
        """Whether a merge is the flattest that can be had, and not one particular sum.

        A meter may then add the bands' powers instead, if that is flatter.
        """
        return False

    def decimated(self, bands: range, factor: int) -> Self | None:
        """These adjacent bands alone, with the same responses in Hz, at 1 / `factor` of the rate.

        A meter runs its low bands so. `factor` is a power of two, 1 included. The result keeps
        `sample_rate`, so all its frequencies read `factor` times too high. The caller checks the
        match. None means that the family has no such form.
        """
        return None

    def band_weights(self, groups: Groups | None = None) -> Weights:
        """Tap weights of checked `groups`, or of the bands themselves, shape (taps, bands)."""
        groups = groups or check_groups(None, self.band_count)
        return np.stack([self.merged_weights(group[0], group[-1]) for group in groups], axis=1)

    def response(
        self, freqs_hz: ArrayLike, groups: Iterable[Iterable[int]] | None = None
    ) -> Complexes:
        """The response of each real band output, shape (freqs, bands), merged as `groups`."""
        if groups is None:
            weights = self._real_weights
        else:
            weights = self.band_weights(check_groups(groups, self.band_count)).real
        angles = self.angles(freqs_hz)
        pieces = np.array_split(angles, 1 + angles.size * len(weights) // 1_000_000)
        return np.concatenate([_weighted(self.tap_response(piece), weights) for piece in pieces])

    @cached_property
    def _real_weights(self) -> Reals:
        return np.ascontiguousarray(self.band_weights().real)


class SubbandContract(Contract):
    """A design with a synthesis side, whose bands may run at lower rates.

    Analysis emits one stream of real values, in the order of `schedule`, and synthesis consumes
    the same stream. A band has unit gain in its passband; of a complex band, the real part has.
    """

    @property
    @abstractmethod
    def period(self) -> int:
        """Input samples after which `schedule` repeats."""

    @property
    @abstractmethod
    def schedule(self) -> Integers:
        """One row (phase, band) for each value in a period, sorted by phase.

        The value is emitted on input sample `phase`, and is first needed for output sample
        `phase`. A complex sample takes two rows in succession: real part, then imaginary part.
        A band has at most one sample in a phase.
        """

    @property
    def complex_bands(self) -> tuple[bool, ...]:
        """For each band, whether its samples are complex."""
        return (False,) * self.band_count

    @property
    def band_rates(self) -> tuple[Fraction, ...]:
        """Each band's sample rate in Hz."""
        values = np.bincount(self.schedule[:, 1], minlength=self.band_count)
        return tuple(
            Fraction(self.sample_rate * int(count), self.period * (2 if is_complex else 1))
            for count, is_complex in zip(values, self.complex_bands, strict=True)
        )

    def derived_constants(self) -> dict[str, ArrayLike]:
        return {"period": self.period, "schedule": self.schedule}

    @abstractmethod
    def system_response(self, freqs_hz: ArrayLike) -> Complexes:
        """The response of analysis followed by synthesis, aliasing aside, shape (freqs,)."""


def _weighted(taps: Complexes, weights: Reals) -> Complexes:
    """`taps @ weights` in real arithmetic, which is half the work and copies no weights."""
    real, imaginary = np.vsplit(np.vstack([taps.real, taps.imag]) @ weights, 2)
    return np.asarray(real + 1j * imaginary)
