"""Makes the equaliser that a file calls for: parametric, graphic or both, channel by channel."""

import copy
import os
import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from rtbank.engine.chain import Chain
from rtbank.engine.equalizer import CURVE, Equalizer
from rtbank.engine.graph import Stack
from rtbank.engine.loading import DEFAULT_SAMPLE_RATE
from rtbank.engine.parametric import Filter, ParametricEqualizer, checked_filter
from rtbank.engine.processor import MAX_CHANNELS, Processor
from rtbank.text import apo, counted, curves, files
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError

AnyEqualizer = Equalizer | ParametricEqualizer

# Where the loudspeakers are in a WAV file, if not in the order of `apo.SPEAKERS`.
_PLACES = {
    1: {"C": 1},
    4: {"RL": 3, "RR": 4, "SL": 3, "SR": 4, "C": 0, "LFE": 0},
    5: {"RL": 4, "RR": 5, "SL": 4, "SR": 5, "LFE": 0},
    6: {"SL": 5, "SR": 6},
    7: {"RC": 5, "SL": 6, "SR": 7, "RL": 6, "RR": 7},
}
_SIDES = {"L": r"\W*(left|l)\b.*", "R": r"\W*(right|r)\b.*"}


class Correction(NamedTuple):
    """All that one channel gets."""

    filters: tuple[Filter, ...] = ()
    preamp_db: float = 0.0
    curve: Curve | None = None

    def plus(self, curve: Curve | None) -> Self:
        """With another curve on top."""
        if not (curve and self.curve):
            return self._replace(curve=curve or self.curve)
        freqs_hz = sorted({*curve, *self.curve})
        return self._replace(curve=Curve(freqs_hz, curve.at(freqs_hz) + self.curve.at(freqs_hz)))

    def build(self, sample_rate: int, channels: int) -> Processor:
        """The fewest processors that do it."""
        if self.curve and not self.filters:
            raised = {freq_hz: db + self.preamp_db for freq_hz, db in self.curve.items()}
            return Equalizer(raised, sample_rate, channels=channels)
        parametric = ParametricEqualizer(self.filters, self.preamp_db, sample_rate, channels)
        if not self.curve:
            return parametric
        return Chain(parametric, Equalizer(self.curve, sample_rate, channels=channels))


class EqualizerFile:
    """A file that has been read, for any rate and channels. `warn` is told what it passes over."""

    def __init__(
        self, path: str | os.PathLike[str], column: str | None, warn: Callable[[str], None]
    ) -> None:
        self._path, self._tell = path, warn
        with files.reading(path) as text:
            has_commands = apo.has_commands(text)
            self._commands, notes = apo.read(text) if has_commands else _table(text, column)
        for note in notes:
            self._warn(note)

    @property
    def channels(self) -> int:
        """The fewest that have every channel that the file names."""
        named = {name for command in self._commands for name in command.channels or ()}
        fitting = (n for n in (1, 2, 6, 8, 7) if all(0 < _place(name, n) <= n for name in named))
        count = next(fitting, 0) or max(_place(name, 8) for name in named)
        return max(count, 2) if "L" in named else count

    def corrections(self, sample_rate: int, channels: int) -> list[Correction]:
        """One for each channel."""
        found, absent = [Correction()] * channels, dict[str | int, None]()
        for effect, named, line in self._commands:
            places = {name: _place(name, channels) for name in named or range(1, channels + 1)}
            absent |= dict.fromkeys(n for n, place in places.items() if not 0 < place <= channels)
            one = self._filter(effect, line, sample_rate) if isinstance(effect, tuple) else None
            for index in {place - 1 for place in places.values() if 0 < place <= channels}:
                old = found[index]
                if one:
                    found[index] = old._replace(filters=(*old.filters, one))
                elif isinstance(effect, Curve):
                    found[index] = old.plus(effect)
                elif isinstance(effect, float):
                    found[index] = old._replace(preamp_db=old.preamp_db + effect)
        if absent:
            names = ", ".join(map(str, absent))
            self._warn(f"passed over channel {names}: the sound has {counted(channels, 'channel')}")
        return found

    def for_channel(self, index: int, sample_rate: int, channels: int) -> Correction:
        """Of a file that was given for one channel, counted from 0."""
        if len({command.channels for command in self._commands} - {None}) == 1:
            alone = copy.copy(self)  # it was exported for one channel, whichever it names
            alone._commands = [command._replace(channels=None) for command in self._commands]
            return alone.corrections(sample_rate, 1)[0]
        return self.corrections(sample_rate, channels)[index]

    def _filter(self, biquad: apo.Biquad, line: int, sample_rate: int) -> Filter:
        try:
            found = checked_filter("the filter", biquad.at(sample_rate))
        except ArgumentError as error:
            raise ArgumentError(f"{self._path}: line {line}: {error}") from None
        if found.freq_hz >= sample_rate / 2:
            self._warn(f"line {line}: {found.freq_hz:g} Hz is not under half the sample rate")
        return found

    def _warn(self, note: str) -> None:
        self._tell(f"{self._path}: {note}")


