"""A gain that glides and then a limiter, after any processor."""

import numpy as np

from rtbank.engine.chain import Series
from rtbank.engine.processor import Processor
from rtbank_kernels.dynamics import ears, limiter
from rtbank_kernels.native import memory
from rtbank_kernels.native.handover import Mailbox
from rtbank_kernels.native.kernel import Kernel


class Fader(Series):
    """Gives the output of `stage`, or its input, at some gain. It starts silent."""

    def __init__(self, stage: Processor, ceiling_dbfs: float) -> None:
        super().__init__(stage.sample_rate, stage.channels, [stage])
        self._mix = Mailbox(ears.Mix(0.0, 0.0), self._fade_frames)
        limited_samples = memory.state(1, np.int64)
        limiters = [
            limiter.build(10 ** (ceiling_dbfs / 20), self.sample_rate, limited_samples)
            for _ in range(stage.output_channels)
        ]
        self._kernel, _ = ears.build(
            stage.stream_kernel(), limiters, self.channels, self._mix, np.zeros((1, 1, 1))
        )

    def set_gain_db(self, gain_db: float, *, bypass: bool = False) -> None:
        """Glide there, from any thread. Minus infinity mutes."""
        gain = 10 ** (gain_db / 20)
        with self._control:
            self._mix.post(ears.Mix(0.0, gain) if bypass else ears.Mix(gain, 0.0))

    def stream_kernel(self) -> Kernel:
        return self._kernel
