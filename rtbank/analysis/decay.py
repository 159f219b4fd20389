"""Reverberation times and clarity of an impulse response, for each band, after ISO 3382."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rtbank.analysis.room.bands import FIGURES, Bands, step_powers
from rtbank.analysis.room.sweep import deconvolve
from rtbank.analysis.settings import plain
from rtbank.engine.bank import Bank
from rtbank.engine.loading import DesignLike, load_for
from rtbank.io.outputs import PathLike
from rtbank.io.reader import MAX_SAMPLE, AudioReader
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError, FileError

MAX_DURATION_S = 600
MAX_VALUES = 50_000_000
"""Steps of time, times channels and bands; and the samples of a recorded sweep."""

_STEP_S = 0.001


def _unknown() -> Reals:
    return np.zeros((0, 0))


@dataclass(frozen=True, eq=False)
class Decay:
    """Figures of shape (channels, bands), NaN where withheld. Times are for a fall of 60 dB."""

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
    c50_db: Reals = field(default_factory=_unknown)
    """The energy of the first 50 ms over the rest."""
    c80_db: Reals = field(default_factory=_unknown)
    d50: Reals = field(default_factory=_unknown)
    """The share of the energy in the first 50 ms."""
    center_time_s: Reals = field(default_factory=_unknown)
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The arguments with which `decay_file` gives this result."""


class Room(NamedTuple):
    """Several positions: each channel of each file. The arrays have shape (bands,)."""

    positions: tuple[Decay, ...]
    labels: tuple[str, ...]
    """The bands that all files have."""
    centers_hz: Reals
    mean: dict[str, Reals]
    """By the figure's name, over the positions where it is not withheld."""
    spread: dict[str, Reals]
    """The sample standard deviation."""
    count: dict[str, Reals]  # type: ignore[assignment]


def decay_file(
    path: PathLike, bank: DesignLike = "octave", *, sweep: PathLike | None = None
) -> Decay:
    """Measure EDT, T20, T30 and clarity in each band of a recording in a room.

    Parameters
    ----------
    path
        An impulse response, a bang, or noise that is switched off. "-" is standard input.
    bank
        A preset's name, a design or its path. Its bands must run at the full rate.
    sweep
        The file that was played, if `path` is a recording of an exponential sweep.
    """
    with AudioReader(path) as reader:
        design, note = load_for(bank, rate := reader.sample_rate)
        running, step = Bank(design, channels=reader.channels), max(round(_STEP_S * rate), 1)
        row = reader.channels * running.band_count
        block_frames = step * max(2**20 // (row * step), 1)
        blocks = _limited(reader, block_frames, MAX_VALUES // row * step)
        is_covered = np.ones(running.band_count, bool)
        if sweep is not None:
            response, (low_hz, high_hz) = _response(reader, sweep)
            blocks = iter(np.split(response, range(block_frames, len(response), block_frames)))
            is_covered = (low_hz <= running.centers_hz) & (running.centers_hz <= high_hz)
        powers = step_powers(blocks, running, step)
    bands = Bands(running, step, is_covered)
    channels = [bands.measure(np.asarray(own)) for own in powers.swapaxes(0, 1)]
    if sweep is not None and any(own.is_swept or own.extent.is_interrupted for own in channels):
        raise ArgumentError(f"{reader.name} is a recording of another sweep than {sweep}")
    length = max(len(curve) for own in channels for curve in own.curves_db)
    curves_db = np.full((length, reader.channels, running.band_count), np.nan)
    for channel, band in np.ndindex(curves_db.shape[1:]):
        curve_db = channels[channel].curves_db[band]
        curves_db[: len(curve_db), channel, band] = curve_db
    figures = dict(zip(FIGURES, np.stack([own.figures for own in channels], axis=1), strict=True))
    notes = (f"{reader.name}: {caution}" for caution in bands.cautions(channels))
    return Decay(
        *(reader.name, rate, bands.labels, running.centers_hz),
        **figures,
        times_s=np.arange(length) * step / rate,
        curves_db=curves_db,
        warnings=(*reader.warnings, *[note or ""] * bool(note), *notes),
        settings={"bank": plain(bank), "sweep": plain(sweep)},
    )


def decay_files(
    paths: Iterable[PathLike], bank: DesignLike = "octave", *, sweep: PathLike | None = None
) -> Room:
    """`decay_file` of each position in a room, with their mean and spread."""
    positions = tuple(decay_file(path, bank, sweep=sweep) for path in paths)
    if not positions:
        raise ArgumentError("there are no files to measure")
    first = positions[0]
    labels = tuple(label for label in first.labels if all(label in p.labels for p in positions))
    centers_hz = first.centers_hz[[*map(first.labels.index, labels)]]
    room = Room(positions, labels, centers_hz, {}, {}, {})
    for name in FIGURES:
        each = np.vstack([getattr(p, name)[:, [*map(p.labels.index, labels)]] for p in positions])
        room.count[name] = count = np.isfinite(each).sum(axis=0)
        room.mean[name] = mean = np.nansum(each, axis=0) / np.where(count, count, np.nan)
        squares = np.nansum((each - mean) ** 2, axis=0)
        room.spread[name] = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    return room


def _limited(reader: AudioReader, frames: int, most_frames: int) -> Iterator[Reals]:
    most_frames = min(most_frames, MAX_DURATION_S * reader.sample_rate)
    for block in reader.blocks(frames):
        if max(reader.frames or 0, reader.frames_read) > most_frames:
            raise FileError(
                f"{reader.name} is longer than {most_frames / reader.sample_rate:.0f} s. "
                "Cut it to one measurement"
            )
        yield np.where(np.abs(block) <= MAX_SAMPLE, block, 0)


def _response(reader: AudioReader, sweep: PathLike) -> tuple[Reals, tuple[float, float]]:
    with AudioReader(sweep) as given:
        played, heard = (
            np.concatenate([*_limited(own, 1 << 16, MAX_VALUES // own.channels)])
            for own in (given, reader)
        )
    loudest = played[:, np.sum(played**2, axis=0).argmax()]
    try:
        return deconvolve(heard, reader.sample_rate, loudest, given.sample_rate)
    except ArgumentError as error:
        raise ArgumentError(f"{reader.name}: {error}") from error
