"""Replaces a running processor, without passing through anything that neither would play."""

from collections.abc import Mapping

import numpy as np

from rtbank.engine.processor import Processor
from rtbank_kernels.engine import crossfade
from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel

FADE_S = 0.1
"""In a quicker fade, 50 ms could hold all of a peak of the old sound and all of one of the new."""

_SPARE_S = 0.5  # the input goes on coming while its history is read
_BLOCK_FRAMES = 16_384


class Crossfade(Processor):
    """Runs `first`, until `replace`. It keeps the last `history_s` of its input.

    Gliding a processor's settings can pass through a far louder sound than either end, and one
    that starts cold overshoots. Each sample of a crossfade lies between those of its two ends.
    """

    def __init__(self, first: Processor, history_s: float) -> None:
        super().__init__(first.sample_rate, first.channels)
        rate, self._output_channels = self.sample_rate, first.output_channels
        self._history = memory.state((round((history_s + _SPARE_S) * rate), self.channels))
        self._written = memory.state(1, np.int64)
        self._stages = Mailbox(crossfade.stage(first.stream_kernel()), round(FADE_S * rate))
        self._kernel = crossfade.build(
            self._stages, self._history, self._written, self._output_channels
        )

    @property
    def output_channels(self) -> int:
        return self._output_channels

    @property
    def time_s(self) -> float:
        """How much input has come."""
        return int(self._written[0]) / self.sample_rate

    def stream_kernel(self) -> Kernel:
        return self._kernel

    def replace(self, processor: Processor, warm_up: Mapping[Processor, float]) -> None:
        """Run a new processor over the recent input, then fade to it.

        `warm_up` says for how many seconds each runs, in turn. The last is `processor`, and one
        before it is a part with a longer memory.
        """
        lengths = {part: round(time_s * self.sample_rate) for part, time_s in warm_up.items()}
        position = int(self._written[0]) - sum(lengths.values())
        for part, frames in lengths.items():
            position = self._feed(part, position, position + frames)
        position = self._feed(processor, position, int(self._written[0]))  # what came meanwhile
        with self._control:
            self._stages.post(crossfade.stage(processor.stream_kernel(), position))

    def _feed(self, processor: Processor, start: int, end: int) -> int:
        start, history = max(start, 0), np.asarray(self._history)
        while start < end:
            block = history[start % len(history) :][: min(end - start, _BLOCK_FRAMES)]
            processor.process(block)
            start += len(block)
        return end
