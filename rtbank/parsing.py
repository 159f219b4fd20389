"""Reads frequencies and ranges as people type them."""

import re

from rtbank_designs.support.errors import ArgumentError

_FREQUENCY = re.compile(r"(\d+\.?\d*|\.\d+)(e\d{1,2})?\s*(k)?(?:hz)?", re.IGNORECASE)
_DECIBELS = re.compile(r"\s*([-+]?\d+(?:[.,]\d*)?)\s*(?:db\s*(?:spl)?)?", re.IGNORECASE)
_DASH = re.compile("[-\u2010-\u2015\u2212]")  # word processors replace the hyphen


def frequency_hz(text: str) -> float:
    """A frequency such as 500, 31.5Hz, 2k or 2.5 kHz."""
    match = _FREQUENCY.fullmatch(text.strip())
    if not match or len(text) > 40:
        raise ArgumentError(f"{text!r:.60} is not a frequency. Write it like 500, 31.5 or 2k")
    return float(f"{match[1]}e{int((match[2] or 'e0')[1:]) + (3 if match[3] else 0)}")


def ranges_hz(text: str) -> list[tuple[float, float]]:
    """Ranges such as 0-500,500-2k. A lone frequency is the band centred there."""
    ranges = []
    for part in text.strip(", ").split(","):
        limits = _DASH.split(part)
        try:
            low, high = frequency_hz(limits[0]), frequency_hz(limits[-1])
        except ArgumentError:
            limits = []
        if len(limits) not in (1, 2) or low > high:
            raise ArgumentError(
                f"{part!r:.60} is not a frequency range. Write low-high, like 0-500,500-2k,2k-8k"
            )
        ranges.append((low, high))
    return ranges


def merge_hz(text: str | None) -> list[tuple[float, float]] | None:
    """The value of `--merge`."""
    return None if text is None else ranges_hz(text)


def calibration(text: str | None) -> float | str | None:
    """The value of `--calibration`: a number of dB, or else a path."""
    match = _DECIBELS.fullmatch(text or "")
    return float(match[1].replace(",", ".")) if match else text
