"""Describes what users' programs can depend on, and compares two such descriptions.

At a release, `python -m tests.promises.surface > tests/promises/surface-VERSION.json` records it.
"""

import dataclasses
import enum
import importlib.util
import inspect
import json
import operator
import pkgutil
import tempfile
import typing
from pathlib import Path

import numpy as np
import soundfile

import rtbank
from rtbank import cli
from rtbank.live import Stats
from tests.support.commands import succeed

_PROTOCOLS = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
_BY_POSITION = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}
_REQUIRED = "required"
# What the manual and the examples of a release took from below `rtbank` itself.
_FROM_SUBMODULES = [
    "rtbank.hearing.prescriptions:nal_r",
    "rtbank.hearing.tuned_canceller:TunedCanceller",
    "rtbank.io.devices:usable_sample_rate",
    "rtbank.io.reader:AudioReader",
    "rtbank.loading:redesign",
    "rtbank.plots.design:design_figure",
]


def describe(released=()):
    """The whole surface, as one flat mapping from a readable name to plain values.

    It has those of the modules in `released` that can still be imported.
    """
    return _modules(released) | _python() | _commands() | _outputs()


def breaks(released, present):
    """What `present` has lost or changed. Additions are no break."""
    found = []
    for name, was in released.items():
        if name not in present:
            found.append(f"{name} is gone")
        elif not _KEEPS[name.split()[0]](was, present[name]):
            found.append(f"{name} was {was}, and is {present[name]}")
    # A new option that must be given breaks every old command line.
    new = (name for name in present.keys() - released.keys() if name.startswith("option "))
    for name in new:
        command = "command " + name.removeprefix("option ").rpartition(" ")[0]
        if command in released and present[name]["default"] == _REQUIRED:
            found.append(f"{name} is new and required")
    return found


def _keeps_arguments(was, now):
    """The old arguments by name, kind, place and default; and no new one that must be given."""
    by_position = [name for name, kind, _ in was if kind in _BY_POSITION]
    added = [argument for argument in now if argument not in was]
    return (
        all(argument in now for argument in was)
        and [name for name, _, _ in now[: len(by_position)]] == by_position
        and all(default != _REQUIRED or kind.startswith("VAR_") for _, kind, default in added)
    )


def _keeps_option(was, now):
    still_accepted = not now["choices"] or {*now["choices"]} >= {*(was["choices"] or [None])}
    return still_accepted and all(was[key] == now[key] for key in ("default", "takes_value"))


def _keeps_order(was, now):
    return now[: len(was)] == was


_KEEPS = {
    **dict.fromkeys(["module", "name", "command", "preset"], lambda was, now: True),
    **dict.fromkeys(["bases", "json"], lambda was, now: {*was} <= {*now}),
    **dict.fromkeys(["csv", "operands"], _keeps_order),
    "tuple": operator.eq,  # programs unpack them, so what is new must be a plain attribute
    "arguments": _keeps_arguments,
    "option": _keeps_option,
}


def _modules(released):
    names = [name.split()[1] for name in released if name.startswith("module ")]
    names += [name.partition(":")[0] for name in _FROM_SUBMODULES]
    found = (name for name in names if importlib.util.find_spec(name))
    return {f"module {name}": None for name in found if importlib.import_module(name)}


def _python():
    surface = {f"preset {name}": None for name in rtbank.presets()}
    for module in (rtbank, rtbank.design):
        for name in dir(module):
            value = getattr(module, name)
            if not name.startswith("_") and getattr(value, "__module__", "").startswith("rtbank"):
                surface |= _member(f"{module.__name__}.{name}", value)
    for name in _FROM_SUBMODULES:
        surface |= _member(name.replace(":", "."), pkgutil.resolve_name(name))
    for label, value in _instances().items():
        surface |= _member(label, type(value), constructed=False)
        attributes = (name for name in getattr(value, "__dict__", ()) if name[0] != "_")
        surface |= {f"name {label}.{name}": None for name in attributes}
    return surface


def _instances():
    """Objects that calls return, and those whose attributes only `__init__` sets."""
    design, meter = rtbank.load("octave"), rtbank.Meter("octave")
    with tempfile.TemporaryDirectory() as folder:
        levels = rtbank.analyze_file(_tone(folder), "octave", interval_s=0.5)
        written = rtbank.process_file(
            rtbank.Bank("masking-octave"), _tone(folder), f"{folder}/o.wav"
        )
        decay = rtbank.decay_file(_bang(folder))
        with pkgutil.resolve_name("rtbank.io.reader:AudioReader")(_tone(folder)) as reader:
            pass
    aid = rtbank.HearingAid(rtbank.Audiogram.parse("N3"))
    examples = (
        "octave uniform-500hz masking-8 cosine-4 lattice-2-3 allpass-third-octave critical-16"
    )
    return {
        **{f"load({name})": rtbank.load(name) for name in examples.split()},
        "Design.report()": design.report(),
        "Design.report().rounding": design.quantize(24).report().rounding,
        "Levels.intervals": levels.intervals,
        "process_file()": written,
        "Live.stats": Stats(*[0] * len(Stats._fields)),
        "Meter()": meter,
        "Meter.readings()": meter.readings(),
        "Bank()": rtbank.Bank("octave"),
        "Subbands()": rtbank.Subbands("cosine-4"),
        "Chain()": rtbank.Chain(meter),
        "Equalizer()": rtbank.Equalizer({1000: 0}),
        "HearingAid()": aid,
        "HearingAid.settings": aid.settings,
        "FeedbackCanceller()": rtbank.FeedbackCanceller(aid, 480),
        "decay_file()": decay,
        "AudioReader()": reader,
        "BandEffect()": rtbank.BandEffect(_unchanged, "masking-octave"),
        "HearingLoss()": rtbank.HearingLoss(rtbank.Audiogram.parse("N3")),
    }


