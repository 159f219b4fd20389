"""Turns a preset's name or a path into a design."""

import difflib
import functools
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import cast

from rtbank.cache import cache_folder
from rtbank_designs import presets as preset_files
from rtbank_designs import storage
from rtbank_designs.base import Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, Error

DEFAULT_PRESET = "third-octave"
DEFAULT_SAMPLE_RATE = 48_000

DesignLike = Design | str | os.PathLike[str]

_log = logging.getLogger("rtbank.design")


def presets() -> list[str]:
    """The names of all presets."""
    return list(preset_files.catalogue())


def load(source: DesignLike = DEFAULT_PRESET, sample_rate: int | None = None) -> Design:
    """A preset at `sample_rate` (48 kHz unless given), or the design saved at a path.

    Presets are shipped for 48 and 44.1 kHz. At other rates from 8 to 192 kHz they are designed on
    first use and cached. A saved design has one rate; asking for another is an error.
    """
    if sample_rate is not None:
        sample_rate = checks.sample_rate(sample_rate)
    if isinstance(source, str) and source in preset_files.catalogue():
        return _preset(source, sample_rate or DEFAULT_SAMPLE_RATE)
    design = source if isinstance(source, Design) else _saved(source)
    design.require_stable()
    if sample_rate not in (None, design.sample_rate):
        raise ArgumentError(
            f"the design {source} is for {design.sample_rate} Hz, not {sample_rate} Hz. "
            "Design it again for that rate, or use a preset"
        )
    return design


def _saved(source: str | os.PathLike[str]) -> Design:
    if not isinstance(source, str | os.PathLike):
        raise checks.refuse("design", source, "a design, a preset's name or a path")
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
    if not preset_files.MIN_RATE <= sample_rate <= preset_files.MAX_RATE:
        raise ArgumentError(
            f"presets cover sample rates from {preset_files.MIN_RATE} to {preset_files.MAX_RATE} "
            f"Hz, not {sample_rate} Hz. Resample the audio, or make a design with `rtbank design`"
        )
    if sample_rate in preset_files.SHIPPED_RATES:
        return _read(preset_files.shipped_path(name, sample_rate))
    folder = cache_folder(f"presets-{preset_files.fingerprint()}")
    cached = folder / preset_files.file_name(name, sample_rate) if folder else None
    if cached:
        with suppress(Error):
            return _read(cached)
    _log.info("designing %s for %d Hz", name, sample_rate)
    design = cast(Design, preset_files.catalogue()[name].make(sample_rate))
    if cached:
        with suppress(Error):
            design.save(cached)
    return design
