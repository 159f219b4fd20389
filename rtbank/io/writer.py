"""Writes an audio file that appears under its name only when it is whole."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np

from rtbank.io.encoders import FLOAT_BITS, INTEGER_BITS, SndfileEncoder, WavEncoder, choose_format
from rtbank.io.outputs import PathLike
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.atomic import replacing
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
        try:
            self._encoder.write(samples)
        except OSError as error:
            self.failed = True
            raise FileError(f"cannot write {self.path}: {error.strerror or error}") from error
        self.frames += len(samples)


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

    The name's ending sets the container. Call `check_output` first: this replaces what is there.
    `rescue` is for audio that cannot be had again: if the disk fills, what fitted is kept under
    another name.
    """
    container, subtype = choose_format(path, subtype)
    with replacing(path) as temporary:
        encoder: WavEncoder | SndfileEncoder
        if container == "WAV" and subtype in INTEGER_BITS | FLOAT_BITS:
            encoder = WavEncoder(temporary, sample_rate, channels, subtype, channel_mask)
        else:
            encoder = SndfileEncoder(temporary, sample_rate, channels, subtype, container)
        try:
            yield AudioWriter(path, subtype, encoder)
            encoder.finish()
        except OSError as error:
            if not rescue:
                raise
            with suppress(OSError):
                encoder.close()
            kept = _keep_incomplete(temporary, Path(path))
            cause = error.strerror or getattr(error.__cause__, "strerror", None) or error
            raise FileError(f"cannot write {path}: {cause}. What fitted is in {kept}") from error
        finally:
            with suppress(OSError):
                encoder.close()


def _keep_incomplete(temporary: Path, path: Path) -> Path:
    names = (temporary.with_name(f"{path.stem}.incomplete-{n}{path.suffix}") for n in count(1))
    return temporary.rename(next(name for name in names if not name.exists()))
