"""Reads a measurement microphone's response from the correction file that its maker ships."""

import os
from collections.abc import Mapping
from typing import Self

from numpy.typing import ArrayLike

from rtbank.text import curves, files
from rtbank_designs.gains.curves import Curve
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

RANGE_DB = (-100.0, 60.0)

_MAX_AT_1_KHZ_DB = 15.0


class Microphone:
    """A microphone's response: Hz to dB, which a meter subtracts from what it reads.

    Points are joined by straight lines over log frequency, and the ends are held.

    Attributes
    ----------
    curve
        The points, as a mapping.
    warnings
        What `load` passed over among the points.
    """

    def __init__(self, response_db: Mapping[float, float]) -> None:
        if not isinstance(response_db, Curve):
            response_db = Curve.checked("response_db", response_db, RANGE_DB)
        self.curve = response_db
        self.warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        span = f"{min(self.curve):g} to {max(self.curve):g} Hz"
        return f"<Microphone: {len(self.curve)} points from {span}>"

    @classmethod
    def load(cls, path: str | os.PathLike[str], column: str | None = None) -> Self:
        """Read lines of Hz and dB. Sensitivity and phase are not used.

        `column` is the heading of the response to take, where the file has several.
        """
        with files.reading(path) as text:
            table = curves.read(text)
            microphone = cls(table.curve(column, RANGE_DB))
            if abs(level_db := microphone.curve.at(1000)) > _MAX_AT_1_KHZ_DB:
                raise ArgumentError(
                    f"it gives {level_db:.1f} dB at 1 kHz, so it holds levels or a sensitivity. "
                    "A correction is relative, near 0 dB there"
                )
        microphone.warnings = tuple(f"{path}: {warning}" for warning in table.warnings)
        return microphone

    def response_db(self, freqs_hz: ArrayLike) -> Reals:
        """The response at any frequencies."""
        return self.curve.at(freqs_hz)


MicrophoneLike = Microphone | Mapping[float, float] | str | os.PathLike[str]


def as_microphone(microphone: MicrophoneLike) -> Microphone:
    """A `Microphone`, from itself, its points or its file."""
    if isinstance(microphone, Microphone):
        return microphone
    return (
        Microphone(microphone) if isinstance(microphone, Mapping) else Microphone.load(microphone)
    )
