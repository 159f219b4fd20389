"""Frequency-response masking banks: trees of near-linear-phase all-pass half-bands.

J. D. Certic, M. D. Lutovac and L. D. Milic, "Approximately Linear Phase IIR Digital Filter Banks".
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rtbank_designs.families.masking.design import MaskingDesign
from rtbank_designs.families.masking.specification import Node, assemble, halving
from rtbank_designs.family import Family, Preset, designer
from rtbank_designs.support import checks

_LOWEST_OCTAVE_HZ = 125


@designer
def masking(
    crossovers_hz: Sequence[float] | None = None,
    *,
    attenuation_db: float = 60.0,
    transition_hz: float | None = None,
    sample_rate: int = 48_000,
) -> MaskingDesign:
    """A bank of all-pass half-bands, whose bands sum to a pure delay and are power complementary.

    Parameters
    ----------
    crossovers_hz
        Where bands meet, up to 127 places. Each must halve the range from 0 to half the sample
        rate, or a range that the others leave: at 48 kHz, 12k, then 6k or 18k, and so on.
        By default octaves, down to the band nearest 125 Hz.
    attenuation_db
        The least attenuation of each band in its stopbands, up to 160.
    transition_hz
        The most that a transition from passband to stopband may span. By default each is as
        wide as masking allows, which gives the shortest delay.
    sample_rate
        In Hz.
    """
    sample_rate = checks.sample_rate(sample_rate)
    if crossovers_hz is None:
        count = max(round(math.log2(sample_rate / 3 / _LOWEST_OCTAVE_HZ)), 1)
        crossovers_hz = [sample_rate / 4 / 2**octave for octave in range(count)]
    root = halving(crossovers_hz, transition_hz, sample_rate)
    return assemble(root, attenuation_db, None, sample_rate)


@designer
def masking_tree(
    tree: Mapping[str, Any],
    *,
    attenuation_db: float | None = None,
    centers_hz: Sequence[float] | None = None,
    sample_rate: int = 48_000,
) -> MaskingDesign:
    """A masking bank from a tree of half-band splits that you lay out yourself.

    Parameters
    ----------
    tree
        A split, such as {"edge_hz": 8000, "low": {"edge_hz": 8000, "interpolation": 2}}.
        edge_hz ends its filter's passband before interpolation, below a quarter of the sample
        rate. order is even, by default the least that reaches attenuation_db. interpolation, 1 by
        default, stretches each delay. low and high split the outputs further. An output that is
        not split is a band, and must pass one range of frequencies.
    attenuation_db
        Refuse the design if a band has less. By default 60, unless every split has its order.
    centers_hz
        What to call the centre of each band. By default the middle of its passband; for the two
        outer bands, the passband's inner end.
    sample_rate
        In Hz.
    """
    return assemble(tree, attenuation_db, centers_hz, sample_rate)


@designer
def half_band(
    edge_hz: float,
    *,
    order: int | None = None,
    attenuation_db: float | None = None,
    sample_rate: int = 48_000,
) -> MaskingDesign:
    """One equiripple half-band pair of nearly linear phase: a masking bank of two bands.

    Parameters
    ----------
    edge_hz
        The end of the low band's passband, below a quarter of the sample rate. Its stopband starts
        as far above that.
    order
        The order of the all-pass branch: even, 2 to 256. The delay is one sample less. By default
        the least that reaches attenuation_db.
    attenuation_db
        The least stopband attenuation, up to 160. By default 60, unless order is given.
    sample_rate
        In Hz.
    """
    return assemble({"edge_hz": edge_hz, "order": order}, attenuation_db, None, sample_rate)


def _uniform(sample_rate: int) -> MaskingDesign:
    """Figure 1 and Table 1."""

    def split(order: int, edge: float, factor: int = 1, **outputs: Node) -> Node:
        return _split(sample_rate, order, edge, factor, **outputs)

    odd = split(14, 0.4, 4, low=split(4, 0.2, 2, low=split(4, 0.1)), high=split(10, 0.35))
    even = split(26, 0.45, 2, low=split(4, 0.225), high=split(48, 0.475))
    return masking_tree(
        split(4, 0.2, 8, low=odd, high=even),
        attenuation_db=60,
        centers_hz=[band * sample_rate / 16 for band in range(9)],
        sample_rate=sample_rate,
    )


def _nonuniform(sample_rate: int) -> MaskingDesign:
    """Table 2's two filters. Both halves of the spectrum are split alike, in mirror image."""
    half = _split(sample_rate, 8, 0.25, 8)
    for factor in 4, 2:
        half = _split(sample_rate, 16, 0.375, factor, low=half)
    root = _split(sample_rate, 16, 0.375, 1, low=half, high=half)
    return masking_tree(root, attenuation_db=80, sample_rate=sample_rate)


def _split(sample_rate: int, order: int, edge: float, factor: int, **outputs: Node) -> Node:
    return {"edge_hz": edge * sample_rate / 2, "order": order, "interpolation": factor, **outputs}


FAMILY = Family(
    MaskingDesign,
    (masking, masking_tree, half_band),
    {
        "masking-9": Preset(
            "Nine uniform half-band channels, 60 dB; they sum to a delay", _uniform
        ),
        "masking-8": Preset(
            "Eight half-band channels, finest at both ends, 80 dB; they sum to a delay", _nonuniform
        ),
        "masking-octave": Preset(
            "Half-band octaves from 125 Hz, 60 dB; they sum to a delay",
            lambda sample_rate: masking(sample_rate=sample_rate),
        ),
    },
)
