"""What the terminal's screens share: when they end, and the words on a stream's health."""

import time
from collections.abc import Callable

from rich.text import Text
from textual.app import App

from rtbank.devices.live import Live
from rtbank.view.chart import DIM, NOTICE
from rtbank_designs.support.errors import Error


class LiveScreen(App[Error | None]):
    """Runs until `duration_s` passes, `should_stop()`, the user quits or the sound fails."""

    ENABLE_COMMAND_PALETTE = False
    REFRESH_S = 0.05
    clock = staticmethod(time.monotonic)

    def __init__(self, duration_s: float, should_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._duration_s, self._should_stop, self._now_s = duration_s, should_stop, 0.0

    def show(self) -> None:
        """Take over the terminal. Afterwards, raise the error that closed the screen."""
        if failure := self.run(mouse=False):
            raise failure
        if self.return_code:
            raise SystemExit(self.return_code)

    def on_mount(self) -> None:
        self._start_s = self.clock()
        self.set_interval(self.REFRESH_S, self.tick)

    def tick(self) -> None:
        """Take in the audio that is due, and redraw."""
        self._now_s = min(self.clock() - self._start_s, self._duration_s)
        try:
            self._draw()
        except Error as error:
            self.exit(self.return_value or error)
        if self._now_s >= self._duration_s or self._should_stop():
            self.exit(self.return_value)

    def _draw(self) -> None:
        raise NotImplementedError


def health(live: Live) -> Text:
    """The delay, the load and the dropouts. Notices take the place of the load."""
    stats = live.stats
    notices = [f"reopened {stats.recoveries}"] * bool(stats.recoveries) + ["muted?"] * live.silent
    load = "" if notices else f"load {stats.load:.1%} · "
    words = Text(f"latency {1000 * live.latency_s:.0f} ms · {load}", DIM)
    words.append(f"dropouts {stats.xruns}", NOTICE if stats.xruns else DIM)
    return words.append("".join(f" · {notice}" for notice in notices), NOTICE)
