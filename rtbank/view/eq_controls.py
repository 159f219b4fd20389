"""The display and keys of a live `eq`."""

import numpy as np
from rich.text import Text

from rtbank.engine.equalizer import CURVE, Equalizer
from rtbank.engine.equalizer_files import by_channel
from rtbank.engine.parametric import ParametricEqualizer
from rtbank.engine.processor import Processor
from rtbank.text import short_hz
from rtbank.view.controls import Key
from rtbank_designs.support.arrays import Reals

_OCTAVES_HZ = (31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16_000)
_ROWS, _COLUMNS = 18, 80
_LONGEST_BAR = 30


class _Octaves:
    """A fader for each octave, on top of the curve that the user began with."""

    def __init__(self, equalizer: Equalizer) -> None:
        self._equalizer, self._curve = equalizer, equalizer.gains_db
        self._faders_hz = [f for f in _OCTAVES_HZ if f < equalizer.sample_rate / 2]
        self.labels = [f"{short_hz(freq_hz):>5} Hz" for freq_hz in self._faders_hz]
        self.gains_db: Reals = self._curve.at(self._faders_hz)
        self.first = len(self.labels) // 2

    def apply(self, bypass: bool) -> None:
        freqs_hz = sorted({*self._curve, *self._faders_hz})
        moves_db = self.gains_db - self._curve.at(self._faders_hz)
        moves_db = np.interp(np.log(freqs_hz), np.log(self._faders_hz), moves_db)
        gains_db = np.clip(self._curve.at(freqs_hz) + moves_db, CURVE.low, CURVE.high)
        self._equalizer.set_gains_db(dict(zip(freqs_hz, gains_db * (not bypass), strict=True)))

    def report(self) -> str:
        return " ".join(f"{freq:g}={gain:g}" for freq, gain in self._equalizer.gains_db.items())


class _Filters:
    """A fader for the preamp and for each filter. That of a filter without a gain is NaN."""

    def __init__(self, equalizer: ParametricEqualizer) -> None:
        self._equalizer, self._filters = equalizer, equalizer.filters
        self.labels = ["preamp"] + [
            f"{one.kind.replace('_', ' '):<10} {short_hz(one.freq_hz):>5} Hz  Q {one.q:<4.3g}"
            for one in self._filters
        ]
        gains_db = [one.gain_db if one.has_gain else np.nan for one in self._filters]
        self.gains_db: Reals = np.array([equalizer.preamp_db, *gains_db])
        self.first = 0

    def apply(self, bypass: bool) -> None:
        preamp_db, *gains_db = np.nan_to_num(self.gains_db)
        moved = [f._replace(gain_db=db) for f, db in zip(self._filters, gains_db, strict=True)]
        self._equalizer.set_filters([] if bypass else moved, 0 if bypass else preamp_db)

    def report(self) -> str:
        filters = (
            f"{f.kind} {f.freq_hz:g} Hz {f.gain_db:g} dB Q {f.q:g}" for f in self._equalizer.filters
        )
        return ", ".join([f"preamp {self._equalizer.preamp_db:g} dB", *filters])


class EqualizerControls:
    """The faders of every equaliser in `processor`, in one list that scrolls."""

    def __init__(self, processor: Processor) -> None:
        channels = by_channel(processor)
        self._groups = [
            (
                f"ch {channel}  " * (len(channels) > 1),
                _Octaves(one) if isinstance(one, Equalizer) else _Filters(one),
            )
            for channel, equalizers in enumerate(channels, 1)
            for one in equalizers
        ]
        self._faders = [
            (prefix + label, group, index)
            for prefix, group in self._groups
            for index, label in enumerate(group.labels)
        ]
        self._selected, self._bypass, self._reported = self._groups[0][1].first, False, ""

    def keys(self) -> list[Key]:
        return [
            Key("left", "previous band", lambda: self._select(-1)),
            Key("right", "next band", lambda: self._select(1)),
            Key("up,plus,equals_sign", "boost", lambda: self._move(1)),
            Key("down,minus", "cut", lambda: self._move(-1)),
            Key("b,space", "bypass", self._toggle),
        ]

    def screen(self) -> Text:
        state = (" BYPASS ", "bold reverse yellow") if self._bypass else (" EQUALISED ", "reverse")
        count, width = len(self._faders), max(len(label) for label, *_ in self._faders)
        place = f"  band {self._selected + 1} of {count}" * (count > _ROWS)
        text = Text.assemble(state, (place, "dim"), "\n\n")
        top = max(min(self._selected - _ROWS // 2, count - _ROWS), 0)
        for row, (label, group, index) in enumerate(self._faders[top : top + _ROWS], top):
            gain_db = float(np.nan_to_num(group.gains_db[index]))
            value = " " * 9 if np.isnan(group.gains_db[index]) else f"{gain_db:+6.1f} dB"
            label = f"{label:<{width}} {value}"
            room = min((_COLUMNS - len(label) - 2) // 2, _LONGEST_BAR)
            bar = "█" * min(round(abs(gain_db)), room)
            cut, boost = (bar, "") if gain_db < 0 else ("", bar)
            text.append(label, "reverse" if row == self._selected else "")
            text.append(f"{cut:>{room + 1}}│{boost}\n", "dim" if self._bypass else "green")
        return text

    def report(self) -> str:
        """Nothing while the settings are those that were reported last."""
        report = "; ".join(prefix + group.report() for prefix, group in self._groups)
        is_new, self._reported = report != self._reported, report
        return report * is_new

    def _select(self, step: int) -> None:
        self._selected = (self._selected + step) % len(self._faders)

    def _move(self, step_db: float) -> None:
        _, group, index = self._faders[self._selected]
        if CURVE.low <= group.gains_db[index] + step_db <= CURVE.high:
            group.gains_db[index] += step_db
            group.apply(self._bypass)

    def _toggle(self) -> None:
        self._bypass = not self._bypass
        for _, group in self._groups:
            group.apply(self._bypass)
