"""The display and keys of a live `run`: the parameters that can change, and the meters."""

import math
from typing import Any

import numpy as np
from rich.text import Text

from rtbank.engine.parameters import Parameter
from rtbank.hearing.audiogram import Audiogram
from rtbank.hearing.ears import EarProcessor
from rtbank.hearing.gain_table import GainTable
from rtbank.metering.meter import Meter
from rtbank.setups.adapting import Adapted
from rtbank.setups.osc import OscServer
from rtbank.text import printable
from rtbank.view.controls import Key
from rtbank_designs.support.errors import Error

_ROWS = 20
_MAX_METER_ROWS = 8
_MAX_BARS = 40
_BAR_RANGE_DB = 80
_BLOCKS = " ▁▂▃▄▅▆▇█"
_RATIO_STEP = 1.1


class RunControls:
    """A list to choose from with the arrow keys, over a row for each channel of each meter."""

    def __init__(self, setup: Adapted, title: str, osc: OscServer | None = None) -> None:
        self._panel, self._title, self._osc = setup.panel, printable(title), osc
        self._members = [setup.processor, *setup.processor.named_parts.values()]
        self._selected, self._refusal, self._limited_samples = 0, "", 0

    def keys(self) -> list[Key]:
        return [
            Key("up", "previous", lambda: self._select(-1)),
            Key("down", "next", lambda: self._select(1)),
            Key("left,minus", "less", lambda: self._turn(-1)),
            Key("right,plus,equals_sign", "more", lambda: self._turn(1)),
        ]

    def screen(self) -> Text:
        text = Text.assemble((f"{self._title:.60}", "bold"))
        text.append("  LIMITING\n" if self._was_limiting() else "\n", "bold red")
        meters, controls = self._meters()[:_MAX_METER_ROWS], list(self._panel.controls.values())
        rows = _ROWS - 3 - len(meters)
        first = max(min(self._selected - rows // 2, len(controls) - rows), 0)
        width = min(max((len(parameter.name) for parameter in controls), default=0), 44)
        for index, parameter in list(enumerate(controls))[first : first + rows]:
            line = printable(f"{parameter.name:{width}}  {shown(parameter)}")
            text.append(f"{line:.79}\n", "reverse" if index == self._selected else "")
        hint = controls[self._selected].help if controls else "Nothing here changes while it runs."
        place = f"{self._selected + 1}/{len(controls)} " * (len(controls) > rows)
        text.append(
            f"{place}{printable(self._refusal or hint)}\n", "red" if self._refusal else "dim"
        )
        for name, level, bars in meters:
            text.append(f"{name:20.20}{level:>14}  ").append(f"{bars}\n", "cyan")
        return text.append(f"{self._osc_state()}\n" if self._osc else "", "dim")

    def report(self) -> str:
        controls = self._panel.controls.values()
        states = [f"{p.name} {shown(p)}" for p in controls if isinstance(p.value, int | float)]
        states += [f"{name} {level}" for name, level, _ in self._meters()]
        states += ["limiting"] * self._was_limiting() + [self._osc_state()] * bool(self._osc)
        return printable("; ".join(states))

    def _osc_state(self) -> str:
        osc = self._osc
        if not osc:
            return ""
        refused = f", {osc.refused} refused ({osc.last_refusal})" * bool(osc.refused)
        return f"OSC port {osc.port}: {osc.accepted} accepted{refused}"

    def _meters(self) -> list[tuple[str, str, str]]:
        """The name, the level and the bands' bars of each channel. An aid shows its input."""
        rows = []
        for start, part in self._panel.parts.items():
            if isinstance(part, Meter):
                bands_db = self._panel.read(f"{start}levels_db")
                totals_db, unit = self._panel.read(f"{start}total_level_db"), part.unit
            elif isinstance(part, EarProcessor):
                bands_db, unit = self._panel.read(f"{start}input_levels_db_spl"), "dB SPL"
                totals_db = 10 * np.log10(np.sum(10 ** (bands_db / 10), axis=1))
            else:
                continue
            name = (start[:-1] or part.name) + " in" * part.makes_audio
            for channel, (total_db, levels_db) in enumerate(zip(totals_db, bands_db, strict=True)):
                bars = _bars(levels_db - (0 if unit == "dBFS" else 100))
                number = f" {channel + 1}" * (len(totals_db) > 1)
                rows.append((name + number, f"{total_db:.1f} {unit}", bars))
        return rows

    def _was_limiting(self) -> bool:
        counts = (getattr(member, "limited_samples", 0) for member in self._members)
        before, self._limited_samples = self._limited_samples, sum(counts)
        return self._limited_samples > before

    def _select(self, step: int) -> None:
        self._selected, self._refusal = (
            (self._selected + step) % (len(self._panel.controls) or 1),
            "",
        )

    def _turn(self, step: int) -> None:
        for parameter in list(self._panel.controls.values())[self._selected :][:1]:
            value = _stepped(parameter, step)
            self._refusal = "Set this one with --set or OSC." if value is None else ""
            try:
                if value is not None:
                    self._panel.set(parameter.name, value)
            except Error as error:
                self._refusal = str(error)


def _stepped(parameter: Parameter, step: int) -> Any:
    """The next value up or down. A gain moves by 1 dB, and a time or a frequency by a tenth."""
    value, choices = parameter.value, parameter.choices
    if isinstance(value, bool):
        return step > 0
    if choices:
        return choices[(choices.index(value) + step) % len(choices) if value in choices else 0]
    if not isinstance(value, int | float):
        return None
    if isinstance(value, int) or "dB" in parameter.unit or "_db" in parameter.name:
        value += step
    elif value > 0 and (parameter.low > 0 or math.isinf(parameter.low)):
        value = float(f"{value * _RATIO_STEP**step:.3g}")
    else:
        value = round(value + step / 10, 9)
    return min(max(value, parameter.low), parameter.high)


def shown(parameter: Parameter) -> str:
    """Its value, in a few words."""
    value = parameter.value
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:g} {parameter.unit}".rstrip()
    if isinstance(value, Audiogram | GainTable):
        return "; ".join(value.describe()[:2])
    if isinstance(value, np.ndarray):
        return " ".join(f"{number:.3g}" for number in value.flat[:40])
    if isinstance(value, tuple):  # as it is typed
        value = [list(item) if isinstance(item, tuple) else item for item in value[:40]]
    return "not set" if value is None else f"{value!s:.80}"


def _bars(levels_db: Any) -> str:
    """0 dB fills a bar. Where bands are many, a bar is the greatest of several."""
    groups = np.array_split(levels_db, min(len(levels_db), _MAX_BARS))
    heights = (1 + np.array([group.max() for group in groups]) / _BAR_RANGE_DB) * 8
    return "".join(_BLOCKS[n] for n in np.clip(heights, 0, 8).round().astype(int))
