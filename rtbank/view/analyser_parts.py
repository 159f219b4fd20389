"""The parts of the analyser's screen, and the words on them."""

import math
from collections.abc import Mapping

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.strip import Strip
from textual.widget import Widget
from textual.widgets import Static

from rtbank.engine.band_names import band_labels, plain_hz
from rtbank.metering.limits import Standing
from rtbank.metering.meter import Meter, Readings
from rtbank.metering.selection import Selection
from rtbank.metering.traces import Traces
from rtbank.sources.device import DeviceSource
from rtbank.sources.source import Source
from rtbank.text import printable
from rtbank.view import chart
from rtbank.view.chart import ACCENT, ALARM, BACKGROUND, DIM, GRID, NOTICE, TEXT, Chart, Line
from rtbank.view.screen import health
from rtbank_designs.base import Design
from rtbank_designs.support.arrays import Reals

_KEY = f"bold {ACCENT}"
_LIGHTS = {
    "FROZEN": NOTICE,
    "SOLO": ACCENT,
    "REC": "#f9884c",
    "LOG": "#f9884c",
    "CLIP": ALARM,
    "OVER": ALARM,
}
_NEAR_LIMIT_DB = 3
KEYS = {
    "← →": ("Select a band", {"left": "move(-1)", "right": "move(1)"}),
    "m": ("Merge it with the next", {"m": "regroup('merged')"}),
    "s": ("Split it in halves", {"s": "regroup('split')"}),
    "+": ("Widen it", {"plus,equals_sign": "regroup('widened')"}),
    "-": ("Narrow it", {"minus": "regroup('narrowed')"}),
    "u": ("Undo every merge", {"u": "regroup('unmerged')"}),
    "o": ("Solo it to the output", {"o": "solo"}),
    "w": ("Frequency weighting: Z, A, C", {"w": "weighting"}),
    "t": ("Time weighting: Fast, Slow", {"t": "time_weighting"}),
    "r": ("Restart Leq, maximum and peaks", {"r": "restart"}),
    "c": ("Next channel", {"c": "channel"}),
    "↑ ↓": ("Move the level scale", {"up": "scale(-20)", "down": "scale(20)"}),
    "space": ("Freeze the picture", {"space": "freeze"}),
    "p": ("Save the picture as SVG", {"p": "picture"}),
    "?": ("Close this list", {"question_mark,h": "help", "escape": "help(False)"}),
    "q": ("Quit", {"q,ctrl+c": "quit"}),
}
"""For each line of the list of keys: its words, and the actions by Textual's names for keys."""


class Row(Widget):
    """One line of text. The left part gives way to the right when both do not fit."""

    DEFAULT_CSS = "Row { height: 1; padding: 0 1; }"
    _parts = Text(), Text()

    def show(self, left: Text, right: Text) -> None:
        if (left, right) != self._parts:
            self._parts = left, right
            self.refresh()

    def render(self) -> Text:
        left, right = self._parts[0].copy(), self._parts[1]
        left.truncate(max(self.size.width - right.cell_len, 1), overflow="ellipsis", pad=True)
        return Text.assemble(left, right, no_wrap=True, overflow="crop")


class ChartPanel(Widget):
    """The bars and the spectrogram, in whatever room is left."""

    DEFAULT_CSS = "ChartPanel { height: 1fr; margin-top: 1; }"

    def __init__(self) -> None:
        super().__init__()
        self._lines: list[Line] = []
        self._chart: tuple[object, Chart] | None = None

    def show(self, design: Design, top_db: float, traces: Traces, selection: Selection) -> None:
        width, height = self.size
        if width < chart.MIN_WIDTH or height < chart.MIN_HEIGHT:
            self._lines = [[Segment(" Enlarge the window", Style(color=DIM, bgcolor=BACKGROUND))]]
        else:
            layout = width, height, top_db
            if self._chart is None or self._chart[0] != layout:
                self._chart = layout, Chart(design, *layout, colour=not self.app.no_color)
            self._lines = self._chart[1].draw(traces, selection)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        line = Strip(self._lines[y] if y < len(self._lines) else [])
        return line.adjust_cell_length(self.size.width, Style(bgcolor=BACKGROUND))


