"""A microphone, which PortAudio's own thread meters and plays."""

import time
from collections.abc import Iterator
from typing import Any

from rtbank.analysis.level_log import Loss
from rtbank.devices import host
from rtbank.devices.live import Live, Stats
from rtbank.engine.chain import Chain
from rtbank.engine.processor import Processor
from rtbank.metering.meter import Meter
from rtbank.sources.source import Source
from rtbank.text import counted

_POLL_S = 0.002
_PATIENCE_S = 0.5
_GAPS_LISTED = 5


class DeviceSource(Source):
    """It opens an output only for a player. `options` are those of `Live`."""

    is_live = True

    def __init__(
        self,
        device: host.DeviceChoice,
        sample_rate: int,
        channels: int,
        full_scale_db_spl: float | None = None,
        **options: Any,
    ) -> None:
        self.sample_rate, self.channels = sample_rate, channels
        self.full_scale_db_spl = full_scale_db_spl
        self._options = {"device": device, **options}

    def start(self, *meters: Meter, player: Processor | None = None) -> None:
        stages = [stage for stage in (*meters, player) if stage]
        self.live = Live(Chain(*stages) if stages[1:] else stages[0], **self._options)
        self.live.start()
        self.name = self.live.input_device.name
        self._xruns, self._gaps, self._seen_s = 0, 0, 0.0

    def stop(self) -> None:
        self.live.stop()

    def update(self, time_s: float) -> None:
        """The device keeps its own time."""
        if self.recorder:
            self.recorder.write(self.live.read_input(fill_gaps=True))
        if not self.log:
            return
        xruns, gaps, time_s = self.stats.xruns, self.live.gaps, self.time_s
        if xruns > self._xruns:
            self.log.lose(Loss((self._seen_s + time_s) / 2, dropouts=xruns - self._xruns))
        for gap in gaps[self._gaps :]:
            self.log.lose(Loss(gap.frame / self.sample_rate, gap_s=gap.duration_s))
        self._xruns, self._gaps, self._seen_s = xruns, len(gaps), time_s
        self.log.update(time_s, time.time())

    def advance(self, duration_s: float) -> None:
        # The block that is under way began before this call, so it does not count.
        end_s = self.time_s + self.live.block_size / self.sample_rate + duration_s
        deadline_s = time.monotonic() + _PATIENCE_S
        while self.time_s < end_s and time.monotonic() < deadline_s:
            time.sleep(_POLL_S)

    def check(self) -> None:
        self.live.check()

    @property
    def stats(self) -> Stats:
        return self.live.stats

    @property
    def warnings(self) -> tuple[str, ...]:
        return *silence(self.live), *losses(self.live, "Start again with larger blocks")


def silence(live: Live) -> Iterator[str]:
    """A warning, if the input seems to be muted."""
    if live.silent:
        yield (
            f"{live.input_device.name!r} gives exact zeros. It may be muted, or this terminal "
            "may not be allowed to use the microphone: see the system's privacy settings"
        )


def losses(live: Live, remedy: str) -> Iterator[str]:
    """A warning for each way in which input was lost. `remedy` is the advice on dropouts."""
    stats, gaps, places, lost_s = live.stats, live.gaps, [], 0.0
    for gap in gaps[:_GAPS_LISTED]:
        at_s = gap.frame / live.processor.sample_rate + lost_s
        places.append(f"{gap.duration_s:.2f} s at {at_s:.2f} s")
        lost_s += gap.duration_s
    if gaps[_GAPS_LISTED:]:
        places.append(f"and {stats.gap_s - lost_s:.2f} s later")
    if gaps:
        yield (
            f"the device failed or fell behind, and reopening it left {counted(len(gaps), 'gap')}: "
            + ", ".join(places)
        )
    if lost := stats.dropped_capture_frames:
        yield f"the recording lacks {counted(lost, 'frame')}: the disk was too slow"
    if stats.xruns:
        yield f"{counted(stats.xruns, 'dropout')}. {remedy}"
