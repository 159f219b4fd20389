"""Understands the text of one cell: a heading, a label or a value."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from rtbank.hearing.readers.points import NO_RESPONSE
from rtbank.hearing.readers.table.vocabulary import ABBREVIATIONS, EARS, NAMES, TESTS, UNITS, WORDS
from rtbank.text import sheets
from rtbank.text.sheets import Cell

Tags = frozenset[str]
"""Meanings: keys of `vocabulary.WORDS`."""

_MAX_LENGTH = 200
_LOWEST_LIMIT_DB_HL = 50.0  # ">25" is a failed screening, and not an audiometer's limit


def _folded(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


_MEANINGS = {word: tag for tag, words in WORDS.items() for word in _folded(words).split()}
_SHORT = {word: tag for tag, words in ABBREVIATIONS.items() for word in words.split()}
_TRUTHS = {word: tag == "yes" for word, tag in _MEANINGS.items() if tag in ("yes", "no")}
_TRUTHS |= {"1": True, "1.0": True, "x": True, "0": False, "0.0": False}
_UNSPACED = re.compile("|".join(word for word in _MEANINGS if "\u4e00" <= word[0] <= "\u9fff"))
_NAMES = {
    re.compile(rf"(?<![^\W_])({name})(?![^\W_])", re.I): f" {word} " for name, word in NAMES.items()
}
_JOINED = re.compile(r"([lr])(ac|bc|ucl)|(ac|bc|ucl)([lr])")
_NHANES = re.compile(r"aux([ur])(500|\dk)([12]?)([lr])", re.I)
_NUMBER = re.compile(r"(?:^-)?\d+(?:[.,]\d+)?(?: ?khz|k(?![a-z]))?", re.I)
_VALUE = re.compile(
    r"(?P<mark>[<>]=?|[≤≥]|n[./]?r\.?)? ?(?P<number>[+-]?[\d.,]+(?:e[+-]?\d+)?)?(?P<rest>\D*)", re.I
)


class Label(NamedTuple):
    """What a cell says, and the words in it that were not understood."""

    cell: Cell
    tags: Tags
    numbers: tuple[float, ...]
    unknown: tuple[str, ...]

    @property
    def ear(self) -> str:
        """One of "left", "right" and "both", or ""."""
        return min(self.tags & EARS, default="")


class Value(NamedTuple):
    """A number of decibels, and what its own cell says about it."""

    db: float | None
    tags: Tags


def label(cell: Cell) -> Label:
    """`cell` as a heading, a title or the label of a row."""
    return Label(cell, *_understood(cell.text[:_MAX_LENGTH]))


def tags_of(labels: Iterable[Label]) -> Tags:
    """All that `labels` say."""
    return frozenset().union(*(one.tags for one in labels))


@functools.lru_cache(maxsize=256)
def _understood(text: str) -> tuple[Tags, tuple[float, ...], tuple[str, ...]]:
    if text.isdecimal():
        return frozenset(), (float(text),), ()
    if nhanes := _NHANES.fullmatch(text):
        series, freq, reading, side = nhanes.groups()
        repeat = ["repeat"] if series in "Rr" or reading == "2" else []
        return frozenset({"nhanes", _SHORT[side.lower()], *repeat}), _numbers(freq), ()
    for name, word in _NAMES.items():
        text = name.sub(word, text)
    numbers, words = _numbers(text), _words(_NUMBER.sub(" ", text))
    unknown = tuple(word for word in words if word not in _MEANINGS and word not in _SHORT)
    known = [_MEANINGS.get(word, "" if unknown else _SHORT.get(word, "")) for word in words]
    spelled = {_MEANINGS.get(word) for word in words} & EARS
    tags = _affirmed([tag for tag in known if not spelled or tag not in EARS - spelled])
    if len(tags & EARS) > 1:
        tags = tags - EARS | {"both"}
    if tags >= {"target", "spl"} and not numbers and not tags & {"input", "gain"}:
        tags.add("output")
    return frozenset(tags), numbers, unknown


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(sheets.hertz(number) or 0.0 for number in _NUMBER.findall(text))


def _words(text: str) -> list[str]:
    """The words of `text`, with phrases joined, and `leftEar` and `RAC` taken apart."""
    words: list[str] = []
    for run in re.findall(r"[^\W\d_]+", _UNSPACED.sub(r" \g<0> ", text)):
        if joined := _JOINED.fullmatch(run.lower()):
            parts = [part for part in joined.groups() if part]
        elif _folded(run) in _MEANINGS:
            parts = [run]
        else:
            parts = re.sub(r"(?<=[a-z])(?=[A-Z])(?<!d(?=B))", " ", run).split()
        for word in map(_folded, parts):
            if words and f"{words[-1]}_{word}" in _MEANINGS:
                words[-1] += f"_{word}"
            else:
                words.append(word)
    return words


def _affirmed(meanings: list[str]) -> set[str]:
    """`meanings`, less what is denied, as in "no masking" and "aided: false"."""
    kept: list[str] = []
    deniable = TESTS | {"masked"}
    for meaning in filter(None, meanings):
        if kept[-1:] == ["no"] and meaning in deniable - {"untested"}:
            kept.pop()
        else:
            kept.append(meaning)
    if len(kept) > 1 and kept[-1] == "no" and kept[-2] in deniable:
        del kept[-2:]
    return set(kept)


def value(text: str) -> Value | None:
    """Such as `35`, `22,5 dB`, `45 (masked)`, `NR`, `>100` or `95+`. None for other text."""
    if (number := sheets.decibels(text)) is not None and not text[-1].isalpha():
        return Value(round(number, 6), frozenset())
    found = _VALUE.fullmatch(text) if text and len(text) <= _MAX_LENGTH else None
    if not found:
        return None
    mark, rest = found["mark"] or " ", found["rest"].strip()
    number = sheets.decibels(found["number"] or "")
    tags, _, unknown = _understood(rest)
    if mark[0] in ">≥" or rest in ("+", "↓", "↘", "↙"):
        if (number or 0) < _LOWEST_LIMIT_DB_HL and (mark != " " or rest == "+"):
            return None
        tags |= {"no response"}
    elif rest and not tags:
        return None
    tags |= {"no response"} if mark[0] in "nN" else {"at most"} if mark[0] in "<≤" else set()
    if unknown or tags - UNITS - {"db", "masked", "no response", "at most"}:
        return None
    return Value(number, tags) if number is not None or "no response" in tags else None


def threshold(text: str) -> float | None:
    """A value that stands alone, as dB HL or `NO_RESPONSE`. None if it is neither."""
    found = value(text)
    if not found or found.tags & {"spl", "other unit", "at most"}:
        return None
    return NO_RESPONSE if "no response" in found.tags else found.db


def truth(text: str) -> bool | None:
    """What a cell such as `yes`, `FALSE` or `1` says. None for other text."""
    return _TRUTHS.get(_folded(text[:_MAX_LENGTH]))
