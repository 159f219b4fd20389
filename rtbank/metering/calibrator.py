"""Finds a sound calibrator's tone in each channel of a recording."""

from typing import NamedTuple

import numpy as np

from rtbank.io.outputs import PathLike
from rtbank.io.reader import AudioReader
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

CLIPPING_AMPLITUDE = 0.999

_SLICE_S = 0.25
_STEADY_SLICES = 4
_STEADY_DB = 0.3
_LOWEST_TONE_HZ = 80.0  # below it are wind, hum and handling, and no calibrator
_CALIBRATORS_HZ = (250.0, 1000.0)
_LEAST_PURITY = 0.9
_LEAST_CLIPPED_PURITY = 0.8  # a square wave has 0.81
_CROSSTALK_DB = 20.0
_STEP_16_BIT = 2.0**-15


class Tone(NamedTuple):
    """The strongest sine in a stretch of one channel."""

    freq_hz: float
    level_dbfs: float
    clips: bool

    def is_at(self, freq_hz: float) -> bool:
        """Whether the frequencies agree as closely as a calibrator must."""
        return abs(self.freq_hz / freq_hz - 1) <= 0.02


def find_tones(path: PathLike) -> tuple[list[Tone | None], list[str]]:
    """Each channel's tone, or None; and notes on what was passed over.

    The channels may have the calibrator at once or in turn.
    """
    with AudioReader(path) as reader:
        frames = round(_SLICE_S * reader.sample_rate)
        whole = (block for block in reader.blocks(frames) if len(block) == frames)
        slices = [_pure_tones(block, reader.sample_rate) for block in whole]
    steady = [_steady([tones[n] for tones in slices]) for n in range(reader.channels)]
    if not any(steady):
        raise ArgumentError(
            f"{reader.name} holds no pure tone that stays within {_STEADY_DB} dB for a second. "
            "Record a few seconds with the calibrator seated and automatic gain off"
        )
    freq_hz = max((tone for tones in steady for tone in tones), key=_likeness).freq_hz
    chosen, notes = list[Tone | None](), list(reader.warnings)
    for channel, tones in enumerate(steady, 1):
        where = reader.name if reader.channels == 1 else f"channel {channel} of {reader.name}"
        tone = max((t for t in tones if t.is_at(freq_hz)), key=_likeness, default=None)
        chosen.append(tone)
        if tone is None:
            notes.append(f"{where} has no such tone, so it takes the loudest channel's figure")
        elif tone.clips:
            raise ArgumentError(f"the tone in {where} clips. Lower the gain and record again")
        elif others := [t for t in tones if abs(t.level_dbfs - tone.level_dbfs) > 2 * _STEADY_DB]:
            other = max(others, key=_likeness)
            notes.append(
                f"{where} also has a steady {other.freq_hz:.0f} Hz at {other.level_dbfs:.1f} "
                "dBFS, which was not used"
            )
    return chosen, notes


def _likeness(tone: Tone) -> tuple[bool, float]:
    """A calibrator is at a usual frequency, and louder than whatever else the microphone hears."""
    return any(map(tone.is_at, _CALIBRATORS_HZ)), tone.level_dbfs


def _pure_tones(block: Reals, sample_rate: int) -> list[Tone | None]:
    block, window = np.nan_to_num(block).clip(-1e6, 1e6), np.blackman(len(block))
    spectra = np.fft.rfft(block.T * window)
    freqs_hz = np.fft.rfftfreq(len(block), 1 / sample_rate)
    powers = 2 * np.abs(spectra) ** 2 / (len(block) * np.sum(window**2)) + 1e-30
    powers[:, freqs_hz < min(_LOWEST_TONE_HZ, sample_rate / 4)] = 0
    tones: list[Tone | None] = []
    for samples, lines in zip(block.T, powers, strict=True):
        line = int(np.argmax(lines))
        lobe = slice(max(line - 4, 0), line + 5)  # the window spreads a tone over 7 lines
        power = lines[lobe].sum()
        freq_hz = float(freqs_hz[lobe] @ lines[lobe] / power)
        clips = _clips(samples, np.sqrt(2 * power), 2 * np.pi * freq_hz / sample_rate)
        is_pure = power / lines.sum() >= (_LEAST_CLIPPED_PURITY if clips else _LEAST_PURITY)
        is_own = power * 10 ** (_CROSSTALK_DB / 10) >= powers[:, lobe].sum(axis=1).max()
        tones.append(Tone(freq_hz, 10 * np.log10(power), clips) if is_pure and is_own else None)
    return tones


def _clips(samples: Reals, amplitude: float, radians: float) -> bool:
    """By its shape, since a float file may pass full scale, and a clipped one be turned down."""
    sizes = np.abs(samples)
    peak = sizes.max()
    crests = sizes == peak
    is_flat = np.any(crests[:-2] & crests[1:-1] & crests[2:])
    should_curve = amplitude * (1 - np.cos(radians)) > 2 * _STEP_16_BIT
    at_full_scale = CLIPPING_AMPLITUDE <= peak <= 1
    return bool((is_flat and should_curve) or (at_full_scale and amplitude > 1.001 * peak))


def _steady(tones: list[Tone | None]) -> list[Tone]:
    """The median of each run that is long enough."""
    runs: list[list[Tone]] = [[]]
    for tone in tones:
        first = runs[-1][0] if runs[-1] else tone
        goes_on = (
            tone
            and first
            and tone.is_at(first.freq_hz)
            and abs(tone.level_dbfs - first.level_dbfs) <= _STEADY_DB
        )
        runs += [] if goes_on else [[]]
        runs[-1] += [tone] if tone else []
    medians = (np.median(run, axis=0).tolist() for run in runs if len(run) >= _STEADY_SLICES)
    return [Tone(freq_hz, level_dbfs, clips > 0) for freq_hz, level_dbfs, clips in medians]
