"""Merges, splits and solos, as changes to the settings. Bands are positions in its `groups`."""

from rtbank.metering.selection import Selection
from rtbank.studio.settings import StudioSettings
from rtbank_designs.groups import Groups
from rtbank_designs.support import checks


def merged(settings: StudioSettings, first: object, last: object) -> StudioSettings:
    """From one band to another."""
    groups, low = settings.groups, _band(settings, "first", first)
    high = checks.integer("last", last, low, len(groups) - 1)
    selection = Selection(groups, low, sum(map(len, groups)))
    return _regrouped(settings, selection.spanning(groups[low][0], groups[high][-1]).groups)


def split(settings: StudioSettings, band: object) -> StudioSettings:
    """One band into the bank's own, or with None all of them."""
    groups = settings.groups
    chosen = groups if band is None else [groups[_band(settings, "band", band)]]
    freed = [(member,) for group in chosen for member in group]
    kept = (group for group in groups if group not in chosen)
    return _regrouped(settings, tuple(sorted([*freed, *kept])))


def soloed(settings: StudioSettings, band: object) -> StudioSettings:
    """One band, or with None all of them."""
    return settings._replace(solo=None if band is None else _band(settings, "band", band))


def _regrouped(settings: StudioSettings, groups: Groups) -> StudioSettings:
    """A solo goes on in the band that now holds it, and ends if its band is split."""
    solo = settings.solo
    if solo is not None:
        heard = set(settings.groups[solo])
        solo = next((band for band, group in enumerate(groups) if heard <= set(group)), None)
    return settings._replace(groups=groups, solo=solo)


def _band(settings: StudioSettings, name: str, band: object) -> int:
    return checks.integer(name, band, 0, len(settings.groups) - 1)
