"""Named designs. `python -m rtbank_designs.presets` regenerates the shipped files."""

import hashlib
from pathlib import Path

from rtbank_designs import registry
from rtbank_designs.family import Preset

SHIPPED_RATES = (48_000, 44_100)
FRACTIONS = {
    "1/1": "octave",
    "1/3": "third-octave",
    "1/6": "sixth-octave",
    "1/12": "twelfth-octave",
    "1/24": "24th-octave",
}
"""Other names for presets, as sound level meters label them."""


def catalogue() -> dict[str, Preset]:
    """Every preset by name."""
    return {
        name: preset
        for family in registry.names()
        for name, preset in registry.get(family).presets.items()
    }


def file_name(name: str, sample_rate: int) -> str:
    """What a preset's file is called, shipped or cached."""
    return f"{name}-{sample_rate}.json"


def shipped_path(name: str, sample_rate: int) -> Path:
    """Where a preset is kept for the `SHIPPED_RATES`."""
    return Path(__file__).with_name(file_name(name, sample_rate))


def fingerprint() -> str:
    """Changes whenever a designer does, so that a cached preset is never stale."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
