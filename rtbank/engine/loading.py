"""Turns a preset's name or a path into a design."""

import difflib
import functools
import json
import logging
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import cast

from rtbank.engine.cache import cache_folder
from rtbank_designs import presets as preset_files
from rtbank_designs import storage
from rtbank_designs.base import Design
from rtbank_designs.support import checks, shortfalls
from rtbank_designs.support.errors import ArgumentError, Error

DEFAULT_PRESET = "third-octave"
DEFAULT_SAMPLE_RATE = 48_000

DesignLike = Design | str | os.PathLike[str]

_log = logging.getLogger("rtbank.design")


def presets() -> list[str]:
    """The names of all presets."""
    return list(preset_files.catalogue())


def preset_name(source: DesignLike) -> str | None:
    """The preset that `source` names, if it names one."""
    name = preset_files.FRACTIONS.get(source, source) if isinstance(source, str) else None
    return name if name in preset_files.catalogue() else None


def load(source: DesignLike = DEFAULT_PRESET, sample_rate: int | None = None) -> Design:
    """A preset at `sample_rate` (48 kHz unless given), or the design saved at a path.

    Presets are shipped for 48 and 44.1 kHz. At other rates they are designed on first use and
    cached. "1/3", "1/6" and so on name the fractional octaves. A saved design has one rate; asking
    for another is an error, and `redesign` makes it anew.
    """
    if sample_rate is not None:
        sample_rate = checks.sample_rate(sample_rate)
    if name := preset_name(source):
        return _preset(name, sample_rate or DEFAULT_SAMPLE_RATE)
    design = source if isinstance(source, Design) else _saved(source)
    design.require_stable()
    if sample_rate not in (None, design.sample_rate):
        raise ArgumentError(
            f"the design {source} is for {design.sample_rate} Hz, not {sample_rate} Hz. "
            "Design it again for that rate, or use a preset"
        )
    return design


def redesign(design: Design, sample_rate: int) -> Design:
    """`design` made again for another rate, by the designer and arguments in its `spec`."""
    again, missed = _redesigned(design, checks.sample_rate(sample_rate), "this design")
    for message in missed:
        shortfalls.report(message, stacklevel=2)
    return again


def load_for(source: DesignLike, sample_rate: int) -> tuple[Design, str | None]:
    """As `load`, but a design for another rate is made again. Then there is a note to show."""
    design = load(source, sample_rate if preset_name(source) else None)
    if design.sample_rate == checks.sample_rate(sample_rate):
        return design, None
    name = "the design" if isinstance(source, Design) else f"the design {source}"
    again, missed = _redesigned(design, sample_rate, name)
    note = (
        f"{name} is for {design.sample_rate} Hz, so it was designed again for {sample_rate} Hz "
        "from its specification"
    )
    if again.band_count != design.band_count:
        note += f", with {again.band_count} bands in place of {design.band_count}"
    return again, "; ".join([note, *missed])


def _redesigned(design: Design, sample_rate: int, name: str) -> tuple[Design, list[str]]:
    try:
        return _from_spec(design.family, storage.dumps(dict(design.spec)), sample_rate)
    except Error as error:
        raise ArgumentError(
            f"{name} is for {design.sample_rate} Hz, not {sample_rate} Hz, and cannot be designed "
            f"again: {error}. Make one for that rate, or use a preset"
        ) from error


@functools.lru_cache(maxsize=16)
def _from_spec(family: str, spec_json: str, sample_rate: int) -> tuple[Design, list[str]]:
    """The design and what it missed. Cached, as a folder has many files of one rate."""
    from rtbank_designs.workbench.redesign import at_rate

    _log.info("designing a %s bank again for %d Hz", family, sample_rate)
    with shortfalls.collect() as missed:
        design = at_rate(family, json.loads(spec_json), sample_rate)
    design.require_stable()
    return cast(Design, design), missed


def _saved(source: str | os.PathLike[str]) -> Design:
    if not isinstance(source, str | os.PathLike):
        raise checks.refuse("design", source, "a design, a preset's name or a path")
    if re.fullmatch(r"1/\d{1,3}", str(source)) and not os.path.lexists(source):
        raise ArgumentError(
            f"there is no preset {source}, only {', '.join(preset_files.FRACTIONS)}. "
            f"Make others with `rtbank design fractional-octave --fraction {str(source)[2:]}`"
        )
    looks_like_name = isinstance(source, str) and Path(source).stem == source
    if looks_like_name and not os.path.lexists(source):
        close = difflib.get_close_matches(str(source), presets(), n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ArgumentError(
            f"unknown preset {source!r}.{hint} Give the path of a design file, or one of: "
            + ", ".join(presets())
        )
    return _read(source)


def _read(path: str | os.PathLike[str]) -> Design:
    """Every family derives from `Design`, which storage is too low a layer to know."""
    return cast(Design, storage.load(path))


@functools.lru_cache(maxsize=64)
def _preset(name: str, sample_rate: int) -> Design:
    if sample_rate in preset_files.SHIPPED_RATES:
        return _read(preset_files.shipped_path(name, sample_rate))
    folder = cache_folder(f"presets-{preset_files.fingerprint()}")
    cached = folder / preset_files.file_name(name, sample_rate) if folder else None
    if cached:
        with suppress(Error):
            return _read(cached)
    _log.info("designing %s for %d Hz", name, sample_rate)
    try:
        design = cast(Design, preset_files.catalogue()[name].make(sample_rate))
    except Error as error:
        raise ArgumentError(
            f"the preset {name} cannot be made for {sample_rate} Hz: {error}. "
            f"{DEFAULT_PRESET} and {DEFAULT_PRESET}-wide suit every rate"
        ) from error
    if cached:
        with suppress(Error):
            design.save(cached)
    return design
