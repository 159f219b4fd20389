"""Lets native code set the gains of a `Bank` or `Subbands`, whose weights are linear in them."""

from typing import Any

import numpy as np

from rtbank.engine.bank import Bank
from rtbank.engine.blocks import Gain
from rtbank.engine.parameters import Parameter
from rtbank.engine.processor import Processor
from rtbank.engine.subbands import Subbands
from rtbank_designs.support.arrays import Reals
from rtbank_kernels.engine import mixer, subbands
from rtbank_kernels.export.stand_ins import control_band_gains

MAX_BANDS = 256


def made_settable(part: Processor) -> list[tuple[Parameter, Reals]]:
    """Change the kernel of a copy that is being exported. Give each band's gain and its word."""
    if not isinstance(part, Bank | Subbands) or part.band_count > MAX_BANDS:
        return []
    mailbox, field, numbered, rows = (
        _of_bank(part) if isinstance(part, Bank) else _of_subbands(part)
    )
    # The settings were planned with each row's number for its weight, and 0 for padding.
    matrix = np.pad(rows, ((1, 0), (0, 0)))[np.ravel(getattr(numbered, field)).astype(int)]
    gains_db = part.gains_db
    words = control_band_gains(part.stream_kernel(), mailbox, field, numbered, matrix, gains_db)
    declared = (
        Gain.PARAMETERS["gain_db"].replace(
            name=f"band_{band + 1}_gain_db",
            help=f"The gain of the band at {center_hz:.0f} Hz. Minus infinity mutes.",
            value=float(gains_db[band]),
            element_of="gains_db",
        )
        for band, center_hz in enumerate(part.centers_hz)
    )
    return list(zip(declared, words[:, None], strict=True))


def _of_bank(bank: Bank) -> tuple[Any, str, Any, Reals]:
    weights, solo = bank._choice.weights.real, bank._choice.solo
    rows = weights if solo is None else weights * np.isin(np.arange(bank.band_count), solo)
    numbers = np.arange(1.0, len(rows) + 1) * rows.any(axis=1)
    mix = mixer.plan(bank._taps[0], numbers[:, None], len(bank._deinterleaver.samples))
    return bank._mixes, "weights", mix, rows


def _of_subbands(bank: Subbands) -> tuple[Any, str, Any, Reals]:
    gains = subbands.Gains.of(np.arange(1.0, bank.band_count + 1), bank._schedule, bank.dtype)
    return bank._gains, "factors", gains, np.eye(bank.band_count)
