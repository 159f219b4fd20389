"""What a screen needs of anything that feeds its processors in real time."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext

from rtbank.analysis.level_log import LevelLog
from rtbank.devices.live import Stats
from rtbank.engine.processor import Processor
from rtbank.io.writer import AudioWriter
from rtbank.metering.meter import Meter


class Source(ABC):
    """Runs from `start` to `stop`. Started again, with any processors, it goes on from there."""

    name: str
    sample_rate: int
    channels: int
    full_scale_db_spl: float | None = None
    """Its calibration, if it has one."""
    level_dbfs: float | None = None
    """Its mean level, if that is known beforehand."""
    duration_s: float | None = None
    position_s: float | None = None
    ended = False
    is_live = False
    """Whether its sound goes straight to a device, where it can feed back."""
    is_lost = False
    """Whether its device has gone, and is being waited for."""
    missing_s = 0.0
    """How much sound was missed while the device was away."""
    steady: AbstractContextManager[object] = nullcontext()
    """While this is held, no meter is being led up to another place in the sound."""
    recorder: AudioWriter | None = None
    log: LevelLog | None = None
    """It has a meter of its own, so that a screen's keys do not change what is logged."""

    @abstractmethod
    def start(self, *meters: Meter, player: Processor | None = None) -> None:
        """`meters` get the sound exactly as it is. What `player` makes of it is heard."""

    @abstractmethod
    def stop(self) -> None:
        """Let go of the processors."""

    @abstractmethod
    def update(self, time_s: float) -> None:
        """Bring the meters, the recorder and the log up to `time_s`, without waiting."""

    @abstractmethod
    def advance(self, duration_s: float) -> None:
        """Return when this much more sound has passed the processors."""

    @abstractmethod
    def check(self) -> None:
        """Raise `rtbank.Error` if the sound has stopped coming."""

    @property
    @abstractmethod
    def stats(self) -> Stats:
        """The counts so far."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the sound, as far as is known, in sentences for the user."""
        return ()

    @property
    def time_s(self) -> float:
        """How much sound has come."""
        return self.stats.frames / self.sample_rate

    @property
    def metered_s(self) -> float:
        """How much of that the meters were given."""
        return self.time_s
