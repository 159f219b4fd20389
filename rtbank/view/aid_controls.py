"""The display and keys of a live `aid`."""

from collections.abc import Iterable

import numpy as np
from rich.text import Text

from rtbank.hearing.aid_chain import AidChain
from rtbank.hearing.parameters import VOLUME_CONTROL
from rtbank.text import short_hz
from rtbank.view.controls import Key
from rtbank_designs.standards.iec61260 import nominal_hz
from rtbank_designs.support.arrays import Reals

_VOLUME_STEP_DB = 2.0
_BLOCKS = " ▁▂▃▄▅▆▇█"
_MARGIN, _COLUMN = 8, 3


class AidControls:
    """Each band's input level and gain, with bypass and volume."""

    def __init__(self, chain: AidChain, title: str) -> None:
        self._chain, self._aid, self._title = chain, chain.aid, title
        self._limited_samples = 0

    def keys(self) -> list[Key]:
        return [
            Key("b,space", "bypass", lambda: self._aid.set_bypass(not self._aid.bypass)),
            Key("up,plus,equals_sign", "louder", lambda: self._turn(_VOLUME_STEP_DB)),
            Key("down,minus", "softer", lambda: self._turn(-_VOLUME_STEP_DB)),
        ]

    def screen(self) -> Text:
        aid, rows = self._aid, 6 // len(self._aid.ears)
        state = (" BYPASS ", "bold reverse yellow") if aid.bypass else (" AIDED ", "bold reverse")
        text = Text.assemble(state, f"  volume {self._chain.volume_db:+.0f} dB  ")
        text.append("LIMITING  " if self._was_limiting() else " " * 10, "bold red")
        text.append(f"{self._title}\n")
        top_db = max(10, *(float(t.gains_db(aid.centers_hz, 40).max()) for t in aid.targets))
        for ear, levels, gains in zip(aid.ears, aid.input_levels_db_spl, aid.gains_db, strict=True):
            text.append(f"{ear} ear: input level in dB SPL, and gain in dB\n", "bold")
            _add_bars(text, "input", levels, 100, rows, "cyan")
            _add_bars(text, "gain", gains, top_db, rows, "dim" if aid.bypass else "green")
        octaves = (short_hz(f).rjust(3 * _COLUMN) for f in nominal_hz(aid.centers_hz[2::3]))
        text.append("Hz".ljust(_MARGIN) + "".join(octaves) + "\n")
        return text

    def report(self) -> str:
        aid = self._aid
        ears = zip(aid.ears, aid.input_levels_db_spl, aid.gains_db, strict=True)
        parts = [
            f"{ear} ear: input dB SPL {_numbers(levels)}, gain dB {_numbers(gains)}"
            for ear, levels, gains in ears
        ]
        return "; ".join(parts + ["limiting"] * self._was_limiting())

    def _turn(self, step_db: float) -> None:
        self._chain.set_volume_db(
            float(np.clip(self._chain.volume_db + step_db, VOLUME_CONTROL.low, VOLUME_CONTROL.high))
        )

    def _was_limiting(self) -> bool:
        before, self._limited_samples = self._limited_samples, self._chain.last.limited_samples
        return self._limited_samples > before


def _add_bars(text: Text, name: str, values: Reals, top: float, rows: int, style: str) -> None:
    eighths = np.round(values / top * 8 * rows).astype(int)
    for row in reversed(range(rows)):
        bars = "".join(" " + 2 * _BLOCKS[n] for n in np.clip(eighths - 8 * row, 0, 8))
        text.append(" " * _MARGIN + bars + "\n", style)
    text.append(name.ljust(_MARGIN) + "".join(f"{round(v):{_COLUMN}}" for v in values) + "\n")


def _numbers(values: Iterable[float]) -> str:
    return " ".join(str(round(value)) for value in values)
