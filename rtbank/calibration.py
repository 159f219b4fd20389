"""Ties full scale to sound pressure: from a number, or from a recording of a calibrator."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from rtbank.io.outputs import PathLike
from rtbank.io.reader import AudioReader
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import ArgumentError, FileError

FORMAT = "rtbank-calibration"
VERSION = 1
MAX_FILE_BYTES = 1 << 16
MAX_DB_SPL = 200.0
CLIPPING_AMPLITUDE = 0.999

_SLICE_S = 0.25
_STEADY_SLICES = 4
_STEADY_DB = 0.3
_LOWEST_TONE_HZ = 80.0  # below it are wind, hum and handling, and no calibrator
_LEAST_PURITY = 0.9
_REMEDY = "Make it again with `rtbank calibrate`"


@dataclass(frozen=True)
class Calibration:
    """The sound pressure level of a signal whose RMS is 1.0: dB SPL = dBFS + `full_scale_db_spl`.

    It holds for one microphone at one gain setting, and applies to every channel.
    """

    full_scale_db_spl: float
    tone_hz: float | None = None
    """The calibrator's frequency, if there was one."""
    tone_db_spl: float | None = None
    """The calibrator's stated level."""

    def __post_init__(self) -> None:
        limits = {"full_scale_db_spl": MAX_DB_SPL, "tone_hz": 1e6, "tone_db_spl": MAX_DB_SPL}
        for name, limit in limits.items():
            if name == "full_scale_db_spl" or getattr(self, name) is not None:
                object.__setattr__(self, name, checks.number(name, getattr(self, name), 0, limit))

    @classmethod
    def from_recording(cls, path: PathLike, level_db_spl: float = 94.0) -> Self:
        """Calibrate from a recording of a calibrator that gives `level_db_spl`.

        The longest stretch of steady tone counts, in the loudest channel. It must last a second.
        Handling noise before and after it does no harm.
        """
        level_db_spl = checks.number("level_db_spl", level_db_spl, 0, MAX_DB_SPL)
        with AudioReader(path) as reader:
            frames = round(_SLICE_S * reader.sample_rate)
            whole = (block for block in reader.blocks(frames) if len(block) == frames)
            steady = _longest_steady([_strongest_tone(b, reader.sample_rate) for b in whole])
        if len(steady) < _STEADY_SLICES:
            raise ArgumentError(
                f"{reader.name} holds no pure tone that stays within {_STEADY_DB} dB for a second. "
                "Record a few seconds with the calibrator seated and automatic gain off"
            )
        tone = _Tone(*np.median(steady, axis=0).tolist())
        if tone.peak >= CLIPPING_AMPLITUDE:
            raise ArgumentError(f"the tone in {reader.name} clips. Lower the gain and record again")
        return cls(round(level_db_spl - tone.level_dbfs, 3), round(tone.freq_hz, 1), level_db_spl)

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
                tone = document.get("tone_hz"), document.get("tone_db_spl")
                return cls(document.get("full_scale_db_spl", "missing"), *tone)
        except ArgumentError as error:
            raise ArgumentError(f"the calibration {path} is damaged: {error}. {_REMEDY}") from error
        raise ArgumentError(
            f"the calibration {path} has format version {version} and this rtbank reads up to "
            f"{VERSION}. Upgrade rtbank"
        )

    def save(self, path: PathLike) -> None:
        """Write it as versioned JSON."""
        text = json.dumps({"format": FORMAT, "version": VERSION, **vars(self)}, indent=2)
        with replacing(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")


CalibrationLike = Calibration | float | str | os.PathLike[str] | None


def full_scale_db_spl(calibration: CalibrationLike) -> float | None:
    """The offset in dB that a calibration, a saved one's path or a plain number stands for."""
    if isinstance(calibration, str | os.PathLike):
        calibration = Calibration.load(calibration)
    if calibration is None or isinstance(calibration, Calibration):
        return calibration.full_scale_db_spl if calibration else None
    return checks.number("calibration", calibration, 0, MAX_DB_SPL)


class _Tone(NamedTuple):
    freq_hz: float
    level_dbfs: float
    purity: float
    peak: float


def _strongest_tone(block: Reals, sample_rate: int) -> _Tone:
    window = np.blackman(len(block))
    spectra = np.fft.rfft(np.nan_to_num(block).clip(-1e6, 1e6) * window[:, None], axis=0)
    freqs_hz = np.fft.rfftfreq(len(block), 1 / sample_rate)
    powers = 2 * np.abs(spectra) ** 2 / (len(block) * np.sum(window**2)) + 1e-30
    powers[freqs_hz < _LOWEST_TONE_HZ] = 0
    line, channel = np.unravel_index(np.argmax(powers), powers.shape)
    lobe = slice(max(int(line) - 4, 0), int(line) + 5)  # the window spreads a tone over 7 lines
    power = powers[lobe, channel].sum()
    return _Tone(
        freqs_hz[lobe] @ powers[lobe, channel] / power,
        10 * np.log10(power),
        power / powers[:, channel].sum(),
        np.abs(block[:, channel]).max(),
    )


def _longest_steady(tones: list[_Tone]) -> list[_Tone]:
    runs: list[list[_Tone]] = [[]]
    for tone in tones:
        first = runs[-1][0] if runs[-1] else tone
        is_pure = tone.purity >= _LEAST_PURITY
        same_level = abs(tone.level_dbfs - first.level_dbfs) <= _STEADY_DB
        if not (is_pure and same_level and abs(tone.freq_hz / first.freq_hz - 1) <= 0.01):
            runs.append([])
        if is_pure:
            runs[-1].append(tone)
    return max(runs, key=len)
