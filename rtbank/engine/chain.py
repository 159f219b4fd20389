"""Processors in series."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from numpy.typing import ArrayLike

from rtbank.engine import full_scale
from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine import chain
from rtbank_kernels.native.kernel import Kernel


class Composite(Processor):
    """A processor that runs its `parts`. A subclass builds `_kernel`."""

    _kernel: Kernel

    def process(self, x: ArrayLike) -> Reals:
        """The output, or `x` if all parts only listen."""
        output = super().process(x)
        return output if self.makes_audio else self._check_audio(x)

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def makes_audio(self) -> bool:
        return any(part.makes_audio for part in self.parts)

    @property
    def full_scale_db_spl(self) -> Any:
        scales = (part.full_scale_db_spl for part in self.parts)
        return next((scale for scale in scales if scale is not None), None)


class Series(Composite):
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
    def delay_samples(self) -> int:
        return sum(stage.delay_samples for stage in self.parts)

    @property
    def ceiling_dbfs(self) -> float | None:
        return next((part.ceiling_dbfs for part in self.parts[::-1] if part.makes_audio), None)


class Chain(Series):
    """Runs processors in series, natively. Each keeps its own settings and readings.

    `channels` is the first processor's; giving it only checks that. A part that needs a
    calibration and was given none takes the chain's.
    """

    def __init__(self, *processors: Processor, channels: int | None = None) -> None:
        check_parts(processors)
        super().__init__(processors[0].sample_rate, processors[0].channels, processors)
        checks.choice("channels", channels, (None, self.channels))
        self.processors = processors
        for before, after in pairwise(processors):
            if (before.sample_rate, before.output_channels) != (after.sample_rate, after.channels):
                raise ArgumentError(
                    f"{type(before).__name__} gives {before.output_channels} channels at "
                    f"{before.sample_rate} Hz, but the {type(after).__name__} after it takes "
                    f"{after.channels} at {after.sample_rate} Hz. Make them agree"
                )
        self._kernel = chain.build(
            [stage.stream_kernel() for stage in processors],
            [stage.makes_audio for stage in processors],
            max(stage.output_channels for stage in processors),
        )
        full_scale.share(self)


def check_parts(processors: Sequence[Any]) -> None:
    """Refuse anything but one or more processors."""
    if not processors or not all(isinstance(part, Processor) for part in processors):
        raise checks.refuse("processors", processors, "one or more rtbank processors")
