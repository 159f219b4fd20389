"""Puts a gain rule on the third-octave bands of a resonator bank."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbank_designs.gains import compression
from rtbank_kernels.families import resonator
from rtbank_kernels.hearing.shaper import Shaper
from rtbank_kernels.native.kernel import Kernel


def build_shaper(
    bands: compression.Detectors,
    input_channels: int,
    channels: int,
    rule: Kernel,
    fittings: Sequence[compression.Fitting],
    note: Any = None,
) -> Shaper:
    """A `Shaper` on the bank of `bands`."""
    make_taps = functools.partial(resonator.build_taps, bands.bank, np.dtype(np.float64), True)
    rate = bands.bank.sample_rate
    return Shaper(make_taps, bands, rate, input_channels, channels, rule, fittings, note)
