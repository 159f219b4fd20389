"""Turns what a user asked for into an aid's processors, for any front end."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rtbank.engine.chain import Chain
from rtbank.engine.processor import Processor
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.ears import EarProcessor, Ears, of_ear
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.loss import HearingLoss
from rtbank.hearing.prescriptions import PRESCRIPTIONS, levels_for
from rtbank.text import short_hz
from rtbank_designs.support.errors import ArgumentError

_LONE_EARS: dict[tuple[str, ...], Ears] = {("left",): "left", ("right",): "right"}
_LEVELS_MEANT = {
    "tone": "those of a steady tone. For the overall level of speech, give --levels speech",
    "speech": "the overall level of speech",
}
_HEADROOM_DB = 60.0  # between the aid and a simulated ear, where no full scale limits the sound


@dataclass
class Rig:
    """An aid, perhaps followed by the listener's simulated loss."""

    aid: HearingAid
    last: EarProcessor
    processor: Processor
    offset_db: float
    """The volume of `last` that leaves the output on the input's scale."""

    @property
    def volume_db(self) -> float:
        return self.last.volume_db - self.offset_db

    def set_volume_db(self, volume_db: float) -> None:
        self.last.set_volume_db(volume_db + self.offset_db)

    def refit(self, setup: "Setup") -> None:
        """Glide to the audiogram, prescription and dynamics of `setup`, while running.

        The volume stays, so see `staging.safe_volume_db`. Its other fields need a new rig.
        """
        self.aid.refit(setup.audiogram, setup.prescription, **setup.dynamics)
        if isinstance(self.last, HearingLoss) and setup.audiogram is not None:
            self.last.refit(setup.audiogram)


@dataclass
class Setup:
    """All that does not depend on the file or the device."""

    audiogram: Audiogram | None
    prescription: str | GainTable
    ceiling_dbfs: float
    dynamics: dict[str, Any]
    """Keyword arguments of `HearingAid` that its `refit` also takes."""
    simulate_loss: bool
    bypass: bool

    def rig(self, sample_rate: int, channels: int, ears: Ears | None, scale_db_spl: float) -> Rig:
        """The processors for audio whose RMS of 1 is `scale_db_spl`."""
        aid = HearingAid(
            self.audiogram,
            self.prescription,
            sample_rate,
            scale_db_spl,
            self.ceiling_dbfs,
            channels=channels,
            ears=ears,
            **self.dynamics,
        )
        aid.set_bypass(self.bypass)
        if not self.simulate_loss or self.audiogram is None:
            return Rig(aid, aid, aid, 0.0)
        aid.set_volume_db(-_HEADROOM_DB)
        loss = HearingLoss(
            self.audiogram,
            sample_rate,
            scale_db_spl + _HEADROOM_DB,
            self.ceiling_dbfs,
            channels=aid.output_channels,
            ears=ears or _LONE_EARS.get(aid.ears),
        )
        loss.set_volume_db(_HEADROOM_DB)
        return Rig(aid, loss, Chain(aid, loss), _HEADROOM_DB)

    def describe(self) -> list[str]:
        """What was read, skipped and assumed, so that a misread file cannot go unnoticed."""
        lines, audiogram, rule = [], self.audiogram, self.prescription
        if audiogram:
            lines += [*_thresholds_read(audiogram, isinstance(rule, str)), *audiogram.notes]
        if isinstance(rule, GainTable):
            lines += [*rule.describe(), *rule.notes]
        levels = levels_for(rule, self.dynamics.get("levels"))
        return [*lines, f"the prescription's input levels are {_LEVELS_MEANT[levels]}"]


def _thresholds_read(audiogram: Audiogram, sets_gain: bool) -> Iterator[str]:
    for name in ("left", "right") if audiogram.per_ear else ("either",):
        ear = of_ear(audiogram, name)
        points = ",".join(f"{short_hz(freq)}:{level:g}" for freq, level in (ear or {}).items())
        line = f"{name} ear: " + (f"{points} dB HL" if ear else "no thresholds")
        if ear and ear.no_response_hz:
            line += f"; no response at {', '.join(map(short_hz, ear.no_response_hz))}"
        if sets_gain and not (ear and ear.responded):
            line += ", so no gain"
        elif sets_gain and ear and ear.no_response_hz:
            line += ", so no more gain there than at the last frequency with a response"
        yield line


def read_audiogram(text: str, listener: str | None) -> Audiogram:
    """A standard's name, typed thresholds, or a file."""
    is_typed = re.match(r"\s*([\d.]+ ?k?(hz)?|left|right|[lr]) ?[:=](?![/\\])", text, re.IGNORECASE)
    if text.strip().upper() not in STANDARDS and (os.path.lexists(text) or not is_typed):
        if not os.path.lexists(text) and not re.search(r"[/\\]|\.[a-zA-Z]", text):
            raise ArgumentError(
                f"--audiogram is {text!r:.60}; it must be a file, thresholds like "
                f"250:20,1k:35,4k:60, or one of {', '.join(STANDARDS)}"
            )
        return Audiogram.load(text, listener)
    if listener is not None:
        raise ArgumentError("--listener needs a file of several listeners as the --audiogram")
    return Audiogram.parse(text)


def read_prescription(text: str) -> str | GainTable:
    """A rule's name, or the table in a file."""
    if text.lower() in PRESCRIPTIONS:
        return text.lower()
    if not os.path.lexists(text):
        raise ArgumentError(
            f"--prescription is {text!r:.200}; it must be {', '.join(PRESCRIPTIONS)}, or a CSV "
            "file of gains that exists"
        )
    return GainTable.load(text)
