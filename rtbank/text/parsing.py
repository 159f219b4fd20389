"""The one grammar of numbers, units and ranges, as people type them and as tables hold them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from rtbank_designs.support.errors import ArgumentError

_MAX_LENGTH = 40
_MAX_CELL_LENGTH = 100  # programs write more digits than people do
_LOWEST_AUDIBLE_HZ = 20
_DASH = re.compile("[-\u2010-\u2015\u2212]")  # word processors replace the hyphen
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>"
    r"(?:(?:[1-9]\d{0,2}(?P<mark>[.,' \u2019])\d{3}(?:(?P=mark)\d{3})*|\d+)(?:[.,]\d*)?|[.,]\d+)"
    r"(?: ?e[-+]?\d{1,3})?|inf|nan)(?P<suffix>[a-z\u03bc\u00b0() ]*)"
)


class Unit(NamedTuple):
    """What a number measures, and each suffix that may follow it, in lower case."""

    noun: str
    example: str
    suffixes: dict[str, Decimal | int]
    """How many of the unit each suffix stands for."""
    may_be_thousands: bool = True
    """Whether 1,000 could mean a thousand. If so it is refused, as it could also mean one."""


_SECONDS: dict[str, Decimal | int] = {
    **dict.fromkeys(["us", "\u03bcs"], Decimal("1e-6")),
    **dict.fromkeys(["ms", "msec"], Decimal("1e-3")),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86_400),
}

NUMBER = Unit("a number", "12 or 0.5", {})
HZ = Unit("a frequency", "500, 31.5 or 2k", {"hz": 1, "k": 1000, "khz": 1000})
SECONDS = Unit("a time", "1.5, 100ms, 15min or 1h", _SECONDS)
MILLISECONDS = Unit("a time", "5, 5ms or 0.1s", {k: 1000 * v for k, v in _SECONDS.items()})
FRAMES = Unit("a number of samples", "256", {"frames": 1, "samples": 1})
DB = Unit("a number of dB", "-6 or 12dB", {"db": 1}, False)
DBFS = Unit("a level in dBFS", "-1 or -1dBFS", {"db": 1, "dbfs": 1}, False)
DB_SPL = Unit("a level in dB SPL", "94 or 94dB", {"db": 1, "dbspl": 1, "db(spl)": 1}, False)


def number(text: str, unit: Unit, thousands: str = "", bare: float = 1) -> float | None:
    """The finite number in `text`, in `unit`, or None. One without a suffix counts `bare` units.

    A point or a comma is a decimal mark, unless it is in `thousands` and stands as in 1,000.
    With any `thousands`, a space or an apostrophe may stand there too.
    """
    value = _value(_match(text, _MAX_CELL_LENGTH), unit, thousands, bare)
    return value if value is not None and math.isfinite(value) else None


def quantity(text: str, unit: Unit) -> float:
    """A number such as 2k, -6 dB, 100ms or 22,5, in `unit`. The caller checks its range."""
    match = _match(text)
    if not match or (value := _value(match, unit)) is None:
        raise ArgumentError(f"{text!r:.60} is not {unit.noun}. Write it like {unit.example}")
    if unit.may_be_thousands and match["mark"] == "," and "e" not in match["digits"]:
        whole, point = (match["sign"] + match["digits"].replace(",", mark) for mark in ("", "."))
        raise ArgumentError(f"{text!r} can be read in two ways. Write {whole} or {point}")
    return value


def whole_number(text: str, unit: Unit = NUMBER) -> int:
    """A `quantity` that has no fraction, such as 44.1k."""
    value = quantity(text, unit)
    if not value.is_integer():
        raise ArgumentError(f"{text!r} is not a whole number")
    return int(value)


def bands_per_octave(text: str) -> int:
    """3, or the width of such a band: 1/3."""
    return whole_number(re.sub(r"^\s*1\s*/", "", text))


def frequency_hz(text: str) -> float:
    """A frequency such as 500, 31.5Hz, 2k or 2.5 kHz."""
    freq_hz = quantity(text, HZ)
    if not 0 <= freq_hz < math.inf:
        raise ArgumentError(f"{text!r} is not a frequency. Write it like {HZ.example}")
    return freq_hz


def duration_s(text: str) -> float:
    """A time such as 90, 1.5min, 1h30m or 1:30."""
    if clock := re.fullmatch(r"(?:(\d{1,4}):)?(\d{1,4}):([0-5]\d(?:\.\d{1,9})?)", text.strip()):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    parts = re.findall(r"[\d.]+ ?[a-z]+ ?", text.strip().lower()[:_MAX_LENGTH])
    is_sum = len(parts) > 1 and "".join(parts) == text.strip().lower() and not _match(text)
    return sum(quantity(part, SECONDS) for part in (parts if is_sum else [text]))


def items(texts: str | Sequence[str]) -> list[str]:
    """The entries of a list between commas or semicolons, or of several such lists."""
    joined = texts if isinstance(texts, str) else ",".join(text.strip(",; ") for text in texts)
    return [item.strip() for item in re.split("[,;]", joined.strip("[],; "))]


def ranges_hz(texts: str | Sequence[str]) -> list[tuple[float, float]]:
    """Ranges such as 0-500,500-2k. A lone frequency is the band centred there."""
    return [_range_hz(item) for item in items(texts)]


def merge_hz(texts: str | Sequence[str] | None) -> list[tuple[float, float]] | None:
    """The value of `--merge`, given once or more."""
    return None if texts is None else ranges_hz(texts)


def calibration(text: str | None) -> float | str | None:
    """The value of `--calibration`: a number of dB, or else a word or a path."""
    try:
        return quantity(text or "", DB_SPL)
    except ArgumentError:
        return text


def _match(text: str, max_length: int = _MAX_LENGTH) -> re.Match[str] | None:
    if len(text) > max_length:
        return None
    return _QUANTITY.fullmatch(" ".join(_DASH.sub("-", text).casefold().split()))


def _value(
    match: re.Match[str] | None, unit: Unit, thousands: str = "", bare: float = 1
) -> float | None:
    if not match:
        return None
    digits, mark, suffix = match["digits"], match["mark"], match["suffix"].replace(" ", "")
    if mark and thousands and (mark in thousands or mark not in ".,"):
        digits = digits.replace(mark, "")
    digits = digits.replace(",", ".").replace(" e", "e")
    scale = unit.suffixes.get(suffix) if suffix else Decimal(bare)
    if scale is None or digits.count(".") > 1 or (mark and mark not in ".," and not thousands):
        return None
    return float(Decimal(match["sign"] + digits) * scale)


def _range_hz(text: str) -> tuple[float, float]:
    limits = _DASH.split(text)
    try:
        low, high = frequency_hz(limits[0]), frequency_hz(limits[-1])
    except ArgumentError:
        limits = []
    if len(limits) not in (1, 2) or low > high or re.match(r"0\d\d", text):  # from 1,000
        raise ArgumentError(
            f"{text!r:.60} is not a frequency range. Write low-high, like 0-500,500-2k,2k-8k"
        )
    # In 1-4kHz the unit is for both, but not in 500-2k or 20-20k.
    shares_unit = not re.search("[kh]", limits[0].lower()) and "k" in limits[-1].lower()
    if shares_unit and low < _LOWEST_AUDIBLE_HZ and 1000 * low <= high:
        low = frequency_hz(limits[0] + "k")
    return low, high