def title(
    source: Source, bank_name: str, channel: int, lights: dict[str, bool]
) -> tuple[Text, Text]:
    """What is being measured, and the lights. That for clipping is always there, lit or not."""
    facts = [printable(bank_name), f"{source.sample_rate / 1000:g} kHz"]
    facts += [f"channel {channel + 1}/{source.channels}"] * (source.channels > 1)
    left = Text.assemble(("rtbank  ", f"bold {ACCENT}"), (" · ".join([*facts, ""]), DIM))
    left.append(printable(source.name), TEXT)
    right = Text()
    for name, lit in lights.items():
        if lit or name == "CLIP":
            style = f"bold {BACKGROUND} on {_LIGHTS[name]}" if lit else f"{DIM} on {GRID}"
            right += Text.assemble(" ", (f" {name if lit else name.lower()} ", style))
    return left, right


def readout(meter: Meter, now: Readings, channel: int, band: int) -> tuple[Text, Text]:
    """The broadband figures, and those of the selected band."""
    totals = now.total_level_db[channel], now.total_leq_db[channel], now.total_max_db[channel]
    own = now.levels_db[channel, band], now.leq_db[channel, band], now.max_db[channel, band]
    label = band_labels(meter.design, meter.groups[band : band + 1], plain_hz)[0]
    return _figures("All", totals, TEXT), _figures(f"{label} Hz", own, ACCENT)


def metric_lines(metrics: Mapping[str, Reals], channel: int, width: int) -> list[Text]:
    """The metrics in columns, on as many lines as they need."""
    cell = max(map(len, metrics), default=0)
    cells = [
        Text.assemble((name.ljust(cell), DIM), (f" {_shown(db[channel])}", f"bold {TEXT}"))
        for name, db in metrics.items()
    ]
    count = max((width + 1) // (cell + 9), 1)
    return [Text("   ").join(cells[first : first + count]) for first in range(0, len(cells), count)]


def limit_line(name: str, standing: Standing, channel: int) -> Text:
    """The margin, and the level that can be held. It is red once the limit is passed."""
    level_db, margin_db, held_db = (float(db[channel]) for db in standing[1:])
    style = f"bold {NOTICE if margin_db < _NEAR_LIMIT_DB else ACCENT}"
    style = f"bold {BACKGROUND} on {ALARM}" if margin_db < 0 else style
    margin = (
        f"{-margin_db:.1f} dB OVER" if margin_db < 0 else f"margin {_shown(margin_db).strip()} dB"
    )
    line = Text(f"{name} {_shown(level_db)}  limit {standing.limit_db:g}  {margin}", style)
    return line if math.isnan(held_db) else line.append(f"  can hold {held_db:.1f}")


def status(source: Source, meter: Meter, message: str) -> tuple[Text, Text]:
    """The unit and the stream's stats, or for a moment a message in their place."""
    if message:
        return Text(printable(message), NOTICE), Text()
    unit = f"{meter.unit} · {meter.weighting}-weighted · {meter.time_weighting.title()}"
    minutes, seconds = divmod(int(source.time_s), 60)
    right = health(source.live) if isinstance(source, DeviceSource) else Text("replay", DIM)
    return Text(unit, TEXT), right.append(f" · {minutes}:{seconds:02}", DIM)


def keys() -> tuple[Text, Text]:
    """The reminder at the foot."""
    bands = {"←→": "band", "m": "merge", "s": "split", "+-": "width"}
    return _key_list(bands | {"w": "weighting", "o": "solo"}), _key_list({"?": "keys", "q": "quit"})


def help_panel() -> Static:
    """Every key."""
    lines = [Text.assemble((f"{k:7}", _KEY), (v, TEXT)) for k, (v, _) in KEYS.items()]
    return Static(Text("\n").join(lines), id="help")


def _key_list(names: dict[str, str]) -> Text:
    pairs = (Text.assemble((key, _KEY), (f" {name}", DIM)) for key, name in names.items())
    return Text("  ").join(pairs)


def _shown(level_db: float) -> str:
    return "    -" if math.isnan(level_db) else f"{level_db:5.{int(level_db > -99.9)}f}"


def _figures(name: str, levels_db: tuple[float, float, float], colour: str) -> Text:
    level, leq, greatest = map(_shown, levels_db)
    return Text.assemble(
        (f"{name} {level}", f"bold {colour}"),
        *(("  Leq ", DIM), (leq, colour), ("  max ", DIM), (greatest, colour)),
    )
