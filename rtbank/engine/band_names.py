"""Chooses a bank's output bands by frequency, and names them."""

from collections.abc import Callable, Sequence

from rtbank.text import short_hz
from rtbank_designs.base import BankDesign, Design
from rtbank_designs.groups import Groups, check_groups, groups_in_ranges
from rtbank_designs.standards.iec61260 import nominal_hz
from rtbank_designs.support.errors import DesignError

Ranges = Sequence[tuple[float, float]]


def require_mergeable(design: Design) -> None:
    """Raise `DesignError` unless the design's bands can be summed."""
    if not isinstance(design, BankDesign):
        raise DesignError(
            f"the bands of this {design.family} design cannot be merged: they are subbands, made "
            "for synthesis. Choose a bank such as third-octave or uniform-250hz"
        )


def groups_for(design: Design, merge_hz: Ranges | None) -> Groups | None:
    """The bands in each (low, high) range, or None for no merge."""
    if merge_hz is None:
        return None
    require_mergeable(design)
    return groups_in_ranges(design.centers_hz, merge_hz)


def band_labels(
    design: Design, groups: Groups | None, spell: Callable[[float], str] = short_hz
) -> tuple[str, ...]:
    """Each output band's nominal centre in Hz, or for a merged one its first and last."""
    names = [spell(center_hz) for center_hz in nominal_hz(design.centers_hz)]
    return tuple(
        names[group[0]] if len(group) == 1 else f"{names[group[0]]}-{names[group[-1]]}"
        for group in groups or check_groups(None, design.band_count)
    )


def plain_hz(freq_hz: float) -> str:
    """A frequency for a table or a file name: 31.5, 1250."""
    return f"{round(freq_hz, 1 if freq_hz < 1000 else 0):g}"
