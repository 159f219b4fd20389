"""Writes each band of a recording to a file of its own."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbank.engine.band_names import Ranges, band_labels, groups_for, plain_hz
from rtbank.engine.bank import Bank
from rtbank.engine.loading import DEFAULT_PRESET, DesignLike, load_for
from rtbank.engine.subbands import Subbands
from rtbank.io.encoders import choose_format
from rtbank.io.outputs import PathLike, check_output
from rtbank.io.processing import Progress, Written, aligned, faults, reported
from rtbank.io.reader import STANDARD_INPUT, AudioReader
from rtbank.io.writer import Output, writing_together
from rtbank_designs.base import Design, SubbandDesign
from rtbank_designs.groups import Groups
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import DesignError, FileError

_BLOCK_VALUES = 1 << 19
_MIN_BLOCK_FRAMES = 256


class _Split(NamedTuple):
    formats: list[tuple[int, int]]
    """The sample rate and channels of each band's file."""
    blocks: Iterator[Iterable[Reals]]
    warnings: tuple[str, ...] = ()


def split_file(
    source: PathLike,
    folder: PathLike,
    bank: DesignLike = DEFAULT_PRESET,
    *,
    merge_hz: Ranges | None = None,
    subtype: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Written:
    """Write one WAV a band, named like `speech-18-1000Hz.wav`, into `folder`.

    Full-rate bands keep the source's length, and line up with it if the bank's delay is fixed.
    Subbands are written as `Subbands.analyze` gives them, each at its own rate.

    The folder is made if need be. The other arguments are as for `analyze_file` and `process_file`.
    """
    choose_format("band.wav", subtype)
    with AudioReader(source) as reader, ExitStack() as files:
        design, note = load_for(bank, reader.sample_rate)
        groups = groups_for(design, merge_hz)
        paths = _band_paths(reader.path, Path(folder), band_labels(design, groups, plain_hz))
        frames = max(_BLOCK_VALUES // (len(paths) * reader.channels), _MIN_BLOCK_FRAMES)
        split = _split(design, groups, reader.channels, reported(reader, progress, frames))
        files.enter_context(_made(Path(folder)))
        for path in paths:
            check_output(path, force=force, inputs=[source])
        _, subtype = choose_format(paths[0], subtype, like=reader.subtype)
        outputs = [
            Output(path, *band_format, subtype)
            for path, band_format in zip(paths, split.formats, strict=True)
        ]
        writers = files.enter_context(writing_together(outputs))
        for bands in split.blocks:
            for writer, band in zip(writers, bands, strict=True):
                writer.write(band)
    clipped = sum(writer.clipped_samples for writer in writers)
    warnings = faults(reader, clipped_samples=clipped) + split.warnings
    warnings += (note,) if note else ()
    names = tuple(map(str, paths))
    return Written(names, reader.sample_rate, reader.frames_read, subtype, clipped, warnings)


def _split(design: Design, groups: Groups | None, channels: int, blocks: Iterator[Reals]) -> _Split:
    if isinstance(design, SubbandDesign):
        return _split_subbands(design, channels, blocks)
    bank = Bank(design, channels=channels)
    bank.merge(groups)
    delay_samples = design.delay_samples if design.has_fixed_delay else 0
    parts = (np.moveaxis(bands, -1, 0) for bands in aligned(bank.split, blocks, delay_samples))
    return _Split([(design.sample_rate, channels)] * bank.band_count, parts)


def _split_subbands(design: SubbandDesign, channels: int, blocks: Iterator[Reals]) -> _Split:
    rates = design.band_rates
    if fractional := [rate for rate in rates if rate.denominator != 1]:
        multiple = math.lcm(*((rate / design.sample_rate).denominator for rate in rates))
        raise DesignError(
            f"at {design.sample_rate} Hz this bank has a band at {float(fractional[0]):.8g} Hz, "
            f"and a WAV's rate is a whole number. Resample the audio to a multiple of {multiple} "
            "Hz, or take the bands from rtbank.Subbands in Python"
        )
    codec = Subbands(design, channels=channels)
    formats = [
        (int(rate), channels * (2 if is_complex else 1))
        for rate, is_complex in zip(rates, design.complex_bands, strict=True)
    ]
    parts = ([part.view(np.float64) for part in codec.analyze(block)] for block in blocks)
    note = "a complex band takes two channels for each of the input's: real part, imaginary part"
    return _Split(formats, parts, (note,) * any(design.complex_bands))


def _band_paths(source: str, folder: Path, labels: tuple[str, ...]) -> list[Path]:
    stem = "band" if source == STANDARD_INPUT else Path(source).stem
    digits = max(len(str(len(labels))), 2)
    return [folder / f"{stem}-{n:0{digits}}-{label}Hz.wav" for n, label in enumerate(labels, 1)]


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make `folder` and those above it, and remove the new ones again if they stay empty."""
    missing = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(f"cannot make the folder {folder}: {error.strerror}") from error
        yield
    finally:
        for place in missing:
            with suppress(OSError):
                place.rmdir()