def load_equalizer(
    path: str | os.PathLike[str],
    sample_rate: int = DEFAULT_SAMPLE_RATE,
    channels: int | None = None,
    *,
    column: str | None = None,
) -> Processor:
    """The equaliser in an AutoEq, Equalizer APO or Room EQ Wizard file, or a table of Hz and dB.

    It is a `ParametricEqualizer`, an `Equalizer` or a `Chain` of both, or a `Stack` of those if the
    channels differ. `channels` is by default as many as the file names, or one. `column` is the
    heading of the curve to take, in a table that has several.
    """
    rate, notes = checks.sample_rate(sample_rate), list[str]()
    file = EqualizerFile(path, column, notes.append)
    count = checks.integer(
        "channels", file.channels if channels is None else channels, 1, MAX_CHANNELS
    )
    equalizer = build(file.corrections(rate, count), rate)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return equalizer


def build(corrections: Sequence[Correction], sample_rate: int) -> Processor:
    """The equaliser that gives each channel its correction."""
    if all(correction == corrections[0] for correction in corrections):
        return corrections[0].build(sample_rate, len(corrections))
    return Stack(*(correction.build(sample_rate, 1) for correction in corrections))


def by_channel(processor: Processor) -> list[list[AnyEqualizer]]:
    """The equalisers in what `build` made: a list for each channel, or one list for all."""
    members = [processor, *processor.named_parts.values()]
    if stack := next((member for member in members if isinstance(member, Stack)), None):
        return [by_channel(part)[0] for part in stack.parts]
    return [[member for member in members if isinstance(member, AnyEqualizer)]]


def _place(name: str | int, channels: int) -> int:
    """Counted from 1."""
    if isinstance(name, int):
        return name
    return _PLACES.get(channels, {}).get(name, apo.SPEAKERS.index(name) + 1)


def _table(text: str, column: str | None) -> tuple[list[apo.Command], list[str]]:
    try:
        table = curves.read(text)
    except curves.NoTableError:
        apo.refuse_unsupported(text)
        raise ArgumentError(
            "it has no Filter or GraphicEQ lines, and no table of Hz and dB"
        ) from None
    names, notes = list(table.columns), table.warnings
    sides = {s: n for s, pattern in _SIDES.items() for n in names if re.fullmatch(pattern, n)}
    chosen: dict[tuple[str, ...] | None, str | None] = {None: column}
    if column is None and "equalization" in names:  # AutoEq's results
        chosen = {None: "equalization"}
    elif column is None and len(sides) == len(names) == 2:
        chosen = {(side,): name for side, name in sides.items()}
    elif names == ["raw"]:
        notes.append("a column headed raw is a measurement. It is applied, not undone")
    elif names == [""] and table.width > 2:
        notes.append("only the first two columns are used, as the Hz and dB of a curve")
    limits = CURVE.low, CURVE.high
    return [apo.Command(table.curve(n, limits), side, 0) for side, n in chosen.items()], notes
