"""The design file: versioned JSON that holds numbers only and is validated on loading."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from rtbank_designs import registry
from rtbank_designs.contract import Contract
from rtbank_designs.fields import MAX_AXIS_LENGTH, Layout, conform, layouts
from rtbank_designs.support.atomic import replacing
from rtbank_designs.support.errors import DesignError, Error, FileError

FORMAT = "rtbank-design"
VERSION = 1
MAX_FILE_BYTES = 16 * 2**20
MAX_SPEC_DEPTH = 16

_LIMIT = f"{MAX_FILE_BYTES >> 20} MiB"
_REMEDY = "Make it again with `rtbank design`"


def save(design: Contract, path: str | os.PathLike[str]) -> None:
    """Write `design` to `path`, one field a line."""
    design.require_stable()
    header = {
        "format": FORMAT,
        "version": VERSION,
        "family": design.family,
        "sample_rate": design.sample_rate,
        "spec": dict(design.spec),
    }
    fields = {name: _encode(getattr(design, name)) for name in layouts(design)}
    for name, default in _defaults(design).items():
        if fields[name] == default:
            del fields[name]
    text = f'{{\n{_lines(header, 2)},\n  "coefficients": {{\n{_lines(fields, 4)}\n  }}\n}}\n'
    if len(text) > MAX_FILE_BYTES:
        raise DesignError(f"cannot save this design: it is past the limit of {_LIMIT} for a file")
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def load(path: str | os.PathLike[str]) -> Contract:
    """Read and validate the design at `path`."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise FileError(f"cannot read the design {path}: {error.strerror}") from error
    try:
        return _decode(_parse(content))
    except Error as error:
        raise DesignError(f"cannot load the design {path}: {error}") from error


def _defaults(design: Contract | type[Contract]) -> dict[str, Any]:
    """The stored fields that a file may leave out. Their defaults are what older files mean."""
    return {
        field.name: field.default
        for field in dataclasses.fields(design)
        if field.name in layouts(design) and field.default is not dataclasses.MISSING
    }


def _lines(values: dict[str, Any], indent: int) -> str:
    return ",\n".join(f'{" " * indent}"{key}": {dumps(item)}' for key, item in values.items())


def dumps(value: Any) -> str:
    """JSON, also of any array-like argument that a designer was given and `spec` keeps."""
    return json.dumps(value, default=lambda other: np.asarray(other, np.float64).tolist())


def _encode(value: Any) -> Any:
    array = np.asarray(value)
    if np.iscomplexobj(array):
        return {"real": array.real.tolist(), "imag": array.imag.tolist()}
    return array.tolist()


def _parse(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_FILE_BYTES:
        raise DesignError(f"it is larger than the limit of {_LIMIT}")
    try:
        document = json.loads(content)  # from bytes, so UTF-16 and byte-order marks are detected
    except (ValueError, RecursionError) as error:
        raise DesignError(f"it is damaged, cut short or not JSON ({error}). {_REMEDY}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DesignError("it is not an rtbank design. Make one with `rtbank design`")
    version = document.get("version")
    if isinstance(version, float) and version.is_integer():
        version = int(version)
    if type(version) is not int or not 1 <= version < 10**9:
        raise DesignError(f"its format version {version!r:.20} is not a positive whole number")
    if version > VERSION:
        raise DesignError(
            f"it has format version {version} and this rtbank reads up to {VERSION}. Upgrade rtbank"
        )
    return document


def _decode(document: dict[str, Any]) -> Contract:
    family = document.get("family")
    if isinstance(family, str) and family not in registry.names():
        raise DesignError(
            f"its family {family!r:.40} is not one of {', '.join(registry.names())}. "
            "If a later rtbank made it, upgrade rtbank"
        )
    try:
        design_class = registry.get(_member(document, "family", str)).design
        fields = _defaults(design_class) | _member(document, "coefficients", dict)
        design = design_class(
            sample_rate=_member(document, "sample_rate", object),
            spec=_spec(document),
            **{n: _field(fields, n, layout) for n, layout in layouts(design_class).items()},
        )
    except Error as error:
        raise DesignError(f"it is damaged: {error}. {_REMEDY}") from error
    design.require_stable()
    return design


def _spec(document: dict[str, Any]) -> Any:
    """Free-form, but shallow enough to be written out again."""
    level = [_member(document, "spec", dict)]
    for _ in range(MAX_SPEC_DEPTH):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise DesignError(f"'spec' is nested more than {MAX_SPEC_DEPTH} deep")
    return document["spec"]


def _field(fields: dict[str, Any], name: str, layout: Layout) -> Any:
    if layout.element is not complex:
        return _numbers(name, _member(fields, name, object), layout)
    parts, lengths = _member(fields, name, dict), dict[str, int]()
    part = layout._replace(element=float)
    real, imag = (
        conform(name, _numbers(name, _member(parts, key, object), part), part, lengths)
        for key in ("real", "imag")
    )
    values = np.array(real, complex)
    values.imag = imag
    return values


def _numbers(name: str, value: Any, layout: Layout) -> Any:
    """Checked before NumPy sees it: one long string would widen every element to its length."""
    level = [value]
    for _ in layout.axes:
        if not all(type(item) is list for item in level):
            raise DesignError(f"{name} must be an array with {len(layout.axes)} axes")
        if (longest := max(map(len, level), default=0)) > MAX_AXIS_LENGTH:
            raise DesignError(f"{name} has {longest} entries; the limit is {MAX_AXIS_LENGTH}")
        level = [item for row in level for item in row]
    if not set(map(type, level)) <= ({bool} if layout.element is bool else {int, float}):
        raise DesignError(f"{name} must hold values of type {layout.element.__name__}")
    return value


def _member(document: dict[str, Any], key: str, kind: type) -> Any:
    if key not in document or not isinstance(document[key], kind):
        raise DesignError(f"'{key}' is missing or of the wrong type")
    return document[key]
