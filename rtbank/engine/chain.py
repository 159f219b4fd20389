"""Processors in series."""

from itertools import pairwise

from numpy.typing import ArrayLike

from rtbank.engine.processor import Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.engine import chain
from rtbank_kernels.native.kernel import Kernel


class Chain(Processor):
    """Runs processors in series, natively. Each keeps its own settings and readings.

    `channels` is the first processor's; giving it only checks that.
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
        self._kernel = chain.build(
            [stage.stream_kernel() for stage in processors],
            [stage.makes_audio for stage in processors],
            max(stage.output_channels for stage in processors),
            self.output_channels,
        )

    @property
    def output_channels(self) -> int:
        return self.processors[-1].output_channels

    @property
    def output_ears(self) -> tuple[str, ...]:
        named = (stage.output_ears for stage in reversed(self.processors))
        fitting = (e for e in named if len(e) == self.output_channels and "either" not in e)
        return next(fitting, super().output_ears)

    @property
    def makes_audio(self) -> bool:
        return any(stage.makes_audio for stage in self.processors)

    @property
    def delay_samples(self) -> int:
        return sum(stage.delay_samples for stage in self.processors)

    def process(self, x: ArrayLike) -> Reals:
        """The output of the last processor that makes audio, or `x` if all only listen."""
        output = super().process(x)
        return output if self.makes_audio else self._check_audio(x)

    def stream_kernel(self) -> Kernel:
        return self._kernel
