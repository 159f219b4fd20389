"""Describes a plug-in to LV2 hosts, in Turtle. The ports are in the order of c/plugin.c."""

import json
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote

import numpy as np

from rtbank.engine.parameters import Parameter
from rtbank.export.header import MARK
from rtbank.export.program import Program
from rtbank.text import printable

MANIFEST, DESCRIPTION, BINARY_STEM = "manifest.ttl", "plugin.ttl", "plugin"

_PREFIXES = {
    "doap": "http://usefulinc.com/ns/doap#",
    "lv2": "http://lv2plug.in/ns/lv2core#",
    "properties": "http://lv2plug.in/ns/ext/port-props#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "units": "http://lv2plug.in/ns/extensions/units#",
}
_UNITS = {"dB": "db", "dBFS": "db", "dB SPL": "db", "Hz": "hz", "ms": "ms", "s": "s"}
_PROPERTIES = {"flag": "lv2:toggled", "integer": "lv2:integer"}
_UNBOUNDED = 1e15
_DB_SPAN = 120.0


class Range(NamedTuple):
    """What a host offers for a control, each exactly a float."""

    default: float
    minimum: float
    maximum: float


def uri(name: str) -> str:
    """By which hosts find the bundle `name`.lv2."""
    return "urn:rtbank:" + quote(os.fsencode(name), safe="")


def port_range(parameter: Parameter) -> Range:
    """Hosts need both ends. An effect's numbers have none, so theirs follow from the value."""
    value, low, high = float(parameter.value), parameter.low, parameter.high
    if high - low > _UNBOUNDED:
        size = min(abs(value), _UNBOUNDED) if math.isfinite(value) else 0
        if re.search(r"(^|[._])db(fs|_spl)?$", parameter.name.lower()):
            high = max(_DB_SPAN, 2 * size)
            low = -high
        else:
            high = 10 * max(size, 1)
            low = 0 if value > 0 else -high
    return Range(*np.array([np.clip(value, low, high), low, high], np.float32).tolist())


def symbols(program: Program, controls: Iterable[str]) -> dict[str, str]:
    """For each control, an identifier that no other port has."""
    taken = {"latency", "failed", *(symbol for symbol, *_ in _audio_ports(program))}
    named = {}
    # Names that are identifiers already come first, so that they keep their spelling.
    for name in sorted(controls, key=lambda name: not (name.isascii() and name.isidentifier())):
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        symbol = stem = re.sub(r"^(?=\d)|\W", "_", "".join(letters), flags=re.ASCII)
        for number in range(2, len(taken) + 3):
            symbol = f"{stem}_{number}" if symbol in taken else symbol
        taken.add(symbol)
        named[name] = symbol
    return named


def manifest(name: str, binary: str) -> str:
    """The file that hosts read first."""
    return _document(name, [f"lv2:binary <{binary}>", f"rdfs:seeAlso <{DESCRIPTION}>"])


def description(
    name: str, program: Program, controls: Mapping[str, Parameter], rates: Iterable[int]
) -> str:
    """The plug-in's name and ports."""
    ports = [
        _port(f"lv2:{direction}Port, lv2:AudioPort", symbol, title)
        for symbol, title, direction in _audio_ports(program)
    ]
    named, output = symbols(program, controls), "lv2:OutputPort, lv2:ControlPort"
    for key, parameter in controls.items():
        ports.append(_port("lv2:InputPort, lv2:ControlPort", named[key], key, *_facts(parameter)))
    latency = "lv2:designation lv2:latency", "lv2:portProperty lv2:reportsLatency, lv2:integer"
    ports.append(_port(output, "latency", "Latency", *latency, "units:unit units:frame"))
    if program.failures:
        switch = "lv2:portProperty lv2:toggled", "lv2:minimum 0", "lv2:maximum 1"
        ports.append(_port(output, "failed", "An effect has failed", *switch))
    return _document(
        name,
        [
            f"doap:name {_string(name)}",
            f"rdfs:comment {_string(f'It runs at {in_words(rates)}.')}",
            "lv2:optionalFeature lv2:hardRTCapable",
            *(
                f"lv2:port [\n{port} ;\n        lv2:index {n}\n    ]"
                for n, port in enumerate(ports)
            ),
        ],
    )


def in_words(rates: Iterable[int]) -> str:
    """Such as "44100 or 48000 Hz"."""
    return " or ".join(map(str, sorted(rates))) + " Hz"


def _audio_ports(program: Program) -> Iterator[tuple[str, str, str]]:
    for stem, direction, count in (
        ("in", "Input", program.inputs),
        ("out", "Output", program.outputs),
    ):
        for channel in range(1, count + 1):
            yield f"{stem}_{channel}", f"{direction} {channel}", direction


def _facts(parameter: Parameter) -> Iterator[str]:
    span = port_range(parameter)
    for key, value in span._asdict().items():
        yield f"lv2:{key} {np.format_float_positional(np.float32(value), trim='0')}"
    yield f"rdfs:comment {_string(parameter.help)}"
    if parameter.unit in _UNITS:
        yield f"units:unit units:{_UNITS[parameter.unit]}"
    if parameter.kind in _PROPERTIES:
        yield f"lv2:portProperty {_PROPERTIES[parameter.kind]}"
    elif 0 < 100 * span.minimum <= span.maximum:
        yield "lv2:portProperty properties:logarithmic"


def _port(classes: str, symbol: str, title: str, *facts: str) -> str:
    lines = f"a {classes}", f'lv2:symbol "{symbol}"', f"lv2:name {_string(title)}", *facts
    return " ;\n".join(f"        {line}" for line in lines)


def _document(name: str, facts: list[str]) -> str:
    prefixes = "".join(f"@prefix {short}: <{full}> .\n" for short, full in _PREFIXES.items())
    body = " ;\n    ".join(["a lv2:Plugin", *facts])
    return f"# {MARK}.\n{prefixes}\n<{uri(name)}>\n    {body} .\n"


def _string(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)  # Turtle escapes as JSON does
