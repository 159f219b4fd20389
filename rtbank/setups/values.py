"""The form that each sort of value has in a set-up: how it is written, and how it is read."""

import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtbank.engine import loading
from rtbank.engine.parameters import Assumed, Parameter, unknown
from rtbank.hearing.audiogram import STANDARDS, Audiogram
from rtbank.hearing.gain_table import GainTable
from rtbank.hearing.prescriptions import PRESCRIPTIONS
from rtbank.metering.microphone import Microphone
from rtbank.setups import arrays
from rtbank.setups.document import Table
from rtbank.setups.folder import Folder
from rtbank.text import files, parsing
from rtbank_designs.base import Design
from rtbank_designs.support import checks
from rtbank_designs.support.errors import ArgumentError, Error

_EARS = "left", "right"
_MAX_INTEGER = 1 << 62


class Codec(NamedTuple):
    """For the settings of one name, in any processor."""

    encode: Callable[[Any, Folder], Any]
    decode: Callable[[Any, Folder], Any]


def encoded(parameter: Parameter, value: Any, folder: Folder) -> Any:
    """`value` in TOML's types."""
    if parameter.name in _CODECS:
        return _CODECS[parameter.name].encode(value, folder)
    if isinstance(value, np.ndarray) and value.size > arrays.MAX_INLINE_VALUES and value.ndim > 1:
        return arrays.encoded(value, parameter.name, folder, {})
    return {"assumed": float(value)} if isinstance(value, Assumed) else plain(value)


def decoded(parameter: Parameter, given: Any, folder: Folder) -> Any:
    """Undo `encoded`, and check the result. Text may have a unit, as on the command line."""
    name = parameter.name
    if name in _CODECS:
        return _CODECS[name].decode(given, folder)
    if isinstance(given, dict) and "array" in given:
        given = arrays.decoded(given, folder, {})
    elif isinstance(given, dict) and list(given) == ["assumed"]:
        if not isinstance(parameter.default, Assumed):
            raise checks.refuse(name, given, "a number")
        return Assumed(parameter.checked(given["assumed"]))
    elif isinstance(given, dict) and "curve" in parameter.kind:
        given = _points(given)
    elif parameter.kind == "choice":
        spelled = {str(choice).lower(): choice for choice in parameter.choices}
        if (word := files.plain(str(given)).strip().lower()) not in spelled:
            raise unknown(given, list(map(str, parameter.choices)), "choice")
        given = spelled[word]
    elif isinstance(given, str):
        given = parameter.parsed(given)
    elif isinstance(given, dict):
        raise checks.refuse(name, given, "a number, a word or a list, and not a table")
    if parameter.kind == "integer":  # the processor knows a limit that its class leaves open
        limits = max(parameter.low, -_MAX_INTEGER), min(parameter.high, _MAX_INTEGER)
        parameter = parameter.replace(low=limits[0], high=limits[1])
    return parameter.checked(given)


