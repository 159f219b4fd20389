"""The classes that families derive from: the contract, with saving, measuring and export added.

The workbench is imported where it is used, so that loading a design does not wait for it.
"""

import os
from typing import TYPE_CHECKING, Literal, Self

from numpy.typing import ArrayLike

from rtbank_designs import storage
from rtbank_designs.contract import BankContract, Bits, Contract, SubbandContract
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Complexes, Reals

if TYPE_CHECKING:
    from rtbank_designs.workbench.report import Report
    from rtbank_designs.workbench.simulation import FixedReport


class Design(Contract):
    """An immutable coefficient set. A family adds its `stored` fields."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the coefficients and their specification as versioned JSON."""
        storage.save(self, path)

    def report(self) -> "Report":
        """Measure the design. After `quantize`, the report also says what the rounding cost."""
        from rtbank_designs.workbench.report import report

        return report(self)

    def quantize(self, bits: Bits) -> Self:
        """This design with its multipliers rounded to fixed point. The result may not be `stable`.

        Parameters
        ----------
        bits
            The word length, sign included, from 2 to 48; or one for each of `multiplier_groups`.
            Words are fractions in [-1, 1), with integer bits only where the values need them.
        """
        from rtbank_designs.workbench.quantization import quantize

        return quantize(self, bits)

    def shortest_bits(
        self,
        *,
        stopband_db: float | None = None,
        ripple_db: float | None = None,
        error_db: float | None = None,
        snr_db: float | None = None,
    ) -> dict[str, int]:
        """Word lengths for `quantize` that keep a specification, and of which none can be cut.

        The rounded design must also be stable and keep its IEC 61260-1 class, and no band's gain
        may move by more than the ripple allowed.

        Parameters
        ----------
        stopband_db
            The least attenuation of any band. By default the design's own, less 1 dB.
        ripple_db
            The most ripple in any passband, and in a band sum or resynthesis that is meant to be
            flat. By default each may grow by 0.1 dB.
        error_db
            The largest change in any band's response, relative to unit gain, such as -60.
        snr_db
            The least signal-to-noise ratio of resynthesis, aliasing included, where the report
            has one. By default the design's own, less 1 dB, and no more than 96 dB.
        """
        from rtbank_designs.workbench.search import shortest_bits

        return shortest_bits(self, stopband_db, ripple_db, error_db, snr_db)

    def simulate_fixed(self, x: ArrayLike, bits: int = 32) -> Reals:
        """The bands that exported integer C gives from rest, bit for bit, as (frames, bands).

        Parameters
        ----------
        x
            One channel in units of full scale. It is rounded to Q31, and clipped at full scale.
        bits
            The word length of signals and coefficients, sign included, up to 32.
        """
        from rtbank_designs.workbench.simulation import simulate

        return simulate(self, x, bits)

    def fixed_report(self, bits: int = 32) -> "FixedReport":
        """Measure the round-off noise and level errors of `simulate_fixed`, on pink noise."""
        from rtbank_designs.workbench.simulation import measure

        return measure(self, bits)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        form: Literal["structure", "sos", "ba"] = "structure",
        bits: Bits | None = None,
        dtype: Literal["float64", "float32"] = "float64",
        name: str | None = None,
    ) -> list[int]:
        """Write coefficients or integer C for another program; return the bands left out.

        Parameters
        ----------
        path
            A name that ends in .h for C, .npz for NumPy, or .json for a design file.
            One that ends in .c gets integer C99 that runs the bank, with a header beside it.
        form
            The family's own coefficients, or each band as second-order sections or as (b, a).
            A band is left out if that form of it is not numerically sound.
        bits
            Write the multipliers of the structure as fixed-point integers, as `quantize` rounds.
            For .c, the word length of signals too; 32 by default.
        dtype
            The precision of floating-point values.
        name
            The prefix of C identifiers. By default the file's name.
        """
        from rtbank_designs.workbench.export import export

        return export(self, path, form, bits, dtype, name)

    def band_zpk(self, band: int) -> tuple[Complexes, Complexes, float]:
        """Zeros, poles and gain of one band's filter, as `scipy.signal.freqz_zpk` takes them."""
        from rtbank_designs.workbench.polynomials import band_zpk

        return band_zpk(self, checks.integer("band", band, 0, self.band_count - 1))


class BankDesign(BankContract, Design):
    """A design whose bands all run at the input rate. `BankContract` says what it must define."""


class SubbandDesign(SubbandContract, Design):
    """A design with a synthesis side. `SubbandContract` says what it must define."""
