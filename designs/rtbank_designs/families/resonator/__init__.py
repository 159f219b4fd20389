"""Resonator banks with common feedback (Zhang, 1992, chapters II to IV)."""

from rtbank_designs.families.resonator.design import ResonatorDesign
from rtbank_designs.families.resonator.flat import maximally_flat
from rtbank_designs.families.resonator.fractional import fractional_octave
from rtbank_designs.families.resonator.interpolation import interpolation_bank
from rtbank_designs.families.resonator.lossless import resonator
from rtbank_designs.families.resonator.windows import windowed_resonator
from rtbank_designs.family import Family, Preset


def _fine(fraction: int, word: str) -> Preset:
    return Preset(
        f"{word} octaves, 20 Hz to 20 kHz, IEC 61260-1 class 1",
        lambda rate: fractional_octave(fraction=fraction, sample_rate=rate),
    )


FAMILY = Family(
    design=ResonatorDesign,
    designers=(
        fractional_octave,
        resonator,
        windowed_resonator,
        interpolation_bank,
        maximally_flat,
    ),
    presets={
        "third-octave": Preset(
            "Third octaves, 20 Hz to 20 kHz, IEC 61260-1 class 1",
            lambda rate: fractional_octave(sample_rate=rate),
        ),
        "octave": Preset(
            "Octaves, 16 Hz to 16 kHz, IEC 61260-1 class 1",
            lambda rate: fractional_octave(fraction=1, low_hz=16, high_hz=16_000, sample_rate=rate),
        ),
        "sixth-octave": _fine(6, "Sixth"),
        "twelfth-octave": _fine(12, "Twelfth"),
        "24th-octave": _fine(24, "24th"),
        "third-octave-wide": Preset(
            "Third octaves from 6.3 Hz (1 Hz at rates under 8 kHz) to near Nyquist, class 1",
            lambda rate: fractional_octave(
                low_hz=1 if rate < 8000 else 6.3, high_hz=rate / 2, sample_rate=rate
            ),
        ),
        "semitone": Preset(
            "The 88 piano keys, A4 = 440 Hz",
            lambda rate: fractional_octave(
                fraction=12, low_hz=27.5, high_hz=4186, tuning_hz=440, sample_rate=rate
            ),
        ),
    },
)
