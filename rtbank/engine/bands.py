"""What `Bank` and `Meter` share: a design's kernels, and which of its bands are merged."""

from abc import abstractmethod
from collections.abc import Iterable

from numpy.typing import DTypeLike

from rtbank.engine.loading import DesignLike, load
from rtbank.engine.parameters import Parameter
from rtbank.engine.processor import Processor, check_dtype
from rtbank_designs.groups import Groups, merged_centers_hz, merged_edges_hz
from rtbank_designs.support.arrays import Reals

GroupsLike = Iterable[Iterable[int]] | None

GROUPS = Parameter(
    "groups", "For each output band, the design's bands that it merges.", kind="any", live=True
)


class BandProcessor(Processor):
    """A processor whose output bands are groups of a design's bands."""

    def __init__(self, design: DesignLike, dtype: DTypeLike, channels: int) -> None:
        self.design = load(design)
        self.dtype = check_dtype(dtype)
        super().__init__(self.design.sample_rate, channels)

    @property
    @abstractmethod
    def groups(self) -> Groups:
        """For each output band, the design's bands that it merges."""

    @property
    def band_count(self) -> int:
        """The number of output bands."""
        return len(self.groups)

    @property
    def centers_hz(self) -> Reals:
        """The centre of each output band; of a merged one, the median of its members'."""
        return merged_centers_hz(self.design.centers_hz, self.groups)

    @property
    def edges_hz(self) -> Reals:
        """The lower and upper edge of each output band, shape (bands, 2)."""
        return merged_edges_hz(self.design.edges_hz, self.groups)
