"""Runs a processor from one audio file to another."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rtbank.io import surround
from rtbank.io.encoders import LOSSY, choose_format
from rtbank.io.outputs import PathLike, check_output
from rtbank.io.reader import AudioReader
from rtbank.io.writer import writing
from rtbank.text import counted
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

if TYPE_CHECKING:
    from rtbank.engine.processor import Processor

Progress = Callable[[float | None], None]
"""Told after each block how much is done, from 0 to 1, or None if the length is unknown."""


class Written(NamedTuple):
    """What was written. `warnings` are sentences for the user, the clipping count among them."""

    paths: tuple[str, ...]
    sample_rate: int
    frames: int
    subtype: str
    clipped_samples: int
    warnings: tuple[str, ...]


def process_file(
    processor: "Processor | Callable[[int, int], Processor]",
    source: PathLike,
    destination: PathLike,
    *,
    subtype: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Written:
    """Stream `source` through a processor. The output lines up with it and has its length.

    Parameters
    ----------
    processor
        A processor, which is reset first, or a function of the file's `(sample_rate, channels)`
        that makes one.
    source
        An audio file, or "-" for standard input.
    destination
        Its ending sets the container. It appears only when whole, and is never the source.
    subtype
        The sample format, such as "PCM_24" or "FLOAT". By default it is the source's.
    force
        Replace `destination` if it exists.
    progress
        Called after each block with the fraction done, or None if the length is unknown.
    """
    choose_format(destination, subtype)
    check_output(destination, force=force, inputs=[source])
    with AudioReader(source) as reader:
        if callable(processor):
            processor = processor(reader.sample_rate, reader.channels)
        _require_match(processor, reader)
        processor.reset()
        check_output(destination, force=force, inputs=[source])  # designing can take a while
        container, subtype = choose_format(destination, subtype, like=reader.subtype)
        channels = processor.output_channels
        mask = reader.channel_mask if channels == reader.channels else 0
        with writing(destination, reader.sample_rate, channels, subtype, channel_mask=mask) as out:
            blocks = reported(reader, progress)
            for block in aligned(processor.process, blocks, processor.delay_samples):
                out.write(block)
    warnings = faults(reader, clipped_samples=out.clipped_samples)
    if container == "OGG" and not surround.fits_ogg(mask, channels):
        warnings += (f"{destination}: Ogg has no layout for these loudspeakers. Write a .wav",)
    if subtype in LOSSY and out.frames:
        warnings += _overshoot(destination, processor)
    return Written(
        (str(destination),), reader.sample_rate, out.frames, subtype, out.clipped_samples, warnings
    )


def reported(
    reader: AudioReader,
    progress: Progress | None,
    frames: int | None = None,
    dtype: DTypeLike = np.float64,
) -> Iterator[Reals]:
    """The reader's blocks, with a call to `progress` after each."""
    for block in reader.blocks(frames, dtype):
        yield block
        if progress:
            progress(reader.fraction_read)


def aligned(
    function: Callable[[Reals], Any], blocks: Iterable[Reals], delay_samples: int
) -> Iterator[Reals]:
    """`function` of each block, less its first `delay_samples`, which silence then makes up."""

    def padded() -> Iterator[Reals]:
        longest: Reals = np.zeros(0)
        for block in blocks:
            longest = block if len(block) > len(longest) else longest
            yield block
        step = max(len(longest), 1024)
        for start in range(0, delay_samples if len(longest) else 0, step):
            yield np.zeros((min(step, delay_samples - start), *longest.shape[1:]))

    to_drop = delay_samples
    for block in padded():
        yield function(block)[to_drop:]
        to_drop = max(to_drop - len(block), 0)


def faults(
    reader: AudioReader, invalid_samples: int = 0, clipped_samples: int = 0
) -> tuple[str, ...]:
    """The reader's warnings, which count the invalid samples too, and one for clipped output."""
    warnings = reader.warnings
    if clipped_samples:
        warnings.append(
            f"clipped {counted(clipped_samples, 'output sample')} at full scale. "
            "Lower the gain, or write a .wav with --subtype FLOAT"
        )
    return tuple(warnings)


def _overshoot(path: PathLike, processor: "Processor") -> tuple[str, ...]:
    """A lossy encoder changes the waveform, so only decoding it shows where its peaks now are."""
    with AudioReader(path) as reader:
        peak = max(float(np.abs(block).max()) for block in reader.blocks(dtype=np.float32))
    ceiling_dbfs = processor.ceiling_dbfs
    if peak <= 10 ** ((ceiling_dbfs or 0) / 20):
        return ()
    limits = [f"the limiter's ceiling of {ceiling_dbfs:g} dBFS"] if ceiling_dbfs else []
    limits += ["full scale, where players clip"] if peak > 1 else []
    return (
        f"{path}: lossy encoding raised its peak to {20 * math.log10(peak):+.2f} dBFS, past "
        f"{' and '.join(limits)}. Lower the level, or write a .wav or .flac",
    )


def _require_match(processor: "Processor", reader: AudioReader) -> None:
    if not processor.makes_audio:
        raise ArgumentError(f"a {type(processor).__name__} makes no audio; use `analyze_file`")
    if (processor.sample_rate, processor.channels) != (reader.sample_rate, reader.channels):
        raise ArgumentError(
            f"{reader.name} has {counted(reader.channels, 'channel')} at {reader.sample_rate} Hz, "
            f"and the processor is for {processor.channels} at {processor.sample_rate} Hz. "
            "Pass a function of (sample_rate, channels) that makes one to suit"
        )
