"""What the studio needs of anything that feeds its processors."""

from abc import ABC, abstractmethod

from rtbank.engine.processor import Processor


class Source(ABC):
    """Runs a processor in real time, from `start` to `stop`. It may be started again."""

    name: str
    sample_rate: int
    channels: int
    full_scale_db_spl: float
    """What the aid takes an RMS of 1 for."""
    calibrated = False
    """Whether that is a measured figure, so that the analyser may show dB SPL."""
    is_live = False
    """Whether its sound goes straight to a device, where it can feed back."""
    duration_s: float | None = None
    position_s: float | None = None
    notes: tuple[str, ...] = ()

    @abstractmethod
    def start(self, processor: Processor) -> None:
        """Begin, or go on from where it stopped."""

    @abstractmethod
    def stop(self) -> None:
        """Let go of the processor."""

    @abstractmethod
    def advance(self, duration_s: float) -> None:
        """Return when this much more sound has passed the processor."""

    @abstractmethod
    def check(self) -> None:
        """Raise `rtbank.Error` if the sound has stopped coming."""