def _unchanged(bands, state, params):
    pass


def _member(label, value, constructed=True):
    surface = {f"name {label}": None}
    if not inspect.isclass(value):
        return surface | (_arguments(label, value) if inspect.isroutine(value) else {})
    public = (base.__name__ for base in value.__mro__[1:] if base.__module__ == "builtins")
    ours = (base.__name__ for base in value.__mro__[1:] if base.__name__ in dir(rtbank))
    surface[f"bases {label}"] = [*ours, *public]
    if issubclass(value, BaseException):
        return surface
    if constructed:
        surface |= _arguments(label, value)
    if hasattr(value, "_fields"):
        surface[f"tuple {label}"] = list(value._fields)
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        surface |= {} if field.name[0] == "_" else {f"name {label}.{field.name}": None}
    for name in dir(value):
        if (not name.startswith("_") or name in _PROTOCOLS) and not hasattr(tuple, name):
            member = getattr(value, name)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            surface |= _member(f"{label}.{name}", member if is_method else None)
    return surface


def _arguments(label, function):
    def default(parameter):
        return _REQUIRED if parameter.default is parameter.empty else repr(parameter.default)

    parameters = inspect.signature(function).parameters.values()
    return {f"arguments {label}": [[p.name, p.kind.name, default(p)] for p in parameters]}


def _commands():
    surface = _command("rtbank", cli._application("--help"), with_subcommands=False)
    for name in cli.COMMANDS:
        surface |= _command(f"rtbank {name}", cli._application(name).commands[name])
    return surface


def _command(label, command, with_subcommands=True):
    surface = {f"command {label}": None, f"operands {label}": []}
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            surface[f"operands {label}"].append([parameter.nargs, parameter.required])
            continue
        for flag in (*parameter.opts, *parameter.secondary_opts):
            surface[f"option {label} {flag}"] = {
                "default": _REQUIRED if parameter.required else _typed(parameter.default),
                "takes_value": not parameter.is_flag,
                "choices": _choices(parameter.type_descriptor.annotation),
            }
    for name, inner in getattr(command, "commands", {}).items() if with_subcommands else ():
        surface |= _command(f"{label} {name}", inner)
    return surface


def _choices(annotation):
    parts = typing.get_args(annotation)
    if typing.get_origin(annotation) is typing.Literal:
        return [_typed(part) for part in parts]
    return [choice for part in parts for choice in _choices(part)]


def _typed(value):
    """A value as it would be typed, so that 94, 94.0 and "94" are one default."""
    value = value.value if isinstance(value, enum.Enum) else value
    try:
        return f"{float(value):g}"
    except (TypeError, ValueError):
        return str(value or "").lower()


def _outputs():
    with tempfile.TemporaryDirectory() as folder:
        tone, saved = _tone(folder), Path(folder, "calibration.json")
        succeed("calibrate", tone, "--output", saved)
        surface = {"json calibrate": _fields(json.loads(saved.read_text(encoding="utf-8")))}
        for label, words in {
            "analyze": ["analyze", tone],
            "analyze --interval": ["analyze", tone, "--interval", 1],
            "analyze --metrics": ["analyze", tone, "--interval", 1, "--metrics", "usual"],
            "decay": ["decay", _bang(folder)],
            "live": ["live", "--file", tone, "--duration", 0.2],
        }.items():
            surface[f"json {label}"] = _fields(succeed(*words, "--format", "json").records[0])
            heading = succeed(*words, "--format", "csv").stdout.splitlines()[0]
            surface[f"csv {label}"] = heading.split(",")
    shown = succeed("show", "octave", "--bits", 24, "--format", "json").stdout
    return surface | {"json show": _fields(json.loads(shown))}


def _fields(record, prefix=""):
    names = []
    for name, value in record.items():
        names.append(prefix + name)
        names += _fields(value, f"{prefix}{name}.") if isinstance(value, dict) else []
    return names


def _tone(folder):
    path = Path(folder, "tone.wav")
    soundfile.write(path, 0.1 * np.sin(2 * np.pi * np.arange(3 * 48_000) / 48), 48_000)
    return path


def _bang(folder):
    path = Path(folder, "bang.wav")
    envelope = 0.1 * 10 ** (-6 * np.arange(48_000) / 48_000)
    soundfile.write(path, envelope * np.random.default_rng(0).standard_normal(48_000), 48_000)
    return path


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in describe().items())
    print("{\n" + ",\n".join(lines) + "\n}")
