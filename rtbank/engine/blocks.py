"""The small processors that go between others: a gain, a delay, a limiter and a mix."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parameters import CEILING, Parameter, declare
from rtbank.engine.processor import GLIDE_S, MAX_CHANNELS, Processor
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError
from rtbank_kernels.dynamics import limiter
from rtbank_kernels.engine import blocks
from rtbank_kernels.native import memory
from rtbank_kernels.native.controls import Controls
from rtbank_kernels.native.kernel import Kernel

MAX_DELAY_SAMPLES = 1 << 25
"""Of all channels together: 256 MB, or over 11 minutes of one channel at 48 kHz."""
MAX_FACTORS = 256 * 256
MAX_NAMED_FACTORS = 16 * 16


def _checked_gain(name: str, gain_db: Any) -> float:
    is_muted = isinstance(gain_db, float | np.floating) and gain_db == -math.inf
    return -math.inf if is_muted else checks.number(name, gain_db, _GAIN.low, _GAIN.high)


def _checked_matrix(name: str, matrix: Any) -> Reals:
    wanted = "rows of numbers, one row for each output and one column for each input"
    try:
        factors = np.asarray(matrix)
    except ValueError:
        raise checks.refuse(name, matrix, wanted) from None
    if factors.dtype.kind not in "iuf" or factors.ndim != 2 or not factors.size:
        raise checks.refuse(name, matrix, wanted)
    if factors.size > MAX_FACTORS or max(factors.shape) > MAX_CHANNELS:
        raise ArgumentError(
            f"{name} has shape {factors.shape}. The limits are {MAX_CHANNELS} channels and "
            f"{MAX_FACTORS} factors"
        )
    rows = enumerate(factors)
    return np.array([checks.numbers(f"{name}[{n}]", r, _FACTOR.low, _FACTOR.high) for n, r in rows])


_GAIN: Parameter = Parameter(
    "gain_db",
    "The gain of every channel. Minus infinity mutes.",
    0.0,
    unit="dB",
    low=-200,
    high=120,
    live=True,
    check=_checked_gain,
)
_SAMPLES = Parameter("samples", "The delay.", ..., "integer", "samples", 0, MAX_DELAY_SAMPLES)
_LINKED = Parameter("linked", "All channels are turned down together.", False, "flag")
_MATRIX = Parameter(
    "matrix",
    "Linear factors: a row for each output, and a column for each input.",
    ...,
    "any",
    live=True,
    check=_checked_matrix,
)
_FACTOR = Parameter("factor", "", 0.0, low=-1000, high=1000, live=True, element_of="matrix")


class Gain(Processor):
    """Makes every channel louder or softer. A change glides for 20 ms."""

    PARAMETERS = declare(_GAIN)

    def __init__(
        self, gain_db: float = 0.0, sample_rate: int = DEFAULT_SAMPLE_RATE, channels: int = 1
    ) -> None:
        super().__init__(sample_rate, channels)
        self._controls = Controls([_GAIN.checked(gain_db)], round(GLIDE_S * self.sample_rate))
        self._kernel = blocks.build_gain(self._controls, self.channels)

    @property
    def gain_db(self) -> float:
        """The gain that was set last."""
        return float(self._controls.words[0])

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def _words(self) -> dict[str, Reals]:
        return {"gain_db": self._controls.words}


class Delay(Processor):
    """A delay that is wanted. It is not in `delay_samples`, so nothing makes up for it."""

    PARAMETERS = declare(_SAMPLES)

    def __init__(
        self, samples: int, sample_rate: int = DEFAULT_SAMPLE_RATE, channels: int = 1
    ) -> None:
        super().__init__(sample_rate, channels)
        longest = MAX_DELAY_SAMPLES // self.channels
        self._samples: int = _SAMPLES.replace(high=longest).checked(samples)
        self._kernel = blocks.build_delay(self._samples, self.channels)

    @property
    def samples(self) -> int:
        """The delay."""
        return self._samples

    def stream_kernel(self) -> Kernel:
        return self._kernel


class Limiter(Processor):
    """Keeps every sample under a ceiling, by looking 1 ms ahead. Softer sound is only delayed.

    Each channel is limited on its own. With `linked` they share one gain, so that a stereo image
    stays where it is.
    """

    PARAMETERS = declare(CEILING, _LINKED)

    def __init__(
        self,
        ceiling_dbfs: float = CEILING.default,
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        channels: int = 1,
        *,
        linked: bool = False,
    ) -> None:
        super().__init__(sample_rate, channels)
        self._ceiling_dbfs: float = CEILING.checked(ceiling_dbfs)
        self._linked: bool = _LINKED.checked(linked)
        self._limited_samples = memory.state(1, np.int64)
        ceiling, counter = limiter.storable(self._ceiling_dbfs), self._limited_samples
        self._kernel = limiter.build(ceiling, self.sample_rate, counter, self.channels, self.linked)

    @property
    def ceiling_dbfs(self) -> float:
        """No output sample is larger than this."""
        return self._ceiling_dbfs

    @property
    def linked(self) -> bool:
        """Whether the channels share one gain."""
        return self._linked

    @property
    def delay_samples(self) -> int:
        return limiter.delay_frames(self.sample_rate)

    @property
    def limited_samples(self) -> int:
        """Output samples that have been turned down since the last reset."""
        return int(self._limited_samples[0])

    def stream_kernel(self) -> Kernel:
        return self._kernel


class Mix(Processor):
    """Makes each output a weighted sum of the inputs. A change glides for 20 ms.

    `matrix` is `(outputs, inputs)`, in linear factors; giving `channels` only checks its width.
    Up to 256 factors are also parameters: "factor_1_2" is what output 1 takes of input 2.
    """

    PARAMETERS = declare(_MATRIX)

    def __init__(
        self,
        matrix: ArrayLike,
        sample_rate: int = DEFAULT_SAMPLE_RATE,
        channels: int | None = None,
    ) -> None:
        factors = _checked_matrix("matrix", matrix)
        outputs, inputs = self._shape = factors.shape
        if channels not in (None, inputs):
            raise checks.refuse("channels", channels, f"{inputs}, as matrix has that many columns")
        super().__init__(sample_rate, inputs)
        self._controls = Controls(factors, round(GLIDE_S * self.sample_rate))
        self._kernel = blocks.build_mix(self._controls, outputs, inputs)
        named = np.ndenumerate(factors if factors.size <= MAX_NAMED_FACTORS else [])
        self._factors = declare(
            *(
                _FACTOR.replace(
                    name=f"factor_{row + 1}_{column + 1}",
                    help=f"What output {row + 1} takes of input {column + 1}.",
                    default=float(first),
                )
                for (row, column), first in named
            )
        )

    @property
    def matrix(self) -> Reals:
        """A copy of the factors that were set last."""
        return self._controls.words.reshape(self._shape).copy()

    @property
    def output_channels(self) -> int:
        return int(self._shape[0])

    def stream_kernel(self) -> Kernel:
        return self._kernel

    @property
    def _declared(self) -> dict[str, Parameter]:
        return {**self.PARAMETERS, **self._factors}

    @property
    def _words(self) -> dict[str, Reals]:
        return dict(zip(self._factors, self._controls.words[:, None], strict=False))

    def _change(self, name: str, value: Any) -> None:
        if value.shape != self._shape:
            raise ArgumentError(f"matrix has shape {value.shape}; it must stay {self._shape}")
        self._controls.set_all(value)
