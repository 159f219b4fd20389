"""The order in which a subband family's kernels emit and consume their values."""

from typing import NamedTuple, Protocol

import numpy as np

from rtbank_kernels.native.kernel import MAX_FRAMES
from rtbank_kernels.native.memory import Array


class Scheduled(Protocol):
    """What the engine's subband kernels read of a design."""

    @property
    def period(self) -> int: ...
    @property
    def schedule(self) -> Array: ...
    @property
    def complex_bands(self) -> tuple[bool, ...]: ...


class Schedule(NamedTuple):
    """A design's schedule, indexed by row or by band."""

    period: int
    phases: Array
    bands: Array
    ranks: Array
    """For each row, how many earlier rows belong to its band."""
    band_values: Array
    """For each band, its values in a period."""
    widths: Array
    """For each band, the values in one sample: 1, or 2 if it is complex."""

    @classmethod
    def of(cls, design: Scheduled) -> "Schedule":
        phases, bands = np.array(design.schedule, np.int64).T.copy()
        widths = 1 + np.array(design.complex_bands, np.int64)
        band_values = np.bincount(bands, minlength=len(widths))
        ranks = np.empty_like(bands)
        ranks[np.argsort(bands, kind="stable")] = np.concatenate([*map(np.arange, band_values)])
        return cls(design.period, phases, bands, ranks, band_values, widths)

    @property
    def max_block_values(self) -> int:
        """No block has more values than this."""
        return len(self.bands) * -(-MAX_FRAMES // self.period)

    def values_before(self, frame: int) -> int:
        """How many values belong to the frames before `frame`."""
        periods, phase = divmod(frame, self.period)
        return periods * len(self.bands) + int(self.phases.searchsorted(phase))

    def frame_of(self, value: int) -> int:
        """The frame that the value with this index belongs to."""
        periods, row = divmod(value, len(self.bands))
        return periods * self.period + int(self.phases[row])

    def band_values_before(self, value: int) -> Array:
        """For each band, how many of the first `value` values are its own."""
        periods, row = divmod(value, len(self.bands))
        partial = np.bincount(self.bands[:row], minlength=len(self.widths))
        counts: Array = periods * self.band_values + partial
        return counts

    def first_missing(self, band_values: Array) -> int:
        """The index of the first value that is lacking, given so many of each band."""
        rows = len(self.bands)
        periods = -((self.ranks - band_values[self.bands]) // self.band_values[self.bands])
        return int(np.min(periods * rows + np.arange(rows)))
