"""Turns numbers into labels, and keeps users' text harmless wherever it is shown."""

import unicodedata

_JOINERS = "\u200c\u200d"  # invisible, but part of ordinary Persian words and of emoji
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")
_NOT_IN_XML = "\ufffe\uffff"


def printable(text: object) -> str:
    """`text` on one line, with control codes and undecodable bytes spelled out as escapes."""
    return "".join(
        character.encode("unicode_escape").decode() if _is_code(character) else character
        for character in str(text)
    )


def _is_code(character: str) -> bool:
    is_control = unicodedata.category(character) in _UNPRINTABLE and character not in _JOINERS
    return is_control or character in _NOT_IN_XML


def spreadsheet_safe(text: object) -> str:
    """`printable` text, behind an apostrophe if a spreadsheet would take it for a formula."""
    cell = printable(text)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def short_hz(freq_hz: float) -> str:
    """A frequency to three digits, as on an axis: 31.5, 500, 1.25k."""
    rounded = float(f"{freq_hz:.3g}")
    return f"{rounded / 1000:g}k" if rounded >= 1000 else f"{rounded:g}"


def counted(count: int, noun: str) -> str:
    """Such as "1 file" or "1,200 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
