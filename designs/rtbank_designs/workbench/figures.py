"""The figures that a report holds."""

from dataclasses import dataclass

from rtbank_designs.support.arrays import Reals


@dataclass(frozen=True, eq=False)
class Rounding:
    """What quantisation cost."""

    bits: int | dict[str, int]
    error_db: float
    """The largest change in any band's response, relative to unit gain."""
    stopband_lost_db: float | None
    ripple_added_db: float | None
    unrounded: "Figures"


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """A design's figures. One that does not apply is None, or NaN in an array."""

    family: str
    sample_rate: int
    stable: bool
    pole_radius: float
    """Of the outermost pole."""
    multiplications: float
    """Real multiplications per input sample, for analysis."""
    delay_samples: int
    has_fixed_delay: bool
    stopband_db: float | None
    """The least attenuation of any band, over `Design.stopbands_hz`."""
    ripple_db: float | None
    """The largest peak-to-peak variation of any band, over `Design.passbands_hz`."""
    peak_gain_db: float
    """The largest gain of any band at any frequency."""
    power_sum_db: tuple[float, float]
    """The range of the summed band powers, from the lowest centre to the highest."""
    flatness_db: float | None
    """How far the gain of the band sum, or of analysis and synthesis, strays from 0 dB."""
    reconstruction_error_db: float | None
    """The peak of its complex difference from a delay of `delay_samples`, aliasing aside."""
    iec_class: int | None
    """The IEC 61260-1 class: 1, 2, or 0 for fractional-octave bands that meet neither."""
    figures: dict[str, float]
    """What only this family has."""
    centers_hz: Reals
    edges_hz: Reals
    """Nominal, shape (bands, 2)."""
    half_power_hz: Reals
    """Measured, 3.01 dB below each band's peak, shape (bands, 2)."""
    band_rates_hz: Reals
    band_stopband_db: Reals
    band_ripple_db: Reals
    group_delay_ms: Reals
    """In the middle of each passband."""
    rounding: Rounding | None
    """Only for a design that `quantize` returned."""
