"""The full-screen analyser."""

import math
import time
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.strip import Strip

from rtbank.engine.band_names import require_mergeable
from rtbank.engine.bank import Bank
from rtbank.io.outputs import check_output
from rtbank.metering.limits import Limits
from rtbank.metering.meter import Meter
from rtbank.metering.selection import Selection
from rtbank.metering.traces import Traces, per_design_band
from rtbank.sources.source import Source
from rtbank.view import analyser_parts, chart, picture
from rtbank.view.screen import LiveScreen
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import Error

CLIP_LIGHT_S = 2.0
MESSAGE_S = 5.0
_METRIC_LINES = 6


class Analyser(LiveScreen):
    """Shows `meter` until `source` ends. `monitor`, if there is one, plays the soloed band."""

    TITLE = "rtbank live"
    CSS = f"""
    Screen {{ background: {chart.BACKGROUND}; layers: base help; overflow: hidden; }}
    #title, #keys {{ background: {chart.PANEL}; }}
    #help {{
        layer: help; dock: right; display: none; width: auto; height: auto; offset: -1 2;
        padding: 0 2; border: round {chart.ACCENT}; background: {chart.PANEL};
    }}
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(keys, action, priority=action == "quit")
        for _, actions in analyser_parts.KEYS.values()
        for keys, action in actions.items()
    ]

    def __init__(
        self,
        source: Source,
        meter: Meter,
        monitor: Bank | None,
        bank_name: str,
        duration_s: float = math.inf,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(duration_s, should_stop)
        self.source, self.meter, self.monitor, self.bank_name = source, meter, monitor, bank_name
        nearest = int(np.argmin(np.abs(self.meter.centers_hz - 1000)))
        self._selection = Selection(self.meter.groups, nearest, self.meter.design.band_count)
        self._traces = Traces(self.meter.design.band_count)
        self._readings = self.meter.readings()
        self._full_scale_db = 20 * round(np.max(self.meter.full_scale_db_spl or 0) / 20)
        self._top_db, self._channel = self._full_scale_db, 0
        self._soloing = self._warned_of_feedback = self._frozen = False
        self._clipped_samples, self._clip_until_s = 0, 0.0
        self._message, self._message_until_s = "", 0.0
        self._rows = {
            name: analyser_parts.Row(id=name) for name in ("title", "readout", "status", "keys")
        }
        self._metrics = self.meter.metrics
        self._metric_rows = [
            analyser_parts.Row() for _ in range(_METRIC_LINES * bool(self._metrics))
        ]
        self.show_limits(Limits(meter, ()))
        self._chart, self._help = analyser_parts.ChartPanel(), analyser_parts.help_panel()

    def show_limits(self, limits: Limits) -> None:
        """Show a line for each limit. Call it before the screen runs."""
        self._limits, self._limit_rows = limits, [analyser_parts.Row() for _ in limits.each]

    def compose(self) -> ComposeResult:
        title, readout, status, keys = self._rows.values()
        yield from (
            title,
            readout,
            *self._metric_rows,
            *self._limit_rows,
            self._chart,
            status,
            keys,
            self._help,
        )

    def _take_readings(self) -> None:
        self.source.update(self._now_s)
        self.source.check()
        if self.source.ended:
            self.exit(self.return_value)
        if self.source.stats.clipped_samples > self._clipped_samples:
            self._clipped_samples = self.source.stats.clipped_samples
            self._clip_until_s = self._now_s + CLIP_LIGHT_S
        if not self._frozen:
            self._readings, self._metrics = self.meter.readings(), self.meter.metrics
            levels_db = self._readings.levels_db[self._channel]
            spread_db = per_design_band(levels_db, self.meter.groups, self._selection.band_count)
            self._traces.add(spread_db, self._now_s)

    def action_move(self, steps: int) -> None:
        self._select(self._selection.moved(steps))

    def action_regroup(self, edit: str) -> None:
        try:
            require_mergeable(self.meter.design)
            selection: Selection = getattr(self._selection, edit)()
            self.meter.merge(selection.groups)
        except Error as error:
            self._say(str(error))
            return
        if self.monitor:
            self.monitor.merge(selection.groups)
        self._frozen, self._readings = False, self.meter.readings()
        self._traces.drop_peaks()
        self._select(selection)

    def action_weighting(self) -> None:
        self.meter.set_weighting({"Z": "A", "A": "C", "C": "Z"}[self.meter.weighting])
        self._start_afresh()

    def action_time_weighting(self) -> None:
        self.meter.set_weighting(None, "slow" if self.meter.time_weighting == "fast" else "fast")
        self._start_afresh()

    def action_restart(self) -> None:
        self.meter.restart()
        self._clip_until_s = 0.0
        self._start_afresh()

    def action_channel(self) -> None:
        if self.meter.channels > 1:
            self._channel = (self._channel + 1) % self.meter.channels
            self._traces.rows.clear()
            self._start_afresh()

    def action_solo(self) -> None:
        if self.monitor is None:
            self._say("Solo needs a device with an output, and a bank whose bands can merge.")
        elif not self._warned_of_feedback:
            self._warned_of_feedback = True
            self._say("A loudspeaker will feed back. Put on headphones, then press o again.")
        else:
            self._soloing, self._message_until_s = not self._soloing, 0.0
            self._select(self._selection)

    def action_scale(self, step_db: int) -> None:
        self._top_db = int(np.clip(self._top_db + step_db - self._full_scale_db, -100, 20))
        self._top_db += self._full_scale_db

    def action_freeze(self) -> None:
        self._frozen = not self._frozen

    def action_help(self, may_open: bool = True) -> None:
        self._help.display = may_open and not self._help.display

    def action_picture(self) -> None:
        name = time.strftime("rtbank-%Y%m%d-%H%M%S.svg")
        try:
            check_output(name, force=False)
            with replacing(name) as temporary:
                temporary.write_text(picture.svg(self._lines(), self.size.width), encoding="utf-8")
        except Error as error:
            self._say(str(error))
        else:
            self._say(f"Saved {name}")

    def _lines(self) -> list[Strip]:
        """The screen as it is, less the list of keys."""
        lines = [Strip([])] * self.size.height
        for part in (*self._rows.values(), *self._metric_rows, *self._limit_rows, self._chart):
            if part.display:  # a hidden row would push all the others down
                own = part.render_lines(part.outer_size.region)
                lines[part.region.y : part.region.bottom] = own
        return lines

    def _select(self, selection: Selection) -> None:
        self._selection = selection
        if self.monitor:
            self.monitor.solo([selection.position] if self._soloing else [])

    def _start_afresh(self) -> None:
        self._frozen = False
        self._traces.drop_peaks()

    def _say(self, message: str) -> None:
        self._message, self._message_until_s = message, self._now_s + MESSAGE_S

    def _draw(self) -> None:
        self._take_readings()
        standings = self._limits.standings()
        lights = {
            "OVER": any((standing.margin_db < 0).any() for _, standing in standings),
            "FROZEN": self._frozen,
            "SOLO": self._soloing,
            "REC": self.source.recorder is not None,
            "LOG": self.source.log is not None,
            "CLIP": self._now_s < self._clip_until_s,
        }
        message = self._message if self._now_s < self._message_until_s else ""
        rows = self._rows
        rows["title"].show(
            *analyser_parts.title(self.source, self.bank_name, self._channel, lights)
        )
        rows["readout"].show(
            *analyser_parts.readout(
                self.meter, self._readings, self._channel, self._selection.position
            )
        )
        lines = analyser_parts.metric_lines(self._metrics, self._channel, self.size.width)
        for index, row in enumerate(self._metric_rows):
            row.display = index < len(lines)
            row.show(lines[index] if row.display else Text(), Text())
        for row, (name, standing) in zip(self._limit_rows, standings, strict=True):
            row.show(analyser_parts.limit_line(name, standing, self._channel), Text())
        rows["status"].show(*analyser_parts.status(self.source, self.meter, message))
        rows["keys"].show(*analyser_parts.keys())
        self._chart.show(self.meter.design, self._top_db, self._traces, self._selection)
