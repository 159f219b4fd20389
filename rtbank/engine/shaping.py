"""Puts a gain rule on the third-octave bands of a resonator bank."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from rtbank_designs.gains import compression
from rtbank_kernels.dynamics.dynamic_eq import DynamicEq
from rtbank_kernels.families import resonator
from rtbank_kernels.native.kernel import Kernel


def build_dynamic_eq(
    bands: compression.Detectors,
    input_channels: int,
    channels: int,
    rule: Kernel,
    fittings: Sequence[compression.Fitting],
    note: Any = None,
) -> DynamicEq:
    """A `DynamicEq` on the bank of `bands`."""
    make_taps = functools.partial(resonator.build_taps, bands.bank, np.dtype(np.float64), True)
    rate = bands.bank.sample_rate
    return DynamicEq(make_taps, bands, rate, input_channels, channels, rule, fittings, note)
