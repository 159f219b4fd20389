"""Writes named arrays as a header that C99 and C++ both accept."""

import json
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtbank_designs.support import checks
from rtbank_designs.workbench.quantization import as_reals

_LINE_WIDTH = 100


def prefix(name: str | None, fallback: str) -> str:
    """The start of every identifier: `name`, checked, or else one made of `fallback`."""
    if name is None:
        words = "_".join(re.findall("[a-z0-9]+", fallback.lower()))[:32].rstrip("_")
        return words if words[:1].isalpha() else f"rtbank_{words}".rstrip("_")
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]{0,39}", name):
        raise checks.refuse("name", name, "a letter, then up to 39 letters, digits or underscores")
    return name


def text(prefix: str, arrays: Mapping[str, NDArray[Any]], description: Mapping[str, Any]) -> str:
    """The header. Scalars become macros, and arrays constants with a macro for their length."""
    guard = f"{prefix.upper()}_RTBANK_H"
    lines = [
        "/* Filter-bank coefficients exported by rtbank.",
        *comment_lines(description),
        " * A complex array has a last axis of {real, imaginary}.",
        " * Where NAME_FRACTION_BITS is defined, name holds value * 2^NAME_FRACTION_BITS. */",
        f"#ifndef {guard}\n#define {guard}\n\n#include <stdint.h>\n",
    ]
    for name, array in sorted(arrays.items(), key=lambda item: item[1].ndim > 0):
        lines.append(_definition(f"{prefix}_{name}", as_reals(array)))
    return "\n".join([*lines, "\n#endif\n"])


def comment_lines(description: object) -> list[str]:
    """Anyone's text as JSON, for the inside of a comment. It cannot end that or form a trigraph."""
    safe = re.sub(r"[*?/]", lambda found: f"\\u{ord(found[0]):04x}", json.dumps(description))
    return [f" * {line}" for line in textwrap.wrap(safe, _LINE_WIDTH - 3)]


def initializer(array: NDArray[Any]) -> str:
    """An array in braces, with a line for each row."""
    rows = [_braced(row) + "," for row in array]
    body = "\n".join(
        textwrap.fill(row, _LINE_WIDTH, initial_indent="    ", subsequent_indent="    ")
        for row in (rows if array.ndim > 1 else [" ".join(rows)])
    )
    return f"{{\n{body}\n}}"


def _definition(name: str, array: NDArray[Any]) -> str:
    if array.ndim == 0:
        literal = _literal(array[()])
        return f"#define {name.upper()} " + (f"({literal})" if array < 0 else literal)
    length = f"\n#define {name.upper()}_LENGTH {len(array)}"
    if array.size == 0:  # C has no empty array
        return length
    if array.dtype == np.int64 and np.array_equal(array, array.astype(np.int32)):
        array = array.astype(np.int32)
    kinds = {"float64": "double", "float32": "float", "bool": "uint8_t"}
    kind = kinds.get(array.dtype.name, f"{array.dtype.name}_t")
    shape = "".join(f"[{axis}]" for axis in array.shape)
    return f"{length}\nstatic const {kind} {name}{shape} = {initializer(array)};"


def _braced(value: Any) -> str:
    return "{" + ", ".join(map(_braced, value)) + "}" if np.ndim(value) else _literal(value)


def _literal(value: Any) -> str:
    """The shortest text that reads back as exactly `value`."""
    if value.dtype.kind != "f":
        return str(int(value))
    return f"{value!s}f" if value.dtype == np.float32 else repr(float(value))
