"""The display and keys of a live `eq`."""

import numpy as np
from rich.text import Text

from rtbank.engine.equalizer import CURVE, Equalizer
from rtbank.text import short_hz
from rtbank.view.controls import Key
from rtbank_designs.support.arrays import Reals

_OCTAVES_HZ = (31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16_000)


class EqualizerControls:
    """A fader for each octave, on top of the curve that the user began with."""

    def __init__(self, equalizer: Equalizer) -> None:
        self._equalizer, self._curve = equalizer, equalizer.gains_db
        self._faders_hz = [f for f in _OCTAVES_HZ if f < equalizer.sample_rate / 2]
        self._moves_db = np.zeros(len(self._faders_hz))
        self._selected, self._bypass = len(self._faders_hz) // 2, False

    def keys(self) -> list[Key]:
        return [
            Key("left", "lower band", lambda: self._select(-1)),
            Key("right", "higher band", lambda: self._select(1)),
            Key("up,plus,equals_sign", "boost", lambda: self._move(1)),
            Key("down,minus", "cut", lambda: self._move(-1)),
            Key("b,space", "bypass", self._toggle),
        ]

    def screen(self) -> Text:
        state = (" BYPASS ", "bold reverse yellow") if self._bypass else (" EQUALISED ", "reverse")
        text = Text.assemble(state, "\n\n")
        gains_db = self._gains_db(self._faders_hz)
        for index, (freq_hz, gain_db) in enumerate(zip(self._faders_hz, gains_db, strict=True)):
            length = min(round(abs(gain_db)), 30)
            cut, boost = (
                "█" * length * wanted for wanted in (bool(gain_db < 0), bool(gain_db > 0))
            )
            label = f"{short_hz(freq_hz):>5} Hz {gain_db:+6.1f} dB"
            text.append(label, "reverse" if index == self._selected else "")
            text.append(f"{cut:>31}│{boost}\n", "dim" if self._bypass else "green")
        return text

    def report(self) -> str:
        return " ".join(f"{freq:g}={gain:g}" for freq, gain in self._equalizer.gains_db.items())

    def _gains_db(self, freqs_hz: list[float]) -> Reals:
        moves_db = np.interp(np.log(freqs_hz), np.log(self._faders_hz), self._moves_db)
        return np.clip(self._curve.at(freqs_hz) + moves_db, CURVE.low, CURVE.high)

    def _select(self, step: int) -> None:
        self._selected = (self._selected + step) % len(self._faders_hz)

    def _move(self, step_db: float) -> None:
        if CURVE.low <= self._gains_db(self._faders_hz)[self._selected] + step_db <= CURVE.high:
            self._moves_db[self._selected] += step_db
            self._apply()

    def _toggle(self) -> None:
        self._bypass = not self._bypass
        self._apply()

    def _apply(self) -> None:
        freqs_hz = sorted({*self._curve, *self._faders_hz})
        gains_db = self._gains_db(freqs_hz) * (not self._bypass)
        self._equalizer.set_gains_db(dict(zip(freqs_hz, gains_db, strict=True)))
