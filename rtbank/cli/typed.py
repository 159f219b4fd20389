"""Ties options to the one parser of typed values, and refuses an option that is given twice."""

import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, Self

import typer

from rtbank.text import parsing
from rtbank_designs.support.errors import ArgumentError


def parsed(read: Callable[[str], Any], *flags: str, **details: Any) -> Any:
    """An option whose text goes through `read`. `details` are those of `typer.Option`."""

    def parse(value: Any) -> Any:
        try:
            return read(value) if isinstance(value, str) else value  # a default is ready as it is
        except (ValueError, RecursionError) as error:
            raise typer.BadParameter(f"{error!s:.200}") from error

    return typer.Option(*flags, parser=parse, **details)


def number(unit: parsing.Unit, *flags: str, **details: Any) -> Any:
    """An option in `unit`, which may be typed after the number."""
    return parsed(functools.partial(parsing.quantity, unit=unit), *flags, **details)


def whole(*flags: str, unit: parsing.Unit = parsing.NUMBER, **details: Any) -> Any:
    """An option that takes a whole number."""
    read = functools.partial(parsing.whole_number, unit=unit)
    return parsed(read, *flags, **{"metavar": "N", **details})


def seconds(*flags: str, **details: Any) -> Any:
    """An option that takes a time: seconds, unless it says otherwise."""
    return parsed(parsing.duration_s, *flags, **{"metavar": "SECONDS", **details})


def choice(words: Collection[str], *flags: str, **details: Any) -> Any:
    """An option that takes one of `words` in any case, or a beginning that only one of them has."""

    def read(text: str) -> str:
        typed = text.strip().lower().replace("_", "-")
        spelled = {word.lower().replace("_", "-"): word for word in words}
        begun = [word for name, word in spelled.items() if typed and name.startswith(typed)]
        if typed not in spelled and len(begun) != 1:
            raise ArgumentError(f"{text!r:.40} is not one of {', '.join(map(repr, words))}")
        return spelled.get(typed, begun[0])

    return parsed(read, *flags, **{"metavar": "|".join(words), **details})


class OptionalList(str):
    """The metavar of an option whose list of numbers may be left out, for the `usual` one."""

    usual: str

    @classmethod
    def of(cls, numbers: Iterable[float]) -> Self:
        """Shown in brackets, like [7,19,23]."""
        metavar = cls(f"[{(usual := ','.join(map(str, numbers)))}]")
        metavar.usual = usual
        return metavar


def _with_optional_lists(words: list[str], options: list[Any]) -> list[str]:
    usual = {o.opts[0]: o.metavar.usual for o in options if isinstance(o.metavar, OptionalList)}
    return [
        word
        if word not in usual or re.fullmatch(r"[\d:.]+[,;][\d:.,; ]*", after)
        else f"{word}={usual[word]}"
        for word, after in itertools.pairwise([*words, ""])
    ]


class Command(typer.core.TyperCommand):
    """Left to itself, Typer keeps the last of two values and says nothing."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [p for p in self.params if isinstance(p, typer.core.TyperOption)]
        args = _with_optional_lists(args, options)
        single = [option for option in options if not (option.is_flag or option.multiple)]
        for option in single:
            option.multiple = True
        parser = self.make_parser(ctx)
        for option in single:
            option.multiple = False
        given = parser.parse_args(list(args))[0]
        for option in single:
            first, *others = dict.fromkeys(given.get(option.name or "", [None]))
            if others:
                ctx.fail(f"{option.opts[0]} is both {first!r:.40} and {others[0]!r:.40}. Give one")
        return super().parse_args(ctx, args)
