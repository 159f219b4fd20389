"""Turns what a user asked for into an aid's processors, for any front end."""

import os
import re
from dataclasses import dataclass
from typing import Any

from rtbank.chain import Chain
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.ears import EarProcessor, Ears
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.loss import HearingLoss
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.processor import Processor
from rtbank_designs.support.errors import ArgumentError

VOLUME_RANGE_DB = (-120.0, 60.0)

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


@dataclass
class Setup:
    """All that does not depend on the file or the device."""

    audiogram: Audiogram | None
    prescription: str | GainTable
    ceiling_dbfs: float
    dynamics: dict[str, Any]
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
            ears=ears,
        )
        loss.set_volume_db(_HEADROOM_DB)
        return Rig(aid, loss, Chain(aid, loss), _HEADROOM_DB)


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
        raise ArgumentError("--listener needs a file of Clarity listeners as the --audiogram")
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
