"""Banks of second-order sections: Butterworth, gammatone, or any that SciPy designs."""

import numpy as np

from rtbank_designs.families.sections.butterworth import butterworth
from rtbank_designs.families.sections.design import SectionsDesign
from rtbank_designs.families.sections.gammatone import gammatone
from rtbank_designs.families.sections.given import from_sos
from rtbank_designs.family import Family, Preset
from rtbank_designs.standards.iec61260 import HIGHEST_EDGE
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

# Zwicker (1961), with each centre between its band's edges.
_BARK_HZ = np.array([
    20, 50, 100, 150, 200, 250, 300, 350, 400, 450, 510, 570, 630, 700, 770, 840, 920, 1000, 1080,
    1170, 1270, 1370, 1480, 1600, 1720, 1850, 2000, 2150, 2320, 2500, 2700, 2900, 3150, 3400, 3700,
    4000, 4400, 4800, 5300, 5800, 6400, 7000, 7700, 8500, 9500, 10_500, 12_000, 13_500, 15_500,
], float)  # fmt: skip

# 40 centres between 0 Hz and 8 kHz, even in 2595 lg(1 + f / 700), and edges halfway between.
_MEL_HZ = np.round(np.geomspace(700, 8700, 83)[1:-1] - 700, 2)


def _on_scale(scale_hz: Reals, sample_rate: int) -> SectionsDesign:
    """The bands that fit, of a scale that lists edges and centres by turns."""
    edges_hz = scale_hz[::2][scale_hz[::2] < HIGHEST_EDGE * sample_rate / 2]
    if len(edges_hz) < 2:
        raise ArgumentError(f"no band fits under {sample_rate / 2:g} Hz (Nyquist)")
    centers_hz = scale_hz[1::2][: len(edges_hz) - 1]
    return butterworth(centers_hz.tolist(), edges_hz=edges_hz.tolist(), sample_rate=sample_rate)


FAMILY = Family(
    design=SectionsDesign,
    designers=(butterworth, gammatone, from_sos),
    presets={
        "butterworth-third-octave": Preset(
            "Butterworth third octaves, 20 Hz to 20 kHz, IEC 61260-1 class 1",
            lambda rate: butterworth(fraction=3, sample_rate=rate),
        ),
        "butterworth-octave": Preset(
            "Butterworth octaves, 16 Hz to 16 kHz, IEC 61260-1 class 1",
            lambda rate: butterworth(fraction=1, low_hz=16, high_hz=16_000, sample_rate=rate),
        ),
        "gammatone": Preset(
            "Gammatone filters, one to each ERB from 50 Hz to 16 kHz",
            lambda rate: gammatone(sample_rate=rate),
        ),
        "bark": Preset(
            "Zwicker's 24 critical bands, 20 Hz to 15.5 kHz",
            lambda rate: _on_scale(_BARK_HZ, rate),
        ),
        "mel": Preset(
            "40 bands on the mel scale, up to 8 kHz", lambda rate: _on_scale(_MEL_HZ, rate)
        ),
    },
)
