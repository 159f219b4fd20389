"""Writes audio files that appear under their names only when whole, and loses no finished one."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from rtbank.io.encoders import FLOAT_BITS, INTEGER_BITS, SndfileEncoder, WavEncoder, choose_format
from rtbank.io.outputs import PathLike
from rtbank.text import counted
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.atomic import Draft, reporting
from rtbank_designs.support.errors import FileError


class AudioWriter:
    """What `writing` yields. `frames` and `clipped_samples` count what it has been given."""

    def __init__(self, path: PathLike, subtype: str, encoder: WavEncoder | SndfileEncoder) -> None:
        self.path, self.subtype, self._encoder = path, subtype, encoder
        self.frames = 0
        self.clipped_samples = 0
        self.failed = False

    def write(self, samples: Reals) -> None:
        """Append `(frames, channels)`. Formats other than float saturate at full scale."""
        samples = np.asarray(samples, np.float64)
        if self.subtype not in FLOAT_BITS and not np.abs(samples).max(initial=0.0) <= 1:
            self.clipped_samples += int(np.count_nonzero(np.abs(samples) > 1))
            samples = np.nan_to_num(samples).clip(-1, 1)
        with reporting(self.path):
            try:
                self._encoder.write(samples)
            except OSError:
                self.failed = True
                raise
        self.frames += len(samples)


class Output:
    """An audio file that is to be written. `writing_together` takes it through its steps."""

    def __init__(
        self, path: PathLike, sample_rate: int, channels: int, subtype: str, channel_mask: int = 0
    ) -> None:
        self._container, self._subtype = choose_format(path, subtype)
        self._form, self._channel_mask = (sample_rate, channels, self._subtype), channel_mask
        self._draft = Draft(path)
        self._encoder: WavEncoder | SndfileEncoder | None = None
        self._writer: AudioWriter | None = None

    def open(self) -> AudioWriter:
        path, temporary = self._draft.path, self._draft.temporary
        with reporting(path):
            if self._container == "WAV" and self._subtype in INTEGER_BITS | FLOAT_BITS:
                self._encoder = WavEncoder(temporary, *self._form, self._channel_mask)
            else:
                self._encoder = SndfileEncoder(temporary, *self._form, self._container)
            self._encoder.open()
        self._writer = AudioWriter(path, self._subtype, self._encoder)
        return self._writer

    def finish(self) -> None:
        assert self._encoder
        with reporting(self._draft.path):
            self._encoder.finish()

    def abandon(self, rescue: bool) -> str | None:
        """Remove the unfinished file, or keep it and say where."""
        is_kept = rescue and self._writer and (self._writer.frames or self._writer.failed)
        if is_kept:
            with suppress(OSError, ValueError):  # the second, if it is closed already
                self.finish()
        if self._encoder:  # Windows neither renames nor removes an open file
            with suppress(OSError):
                self._encoder.close()
        if is_kept:
            return f"What fitted is in {self._draft.keep('incomplete')}"
        self._draft.discard()
        return None

    @property
    def is_pending(self) -> bool:
        return self._draft.temporary.exists()

    def publish(self) -> str | None:
        """Give the finished file its name, or another. Return what went wrong."""
        try:
            self._draft.sync()
            self._draft.publish()
        except OSError as error:
            kept = self._draft.keep("kept")
            fate = f"The audio is in {kept}" if kept.exists() else "It was removed meanwhile"
            return f"cannot write {self._draft.path}: {error.strerror or error}. {fate}"
        return None


@contextmanager
def writing(
    path: PathLike,
    sample_rate: int,
    channels: int,
    subtype: str,
    *,
    channel_mask: int = 0,
    rescue: bool = False,
) -> Iterator[AudioWriter]:
    """Write to a temporary name, and rename it to `path` if the block ends without an exception.

    The name's ending sets the container. Call `check_output` first: this replaces the file that
    is there now, though not one that appears later. A finished file that cannot have its name is
    kept under another, which the `FileError` gives. `rescue` is for audio that cannot be had
    again: whatever ends the block, what was written is kept.
    """
    output = Output(path, sample_rate, channels, subtype, channel_mask)
    with writing_together([output], rescue=rescue) as (writer,):
        yield writer


@contextmanager
def writing_together(
    outputs: Sequence[Output], *, rescue: bool = False
) -> Iterator[list[AudioWriter]]:
    """`writing` for a set of files. None gets its name until all are whole."""
    are_whole = False
    try:
        # Since Python 3.12, an interrupt inside a comprehension can skip the handler below.
        yield list(map(Output.open, outputs))
        for output in outputs:
            output.finish()
        are_whole = True
        failures = list(map(Output.publish, outputs))
    except BaseException as error:
        if are_whole:  # an interrupt, which must not leave a mix of old and new files
            notes = [output.publish() for output in outputs if output.is_pending]
        else:
            notes = [output.abandon(rescue) for output in outputs]
        for note in filter(None, notes):
            if isinstance(error, FileError):
                raise FileError(f"{error}. {note}") from error
            error.add_note(note)
        raise
    if failed := [failure for failure in failures if failure]:
        others = f", and likewise {counted(len(failed) - 1, 'other file')}" * (len(failed) > 1)
        raise FileError(failed[0] + others)
