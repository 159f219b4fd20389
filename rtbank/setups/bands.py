"""Carries settings that go by band over to the bands that a design has at another rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtbank.engine.processor import band_gains_db
from rtbank_designs.groups import check_groups
from rtbank_designs.support import checks
from rtbank_designs.support.arrays import Reals
from rtbank_designs.support.errors import ArgumentError

BY_BAND = frozenset(["groups", "gains_db", "solo"])


def carried_over(settings: Mapping[str, Any], old_hz: Reals, new_hz: Reals) -> dict[str, Any]:
    """`groups`, `gains_db` and `solo`, so that each band is treated as the nearest was before."""
    nearest = np.abs(new_hz[:, None] - old_hz).argmin(axis=1).tolist()
    groups, changed = check_groups(settings.get("groups"), len(old_hz)), {}
    sources = nearest  # for each output band, the one that it was
    if "groups" in settings:
        moved = [[band for band, old in enumerate(nearest) if old in group] for group in groups]
        sources = [index for index, group in enumerate(moved) if group]
        if not sources:
            raise ArgumentError("none of the bands in its groups exists at this rate")
        changed["groups"] = [moved[index] for index in sources]
    if "gains_db" in settings:
        changed["gains_db"] = band_gains_db(settings["gains_db"], len(groups))[sources].tolist()
    if isinstance(solo := settings.get("solo"), list):
        heard = {checks.integer("a band", band, 0, len(groups) - 1) for band in solo}
        return changed | {"solo": [band for band, old in enumerate(sources) if old in heard]}
    return changed


def is_neutral(name: str, value: Any, band_count: int) -> bool:
    """Whether a setting that goes by band is as a new processor has it."""
    if name == "groups":
        return bool(value == check_groups(None, band_count))
    return name == "gains_db" and isinstance(value, np.ndarray) and not value.any()
