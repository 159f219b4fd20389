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

    def __init__(
        self, path: PathLike, sample_rate: int, channels: int, subtype: str, channel_mask: int = 0
    ) -> None:
        """It touches no file until `writing_together` opens it."""
        self.path = path
        self._container, self.subtype = choose_format(path, subtype)
        self._form, self._channel_mask = (sample_rate, channels, self.subtype), channel_mask
        self._draft = Draft(path)
        self._encoder: WavEncoder | SndfileEncoder | None = None
        self.frames = 0
        self.clipped_samples = 0
        self.failed = False

    def write(self, samples: Reals) -> None:
        """Append `(frames, channels)`. Formats other than float saturate at full scale."""
        samples = np.asarray(samples, np.float64)
        if self.subtype not in FLOAT_BITS and not np.abs(samples).max(initial=0.0) <= 1:
            self.clipped_samples += int(np.count_nonzero(np.abs(samples) > 1))
            samples = np.nan_to_num(samples).clip(-1, 1)
        with self._errors():
            self._opened().write(samples)
        self.frames += len(samples)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with reporting(self.path):
            try:
                yield
            except OSError:
                self.failed = True
                raise

    def _opened(self) -> WavEncoder | SndfileEncoder:
        if self._encoder is None:
            if self._container == "WAV" and self.subtype in INTEGER_BITS | FLOAT_BITS:
                self._encoder = WavEncoder(self._draft.temporary, *self._form, self._channel_mask)
            else:
                self._encoder = SndfileEncoder(self._draft.temporary, *self._form, self._container)
        return self._encoder

    def _finish(self) -> None:
        with self._errors():
            self._opened().finish()

    def _close(self) -> None:
        if self._encoder:
            with suppress(OSError):
                self._encoder.close()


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
    writer = AudioWriter(path, sample_rate, channels, subtype, channel_mask)
    with writing_together([writer], rescue=rescue):
        yield writer


@contextmanager
def writing_together(writers: Sequence[AudioWriter], *, rescue: bool = False) -> Iterator[None]:
    """`writing` for a set of files. None gets its name until all are whole."""
    are_whole = False
    try:
        for writer in writers:
            with writer._errors():
                writer._opened()
        yield
        for writer in writers:
            writer._finish()
        are_whole = True
        failures = [_publish(writer._draft) for writer in writers]
    except BaseException as error:
        if are_whole:  # an interrupt, which must not leave a mix of old and new files
            notes = [_publish(w._draft) for w in writers if w._draft.temporary.exists()]
        else:
            notes = [_abandon(writer, rescue) for writer in writers]
        for note in filter(None, notes):
            if isinstance(error, FileError):
                raise FileError(f"{error}. {note}") from error
            error.add_note(note)
        raise
    if failed := [failure for failure in failures if failure]:
        others = f", and likewise {counted(len(failed) - 1, 'other file')}" * (len(failed) > 1)
        raise FileError(failed[0] + others)


def _abandon(writer: AudioWriter, rescue: bool) -> str | None:
    """Remove an unfinished file, or keep it and say where."""
    is_kept = rescue and (writer.frames or writer.failed) and writer._encoder
    if is_kept:
        with suppress(OSError, ValueError):  # the second, if it is closed already
            writer._finish()
    writer._close()
    if is_kept:
        return f"What fitted is in {writer._draft.keep('incomplete')}"
    writer._draft.discard()
    return None


def _publish(draft: Draft) -> str | None:
    """Give a finished file its name, or another. Return what went wrong."""
    try:
        draft.sync()
        draft.publish()
    except OSError as error:
        kept = draft.keep("kept")
        fate = f"The audio is in {kept}" if kept.exists() else "It was removed while being written"
        return f"cannot write {draft.path}: {error.strerror or error}. {fate}"
    return None
