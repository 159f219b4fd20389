"""Reverberation times of an impulse response, for each band, after ISO 3382.

Each band's squared response is integrated backwards (Schroeder) from where it meets the noise
(Lundeby et al., 1995). The noise is taken off, and the decay that it hides is added.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtbank.engine.band_names import band_labels
from rtbank.engine.bank import Bank
from rtbank.engine.loading import DesignLike, load_for
from rtbank.io.outputs import PathLike
from rtbank.io.reader import AudioReader
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import FileError

MAX_DURATION_S = 600
MAX_VALUES = 50_000_000
"""Steps of time, times channels and bands."""

_STEP_S = 0.001
_ONSET_DB = 20.0
_FLOOR = 1e-30
_NEPERS_PER_DB = np.log(10) / 10


class _Fit(NamedTuple):
    name: str
    top_db: float
    bottom_db: float
    least_range_db: float
    least_bandwidth_time: float
    """Under this product of Hz and seconds, the filter's own ringing adds over 5 %."""


_FITS = _Fit("EDT", 0, -10, 20, 16), _Fit("T20", -5, -25, 35, 6), _Fit("T30", -5, -35, 45, 6)


@dataclass(frozen=True, eq=False)
class Decay:
    """Times for a fall of 60 dB, shape (channels, bands). NaN where the noise is too near."""

    file: str
    sample_rate: int
    labels: tuple[str, ...]
    centers_hz: Reals
    edt_s: Reals
    """From the first 10 dB. The noise must be 20 dB down."""
    t20_s: Reals
    """From -5 to -25 dB. The noise must be 35 dB down."""
    t30_s: Reals
    """From -5 to -35 dB. The noise must be 45 dB down."""
    range_db: Reals
    """How far the noise, or the end of the file, is under the start of the decay."""
    times_s: Reals
    """From each band's onset."""
    curves_db: Reals
    """The decay curves, shape (times, channels, bands). Each is NaN once it meets the noise."""
    warnings: tuple[str, ...]


def decay_file(path: PathLike, bank: DesignLike = "octave") -> Decay:
    """Measure EDT, T20 and T30 in each band of a recorded impulse response.

    Parameters
    ----------
    path
        An impulse response, or a recording of one bang. "-" is standard input.
    bank
        A preset's name, a design or its path. Its bands must run at the full rate.
    """
    with AudioReader(path) as reader:
        design, note = load_for(bank, reader.sample_rate)
        running = Bank(design, channels=reader.channels)
        step = max(round(_STEP_S * reader.sample_rate), 1)
        powers, ends = _band_powers(reader, running, step)
    times_s = np.arange(len(powers)) * step / reader.sample_rate
    curves_db, range_db = np.full(powers.shape, np.nan), np.full(powers.shape[1:], np.nan)
    fitted_s = np.full((len(_FITS), *range_db.shape), np.nan)
    for channel, band in np.ndindex(range_db.shape):
        curve_db, range_db[channel, band] = _decay_curve(powers[: ends[channel], channel, band])
        curves_db[: len(curve_db), channel, band] = curve_db
        for index, fit in enumerate(_FITS):
            if range_db[channel, band] >= fit.least_range_db:
                fitted_s[index, channel, band] = _time_s(times_s, curve_db, fit)
    labels, length = band_labels(running.design, None), np.isfinite(curves_db).sum(axis=0).max()
    warnings = tuple(reader.warnings) + ((note,) if note else ())
    warnings += _cautions(reader.name, fitted_s, np.diff(running.edges_hz)[:, 0], labels)
    edt_s, t20_s, t30_s = fitted_s
    bands = reader.name, reader.sample_rate, labels, running.centers_hz
    curves = times_s[:length], curves_db[:length]
    return Decay(*bands, edt_s, t20_s, t30_s, range_db, *curves, warnings)


