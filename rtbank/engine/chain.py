"""Processors in series."""

import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.parameters import Assumed
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine import chain
from rtbank_kernels.native.kernel import Kernel


class Series(Processor):
    """A processor whose sound passes through its `parts` in turn."""

    @property
    def output_channels(self) -> int:
        return self.parts[-1].output_channels

    @property
    def output_ears(self) -> tuple[str, ...]:
        named = (stage.output_ears for stage in reversed(self.parts))
        fitting = (e for e in named if len(e) == self.output_channels and "either" not in e)
        return next(fitting, super().output_ears)

    @property
    def makes_audio(self) -> bool:
        return any(stage.makes_audio for stage in self.parts)

    @property
    def delay_samples(self) -> int:
        return sum(stage.delay_samples for stage in self.parts)

    @property
    def ceiling_dbfs(self) -> float | None:
        return next((part.ceiling_dbfs for part in self.parts[::-1] if part.makes_audio), None)

    @property
    def full_scale_db_spl(self) -> Any:
        scales = (part.full_scale_db_spl for part in self.parts)
        return next((scale for scale in scales if scale is not None), None)


class Chain(Series):
    """Runs processors in series, natively. Each keeps its own settings and readings.

    `channels` is the first processor's; giving it only checks that. A part that needs a
    calibration and was given none takes the chain's.
    """

    def __init__(self, *processors: Processor, channels: int | None = None) -> None:
        if not processors or not all(isinstance(stage, Processor) for stage in processors):
            raise checks.refuse("processors", processors, "one or more rtbank processors")
        super().__init__(processors[0].sample_rate, processors[0].channels, processors)
        checks.choice("channels", channels, (None, self.channels))
        self.processors = processors
        if len(set(self._inner)) < len(self._inner):
            raise ArgumentError(
                "a processor is in this chain twice; use its copy() the second time"
            )
        for before, after in pairwise(processors):
            if (before.sample_rate, before.output_channels) != (after.sample_rate, after.channels):
                raise ArgumentError(
                    f"{type(before).__name__} gives {before.output_channels} channels at "
                    f"{before.sample_rate} Hz, but the {type(after).__name__} after it takes "
                    f"{after.channels} at {after.sample_rate} Hz. Make them agree"
                )
        _share_calibration([part for part in self._inner if not part.parts])
        self._kernel = chain.build(
            [stage.stream_kernel() for stage in processors],
            [stage.makes_audio for stage in processors],
            max(stage.output_channels for stage in processors),
            self.output_channels,
        )

    def process(self, x: ArrayLike) -> Reals:
        """The output of the last processor that makes audio, or `x` if all only listen."""
        output = super().process(x)
        return output if self.makes_audio else self._check_audio(x)

    def stream_kernel(self) -> Kernel:
        return self._kernel


def _share_calibration(parts: Sequence[Processor]) -> None:
    """Give the nearest calibration upstream, or else the first, to each part that has none."""
    given = [part for part in parts if not isinstance(part.full_scale_db_spl, Assumed | None)]
    if not given:
        return
    source = given[0]
    for part in parts:
        if part not in given:
            part._assume_full_scale(float(np.mean(source.full_scale_db_spl)))
        elif part is not source:
            scale, own = np.mean(source.full_scale_db_spl), np.mean(part.full_scale_db_spl)
            # A volume that is turned down for headroom leaves the sound on another scale.
            volume_db = source._value("volume_db") if "volume_db" in source.PARAMETERS else 0
            if not np.isclose(own, [scale, scale - volume_db], rtol=0, atol=0.01).any():
                warnings.warn(
                    f"the {type(source).__name__} takes full scale as {scale:g} dB SPL, and the "
                    f"{type(part).__name__} after it as {own:g}. Give both the same "
                    "full_scale_db_spl",
                    stacklevel=3,
                )
            source = part
