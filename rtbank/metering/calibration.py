"""Ties full scale to sound pressure: from a number, or from a recording of a calibrator."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from rtbank.engine.parameters import FULL_SCALE
from rtbank.io.outputs import PathLike
from rtbank.metering.calibrator import CLIPPING_AMPLITUDE as CLIPPING_AMPLITUDE
from rtbank.metering.calibrator import find_tones
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import ArgumentError, FileError

FORMAT = "rtbank-calibration"
VERSION = 1
MAX_FILE_BYTES = 1 << 16
MAX_DB_SPL = FULL_SCALE.high
"""High enough for a hydrophone, whose levels are relative to 1 µPa."""

_OPTIONAL = "tone_hz", "tone_db_spl", "channels_db_spl"
_SAME_DB = 0.02
_REMEDY = "Make it again with `rtbank calibrate`"


@dataclass(frozen=True)
class Calibration:
    """The sound pressure level of a signal whose RMS is 1.0: dB SPL = dBFS + `full_scale_db_spl`.

    It holds for one microphone at one gain setting, or with `channels_db_spl` for one a channel.
    """

    full_scale_db_spl: float
    """For every channel; or with `channels_db_spl`, for the most sensitive one."""
    tone_hz: float | None = None
    """The calibrator's frequency, if there was one."""
    tone_db_spl: float | None = None
    """The calibrator's stated level."""
    channels_db_spl: tuple[float, ...] | None = None
    """The full scale of each channel, where they differ."""
    notes: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What `from_recording` passed over. They are not saved."""

    def __post_init__(self) -> None:
        limits = {"full_scale_db_spl": MAX_DB_SPL, "tone_hz": 1e6, "tone_db_spl": MAX_DB_SPL}
        for name, limit in limits.items():
            if name == "full_scale_db_spl" or getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, limit))
        if self.channels_db_spl is not None:
            each = checks.numbers("channels_db_spl", self.channels_db_spl, 0, MAX_DB_SPL).tolist()
            checks.choice("full_scale_db_spl", self.full_scale_db_spl, each)
            object.__setattr__(self, "channels_db_spl", tuple(each) if len({*each}) > 1 else None)

    def for_channels(self, channels: int) -> Reals:
        """The full scale of each of that many channels."""
        if self.channels_db_spl is None:
            return np.full(channels, self.full_scale_db_spl)
        if len(self.channels_db_spl) != channels:
            figures = ", ".join(f"{level:g}" for level in self.channels_db_spl)
            raise ArgumentError(
                f"the calibration is for {len(self.channels_db_spl)} channels ({figures} dB SPL), "
                f"and the audio has {channels}. Give the right one as a number"
            )
        return np.array(self.channels_db_spl)

    @classmethod
    def from_recording(cls, path: PathLike, level_db_spl: float = 94.0) -> Self:
        """Calibrate from a recording of a calibrator that gives `level_db_spl`.

        In each channel the loudest steady tone counts. It must last a second, and the channels may
        have it in turn. Handling noise and hum do no harm.
        """
        level_db_spl = checks.number("level_db_spl", level_db_spl, 0, MAX_DB_SPL)
        tones, notes = find_tones(path)
        loudest = max(filter(None, tones), key=lambda tone: tone.level_dbfs)
        each = [round(level_db_spl - (tone or loudest).level_dbfs, 3) for tone in tones]
        # Channels that agree share one figure, which then suits any number of them.
        differing = tuple(each) if max(each) - min(each) > _SAME_DB else None
        return cls(min(each), round(loudest.freq_hz, 1), level_db_spl, differing, tuple(notes))

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote."""
        try:
            with Path(path).open("rb") as file:
                content = file.read(MAX_FILE_BYTES)
        except OSError as error:
            raise FileError(f"cannot read the calibration {path}: {error.strerror}") from error
        try:
            document = json.loads(content)  # from bytes, so that the encoding is detected
        except json.JSONDecodeError as error:
            cause = f"{error.msg} on line {error.lineno}" if content.strip() else "it is empty"
            message = f"the calibration {path} is not valid JSON: {cause}. {_REMEDY}"
            raise ArgumentError(message) from error
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ArgumentError(f"{path} is not an rtbank calibration. {_REMEDY}")
        try:
            version = checks.integer("version", document.get("version"), 1, 1 << 31)
            if version <= VERSION:
                optional: dict[str, Any] = {name: document.get(name) for name in _OPTIONAL}
                return cls(document.get("full_scale_db_spl", "missing"), **optional)
        except ArgumentError as error:
            raise ArgumentError(f"the calibration {path} is damaged: {error}. {_REMEDY}") from error
        raise ArgumentError(
            f"the calibration {path} has format version {version} and this rtbank reads up to "
            f"{VERSION}. Upgrade rtbank"
        )

    def save(self, path: PathLike) -> None:
        """Write it as versioned JSON."""
        fields = {name: getattr(self, name) for name in ("full_scale_db_spl", *_OPTIONAL)}
        if self.channels_db_spl is None:
            del fields["channels_db_spl"]
        text = json.dumps({"format": FORMAT, "version": VERSION, **fields}, indent=2)
        with replacing(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")


_Single = Calibration | float | str | os.PathLike[str]
CalibrationLike = _Single | Sequence[_Single] | Reals | None


def as_calibration(calibration: CalibrationLike) -> Calibration | None:
    """What a number, a saved calibration's path, or one of those for each channel stands for."""
    if isinstance(calibration, str | os.PathLike):
        return Calibration.load(calibration)
    if calibration is None or isinstance(calibration, Calibration):
        return calibration
    if not isinstance(calibration, Sequence | np.ndarray) or np.ndim(calibration) != 1:  # type: ignore[arg-type]
        return Calibration(checks.number("calibration", calibration, 0, MAX_DB_SPL))
    parts = [as_calibration(part) for part in calibration]
    if not parts or None in parts:
        raise checks.refuse("calibration", calibration, "one calibration, or one for each channel")
    each = [v for p in parts if p for v in p.channels_db_spl or [p.full_scale_db_spl]]
    return Calibration(min(each), channels_db_spl=tuple(each))


def full_scale_db_spl(calibration: CalibrationLike) -> float | None:
    """The one offset in dB that `calibration` stands for; of several, the lowest."""
    checked = as_calibration(calibration)
    return checked.full_scale_db_spl if checked else None
