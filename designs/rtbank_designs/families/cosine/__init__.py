"""IIR cosine-modulated banks from all-pass lattices (Kim and Yoo, 2003)."""

import numpy as np

from rtbank_designs.families.cosine import prototype
from rtbank_designs.families.cosine.bank import MAX_BANDS, MAX_SECTIONS, CosineDesign
from rtbank_designs.family import Family, designer
from rtbank_designs.presets.rescaling import rate_free_preset
from rtbank_designs.support import checks
from rtbank_designs.support.errors import DesignError

_PAPER_ROLLOFF = 0.0608
"""The transition as a share of a band's width: 0.0019 cycles per sample with 16 bands."""
_MIN_ROLLOFF = 0.001
_PAPER_SECTIONS = 4


@designer
def cosine(
    bands: int = 16,
    *,
    transition_hz: float | None = None,
    stopband_db: float | None = None,
    sections: int | None = None,
    sample_rate: int = 48_000,
) -> CosineDesign:
    """Equal, critically sampled bands whose synthesis is free of aliasing and all-pass.

    Parameters
    ----------
    bands
        The number of bands, even or odd, from 2 to 128.
    transition_hz
        The width of each crossover, from 0.1 % to 100 % of a band's width. The default is 6.08 %.
    stopband_db
        The attenuation that every band must reach.
    sections
        All-pass sections in each lattice, from 1 to 10. At the default transition each adds about
        10 dB. The default is the fewest that reach the attenuation, or 4 if none is asked for.
    sample_rate
        In Hz.
    """
    sample_rate = checks.sample_rate(sample_rate)
    bands = checks.integer("bands", bands, 2, MAX_BANDS)
    width_hz = sample_rate / (2 * bands)
    rolloff = _PAPER_ROLLOFF
    if transition_hz is not None:
        given_hz = checks.number("transition_hz", transition_hz, _MIN_ROLLOFF * width_hz, width_hz)
        rolloff = round(given_hz / width_hz, 12)
    if sections is not None:
        sections = checks.integer("sections", sections, 1, MAX_SECTIONS)
    if stopband_db is None:
        return _solve(bands, sections or _PAPER_SECTIONS, rolloff, sample_rate)
    stopband_db = checks.number("stopband_db", stopband_db, 0, 200)
    fewest = sections or _fewest_sections(bands, rolloff, stopband_db)
    for count in range(fewest, (sections or MAX_SECTIONS) + 1):
        design = _solve(bands, count, rolloff, sample_rate)
        if (reached_db := design.band_stopband_db()) >= stopband_db:
            return design
    raise DesignError(
        f"with {count} sections and a transition of {rolloff * width_hz:.4g} Hz the bands "
        f"attenuate by {reached_db:.1f} dB, short of stopband_db={stopband_db:g}. "
        f"{'Add sections, widen' if count < MAX_SECTIONS else 'Widen'} the transition or ask for "
        "less"
    )


def _fewest_sections(bands: int, rolloff: float, stopband_db: float) -> int:
    """A quick lower bound: the attenuation grows by less than 1 dB with the number of bands."""
    for sections in range(1, MAX_SECTIONS):
        trial = _solve(min(bands, prototype.FEW_BANDS), sections, rolloff, 48_000)
        if trial.band_stopband_db() >= stopband_db - 1:
            return sections
    return MAX_SECTIONS


def _solve(bands: int, sections: int, rolloff: float, sample_rate: int) -> CosineDesign:
    transition = rolloff / (2 * bands)
    allpass, angles = prototype.optimise(bands, sections, transition)
    return CosineDesign(
        sample_rate=sample_rate,
        bands=bands,
        transition=transition,
        allpass=allpass,
        cosines=np.cos(angles),
        sines=np.sin(angles),
    )


FAMILY = Family(
    CosineDesign,
    (cosine,),
    {
        **rate_free_preset("cosine-4", "4 equal bands, critically sampled", cosine, bands=4),
        **rate_free_preset("cosine-16", "16 equal bands, critically sampled", cosine, bands=16),
    },
)
