"""Runs a design in the integers of its exported C, and measures what they cost."""

import dataclasses
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from rtbank_designs.contract import Bits, Contract
from rtbank_designs.fixed.arithmetic import (
    MAX_BITS,
    SAMPLE_BITS,
    Arithmetic,
    ShortWordError,
    too_short,
)
from rtbank_designs.fixed.bank import FixedBank
from rtbank_designs.support import shortfalls
from rtbank_designs.support.arrays import Integers, Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_designs.workbench.report import as_json
from rtbank_designs.workbench.tables import columns

_FULL_SCALE = 2 ** (SAMPLE_BITS - 1)
_FRAMES = 2**14
_LOUD_DBFS, _QUIET_DBFS = -20, -60
_USABLE_ERROR_DB = 0.1


@dataclass(frozen=True, kw_only=True, repr=False)
class FixedReport:
    """How a design does in integers, on pink noise. Figures are None where it cannot run."""

    bits: int
    stable: bool
    shortfall: str | None
    """Why words of this length should not be used, if so."""
    headroom_bits: int | None = None
    """The bits of a band's word that are above full scale."""
    noise_dbfs: float | None = None
    """Round-off noise in the worst band. The rounding of coefficients is not part of it."""
    level_error_db: float | None = None
    """The largest error in a band's level at -20 dBFS, against the exact design."""
    quiet_level_error_db: float | None = None
    """The same at -60 dBFS."""
    band_noise_dbfs: Reals | None = None

    def as_dict(self) -> dict[str, Any]:
        """All figures in the types of JSON, with None for the level error of a silent band."""
        plain: dict[str, Any] = as_json(dataclasses.asdict(self))
        return plain

    def __repr__(self) -> str:
        rows = [
            ("Headroom", self.headroom_bits, "{} bits"),
            ("Round-off noise, worst band", self.noise_dbfs, "{:.1f} dBFS"),
            (f"Level error at {_LOUD_DBFS} dBFS", self.level_error_db, "{:.2g} dB"),
            (f"Level error at {_QUIET_DBFS} dBFS", self.quiet_level_error_db, "{:.2g} dB"),
        ]
        shown = [
            (label, "a band is silent" if value == np.inf else style.format(value))
            for label, value, style in rows
            if value is not None
        ]
        table = columns([("Stable", "yes" if self.stable else "NO"), *shown], "<")
        return f"Exported as {self.bits}-bit integer C, and simulated on pink noise\n{table}"


def applies(bits: Bits | None, design: Contract) -> TypeGuard[int]:
    """Whether the design's family has an integer form, and `bits` is a word length for it."""
    has_form = type(design).fixed_bank is not Contract.fixed_bank
    return has_form and isinstance(bits, int) and bits <= MAX_BITS and design.stable


def fixed_bank(design: Contract, arithmetic: Arithmetic) -> FixedBank:
    """The design in integers, or an error that says why it cannot be."""
    design.require_stable()
    return design.fixed_bank(arithmetic)


def simulate(design: Contract, x: ArrayLike, bits: int) -> Reals:
    """See `Design.simulate_fixed`."""
    signal = _checked_signal(x)
    bank = fixed_bank(design, Arithmetic(bits))
    if clipped := np.count_nonzero(np.abs(signal) > 1):
        message = f"x passes full scale in {clipped} samples, which were clipped. Turn it down"
        shortfalls.report(message, stacklevel=3)
    return bank.split(_q31(signal))


def measure(design: Contract, bits: int) -> FixedReport:
    """See `Design.fixed_report`."""
    arithmetic = Arithmetic(bits)
    bits = arithmetic.bits
    try:
        bank = fixed_bank(design, arithmetic)
    except ShortWordError as error:
        return FixedReport(bits=bits, stable=False, shortfall=str(error))

    noise = _pink_noise()
    loud, quiet = (_q31(noise * 10 ** (level / 20)) for level in (_LOUD_DBFS, _QUIET_DBFS))
    exact = fixed_bank(design, Arithmetic(bits, False, False)).split(loud)
    bands, stable = bank.split(loud), bank.stable
    # The same coefficients leave only the round-off, unless they make the reference blow up.
    linear = fixed_bank(design, Arithmetic(bits, True, False)).split(loud) if stable else exact
    noise_dbfs = _levels_db(bands - linear)
    errors_db = {
        _LOUD_DBFS: _level_errors_db(bands, exact),
        _QUIET_DBFS: _level_errors_db(
            bank.split(quiet), exact * 10 ** ((_QUIET_DBFS - _LOUD_DBFS) / 20)
        ),
    }
    fault = _level_fault(design, errors_db) if stable else "rounding makes it unstable"
    return FixedReport(
        bits=bits,
        stable=stable,
        shortfall=fault and too_short(bits, fault),
        headroom_bits=bank.output_headroom_bits,
        noise_dbfs=float(noise_dbfs.max()),
        level_error_db=float(errors_db[_LOUD_DBFS].max()),
        quiet_level_error_db=float(errors_db[_QUIET_DBFS].max()),
        band_noise_dbfs=noise_dbfs,
    )


def _level_fault(design: Contract, errors_db: dict[int, Reals]) -> str | None:
    for level_dbfs, errors in errors_db.items():
        band = int(np.argmax(errors))
        if errors[band] > _USABLE_ERROR_DB:
            fault = "is silent" if np.isinf(errors[band]) else f"is {errors[band]:.2f} dB wrong"
            center_hz = design.centers_hz[band]
            return f"on pink noise at {level_dbfs} dBFS, the band at {center_hz:.5g} Hz {fault}"
    return None


def _checked_signal(x: ArrayLike) -> Reals:
    try:
        signal = np.asarray(x)
    except ValueError:
        raise ArgumentError("x has rows of unequal length; it must be one channel") from None
    if signal.dtype.kind != "f":
        raise ArgumentError(
            f"x holds {signal.dtype}; it must hold floats, in units of full scale. "
            "Divide integers by their full scale, such as x / 2**31 for Q31"
        )
    if signal.ndim == 0 or signal.shape[1:] not in [(), (1,)]:
        raise ArgumentError(f"x has the shape {signal.shape}; it must be one channel: (frames,)")
    if not np.all(finite := np.isfinite(signal.ravel())):
        raise ArgumentError(f"x[{np.argmin(finite)}] is not a finite number")
    return signal.ravel().astype(np.float64)


def _q31(signal: Reals) -> Integers:
    samples = np.rint(np.clip(signal, -1, 1) * _FULL_SCALE).astype(np.int64)
    return np.asarray(np.minimum(samples, _FULL_SCALE - 1))


def _pink_noise() -> Reals:
    """With a mean square of 1."""
    bins = np.arange(1, _FRAMES // 2)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, len(bins))
    noise = np.fft.irfft(np.r_[0, np.exp(1j * phases) / np.sqrt(bins), 0])
    return np.asarray(noise / noise.std())


@np.errstate(divide="ignore")
def _levels_db(bands: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.mean(bands**2, axis=0)))


@np.errstate(invalid="ignore")
def _level_errors_db(bands: Reals, exact: Reals) -> Reals:
    errors_db = np.abs(_levels_db(bands) - _levels_db(exact))
    return np.where(np.isnan(errors_db), 0.0, errors_db)  # both are silent
