"""The text of a set-up file: TOML within limits, laid out for people."""

import bisect
import json
import re
import textwrap
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rtbank.text import files
from rtbank_designs.support.errors import ArgumentError

VERSION = 1
MAX_BYTES = 2_000_000
MAX_DEPTH = 80
"""Of tables and lists. Each level of parts takes two."""

Table = dict[str, Any]
Place = tuple[str | int, ...]
"""The keys and indices that lead to a value."""

_WIDTH = 100
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+{_KEY}[ \t]*+){{{MAX_DEPTH}}}")
_DOTTED = rf"[ \t]*+{_KEY}[ \t]*+(?:\.[ \t]*+{_KEY}[ \t]*+)*+"
_STATEMENT = re.compile(rf"^(?:{_DOTTED}=|[ \t]*+\[\[?(?=[ \t]*+[a-z]){_DOTTED}\])", re.MULTILINE)
_STRAIGHT_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_TOO_DEEP = f"its tables and lists are nested more than {MAX_DEPTH} deep"


def read(data: bytes) -> tuple[Table, str]:
    """A file's table, less its version, and the text that it was read from."""
    if len(data) > MAX_BYTES:
        raise ArgumentError(f"a set-up may have {MAX_BYTES // 1_000_000} MB at most")
    try:  # names and paths stay exactly as they are, unless a word processor has been at the file
        table = _parsed(text := _unix(data.decode(files.encoding(data)).lstrip("\ufeff")))
    except (UnicodeDecodeError, ArgumentError):
        table = _parsed(text := _unix(files.decode(data).translate(_STRAIGHT_QUOTES)))
    version = table.pop("version", None)
    version = int(version) if re.fullmatch("[0-9]{1,9}", str(version)) else version
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise ArgumentError(f"this is not a set-up, which starts with `version = {VERSION}`")
    if version > VERSION:
        raise ArgumentError(
            f"it has format version {version!s:.20} and this rtbank reads up to {VERSION}. "
            "Upgrade rtbank"
        )
    return table, text


def written(table: Table) -> str:
    """The text of a file that `read` takes."""
    lines = ["# An rtbank set-up. Run it with `rtbank run`, or load it with `rtbank.load_setup`."]
    text = "\n".join([*lines, *_section({"version": VERSION, **table}, ())]) + "\n"
    try:
        read(text.encode())
    except UnicodeEncodeError:
        raise ArgumentError("a name or a path in it is not valid Unicode") from None
    return text


def line_number(text: str, place: Place) -> int | None:
    """The line on which the statement that gives `place` starts. tomllib keeps no positions."""
    starts = [match.start() for match in _STATEMENT.finditer(text)]

    def given_before(end: int) -> bool:
        value: Any = tomllib.loads(text[:end])
        with suppress(LookupError, TypeError):
            for step in place:
                value = value[step]
            return True
        return False

    with suppress(tomllib.TOMLDecodeError):
        index = bisect.bisect_left([*starts[1:], len(text)], True, key=given_before)
        if place and index < len(starts):
            return text.count("\n", 0, starts[index]) + 1
    return None


def _unix(text: str) -> str:
    return "".join(files.lines_of(text))


def _parsed(text: str) -> Table:
    if _LONG_KEY.search(text):  # tomllib's time and memory grow with the square of its length
        raise ArgumentError(_TOO_DEEP)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise ArgumentError(_TOO_DEEP) from None
    except ValueError as error:
        raise ArgumentError(
            f'it is not valid TOML: {error!s:.200}. Text needs quotes, as in kind = "gain"; '
            "numbers take a point, and paths a / between folders"
        ) from None
    level: list[Any] = [table]
    for _ in range(MAX_DEPTH):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise ArgumentError(_TOO_DEEP)
    return table


def _section(table: Table, keys: tuple[str, ...], indent: str = "") -> Iterator[str]:
    """What fits on a line is written there. TOML libraries give every item a line of its own."""
    later: list[tuple[str, str, Table]] = []
    for name, value in table.items():
        key, rows = _key(name), value if isinstance(value, list) else []
        line = f"{indent}{key} = {_inline(value)}"
        tables = bool(rows) and all(isinstance(row, dict) for row in rows)
        if isinstance(value, dict) and (len(line) > _WIDTH or "kind" in value):
            later.append((key, "[{}]", value))
        elif tables and (len(line) > _WIDTH or "kind" in rows[0]):
            later += [(key, "[[{}]]", row) for row in rows]
        elif rows and len(line) > _WIDTH:
            items = [f"{_inline(row)}," for row in rows]
            if all(isinstance(row, int | float) for row in rows):
                items = textwrap.wrap(" ".join(items), _WIDTH - 20, break_on_hyphens=False)
            yield from [f"{indent}{key} = [", *(f"{indent}    {i}" for i in items), f"{indent}]"]
        else:
            yield line
    for key, brackets, inner in later:
        margin = "  " * len(keys)
        yield from ["", margin + brackets.format(".".join([*keys, key]))]
        yield from _section(inner, (*keys, key), margin)


def _key(name: str) -> str:
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _inline(name)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float):
        return float.__repr__(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