def plain(value: Any) -> Any:
    """Numbers, text, and lists and curves of them, in the types of TOML and JSON."""
    if isinstance(value, np.dtype):
        return value.name
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {_key(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bool | int | float | str):
        return value
    raise ArgumentError(f"a set-up has no form for a {type(value).__name__}")


def _key(key: float | str) -> str:
    return key if isinstance(key, str) else repr(float(key)).removesuffix(".0")


def _numbered(pairs: Iterable[tuple[str, Any]], unit: parsing.Unit) -> dict[float, Any]:
    numbered: dict[float, Any] = {}
    for key, value in pairs:
        try:
            number = float(key)
        except ValueError:
            number = parsing.quantity(key, unit)
        if number in numbered:
            raise ArgumentError(f"{number:g} is given twice")
        numbered[number] = value
    return numbered


def _points(table: Any) -> dict[float, Any]:
    """A table of Hz. TOML reads `31.5 = -3` as a table called 31, with a key called 5."""
    if not isinstance(table, dict):
        raise checks.refuse("the curve", table, "a table of Hz, like { 250 = 20, 1k = 35 }")
    pairs: list[tuple[str, Any]] = []
    for key, value in table.items():
        has_point = isinstance(value, dict) and value and key.isdecimal()
        pairs += [(f"{key}.{k}", v) for k, v in value.items()] if has_point else [(key, value)]
    return _numbered(pairs, parsing.HZ)


def _of_ears(table: Any, read: Callable[[Any], Any]) -> dict[str, Any]:
    """What a table gives for each ear that it names."""
    words = [key for key in table if key[:1].isalpha()] if isinstance(table, dict) else []
    for key in table if words else ():
        if key not in _EARS:
            raise unknown(key, _EARS, "ear called")
    return {ear: read(table[ear]) for ear in words}


def _from_file(load: Callable[..., Any], given: Any, folder: Folder, *options: str) -> Any:
    """For "name.csv", or { file = "name.csv", option = ... }. None if it is neither."""
    if isinstance(given, str) and re.search(r"\.[a-zA-Z]\w*$", given) and ":" not in given[2:]:
        given = {"file": given}
    if not isinstance(given, dict) or "file" not in given:
        return None
    for key in given.keys() - {"file", *options}:
        raise unknown(key, ["file", *options], "key")
    result = load(folder.find(given["file"]), *(str(given[k]) for k in options if k in given))
    for note in getattr(result, "notes", ()) or getattr(result, "warnings", ()):
        warnings.warn(f"{given['file']}: {note}", stacklevel=2)
    return result


def _encode_design(design: Design, folder: Folder) -> str:
    if name := _preset_name(design):
        return name
    with tempfile.TemporaryDirectory() as scratch:
        design.save(path := Path(scratch, "design.json"))
        return folder.add("design", ".json", path.read_bytes())


def _preset_name(design: Design) -> str | None:
    """Only the nearest in specification are compared, since most rates' must first be designed."""
    asked, distances = design.spec.get("arguments"), {}
    for name in loading.presets() if isinstance(asked, dict) else ():
        spec = loading.load(name).spec
        if spec.get("designer") == design.spec.get("designer"):
            distances[name] = sum(asked.get(k) != v for k, v in spec["arguments"].items())  # type: ignore[union-attr]
    for name, distance in distances.items():
        with suppress(Error):
            if distance == min(distances.values()) and design == loading.load(
                name, design.sample_rate
            ):
                return name
    return None


def _decode_design(given: Any, folder: Folder) -> loading.DesignLike:
    if isinstance(given, str) and loading.preset_name(given):
        return given
    if isinstance(given, str) and "." not in given:
        raise unknown(given, loading.presets(), "preset")
    return folder.find(given)


def _encode_audiogram(audiogram: Audiogram, folder: Folder) -> Any:
    def encode(ear: Any) -> Any:
        names = (name for name in STANDARDS if Audiogram.standard(name).left == ear)
        return next(names, None) or plain({**ear, **dict.fromkeys(ear.no_response_hz, "NR")})

    if not audiogram.per_ear:
        return encode(audiogram.left)
    return {ear: encode(getattr(audiogram, ear)) for ear in _EARS if getattr(audiogram, ear)}


def _decode_audiogram(given: Any, folder: Folder) -> Any:
    def decode(ear: Any) -> Any:
        return Audiogram.parse(ear).left if isinstance(ear, str) else _points(ear)

    if loaded := _from_file(Audiogram.load, given, folder, "listener"):
        return loaded
    if isinstance(given, str):
        return Audiogram.parse(given)
    return Audiogram(**ears) if (ears := _of_ears(given, decode)) else Audiogram(decode(given))


def _encode_prescription(rule: Any, folder: Folder) -> Any:
    if isinstance(rule, str):
        return rule
    if isinstance(rule, tuple):
        return [_encode_prescription(table, folder) for table in rule]
    if rule.per_ear:
        return {ear: plain(getattr(rule, ear).curves) for ear in _EARS if getattr(rule, ear)}
    return plain(rule.curves)


def _decode_prescription(given: Any, folder: Folder) -> Any:
    def decode(levels: Any) -> GainTable:
        if not isinstance(levels, dict):
            raise checks.refuse("a table of gains", levels, "like { 65 = { 250 = 5, 4k = 20 } }")
        return GainTable(_numbered(((k, _points(v)) for k, v in levels.items()), parsing.DB_SPL))

    if loaded := _from_file(GainTable.load, given, folder):
        return loaded
    if isinstance(given, list):
        return tuple(_decode_prescription(table, folder) for table in given)
    if not isinstance(given, str):
        return GainTable.for_ears(**ears) if (ears := _of_ears(given, decode)) else decode(given)
    if given.lower() not in PRESCRIPTIONS:
        raise unknown(given, PRESCRIPTIONS, "prescription")
    return given


def _encode_microphones(microphones: Iterable[Microphone], folder: Folder) -> Any:
    tables: list[Table] = [plain(microphone.curve) for microphone in microphones]
    return tables if len(tables) > 1 else tables[0]


def _decode_microphones(given: Any, folder: Folder) -> list[Microphone]:
    return [
        _from_file(Microphone.load, one, folder, "column") or Microphone(_points(one))
        for one in (given if isinstance(given, list) else [given])
    ]


_CODECS = {
    "design": Codec(_encode_design, _decode_design),
    "audiogram": Codec(_encode_audiogram, _decode_audiogram),
    "prescription": Codec(_encode_prescription, _decode_prescription),
    "microphone": Codec(_encode_microphones, _decode_microphones),
}
