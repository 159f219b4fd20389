"""The screen of a live `eq` or `aid`: the command's own display, a status line and its keys."""

import threading
from typing import ClassVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.widgets import Footer, Static

from rtbank.devices.live import Live
from rtbank.view.controls import Controls
from rtbank.view.screen import LiveScreen, health


class ControlScreen(LiveScreen):
    """Shows `controls`, and gives them their keys."""

    REFRESH_S = 0.1
    BINDINGS: ClassVar = [Binding("ctrl+c,escape", "quit", show=False, priority=True)]
    CSS = "Static { text-wrap: nowrap; text-overflow: clip; }"

    def __init__(
        self, live: Live, controls: Controls, duration_s: float, stop: threading.Event
    ) -> None:
        super().__init__(duration_s, stop.is_set)
        self._live, self._controls = live, controls
        self._keys = controls.keys()
        for index, key in enumerate(self._keys):
            first, *others = key.keys.split(",")
            self.bind(first, f"press({index})", description=key.label)
            for other in others:
                self.bind(other, f"press({index})", show=False)
        self.bind("q", "quit", description="quit")

    def compose(self) -> ComposeResult:
        yield Static()
        yield Footer()

    def action_press(self, index: int) -> None:
        self._keys[index].action()
        self.tick()

    def _draw(self) -> None:
        self._live.check()
        rate, clipped = self._live.processor.sample_rate, self._live.stats.clipped_samples
        alert = f" · input clipped {clipped:,}" * bool(clipped)
        status = (f"\n{rate / 1000:g} kHz · ", "dim"), health(self._live), (alert, "red")
        for display in self.query(Static).exclude("Footer *"):
            display.update(Text.assemble(self._controls.screen(), *status))


def show(live: Live, controls: Controls, duration_s: float, stop: threading.Event) -> None:
    """Take over the terminal until the user quits, the time is up or the stream fails."""
    ControlScreen(live, controls, duration_s, stop).show()
