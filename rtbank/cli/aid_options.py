"""Reads the listener and the prescription that a command was given, and says what was read."""

import os
import re
from collections.abc import Iterator
from typing import Annotated

from typer import Option

from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS, InputSignal, levels_for
from rtbank.text import short_hz
from rtbank_designs.support.errors import ArgumentError

AudiogramText = Annotated[
    str | None,
    Option("--audiogram", "-a", metavar="A", help="N1-N7, S1-S3, 250:20,1k:35,4k:60, or a file."),
]
Listener = Annotated[
    str | None, Option("--listener", metavar="ID", help="Which listener, from a file of several.")
]

_LEVELS_MEANT = {
    "tone": "those of a steady tone. For the overall level of speech, give --levels speech",
    "speech": "the overall level of speech",
}


def describe(
    audiogram: Audiogram | None, rule: str | GainTable, levels: InputSignal | None
) -> list[str]:
    """What was read, skipped and assumed, so that a misread file cannot go unnoticed."""
    lines = []
    if audiogram:
        lines += [*_thresholds_read(audiogram, isinstance(rule, str)), *audiogram.notes]
    if isinstance(rule, GainTable):
        lines += [*rule.describe(), *rule.notes]
    meant = _LEVELS_MEANT[levels_for(rule, levels)]
    return [*lines, f"the prescription's input levels are {meant}"]


def _thresholds_read(audiogram: Audiogram, sets_gain: bool) -> Iterator[str]:
    for name in ("left", "right") if audiogram.per_ear else ("either",):
        ear = audiogram.right if name == "right" else audiogram.left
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
