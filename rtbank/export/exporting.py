"""Exports a processor: checks the request, builds in a temporary folder, then writes the files."""

import functools
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rtbank.engine.parameters import Parameter, unknown
from rtbank.engine.processor import Processor
from rtbank.export import header, lv2, tables
from rtbank.export.destination import Destination
from rtbank.export.program import Program
from rtbank.export.toolchain import Toolchain
from rtbank.setups import functions
from rtbank.setups.rebuilding import rebuilt
from rtbank_designs.support import checks
from rtbank_designs.support.atomic import reporting
from rtbank_designs.support.errors import ArgumentError, Error
from rtbank_designs.workbench import c_header
from rtbank_kernels.export.objects import compiled_object

PLUGIN_RATES = 44_100, 48_000

# C's own words and names are found by asking the compiler, which may know no C++.
_CPP_WORDS = """alignas alignof and and_eq bitand bitor catch class compl concept consteval
constexpr constinit const_cast decltype delete dynamic_cast explicit export friend mutable namespace
new noexcept not not_eq nullptr operator or or_eq private protected public reinterpret_cast requires
static_assert static_cast std template this thread_local throw try typeid typename using virtual xor
xor_eq"""


class Exported(NamedTuple):
    """What `Processor.export` made."""

    files: list[Path]
    name: str
    """The start of each C identifier, or the plug-in's URI."""
    machine: str
    """What it runs on, in words."""
    sample_rates: list[int]
    controls: dict[str, Parameter]
    """What can be set, by its name in C or its port's symbol."""
    fixed: list[str]
    """The parameters that keep their values."""
    notes: list[str]


class Exporter:
    """Making one checks all that can be checked without the processor. See `Processor.export`."""

    def __init__(
        self, path: str | os.PathLike[str], target: str = "portable", name: str | None = None
    ) -> None:
        if script := functions.running.get():
            raise ArgumentError(f"{script} exports when imported. {functions.GUARD_ADVICE}")
        self._toolchain = Toolchain(target)
        self.destination = Destination(path, self._toolchain.shared_suffix)
        stem = self.destination.path.stem
        if self.destination.is_bundle:
            self._name = stem if name is None else c_header.prefix(name, stem)
        else:
            self._name = self._identifier(name, stem)

    def export(
        self,
        processor: Processor,
        ranges: Mapping[str, Sequence[float | str]] | None = None,
        at_rate: Callable[[int], Processor] | None = None,
    ) -> Exported:
        """Write the files. `at_rate(sample_rate)` makes the same processor for another rate."""
        first, machine, name = Program(processor), self._toolchain.machine, self._name
        programs, notes = [first], list(first.notes)
        controls = _narrowed(first.controls, {} if ranges is None else ranges)
        if self.destination.is_bundle:
            at_rate = at_rate or functools.partial(rebuilt, processor)
            programs += _at_other_rates(first, at_rate, notes)
        rates = sorted(program.sample_rate for program in programs)
        if self.destination.is_bundle:
            source, macros = "plugin.c", {"URI": tables.string(lv2.uri(name))}
            binary = self.destination.files[0].name
            texts = [lv2.description(name, first, controls, rates), lv2.manifest(name, binary)]
            symbols, name = lv2.symbols(first, controls), lv2.uri(name)
        else:
            source, macros = "library.c", {"PUBLIC(name)": f"{name}_##name"}
            texts = [header.text(name, first, controls, machine, notes)]
            symbols = {key: key for key in controls}
        library = self._built(programs, controls, source, macros)
        self.destination.write([library, *(text.encode() for text in texts)])
        named = {symbols[key]: parameter for key, parameter in controls.items()}
        return Exported(self.destination.files, name, machine, rates, named, first.fixed, notes)

    def _identifier(self, name: str | None, stem: str) -> str:
        is_plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", stem)
        chosen = stem if is_plain and name is None else c_header.prefix(name, stem)
        if chosen not in _CPP_WORDS.split() and self._toolchain.accepts_type(chosen):
            return chosen
        if name is not None:
            raise checks.refuse("name", name, "one that C and C++ do not use already")
        return f"rtbank_{chosen}"

    def _built(
        self,
        programs: list[Program],
        controls: Mapping[str, Parameter],
        source: str,
        macros: Mapping[str, str],
    ) -> bytes:
        target = self._toolchain.target
        kernels = [[compiled_object(c, target) for c in p.image.codes] for p in programs]
        objects = {f"{k.symbol}.o": k.content for own in kernels for k in own}
        text = tables.text(programs, [[k.symbol for k in own] for own in kernels], controls, macros)
        with reporting("a temporary file"), tempfile.TemporaryDirectory(prefix="rtbank-") as folder:
            for file, content in {**objects, "tables.h": text.encode()}.items():
                Path(folder, file).write_bytes(content)
            library = self.destination.files[0].name
            return self._toolchain.link(Path(folder), source, list(objects), library)


def export(
    processor: Processor,
    path: str | os.PathLike[str],
    target: str,
    name: str | None,
    ranges: Mapping[str, Sequence[float]] | None,
) -> Exported:
    """See `Processor.export`."""
    exporter = Exporter(path, target, name)
    exporter.destination.check(force=True)
    exporter.destination.refuse_others_text()
    exported = exporter.export(processor, ranges)
    for note in exported.notes:
        warnings.warn(note, stacklevel=3)
    return exported


def _at_other_rates(
    first: Program, at_rate: Callable[[int], Processor], notes: list[str]
) -> Iterator[Program]:
    """Those that can be made. What goes wrong, or differs, is added to `notes`."""
    for rate in (rate for rate in PLUGIN_RATES if rate != first.sample_rate):
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                program = Program(at_rate(rate))
            if (program.inputs, program.outputs) != (first.inputs, first.outputs):
                raise ArgumentError("it has other channels there")
        except Error as error:
            notes.append(f"the plug-in will refuse {rate} Hz: {error}")
            continue
        notes += dict.fromkeys(str(warning.message) for warning in caught)
        if idle := [name for name in first.controls if name not in program.controls]:
            notes.append(f"at {rate} Hz these do nothing: {', '.join(idle)}")
        yield program


def _narrowed(controls: Mapping[str, Parameter], ranges: Any) -> dict[str, Parameter]:
    if not isinstance(ranges, Mapping):
        raise checks.refuse("ranges", ranges, "a dict, such as {'gain_db': (-24, 12)}")
    narrowed = dict(controls)
    for name, ends in ranges.items():
        if name not in controls:
            raise unknown(name, controls, "control")
        p, label = controls[name], f"the range of {name}"
        if isinstance(ends, list | tuple):
            ends = [p.parsed(end, label) if isinstance(end, str) else end for end in ends]
        ends = checks.numbers(label, ends, max(p.low, -1e14), min(p.high, 1e14)).tolist()
        if len(ends) != 2 or not ends[0] <= max(p.value, p.low) <= ends[1] or ends[0] == ends[1]:
            raise checks.refuse(label, ends, f"a low and a high end, around its {p.value:g}")
        if p.kind != "number" and any(end % 1 for end in ends):
            raise checks.refuse(label, ends, "whole numbers")
        narrowed[name] = p.replace(low=ends[0], high=ends[1])
    return narrowed
