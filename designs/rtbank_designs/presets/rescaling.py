"""Presets whose coefficients are the same at every sample rate."""

import dataclasses
from collections.abc import Callable
from typing import Any

from rtbank_designs import presets, storage
from rtbank_designs.contract import Contract
from rtbank_designs.family import Preset


def rate_free_preset(
    name: str, summary: str, designer: Callable[..., Contract], **arguments: Any
) -> dict[str, Preset]:
    """A catalogue entry that runs `designer` for the shipped rates and relabels one for the rest.

    No argument may be in Hz or ms, and the design must store nothing in those units.
    """

    def make(sample_rate: int) -> Contract:
        if sample_rate in presets.SHIPPED_RATES:
            return designer(sample_rate=sample_rate, **arguments)
        shipped = storage.load(presets.shipped_path(name, presets.SHIPPED_RATES[0]))
        spec = {**shipped.spec}
        spec["arguments"] = {**spec["arguments"], "sample_rate": sample_rate}
        return dataclasses.replace(shipped, sample_rate=sample_rate, spec=spec)

    return {name: Preset(summary, make)}