def _band_powers(reader: AudioReader, bank: Bank, step: int) -> tuple[Reals, list[int]]:
    """Mean squares of (steps, channels, bands), and where each channel's last zeros start."""
    row = reader.channels * bank.band_count
    most_frames = min(MAX_DURATION_S * reader.sample_rate, MAX_VALUES // row * step)
    powers, sounding = [], []
    for block in reader.blocks(step * max(2**20 // (row * step), 1)):
        if max(reader.frames or 0, reader.frames_read) > most_frames:
            raise FileError(
                f"{reader.name} is longer than {most_frames / reader.sample_rate:.0f} s. "
                "Cut it to one impulse response"
            )
        whole = block[: len(block) - len(block) % step]
        bands = bank.split(whole).reshape(-1, step, reader.channels, bank.band_count)
        powers.append(np.mean(bands**2, axis=1))
        sounding.append(whole.reshape(-1, step, reader.channels).any(axis=1))
    ends = [len(np.trim_zeros(channel, "b")) for channel in np.concatenate(sounding).T]
    return np.concatenate(powers), ends


def _decay_curve(powers: Reals) -> tuple[Reals, float]:
    """One band's curve from its onset to the noise, and how far down that noise is."""
    nothing = np.empty(0), np.nan
    if len(powers) == 0:
        return nothing
    powers = powers[_onset(powers) :]
    if (found := _meet_noise(powers)) is None:
        return nothing
    end, noise, level_db, slope_db = found
    hidden = 10 ** ((level_db + slope_db * end) / 10) / (-slope_db * _NEPERS_PER_DB)
    remaining = np.cumsum((powers[:end] - noise)[::-1])[::-1] + hidden
    if remaining[0] <= 0:
        return nothing
    curve_db = _decibels(np.minimum.accumulate(remaining) / remaining[0])
    # The start of an exponential with this energy: steadier than the peak of a narrow band.
    early = _time_s(np.arange(float(end)), curve_db, _FITS[1])
    fall_db = 60 / early if early > 0 else -slope_db
    return curve_db, float(_decibels(remaining[0] * fall_db * _NEPERS_PER_DB / noise))


def _onset(powers: Reals) -> int:
    """Where the sound rises to near its peak, unmoved by a stray step of the noise before it."""
    peak = int(np.argmax(powers))
    excess = powers[:peak] - powers[peak] * 10 ** (-_ONSET_DB / 10)
    return int(np.argmin(np.r_[0, np.cumsum(excess)]))


def _meet_noise(powers: Reals) -> tuple[int, float, float, float] | None:
    """Where the decay meets the noise, the noise, and the late decay's level at 0 and slope."""
    last_tenth = len(powers) * 9 // 10
    noise, width = float(powers[last_tenth:].mean()) + _FLOOR, max(min(len(powers) // 20, 20), 1)
    span_db, found = np.inf, None
    for _ in range(5):
        levels_db = _decibels(powers[: len(powers) // width * width].reshape(-1, width).mean(1))
        steps, above_db = (np.arange(len(levels_db)) + 0.5) * width, levels_db - _decibels(noise)
        peak = int(np.argmax(levels_db))
        # Counting, unlike a search for the first low level, is not misled by a dip.
        stop = peak + np.count_nonzero(above_db[peak:] > 7)
        start = peak + np.count_nonzero(above_db[peak:] > 7 + span_db)
        if stop - start < 2:
            break
        slope_db, level_db = np.polyfit(steps[start:stop], levels_db[start:stop], 1)
        if slope_db >= 0:
            break
        end = int(np.clip((_decibels(noise) - level_db) / slope_db, 1, len(powers)))
        noise = float(powers[min(end + int(-10 / slope_db), last_tenth) :].mean()) + _FLOOR
        found = end, noise, level_db, slope_db
        width, span_db = int(np.clip(-3 / slope_db, 1, len(powers) // 4 + 1)), 25
    return found


def _time_s(times_s: Reals, curve_db: Reals, fit: _Fit) -> float:
    inside = np.flatnonzero((curve_db <= fit.top_db) & (curve_db >= fit.bottom_db))
    if len(inside) < 2 or curve_db[-1] > fit.bottom_db:
        return np.nan
    slope = np.polyfit(times_s[inside], curve_db[inside], 1)[0]
    return float(-60 / slope) if slope < 0 else np.nan


def _cautions(
    name: str, fitted_s: Reals, widths_hz: Reals, labels: tuple[str, ...]
) -> tuple[str, ...]:
    if np.isnan(fitted_s).all():
        return (f"{name}: no band decays clear of the noise. Is it an impulse response?",)
    cautions = []
    for fit, times_s in zip(_FITS, fitted_s, strict=True):
        short = np.flatnonzero(np.any(times_s * widths_hz < fit.least_bandwidth_time, axis=0))
        if len(short):
            cautions.append(
                f"{name}: {fit.name} may read long at {', '.join(labels[n] for n in short)} Hz, "
                "where the filter rings nearly as long as the room"
            )
    return tuple(cautions)


def _decibels(power: Reals | float) -> Reals:
    return np.asarray(10 * np.log10(np.maximum(power, _FLOOR)))
