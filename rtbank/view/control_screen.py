"""The screen of a live `eq` or `aid`: the command's own display, a status line and its keys."""

import threading
import time
from typing import Any, ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding
from textual.widgets import Footer, Static

from rtbank.text import counted
from rtbank.view.controls import Controls
from rtbank_designs.support.errors import Error

_FRAME_S = 0.1


class ControlScreen(App[Error | None]):
    """Ends with the error that stopped the device or the processor, if one did."""

    ENABLE_COMMAND_PALETTE = False
    BINDINGS: ClassVar = [Binding("ctrl+c,escape", "quit", show=False, priority=True)]
    CSS = "Static { text-wrap: nowrap; text-overflow: clip; }"

    def __init__(
        self, live: Any, controls: Controls, duration_s: float, stop: threading.Event
    ) -> None:
        super().__init__()
        self._stream, self._controls, self._stop = live, controls, stop
        self._deadline = time.monotonic() + duration_s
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

    def on_mount(self) -> None:
        self._draw()
        self.set_interval(_FRAME_S, self._draw)

    def action_press(self, index: int) -> None:
        self._keys[index].action()
        self._draw()

    def _draw(self) -> None:
        try:
            self._stream.check()
        except Error as error:
            self.exit(error)
        if self._stop.is_set() or time.monotonic() >= self._deadline:
            self.exit(self.return_value)
        stats = self._stream.stats
        status = (
            f"\n{self._stream.processor.sample_rate} Hz   device delay "
            f"{1000 * self._stream.latency_s:.1f} ms   load {stats.load:.1%}   "
            f"{counted(stats.xruns, 'dropout')}"
        )
        alerts = [
            f"   reopened {stats.recoveries}" * bool(stats.recoveries),
            f"   input clipped {stats.clipped_samples:,}" * bool(stats.clipped_samples),
            "   input muted?" * self._stream.silent,
        ]
        for display in self.query(Static).exclude("Footer *"):
            display.update(
                Text.assemble(self._controls.screen(), (status, "dim"), ("".join(alerts), "red"))
            )


def show(live: Any, controls: Controls, duration_s: float, stop: threading.Event) -> None:
    """Take over the terminal until the user quits, the time is up or the stream fails."""
    failure = ControlScreen(live, controls, duration_s, stop).run(mouse=False)
    if failure:
        raise failure
